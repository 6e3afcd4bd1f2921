// Package hostmem reads and writes the program's own memory for the engine.
//
// On the wire, an operation's input and its output are each one packed run of
// bytes. In the program they lie scattered over arrays and strided sections. A
// [Transfer] converts between the two forms, and [Claims] keeps transfers that
// touch the same memory from running at once.
package hostmem

import (
	"iter"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
)

// Source is an array in the program's memory. Its pointer keeps the array alive.
type Source struct {
	Pointer unsafe.Pointer
	// Element is nil for raw memory, such as C's, whose bounds nothing has checked.
	Element Element
	Name    string // what errors call the array; may be empty

	captured *captured // nil until Transfer.Capture
}

// Element is the type of a Source's elements.
type Element interface {
	// HasPointers reports whether some of the type's bytes must never be
	// overwritten, because a garbage collector follows them.
	HasPointers() bool
	// Plain yields the other bytes within r, in an array that begins at origin.
	// It is called only for a type that holds pointers.
	Plain(origin uint64, r devicemem.Range) iter.Seq[devicemem.Range]
}

// Address returns where the array begins.
func (s *Source) Address() uint64 { return uint64(uintptr(s.Pointer)) }

// Set sets each of the first size bytes of the array to value.
func (s *Source) Set(size uint64, value byte) error {
	r := devicemem.Range{Start: s.Address(), Size: size}
	return s.write(r, func() {
		bytes := s.bytes(r)
		for i := range bytes {
			bytes[i] = value
		}
	})
}

func (s *Source) bytes(r devicemem.Range) []byte {
	if c := s.captured; c != nil {
		return c.bytes[r.Start-c.start:][:r.Size]
	}
	return unsafe.Slice((*byte)(unsafe.Add(s.Pointer, r.Start-s.Address())), r.Size)
}

// fill consumes r.Size bytes of a payload and stores them at r, except for the bytes that hold Go pointers.
func (s *Source) fill(r devicemem.Range, from *wire.Payload) {
	if s.Element == nil || !s.Element.HasPointers() {
		from.Fill(s.bytes(r))
	} else {
		*from = fillPlain(*s, r, *from)
	}
}

// fillPlain is fill for elements with pointers, and returns what is left of the payload. It takes its arguments by
// value, because its loop makes them escape to the heap, and fill should not pay for that when the elements have no
// pointers.
func fillPlain(s Source, r devicemem.Range, from wire.Payload) wire.Payload {
	at := r.Start
	for plain := range s.Element.Plain(s.Address(), r) {
		from.Skip(int(plain.Start - at))
		from.Fill(s.bytes(plain))
		at = plain.End()
	}
	from.Skip(int(r.End() - at))
	return from
}
