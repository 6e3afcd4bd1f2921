package offload

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// writable reports whether the process may write at an address. It has the kernel add zero to the word there, as a
// futex operation that wakes nobody: unlike a plain write, that cannot crash, nor undo another thread's write.
func writable(address uintptr) bool {
	const privateWakeOp, addZero = 128 | 5, 1 << 28
	var unwatched uint32
	_, _, errno := unix.RawSyscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&unwatched)), privateWakeOp, 0, 0, address&^3, addZero)
	return errno == 0
}
