// Package guest lets Go run inside a C program's process, and disturb that process as little as Go allows.
//
// It is part of libtofrom-go.so. The libraries that programs load are plain C, and contain the code in the folder
// loader. At first use, that code loads libtofrom-go.so and calls start.c, which starts Go's runtime. Until then the
// process has no threads of ours, and may fork freely.
package guest

// #include "process.h"
import "C"

import (
	"os/signal"
	"syscall"

	"github.com/tofrom-dev/tofrom/internal/engine/link"
	"github.com/tofrom-dev/tofrom/internal/rawio"
)

// tofrom_guest_settle finishes starting Go. Like any first call into Go, it waits until every package has been
// initialised.
//
//export tofrom_guest_settle
func tofrom_guest_settle() {
	// Go would otherwise end the process when it writes to a broken standard error. The caller puts the program's own
	// disposition back.
	signal.Ignore(syscall.SIGPIPE)
	// A child of fork closes the noted sockets. Otherwise the daemon would not see the connection end when the parent
	// dies.
	rawio.NoteSocket = func(descriptor uintptr) { C.note_socket(C.int(descriptor)) }
	link.OnFatalSignal = new(goodbyes).add
}

// tofrom_guest_adopt_thread is a C thread's first call into Go, in which Go sets the thread up. A signal handler that
// the program installs later without SA_ONSTACK runs on the stack of the thread's goroutine, so this function grows
// that stack to make room for a handler.
//
//export tofrom_guest_adopt_thread
func tofrom_guest_adopt_thread() { growStack(-1) }

// growStack makes Go move the goroutine to a stack that has room for this function's frame of 100 KiB. Go grows the
// stack on entry to the function, so a call with a negative index reserves the space without touching it. The rest of
// the function exists only to keep the compiler from removing the frame.
//
//go:noinline
func growStack(index int) byte {
	if index < 0 {
		return 0
	}
	var frame [100 << 10]byte
	frame[index/2]++
	return frame[index]
}
