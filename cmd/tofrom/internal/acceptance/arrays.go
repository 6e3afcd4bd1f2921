package acceptance

import (
	"cmp"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/client"
)

// On a GPU each array is many times as large as any cache. A CPU's arrays take the host's own memory.
const (
	longestOnGPU = 512 << 20
	longestOnCPU = 256 << 20
	shortest     = 8 << 10
)

// arrays are the present data of the timed regions: the output a, and the inputs b and c. The device makes the inputs,
// so the host's memory for them is never touched.
type arrays struct {
	*session
	a, b, c []byte
	kernels map[string]*client.Kernel
}

type number interface{ float32 | float64 }

func sizeOf[T number]() int { return int(unsafe.Sizeof(T(0))) }

// view returns the first elements of an array.
func view[T number](array []byte, count int) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(&array[0])), len(array)/sizeOf[T]())[:count]
}

// The seeds of the arrays' contents.
const seedA, seedB, seedC = 1 << 30, 2 << 30, 3 << 30

// inputAt is input_at of timed.cl. The values are whole numbers from -4 to 4, never 0, and 0 on average. So all sums
// stay small enough to be exact in any order, even in floats.
func inputAt(index int, seed uint32) int {
	bits := (uint32(index) + seed) * 2654435761
	bits = (bits ^ bits>>15) * 2246822519 >> 29
	return int(bits) - 4 + int(bits>>2)
}

// timedArrays maps the arrays when they are first needed. They are as long as the device can fill quickly.
func (s *session) timedArrays() (*arrays, error) {
	if s.arrays != nil {
		return s.arrays, nil
	}
	kernels, err := s.build("timed.cl", "fill_wide", "fill_narrow", "triad_items", "triad_pairs", "triad_vectors",
		"dot_tree", "dot_vectors", "jacobi_tree", "jacobi_vectors", "product_items", "product_vectors")
	if err != nil {
		return nil, err
	}
	limit := longestOnGPU
	if s.info.Type == "cpu" {
		limit = longestOnCPU
	}
	if limit = min(limit, s.room()/3, int(s.info.MaxAllocation)); limit < shortest {
		return nil, smallQuota
	}
	limit = powerOfTwo(limit)
	// The OpenMP runtime takes present data only outside Go's heap.
	if s.hostMemory, err = unix.Mmap(-1, 0, 3*limit, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE); err != nil {
		return nil, fmt.Errorf("making room for the timed arrays: %w", err)
	}
	x := &arrays{session: s, a: s.hostMemory[:limit], kernels: kernels}
	var size int
	if err := s.device.TargetData(s.ctx, func() (err error) {
		size, err = grow(shortest, limit, s.allowance/200, func(size int) error { return fill(x, view[float32](x.a, size/4), seedA) })
		return err
	}, client.Storage(x.a)); err != nil {
		return nil, err
	}
	x.a, x.b, x.c = x.a[:size], s.hostMemory[limit:][:size], s.hostMemory[2*limit:][:size]
	if err := s.device.EnterData(s.ctx, client.Storage(x.a), client.Storage(x.b), client.Storage(x.c)); err != nil {
		return nil, err
	}
	s.arrays = x
	return x, nil
}

func fill[T number](x *arrays, array []T, seed uint32) error {
	kernel := x.kernels["fill_narrow"]
	if sizeOf[T]() == 8 {
		kernel = x.kernels["fill_wide"]
	}
	return x.device.Target(x.ctx, kernel.Over(len(array)), array, seed)
}

// inputs returns the first elements of each array, and gives the inputs their values on the device.
func inputs[T number](x *arrays, count int) (a, b, c []T, err error) {
	a, b, c = view[T](x.a, count), view[T](x.b, count), view[T](x.c, count)
	return a, b, c, cmp.Or(fill(x, b, seedB), fill(x, c, seedC))
}
