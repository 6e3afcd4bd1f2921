package icd

import (
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
)

// query holds the output parameters of a clGetXInfo call. room is the size of the buffer at value. Either value or size
// may be nil.
type query struct {
	room  uint64
	value unsafe.Pointer
	size  *uint64
}

func (q query) bytes(answer []byte) status {
	if q.value != nil {
		if q.room < uint64(len(answer)) {
			return cl.InvalidValue
		}
		copy(unsafe.Slice((*byte)(q.value), len(answer)), answer)
	}
	store(q.size, uint64(len(answer)))
	return cl.Success
}

func (q query) text(answer string) status { return q.bytes(cString(answer)) }

func (q query) uint32(answer uint32) status { return q.bytes(bytesOf(answer)) }

func (q query) uint64(answer uint64) status { return q.bytes(bytesOf(answer)) }

func (q query) handle(answer handle) status { return q.bytes(bytesOf(answer)) }

func cString(text string) []byte { return append([]byte(text), 0) }

// bytesOf returns values as they lie in memory.
func bytesOf[T ~uint32 | ~int32 | ~uint64 | ~uintptr | ~[2]uint32](values ...T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(values[0])))
}

func clBool(b bool) uint32 {
	if b {
		return 1
	}
	return 0
}

// readProperties returns a copy of a list of names and values, including the 0 that ends it. It reads at most maxWords
// words, which is more than any valid list has, since no name may occur twice.
func readProperties(list *uint64) (properties []uint64) {
	const maxWords = 64
	for at := list; at != nil && len(properties) < maxWords; at = (*uint64)(unsafe.Add(unsafe.Pointer(at), 16)) {
		if *at == 0 {
			return append(properties, 0)
		}
		properties = append(properties, unsafe.Slice(at, 2)...)
	}
	return properties
}
