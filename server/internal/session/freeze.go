package session

import (
	"fmt"
	"runtime/debug"
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// Freeze calls while between two steps, and runs no step until it has returned. while must
// not change the Machine. A panic in it becomes the error, and does the session no harm.
// The time that it takes counts against no kernel's or build's limit.
//
// Once the session has ended, Freeze only returns why.
func (s *Session) Freeze(while func(*Machine) error) error {
	return s.Do(func(m *Machine) (err error) {
		if m.ended != nil {
			return m.ended
		}
		s.frozen.Store(true)
		defer func(began time.Time) {
			m.alarm.Tick()
			m.dispatcher.Postpone(m.Now().Sub(began))
			s.frozen.Store(false)
		}(m.Now())
		defer errorFromPanic(&err)
		return while(m)
	})
}

// Restore is New for a session that another daemon has saved. It calls loadClient once the
// chunks that the Client holds exist again. The session stays frozen, so that no task takes a
// device or memory before all other sessions have theirs back. Call Thaw when they have.
func Restore(config Config, client Client, state *State, loadClient func(*transfer.Loader, *transfer.ChunkQueue)) (s *Session, err error) {
	s = newLocked(config, client)
	s.frozen.Store(true)
	defer errorFromPanic(&err)
	s.machine.load(state, loadClient)
	return s, nil
}

// Thaw lets a session from Restore go on. It calls first within the session's first step.
func (s *Session) Thaw(first func(*Machine)) {
	defer s.unlock()
	s.frozen.Store(false)
	_ = s.step(func(m *Machine) error {
		if m.Tasks.wakeStarted(); m.killed != nil {
			m.stopWorker()
		}
		m.dispatcher.WatchRunning()
		first(m)
		return nil
	})
}

func errorFromPanic(err *error) {
	if value := recover(); value != nil {
		*err = fmt.Errorf("a bug in tofrom: %v\n%s", value, debug.Stack())
	}
}
