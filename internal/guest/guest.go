// Package guest lets Go run inside a C program's process, and disturb it as little as Go allows.
//
// It is part of libtofrom-go.so. The libraries that programs load are plain C, and hold the code in the folder loader.
// That loads libtofrom-go.so at first use and calls start.c, which starts Go's runtime. A process that has not come so
// far has no threads of ours, and may fork freely.
package guest

// #include "process.h"
import "C"

import (
	"os/signal"
	"syscall"

	"github.com/tofrom-dev/tofrom/internal/engine/link"
	"github.com/tofrom-dev/tofrom/internal/rawio"
)

// tofrom_guest_settle returns once every package has been initialised, as any first call into Go does.
//
//export tofrom_guest_settle
func tofrom_guest_settle() {
	// Go would otherwise end the process when it writes to a broken standard error. The caller puts the program's own
	// disposition back.
	signal.Ignore(syscall.SIGPIPE)
	// A child of fork closes these, or the daemon would not see the connection end when the parent dies.
	rawio.NoteSocket = func(descriptor uintptr) { C.note_socket(C.int(descriptor)) }
	link.OnFatalSignal = new(goodbyes).add
}

// tofrom_guest_adopt_thread is a thread's first call into Go, which sets the thread up. A signal handler that the program
// installs later without SA_ONSTACK runs on the stack of the thread's goroutine, so that is given room for one.
//
//export tofrom_guest_adopt_thread
func tofrom_guest_adopt_thread() { growStack(-1) }

// growStack makes Go move the goroutine to a stack that has room for this function's frame of 100 KiB. Go does that on
// entry, so a call with a negative index gets the room without touching it. The other path only keeps the frame in the code.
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
