//go:build amd64 || arm64

package sandbox

import (
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// What the filter can answer.
const (
	allowed = unix.SECCOMP_RET_ALLOW
	ignored = unix.SECCOMP_RET_ERRNO // succeeds and does nothing
	refused = unix.SECCOMP_RET_ERRNO | uint32(unix.EPERM)
	unknown = unix.SECCOMP_RET_ERRNO | uint32(unix.ENOSYS) // libraries fall back to an older call
)

// Offsets in the kernel's struct seccomp_data.
const (
	numberOffset       = 0
	architectureOffset = 4
	argumentsOffset    = 16
)

// filter is a BPF program that ends in an answer on every path.
type filter []unix.SockFilter

func answer(action uint32) filter { return filter{{Code: unix.BPF_RET | unix.BPF_K, K: action}} }

func load(offset uint32) filter {
	return filter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}}
}

// when returns a filter that runs the filter then if the loaded word is one of values, and otherwise falls through.
func when(values []uint32, then filter) filter {
	var f filter
	for _, value := range values {
		f = append(append(f, unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: value, Jf: uint8(len(then))}), then...)
	}
	return f
}

// byArgument returns a filter that runs then if the argument at index, masked, is one of values, and otherwise runs
// otherwise. It reads only the low 32 bits, which is all that the kernel reads of an int.
func byArgument(index, mask uint32, values []uint32, then, otherwise filter) filter {
	and := filter{{Code: unix.BPF_ALU | unix.BPF_AND | unix.BPF_K, K: mask}}
	return slices.Concat(load(argumentsOffset+8*index), and, when(values, then), otherwise)
}

func restrictCalls() error {
	f := slices.Concat(
		load(architectureOffset),
		filter{{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: architecture, Jt: 1}},
		answer(unix.SECCOMP_RET_KILL_PROCESS),
		load(numberOffset),
		callRules(uint32(unix.Getpid())),
		answer(unknown),
	)
	program := unix.SockFprog{Len: uint16(len(f)), Filter: &f[0]}
	// Without SPEC_ALLOW, kernels before 5.16 would slow every store of a CPU device.
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_SPEC_ALLOW, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return errno
	}
	return nil
}
