package remote

import (
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
)

// A command that waits for a user event, directly or through other commands, is held: this file keeps it, and does not
// give it to the engine. There are two reasons. Commands that are enqueued later may run before it, so the bytes that
// must move to its device are known only when the hold ends. And every task in the engine then ends without the
// program's help, so this package can wait for any such task without a deadlock.

// hold is the additional state of a Command that is a user event, or that was held when it was enqueued.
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

// EndUserEvent ends a user event, and must be called only once. If failed is true, the event fails, and so does every
// command that waits for it.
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

// endHold gives a held command to the engine; a user event has nothing to start. It returns the successors that no
// longer have to be held.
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
		// A failure ends a successor's hold at once, since the program may never set its other user events.
		if next.hold.blockers--; next.hold.blockers == 0 || next.hold.blockers > 0 && c.failed() {
			next.hold.blockers, free = 0, append(free, next)
		}
	}
	c.hold.successors = nil
	return free
}
