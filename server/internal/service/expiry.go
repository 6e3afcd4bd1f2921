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
	// exitPatience lets a client prove that it lives, should something other than its own
	// host have closed the connection of its witness.
	exitPatience = time.Second
	// processPoll is how often the process of a disconnected client on this host is looked for.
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
	patience time.Duration // how long it outlives its present disconnection
	exited   bool          // a witness has seen the client exit
	back     func()        // ends the account's note of the disconnection; nil while connected
}

// checkAfter sets the timer anew. A duration of 0 only stops it.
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

// setExited takes a witness's word on whether the client's process is gone.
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
		// A debugger or Ctrl-Z may have stopped it, and then it keeps its session for as long as it likes.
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

// setForsaken lets a program that is run again at once wait for this session's end, and not be refused.
func (e *Endpoint) setForsaken(m *session.Machine, forsaken bool) {
	m.Heap.SetForsaken(forsaken)
	e.forsaken.Store(forsaken)
}

// Forsaken reports whether the session's client seems to have died, so that it will end in a moment.
func (e *Endpoint) Forsaken() bool { return e.forsaken.Load() }

// LimitIdleness ends the session if it holds memory and has been idle for a limit or longer.
// Memory that it only keeps for reuse is given back instead.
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

// HasSomethingToLose reports whether ending the session now would lose work or data. A
// connected program that has built kernels may only be between two of them, so it counts too.
func (e *Endpoint) HasSomethingToLose() (has bool) {
	_ = e.Do(func(m *session.Machine) error {
		runs := e.client.link != nil && m.Programs.Len() > 0
		has = m.Lost() == nil && (runs || m.Heap.Holds() || m.Tasks.Load().Events > 0)
		return nil
	})
	return has
}
