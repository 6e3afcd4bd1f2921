package icd

/*
#include <stdint.h>

// The program's own data is an integer here, since it need not be a valid address.
static void call_back(uintptr_t function, uintptr_t object, uintptr_t data) {
	((void (*)(uintptr_t, uintptr_t))function)(object, data);
}

static void call_back_with_status(uintptr_t function, uintptr_t event, int32_t status, uintptr_t data) {
	((void (*)(uintptr_t, int32_t, uintptr_t))function)(event, status, data);
}
*/
import "C"

import (
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// callback is a C function that the program has registered, or 0, and the user data to pass to it.
type callback struct {
	function, data uintptr
}

// exiting is set when the process exits. It suppresses all callbacks, since the program's destructors have run by then.
var exiting atomic.Bool

// isValid reports false if there is user data but no function, which OpenCL forbids.
func (c callback) isValid() bool { return c.function != 0 || c.data == 0 }

func (c callback) call(object handle) {
	if c.function != 0 && !exiting.Load() {
		C.call_back(C.uintptr_t(c.function), C.uintptr_t(object), C.uintptr_t(c.data))
	}
}

func (c callback) callWithStatus(event handle, reached status) {
	if !exiting.Load() {
		C.call_back_with_status(C.uintptr_t(c.function), C.uintptr_t(event), C.int32_t(reached), C.uintptr_t(c.data))
	}
}

// eventCallbacks runs the callbacks of events one by one, in the order in which the events ended.
var eventCallbacks serial

// serial runs functions one at a time, in order, in a goroutine that exists only while there are functions to run.
type serial struct {
	mu      sync.Mutex
	waiting scheduler.Queue[func()]
	running bool
}

// add never blocks.
func (s *serial) add(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waiting.Push(f)
	if !s.running {
		s.running = true
		go s.run()
	}
}

func (s *serial) run() {
	for f := s.next(); f != nil; f = s.next() {
		f()
	}
}

func (s *serial) next() func() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running = s.waiting.Len() > 0; !s.running {
		return nil
	}
	return s.waiting.Pop()
}
