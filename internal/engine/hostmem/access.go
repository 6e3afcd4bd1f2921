package hostmem

import (
	"cmp"
	"runtime/debug"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Nothing checks the length of a C array section, or that memory can be written.
// A memory fault would end the program on one of our goroutines, far from its
// cause, so the functions here turn it into an error that names the array.

// nullPage is the address below which Go reports a memory fault as a nil dereference. The function faults cannot tell
// such a panic from a bug in this package, so callers refuse these addresses beforehand.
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

// probe reads a byte in a way that the compiler cannot remove. The value is not
// used, so the race detector need not see the read.
//
//go:noinline
//go:norace
func probe(pointer unsafe.Pointer) byte { return *(*byte)(pointer) }

// checkEnds refuses raw memory that begins or ends outside the process's memory.
// It does not probe the pages between, since that would load them all before the
// first one is sent.
func (s *Source) checkEnds(span devicemem.Range) error {
	if s.Element != nil {
		return nil
	}
	first := unsafe.Add(s.Pointer, span.Start-s.Address())
	if span.Start < nullPage || faults(func() { probe(first); probe(unsafe.Add(first, span.Size-1)) }) {
		return s.refuse(span, "reaches outside the program's memory")
	}
	return nil
}

// write calls access, which writes within span, and returns an error if that faults.
func (s *Source) write(span devicemem.Range, access func()) error {
	if span.Start < nullPage || faults(access) {
		return s.refuse(span, "cannot be written")
	}
	return nil
}

func (s *Source) refuse(span devicemem.Range, reason string) error {
	return fault.Invalid.Errorf("%s %v %s", cmp.Or(s.Name, "host memory"), span, reason)
}
