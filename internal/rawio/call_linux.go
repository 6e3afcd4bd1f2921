package rawio

import (
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const supported = true

// alarmTime limits how long the runtime's monitor thread sleeps. The monitor also preempts goroutines, so it must not
// sleep through the work that a read has started. It never sleeps past a pending timer, so system calls are raw only
// while the timer alarm is set.
const alarmTime = 10 * time.Millisecond

var (
	alarmSet atomic.Bool
	alarm    = time.AfterFunc(1<<62, func() { alarmSet.Store(false) })
)

// Read is read(2) on a non-blocking descriptor.
func Read(fd uintptr, buffer []byte) (int, error) { return transfer(syscall.SYS_READ, fd, buffer) }

// Write is write(2) on a non-blocking descriptor.
func Write(fd uintptr, data []byte) (int, error) { return transfer(syscall.SYS_WRITE, fd, data) }

func transfer(number, fd uintptr, bytes []byte) (int, error) {
	var n uintptr
	var errno syscall.Errno
	if start := unsafe.Pointer(unsafe.SliceData(bytes)); alarmSet.Load() || alarmSet.Swap(true) {
		n, _, errno = syscall.RawSyscall(number, fd, uintptr(start), uintptr(len(bytes)))
	} else {
		alarm.Reset(alarmTime)
		// An ordinary system call wakes the monitor, so that it sees the alarm.
		n, _, errno = syscall.Syscall(number, fd, uintptr(start), uintptr(len(bytes)))
	}
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

func isReadable(fd uintptr) bool {
	var noWait unix.Timespec
	watched := unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}
	ready, _, _ := syscall.RawSyscall6(syscall.SYS_PPOLL, uintptr(unsafe.Pointer(&watched)), 1, uintptr(unsafe.Pointer(&noWait)), 0, 0, 0)
	return ready == 1
}

// yield gives the core to any other thread that wants it, such as the daemon's on the same host.
func yield() { _, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) }
