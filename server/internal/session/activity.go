package session

import (
	"sync/atomic"
	"time"
)

// Activity is what a session is doing.
type Activity uint32

// The activities.
const (
	Idle    Activity = iota // no operation can move without the client
	Busy                    // an operation has started and not ended
	Waiting                 // in the line for memory
	Lost                    // its worker has died
)

func (a Activity) String() string { return [...]string{"idle", "busy", "waiting", "lost"}[a] }

// activityBoard publishes a session's activity in atomics, for readers that must not wait for the session's lock.
type activityBoard struct {
	activity  atomic.Uint32
	idleSince atomic.Int64 // in Unix nanoseconds
}

// showActivity brings the board up to date at the end of a step.
func (m *Machine) showActivity() {
	now, before := Idle, Activity(m.board.activity.Load())
	switch {
	case m.lost != nil:
		now = Lost
	case m.Heap.WaitsInLine():
		now = Waiting
		m.Heap.NoteWork(m.Tasks.running, m.Tasks.lastID)
	case m.Tasks.running > 0:
		now = Busy
	}
	if now == Idle || now == Lost {
		if before == Busy || before == Waiting || m.idleAfter != m.Tasks.lastID {
			m.idleSince, m.idleAfter = m.Now(), m.Tasks.lastID
		}
		m.board.idleSince.Store(m.idleSince.UnixNano())
	}
	if now != before {
		m.board.activity.Store(uint32(now))
	}
}

// Activity returns what the session is doing, and how long it has had no work. It takes no lock.
func (s *Session) Activity() (activity Activity, idle time.Duration) {
	board := &s.machine.board
	if activity = Activity(board.activity.Load()); activity == Busy || activity == Waiting {
		return activity, 0
	}
	return activity, max(s.clock.Now().Sub(time.Unix(0, board.idleSince.Load())), 0)
}
