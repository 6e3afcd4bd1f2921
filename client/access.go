package client

import (
	"cmp"
	"runtime/debug"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Nothing checks the length of a C array section, or that memory can be written.
// A fault would end the program on one of our goroutines, far from its cause.

// nullPage is where Go takes a fault for a nil dereference of its own.
const nullPage = 4096

// faults runs access, and reports whether it ended in a memory fault.
func faults(access func()) (faulted bool) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		cause := recover()
		if _, faulted = cause.(interface{ Addr() uintptr }); cause != nil && !faulted {
			panic(cause)
		}
	}()
	access()
	return false
}

// probe is a read that is never optimised away, and races with nothing since its value is not used.
//
//go:noinline
//go:norace
func probe(pointer unsafe.Pointer) byte { return *(*byte)(pointer) }

// checkEnds refuses raw memory that begins or ends outside the process's. Looking at
// every page would bring them all in before the first is sent.
func (h *hostSide) checkEnds() error {
	for i := range h.extents {
		s := h.extents[i].source
		if s.element != nil {
			continue
		}
		span := h.extents[i].Span()
		first := unsafe.Add(s.pointer, span.Start-s.address())
		if span.Start < nullPage || faults(func() { probe(first); probe(unsafe.Add(first, span.Size-1)) }) {
			return s.refuse(span, "reaches outside the program's memory")
		}
	}
	return nil
}

// write runs what writes within span.
func (s *source) write(span devicemem.Range, access func()) error {
	if span.Start < nullPage || faults(access) {
		return s.refuse(span, "cannot be written")
	}
	return nil
}

func (s *source) refuse(span devicemem.Range, reason string) error {
	return fault.Invalid.Errorf("%s %v %s", cmp.Or(s.name, "host memory"), span, reason)
}
