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

// Command is something that others can wait for: a command of a queue, a user event, or
// a step that this package has added, such as the creation of memory.
type Command struct {
	conn  *Connection
	event engine.Event
	queue *Queue      // nil for a user event and for an added step
	hold  *hold       // nil unless it is a user event or has had to wait for one
	held  atomic.Bool // the engine does not know it yet

	// These are dropped when it ends.
	work  *Work
	after []*Command // its predecessors, if it belongs to a queue

	// Its place among the queue's unfinished commands; guarded by the queue's lock.
	number       uint64
	older, newer *Command

	mu        sync.Mutex // guards listeners, and is held while ended is set
	listeners []func()
	ended     atomic.Bool
	err       error // set before ended, as is times
	times     Times
}

// Times are the moments of a command in Unix nanoseconds, which never decrease in this order.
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

// State returns how far the command has come. The daemon reports only the end, so a command
// counts as running from when nothing is ahead of it.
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

// Wait returns the command's error once it has ended. The program counts as told of that.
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

// OnEnd calls f once the command has ended, which may be at once. It may be called under
// any lock, so it must neither block nor call this package.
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

// startWork starts a queue's command. One that has failed already waits for nothing.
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

// end tells the queue and all who wait. The command's error and times have been set.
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
	// Results arrive in batches, so later commands of the queue may have ended before a marker does.
	waited := t.Operation == nil && len(c.after) > 0
	switch o := t.Operation; {
	case o != nil:
		start, end := o.KernelTimes()
		times.Submitted, times.Start, times.End = o.SentAt(), cmp.Or(start, times.Start), cmp.Or(end, times.End)
	case c.queue != nil:
		// A marker is used to time the device, so it takes the time at which its
		// predecessors ended there, and not that of their batch.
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
	// The estimate of a daemon's clock moves a little, which must not reorder commands.
	duration := max(times.End-times.Start, 0)
	times.Start = max(times.Start, earliest)
	times.End = times.Start + duration
	if c.times = times; c.queue != nil && t.Operation != nil {
		c.queue.lastEnd = times.End
	}
}

// needsTelling reports whether the program has yet to learn of a failure. It knows of
// those that it caused by failing a user event.
func needsTelling(err error) bool { return err != nil && !errors.Is(err, fault.UserEvent) }
