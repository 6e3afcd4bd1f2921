// Libtofrom is libtofrom-go.so, which holds all the Go code that runs inside a user's program: the OpenMP runtime and the
// OpenCL driver. A process then has one Go runtime, even if it uses both.
//
// The files here are the C interface of package offload. Programs do not call them directly. Programs link with
// libtofrom.so, which is the plain C in the folder stub, and which loads this library at the first use of a device.
// entries.h declares the interface between the two libraries.
package main

/*
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "bridge.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"unsafe"

	_ "github.com/tofrom-dev/tofrom/icd"            // shares this library, so that a process has one Go runtime
	_ "github.com/tofrom-dev/tofrom/internal/guest" // starts Go when a C library asks
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
	"github.com/tofrom-dev/tofrom/omp/internal/printed/stdio"
)

func main() {}

var process = newProcess()

func newProcess() *offload.Runtime {
	r := offload.New(stdio.Console{})
	r.OnAhead = func() { C.begin_sending_ahead() }
	return r
}

// ending is locked, and never unlocked, by the first thread that ends the process. Other threads that fail as a
// consequence block on it, and so print no further errors.
var ending sync.Mutex

//export __tofrom_use_fortran
func __tofrom_use_fortran(functions unsafe.Pointer) { stdio.UseFortran(functions) }

//export __tofrom_close
func __tofrom_close() {
	process.Finish()
	__tofrom_settle()
	ending.Lock()
	warn("closing the connection", closeSessions())
}

// __tofrom_settle waits for the constructs that have been sent ahead, and ends the process if one has failed.
//
//export __tofrom_settle
func __tofrom_settle() {
	if late := process.Settle(); late != nil {
		failedLate.Store(true)
		end(late.Where, late.Err)
	}
}

// failedLate says that a thread is ending the process with status 1, for a construct that was sent ahead.
var failedLate atomic.Bool

// __tofrom_settle_before_success is like __tofrom_settle, for a thread that is about to end the process with status 0.
// If another thread has already found a failure, it blocks for ever, so that the process ends with that thread's
// status.
//
//export __tofrom_settle_before_success
func __tofrom_settle_before_success() {
	if __tofrom_settle(); failedLate.Load() {
		select {}
	}
}

// closeSessions closes the connection on one of Go's own threads, which block SIGPIPE. On a thread of the program, a
// last write to a broken connection would raise that signal.
func closeSessions() error {
	closed := make(chan error)
	go func() { closed <- process.Close() }()
	return <-closed
}

// must ends the process if err is not nil. It is for errors that OpenMP gives a program no way to receive.
//
// Like all code that reports an error, it first checks whether a construct that was sent ahead has failed, and reports
// that failure instead. The earlier failure may be the cause, and without TOFROM_AHEAD the program would have ended
// there.
func must(where string, err error) {
	if err != nil {
		__tofrom_settle()
		end(where, err)
	}
}

func end(where string, err error) {
	ending.Lock()
	if stop, ok := errors.AsType[*printed.Stop](err); ok {
		_ = closeSessions() // the program has asked to end
		err = stdio.Stop(stop)
	}
	if stdio.HasFortran() {
		_ = closeSessions() // only the first error is reported
		stdio.FailFortran(report(where, err))
	}
	C.fflush(nil)
	fmt.Fprint(os.Stderr, report(where, err))
	_ = closeSessions() // only the first error is reported
	C._exit(1)
}

// warn prints err, unless it is nil, and returns the status for C: 0 for success and 1 for an error.
func warn(where string, err error) C.int {
	if err == nil {
		return 0
	}
	__tofrom_settle()
	fmt.Fprint(os.Stderr, report(where, err))
	return 1
}

func report(where string, err error) string { return fmt.Sprintf("tofrom: %s: %v\n", where, err) }

// sizes returns a C array of size_t as a slice of int. A value too large for an int appears negative.
func sizes(array *int, count C.int) []int {
	if array == nil || count < 0 {
		return nil
	}
	return unsafe.Slice(array, count)
}
