package session

import (
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
)

// watchdog enforces the time limits. One timer serves any number of kernels:
// when it fires too early for the one that runs by then, it is set again.
type watchdog struct {
	timer *time.Timer
	due   time.Time // zero when the timer is not set
}

// watch has the limits checked within d; 0 asks for nothing.
func (s *Session) watch(d time.Duration) {
	w := &s.watchdog
	if d <= 0 || !w.due.IsZero() && !w.due.After(s.now.Add(d)) {
		return
	}
	w.stop()
	w.due, w.timer = s.now.Add(d), time.AfterFunc(d, s.checkTimeLimits)
}

func (w *watchdog) stop() {
	if w.timer != nil {
		w.timer.Stop()
	}
}

func (s *Session) checkTimeLimits() {
	s.lockOrEvict()
	defer s.unlock()
	if s.lost != nil {
		return
	}
	s.watchdog.due = time.Time{}
	for _, d := range s.devices {
		if d.kernels > 0 {
			d.chargeRunning()
			s.checkTimeLimit("kernel", d.kernelBegan, s.config.Account.KernelTimeout())
		}
	}
	if !s.buildBegan.IsZero() {
		s.checkTimeLimit("build", s.buildBegan, s.config.Account.BuildTimeout())
	}
}

// lockOrEvict takes the lock. A session that keeps it, busy with costly requests,
// also keeps its turn on the devices. So it loses them after the time limit,
// just as if it had run a long kernel.
func (s *Session) lockOrEvict() {
	if limit := s.config.Account.KernelTimeout(); limit > 0 {
		defer time.AfterFunc(limit, func() {
			s.config.Worker.Close()
			for _, d := range s.devices {
				d.seat.Leave()
			}
		}).Stop()
	}
	s.lock()
}

func (s *Session) checkTimeLimit(what string, began time.Time, limit time.Duration) {
	if left := limit - s.now.Sub(began); left > 0 {
		s.watch(left)
	} else if limit > 0 {
		s.kill(fault.TimeLimit.Errorf("a %s ran past the time limit of %v; the session's worker was stopped, and its device memory is lost", what, limit))
	}
}
