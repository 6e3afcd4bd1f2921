package session

import (
	"fmt"
	"runtime/debug"
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// Freeze calls the function while between two steps, and runs no step until that function has returned. The function
// must not change the Machine. If it panics, Freeze returns the panic as an error and the session is unharmed. The time
// that it takes does not count against the time limit of any kernel or build.
//
// If the session has ended, Freeze returns the reason without calling the function.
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

// Restore is New for a session that another daemon has saved. It calls loadClient once the chunks that the Client holds
// have been loaded. The session stays frozen, so that no task takes a device or memory before all other sessions have
// reclaimed theirs. Call Thaw once all sessions are restored.
func Restore(config Config, client Client, state *State, loadClient func(*transfer.Loader, *transfer.ChunkQueue)) (s *Session, err error) {
	s = newLocked(config, client)
	s.frozen.Store(true)
	defer errorFromPanic(&err)
	s.machine.load(state, loadClient)
	return s, nil
}

// Thaw resumes a session returned by Restore. It calls the function first within the session's first step.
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
