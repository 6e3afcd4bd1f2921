package session

import "sync/atomic"

// signal is a bit set of notifications from code that must not take the session's lock.
type signal uint32

const (
	turnCame       signal = 1 << iota // the fair share may let a kernel start
	memoryPressure                    // another session needs the pooled memory
	roomMade                          // a reservation that was refused may now fit
)

// signals holds the signals that no step has taken yet. It is safe for concurrent use.
type signals struct {
	raised   atomic.Uint32
	attended atomic.Bool // a step is running, and will see new signals
	attend   func()      // starts a step in a new goroutine
}

func (s *signals) raise(news signal) {
	if s.raised.Or(uint32(news)) == 0 && !s.attended.Load() {
		s.attend()
	}
}

func (s *signals) pending() bool { return s.raised.Load() != 0 }

func (s *signals) take() signal { return signal(s.raised.Swap(0)) }
