package session

import (
	"errors"
	"runtime/debug"
)

// survive, when deferred under the lock, lets a panic end this session and not
// the daemon. The tasks may be in any state then, so they are never looked at
// again; what other sessions need comes back from plain counts, in lose.
// err, unless it is nil, gets the session's end.
func (s *Session) survive(err *error) {
	value := recover()
	if value == nil {
		return
	}
	s.config.Observer.Panicked(value, debug.Stack())
	s.close(errors.New("it ran into a bug in the daemon, whose log has the details"))
	s.lost, s.panicked = s.ended, true
	if err != nil {
		*err = s.ended
	}
}
