package worker

import (
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// busyPollTime is long enough for a small launch to end. A longer one may need the core.
	busyPollTime = 150 * time.Microsecond
	// pollTime is long enough for a client on a fast network to answer its result with the next launch.
	pollTime = 600 * time.Microsecond
	// longestRest keeps the cost of polls that find nothing near 2 µs a batch.
	longestRest = 256
)

// poller looks for the next batch for a moment before the worker sleeps, since waking an idle
// core takes longer than a small launch. A poll that finds nothing may have taken that core from
// a kernel, so the poller then sits out more and more batches. It goes on only while most succeed.
type poller struct {
	rest    int // batches to sit out after the next failure
	resting int

	answered atomic.Bool // a result has gone out since the batch began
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
	for began, waited := time.Now(), time.Duration(0); waited < p.patience(); waited = time.Since(began) {
		_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
		if ready() {
			p.rest /= 2
			return
		}
	}
	p.resting, p.rest = p.rest, min(4*p.rest+1, longestRest)
}

func (p *poller) patience() time.Duration {
	if p.answered.Load() {
		return pollTime
	}
	return busyPollTime
}

func commandsWait() bool {
	n, err := unix.Poll([]unix.PollFd{{Fd: commandsFD, Events: unix.POLLIN}}, 0)
	return n > 0 || err != nil
}
