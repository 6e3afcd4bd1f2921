package offload

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// writable reports whether the process may write at an address. It asks Linux to add zero atomically to the word there,
// through a FUTEX_WAKE_OP that wakes nobody. Unlike a plain write, that can neither crash nor undo another thread's
// write.
func writable(address uintptr) bool {
	const privateWakeOp, addZero = 128 | 5, 1 << 28
	var unwatched uint32
	_, _, errno := unix.RawSyscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&unwatched)), privateWakeOp, 0, 0, address&^3, addZero)
	return errno == 0
}
