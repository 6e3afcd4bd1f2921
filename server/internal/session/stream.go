package session

import (
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
)

const maxStreams = 4096

// stream runs its tasks in order. Each task normally waits only for the one before it.
//
// A task that fails may end before the tasks ahead of it, which breaks that chain. No later task runs until the failure
// is cleared, so none can overtake. The first task added after the clearing then waits for every unfinished task of the
// stream, which repairs the chain.
//
// Invariant: unless the chain is broken or a failure is set, the latest task ends after all the others.
type stream struct {
	latest scheduler.Set[*Task]
	all    scheduler.Set[*Task]
	broken bool
}

func (s *stream) add(t *Task) {
	if s.broken {
		s.all.Precede(&t.node)
		s.broken = false
	}
	s.latest.Follow(&t.node)
	s.all.Join(&t.node)
}

// precede makes a taskwait wait for the stream's tasks, without becoming one of them. While the chain is intact, the
// taskwait waits only for the latest task, which keeps many taskwaits cheap. The cost is that a later failure may be
// reported while earlier tasks still run.
func (s *stream) precede(taskwait *Task) {
	if s.latest.Precede(&taskwait.node); s.broken || s.all.Err() != nil {
		s.all.Precede(&taskwait.node)
	}
}

func (s *stream) clearFailure() {
	inLatest, inAll := s.latest.Forgive(), s.all.Forgive()
	s.broken = s.broken || inLatest != nil || inAll != nil
}

// CreateStream returns the handle of a new stream.
func (ts *Tasks) CreateStream() (uint64, error) {
	if ts.streams.Len() >= maxStreams {
		return 0, fault.Limit.Errorf("a session may have %d streams at most", maxStreams)
	}
	return ts.streams.Add(&stream{}), nil
}

// DestroyStream ends a stream's handle. Its tasks go on.
func (ts *Tasks) DestroyStream(handle uint64) error {
	_, err := ts.streams.Take(handle)
	return err
}
