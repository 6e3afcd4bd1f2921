package worker

import (
	"time"

	"golang.org/x/sys/unix"
)

const (
	// pollTime is long enough for a client on a fast network to answer a result with its next launch.
	pollTime = 250 * time.Microsecond
	// longestRest keeps the cost of polls that find nothing under 1 µs a batch.
	longestRest = 256
)

// poller looks for the next batch for a moment before the worker sleeps, since waking an idle
// core takes longer than a small launch. A poll that finds nothing may have taken that core from
// a kernel, so the poller then sits out more and more batches. It goes on only while most succeed.
type poller struct {
	rest    int // batches to sit out after the next failure
	resting int
}

// await returns when ready does, or when sleeping is the better way to wait.
func (p *poller) await(ready func() bool) {
	if p.resting > 0 {
		p.resting--
		return
	}
	if ready() { // which says nothing about the wait for a client
		return
	}
	for began, left := time.Now(), pollTime; left > 0; left = pollTime - time.Since(began) {
		_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
		if ready() {
			p.rest /= 2
			return
		}
	}
	p.resting, p.rest = p.rest, min(4*p.rest+1, longestRest)
}

func commandsWait() bool {
	n, err := unix.Poll([]unix.PollFd{{Fd: commandsFD, Events: unix.POLLIN}}, 0)
	return n > 0 || err != nil
}
