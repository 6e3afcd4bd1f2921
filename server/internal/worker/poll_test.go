package worker

import (
	"testing"
	"testing/synctest"
	"time"
)

// polls counts the waits in which p looks at all. A batch comes at the second look if the client is quick, and else never.
func polls(p *poller, waits int, quick bool) (count int) {
	for range waits {
		looks := 0
		p.await(func() bool {
			looks++
			return quick && looks == 2
		})
		count += min(looks, 1)
	}
	return count
}

func TestPollingGoesOnOnlyWhileItSucceeds(t *testing.T) {
	var p poller
	if got := polls(&p, 1000, true); got != 1000 {
		t.Errorf("%d of 1000 waits for a quick client polled", got)
	}
	if got := polls(&p, 10*longestRest, false); got > 15 {
		t.Errorf("%d of %d waits for a slow client polled", got, 10*longestRest)
	}
	polls(&p, longestRest, true)
	if got := polls(&p, 1000, true); got != 1000 {
		t.Errorf("%d of 1000 waits polled once the client was quick again", got)
	}
}

func TestPollingLeavesTheCoreToAKernelThatRunsOn(t *testing.T) {
	const step = 10 * time.Microsecond
	for kernel, want := range map[time.Duration]time.Duration{busyPollTime / 2: pollTime, 2 * busyPollTime: busyPollTime} {
		synctest.Test(t, func(t *testing.T) {
			var p poller
			began := time.Now()
			p.await(func() bool {
				time.Sleep(step)
				p.answered.Store(time.Since(began) >= kernel)
				return false
			})
			if got := time.Since(began); got < want || got > want+step {
				t.Errorf("behind a kernel of %v the poll took %v, want %v", kernel, got, want)
			}
		})
	}
}
