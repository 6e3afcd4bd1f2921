package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

const (
	defaultMemory = 4 << 30
	// memoryPerCPU covers the stacks of the threads that a driver starts for each core.
	memoryPerCPU = 32 << 20
	maxFileSize  = 1 << 30
)

func (p Policy) memoryWith(buffers uint64) uint64 {
	allowance := min(cmp.Or(p.Memory, defaultMemory), 1<<62) + uint64(runtime.NumCPU())*memoryPerCPU
	total, carry := bits.Add64(allowance, buffers, 0)
	if carry != 0 {
		return unix.RLIM_INFINITY
	}
	return total
}

// CapMemory caps a confined process's memory, leaving room for at most the given bytes of buffers, or for any amount if
// buffers is 0. It is separate from [Enter] so that drivers can be loaded in between: PoCL mistakes an existing cap for
// the size of the machine, and would shrink its device to fit.
func (p Policy) CapMemory(buffers uint64) error {
	return lower(unix.RLIMIT_DATA, p.memoryWith(0), p.memoryWith(cmp.Or(buffers, unix.RLIM_INFINITY)))
}

// FitMemory moves the cap on a confined process's memory to suit the bytes of buffers that it holds,
// within what CapMemory allowed. So a runaway compiler cannot take what was meant for buffers.
func (p Policy) FitMemory(buffers uint64) error {
	return lower(unix.RLIMIT_DATA, p.memoryWith(buffers), unix.RLIM_INFINITY)
}

func limitResources() error {
	// When the host runs out of memory, the kernel should kill workers before the daemon. Some containers refuse this
	// write.
	_ = os.WriteFile("/proc/self/oom_score_adj", []byte("1000"), 0)

	// RLIMIT_NPROC counts all the threads of a user, and the daemon dies if it cannot start one. So leave it a quarter.
	var tasks unix.Rlimit
	err := unix.Getrlimit(unix.RLIMIT_NPROC, &tasks)
	share := tasks.Cur - tasks.Cur/4
	return errors.Join(err,
		lower(unix.RLIMIT_NPROC, share, share),
		lower(unix.RLIMIT_MEMLOCK, unix.RLIM_INFINITY, unix.RLIM_INFINITY), // all that the admin allows, for pinned buffers
		lower(unix.RLIMIT_FSIZE, maxFileSize, maxFileSize),
		lower(unix.RLIMIT_CORE, 1, 1), // unlike 0, this also stops dumps to a pipe
	)
}

// lower sets a resource's limits, as far as its hard limit allows.
func lower(resource int, soft, hard uint64) error {
	var old unix.Rlimit
	err := unix.Getrlimit(resource, &old)
	if err == nil {
		hard = min(hard, old.Max)
		err = unix.Setrlimit(resource, &unix.Rlimit{Cur: min(soft, hard), Max: hard})
	}
	if err != nil {
		return fmt.Errorf("limit resource %d: %w", resource, err)
	}
	return nil
}
