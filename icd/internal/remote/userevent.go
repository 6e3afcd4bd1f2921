package remote

import (
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
)

// A command that waits for a user event, directly or through other commands, is held here
// and not given to the engine. Commands that are enqueued later may run before it, so only
// when it is let go can it tell which bytes must move to its device. It also means that
// every task of the engine ends without the program's help, and so may be waited for.

// hold is the part of a Command that is a user event, or was held when it was enqueued.
type hold struct {
	ended chan struct{}

	// Connection.submitting guards these.
	blockers   int        // its predecessors that are still held
	successors []*Command // the held commands that wait for it
}

func (c *Command) beginHold() {
	c.hold = &hold{ended: make(chan struct{})}
	c.held.Store(true)
	c.times.Queued = time.Now().UnixNano()
}

// NewUserEvent returns a command that only EndUserEvent ends.
func (c *Connection) NewUserEvent() *Command {
	e := &Command{conn: c}
	e.beginHold()
	return e
}

// EndUserEvent ends a user event, once. If it has failed, so does every command that waits for it.
func (c *Command) EndUserEvent(failed bool) {
	c.conn.submitting.Lock()
	defer c.conn.submitting.Unlock()
	if c.times.End = time.Now().UnixNano(); failed {
		c.err = fault.UserEvent.Errorf("the program has failed a user event")
	}
	c.conn.engine.MarkEnded(&c.event, c.err)
	c.end()
	for free := []*Command{c}; len(free) > 0; free = free[1:] {
		free = append(free, free[0].endHold()...)
	}
}

// holdIfBlocked holds a new command if one of its predecessors is held, and reports whether it did.
func (c *Command) holdIfBlocked() bool {
	if !slices.ContainsFunc(c.after, (*Command).isHeld) {
		return false
	}
	c.beginHold()
	for _, before := range c.after {
		if before.isHeld() {
			c.hold.blockers++
			before.hold.successors = append(before.hold.successors, c)
		}
	}
	c.conn.room.countHeld(c.work.uses, 1)
	return true
}

func (c *Command) isHeld() bool { return c.held.Load() }

// endHold starts a held command, or does nothing for a user event. It then returns the
// successors that need be held no longer.
func (c *Command) endHold() (free []*Command) {
	if w := c.work; w != nil {
		if w.task.Err = firstFailure(c.after); w.task.Err == nil {
			w.task.Err = c.prepare()
		}
		c.conn.room.countHeld(w.uses, -1)
		c.startWork()
	}
	c.held.Store(false)
	for _, next := range c.hold.successors {
		// A failure lets a command go at once, since its other user events may never be set.
		if next.hold.blockers--; next.hold.blockers == 0 || next.hold.blockers > 0 && c.failed() {
			next.hold.blockers, free = 0, append(free, next)
		}
	}
	c.hold.successors = nil
	return free
}
