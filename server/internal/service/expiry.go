package service

import (
	"errors"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/session"
)

// This file decides when a session that its client has left alone ends.

const (
	// exitPatience is how long a client has to resume after its witness connection was closed. The client may be alive,
	// if something other than its own host closed that connection.
	exitPatience = time.Second
	// processPoll is how often the daemon checks whether the process of a disconnected client on this host still
	// exists.
	processPoll = 500 * time.Millisecond
)

var errWentAway = errors.New("its client went away")

// expiry is the timer that looks for an abandoned session.
type expiry struct {
	clock    clock.Clock
	ring     func()
	stop     func() bool
	lastUsed time.Time

	// These are for a Connect session.
	patience time.Duration // how long the session may stay disconnected this time
	exited   bool          // a witness has seen the client exit
	back     func()        // undoes Account.NoteAbsent; nil while connected
}

// checkAfter resets the timer to ring after d. If d is 0, it only stops the timer.
func (x *expiry) checkAfter(d time.Duration) {
	if x.stop != nil {
		x.stop()
	}
	if x.stop = nil; d > 0 {
		x.stop = x.clock.AfterFunc(d, x.ring)
	}
}

// clear stops the timer, and forgets any disconnection.
func (x *expiry) clear() {
	if x.checkAfter(0); x.back != nil {
		x.back()
	}
	x.back, x.exited = nil, false
}

// awaitClient begins a disconnection, which ends the session unless the client resumes in time.
func (e *Endpoint) awaitClient(m *session.Machine, patience time.Duration) {
	x := &e.client.expiry
	x.lastUsed, x.patience, x.back = m.Now(), patience, e.config.Account.NoteAbsent(e.config.Label, e.MemoryUsed)
	e.disconnected.Store(true)
	e.expire(m)
}

// setExited records whether a witness has seen the client's process exit.
func (e *Endpoint) setExited(exited bool) {
	_ = e.Do(func(m *session.Machine) error {
		e.client.expiry.exited = exited
		e.expire(m)
		return nil
	})
}

func (e *Endpoint) checkExpiry() {
	_ = e.Do(func(m *session.Machine) error {
		e.expire(m)
		return nil
	})
}

// expire ends the session if its time is up, and otherwise sets the timer.
func (e *Endpoint) expire(m *session.Machine) {
	c := &e.client
	e.setForsaken(m, c.expiry.exited && c.link != nil && !c.link.attached())
	limit, cause := e.config.IdleTimeout, errors.New("it was unused for too long")
	switch {
	case c.link == nil && (limit == 0 || c.calls.active > 0):
		c.expiry.checkAfter(limit)
		return
	case c.link == nil:
	case c.link.attached():
		return
	case c.link.peer.PID != 0 && !errors.Is(unix.Kill(c.link.peer.PID, 0), unix.ESRCH):
		// The client's process exists. A debugger or Ctrl-Z may have stopped it, so it keeps its session without a
		// limit.
		c.expiry.checkAfter(processPoll)
		return
	case c.link.peer.PID != 0:
		limit, cause = 0, errWentAway
	case c.expiry.exited:
		limit, cause = min(c.expiry.patience, exitPatience), errWentAway
	default:
		limit, cause = c.expiry.patience, errors.New("its client did not come back in time")
	}
	if left := limit - m.Now().Sub(c.expiry.lastUsed); left > 0 {
		c.expiry.checkAfter(left)
	} else {
		m.End(cause)
	}
}

// setForsaken records whether the client seems to have died. If the program is run again at once, it then waits for
// this session to end instead of being refused for lack of quota.
func (e *Endpoint) setForsaken(m *session.Machine, forsaken bool) {
	m.Heap.SetForsaken(forsaken)
	e.forsaken.Store(forsaken)
}

// Forsaken reports whether the session's client seems to have died, so that it will end in a moment.
func (e *Endpoint) Forsaken() bool { return e.forsaken.Load() }

// LimitIdleness ends the session if it holds memory and has been idle for at least limit. If the session has only
// pooled memory, it frees that instead.
func (e *Endpoint) LimitIdleness(limit time.Duration) {
	_ = e.Do(func(m *session.Machine) error {
		switch _, idle := e.Activity(); {
		case idle < limit:
		case m.Heap.Holds():
			m.End(fmt.Errorf("it held %s of device memory and was idle for longer than its tenant's idle_timeout of %v", humanize.IBytes(e.MemoryUsed()), limit))
		default:
			m.Heap.EmptyPools()
		}
		return nil
	})
}

// HasSomethingToLose reports whether ending the session now would lose work or data. A Connect session with built
// programs counts too, since its client may just be between two launches.
func (e *Endpoint) HasSomethingToLose() (has bool) {
	_ = e.Do(func(m *session.Machine) error {
		runs := e.client.link != nil && m.Programs.Len() > 0
		has = m.Lost() == nil && (runs || m.Heap.Holds() || m.Tasks.Load().Events > 0)
		return nil
	})
	return has
}
