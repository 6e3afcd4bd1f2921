package remote

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Command is something that can be waited for: a command of a queue, a user event, or an internal step that this
// package has added, such as the creation of memory.
type Command struct {
	conn  *Connection
	event engine.Event
	queue *Queue      // nil for a user event and for an added step
	hold  *hold       // nil unless it is a user event or has had to wait for one
	held  atomic.Bool // not yet given to the engine; see userevent.go

	// These are dropped when it ends.
	work  *Work
	after []*Command // its predecessors, if it belongs to a queue

	// These link the command into its queue's list of unfinished commands. Queue.mu guards them.
	number       uint64
	older, newer *Command

	mu        sync.Mutex // guards listeners, and is held while ended is set
	listeners []func()
	ended     atomic.Bool
	err       error // err and times are set before ended
	times     Times
}

// Times holds a command's profiling timestamps in Unix nanoseconds. Queued <= Submitted <= Start <= End.
type Times struct {
	Queued, Submitted, Start, End int64
}

// State is how far a command has come. The numbers are OpenCL's.
type State int32

// A command goes through these from the last to the first, and may skip some.
const (
	Ended State = iota
	Running
	Submitted
	Queued
)

// State returns how far the command has come. The daemon reports only the end of a command, so a command counts as
// running once it has been sent and all its predecessors have ended.
func (c *Command) State() State {
	switch {
	case c.ended.Load():
		return Ended
	case c.queue == nil: // a user event
		return Submitted
	case c.isHeld():
		return Queued
	}
	switch status := c.conn.engine.Status(&c.event); {
	case status.Ended:
		return Ended
	case status.Running:
		return Running
	case status.Sent:
		return Submitted
	default:
		return Queued
	}
}

// Wait waits for the command to end, and returns its error. Returning an error counts as reporting the queue's failure
// to the program; see [Queue].
func (c *Command) Wait() error {
	c.await()
	if c.err != nil && c.queue != nil {
		_ = c.queue.takeFailure()
	}
	return c.err
}

func (c *Command) await() {
	switch {
	case c.ended.Load():
	case c.hold != nil:
		<-c.hold.ended
	default:
		<-c.conn.engine.Done(&c.event)
	}
}

// Result returns the times and the error of a command that has ended.
func (c *Command) Result() (Times, error) { return c.times, c.err }

// Succeeded reports whether the command has ended without an error.
func (c *Command) Succeeded() bool { return c.ended.Load() && c.err == nil }

func (c *Command) failed() bool { return c.ended.Load() && c.err != nil }

func firstFailure(commands []*Command) error {
	if i := slices.IndexFunc(commands, (*Command).failed); i >= 0 {
		return commands[i].err
	}
	return nil
}

// OnEnd calls f once the command has ended, or at once if it already has. f may be called with any lock held, so it
// must neither block nor call this package.
func (c *Command) OnEnd(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended.Load() {
		f()
	} else {
		c.listeners = append(c.listeners, f)
	}
}

// prepare gets the memory of a queue's command ready on its device.
func (c *Command) prepare() (err error) {
	c.after, err = c.work.prepare(c.queue.device, c, c.after)
	return err
}

// startWork gives a queue's command to the engine. A command that has already failed does not wait for its
// predecessors.
func (c *Command) startWork() {
	if c.work.task.Err != nil {
		c.after = nil
	}
	c.start(&c.work.task, c.after)
}

// start hands the command's task to the engine, to run after some other commands.
func (c *Command) start(t *engine.Task, after []*Command) {
	for _, before := range after {
		t.After = append(t.After, &before.event)
	}
	t.Listener = (*listener)(c)
	c.conn.engine.StartNow(t, &c.event)
}

// listener implements engine.Listener, without adding to the methods of Command.
type listener Command

func (l *listener) TaskEnded(t *engine.Task, status engine.Status) {
	c := (*Command)(l)
	if c.err = status.Err; c.err == nil {
		c.measure(t, status)
	} else {
		c.conn.report(c.err)
	}
	if c.work != nil {
		c.work.letGo()
	}
	c.work, c.after = nil, nil
	c.end()
}

// end marks the command as ended, removes it from its queue, and notifies the waiters and listeners. The command's
// error and times must already be set.
func (c *Command) end() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.queue != nil {
		c.queue.remove(c)
	} else {
		c.ended.Store(true)
	}
	if c.hold != nil {
		close(c.hold.ended)
	}
	for _, f := range c.listeners {
		f()
	}
	c.listeners = nil
}

// measure works out the times of a command that has succeeded.
func (c *Command) measure(t *engine.Task, status engine.Status) {
	times := Times{Queued: cmp.Or(c.times.Queued, status.Queued), Start: status.Start, End: status.End}
	// Results arrive in batches, so later commands of the queue may have ended before a marker does. A marker that has
	// predecessors is therefore not moved after Queue.lastEnd below.
	waited := t.Operation == nil && len(c.after) > 0
	switch o := t.Operation; {
	case o != nil:
		start, end := o.KernelTimes()
		times.Submitted, times.Start, times.End = o.SentAt(), cmp.Or(start, times.Start), cmp.Or(end, times.End)
	case c.queue != nil:
		// Programs use markers to time the device. So a marker gets the time at which its predecessors ended on the
		// device, not the time at which their results arrived.
		times.End = times.Queued
		for _, before := range c.after {
			times.End = max(times.End, before.times.End)
		}
		times.Start = times.End
	}
	times.Submitted = max(times.Submitted, times.Queued)
	earliest := times.Submitted
	if c.queue != nil && c.queue.inOrder && !waited {
		earliest = max(earliest, c.queue.lastEnd)
	}
	// The estimated offset of the daemon's clock drifts a little. Shift the command if necessary, so that it does not
	// appear to start before it was submitted or before the previous command ended.
	duration := max(times.End-times.Start, 0)
	times.Start = max(times.Start, earliest)
	times.End = times.Start + duration
	if c.times = times; c.queue != nil && t.Operation != nil {
		c.queue.lastEnd = times.End
	}
}

// needsTelling reports whether err is a failure that must be reported to the program. A failure that the program itself
// caused, by failing a user event, need not be reported.
func needsTelling(err error) bool { return err != nil && !errors.Is(err, fault.UserEvent) }
