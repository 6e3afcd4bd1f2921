package remote

import (
	"cmp"
	"errors"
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
	queue *Queue // nil for a user event and for an added step
	// stalled says that it may be waiting for the program, through a user event.
	stalled bool
	// counted says that it is among room.stalled until it ends.
	counted bool

	// These are dropped when it ends.
	work   *Work
	awaits []*Command // for a command that does nothing itself: those whose end is its own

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

// State returns how far the command has come, and once it has ended its error. The daemon
// reports only the end, so a command counts as running from when nothing is ahead of it.
func (c *Command) State() (State, error) {
	switch status := c.conn.engine.Status(&c.event); {
	case status.Ended:
		return Ended, c.outcome()
	case status.Running:
		return Running, nil
	case status.Sent || c.queue == nil:
		return Submitted, nil
	default:
		return Queued, nil
	}
}

// Wait returns the command's error once it has ended.
func (c *Command) Wait() error {
	c.await()
	return c.outcome()
}

func (c *Command) await() {
	if !c.ended.Load() {
		<-c.conn.engine.Done(&c.event)
	}
}

// outcome returns the error of a command that has ended, to a program that thereby learns of it.
func (c *Command) outcome() error {
	if c.err != nil && c.queue != nil {
		_ = c.queue.takeFailure()
	}
	return c.err
}

// Result returns the times and the error of a command that has ended.
func (c *Command) Result() (Times, error) { return c.times, c.err }

func (c *Command) succeeded() bool { return c.ended.Load() && c.err == nil }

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

// NewUserEvent returns a command that only EndUserEvent ends.
func (c *Connection) NewUserEvent() *Command {
	e := &Command{conn: c, stalled: true}
	e.countAsStalled()
	c.engine.StartUserEvent(&e.event, (*listener)(e))
	return e
}

// EndUserEvent ends a user event. If it has failed, so does every command that waits for it.
func (c *Command) EndUserEvent(failed bool) {
	var err error
	if failed {
		err = fault.UserEvent.Errorf("the program has failed a user event")
	}
	c.conn.engine.EndUserEvent(&c.event, err)
}

func (c *Command) countAsStalled() {
	c.counted = true
	c.conn.room.change(func() { c.conn.room.stalled++ })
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
	c.work, c.awaits = nil, nil
	if c.counted {
		c.conn.room.change(func() { c.conn.room.stalled-- })
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.queue != nil {
		c.queue.remove(c)
	} else {
		c.ended.Store(true)
	}
	for _, f := range c.listeners {
		f()
	}
	c.listeners = nil
}

// measure works out the times of a command that has succeeded.
func (c *Command) measure(t *engine.Task, status engine.Status) {
	times := Times{Queued: status.Queued, Start: status.Start, End: status.End}
	switch o := t.Operation; {
	case o != nil:
		start, end := o.KernelTimes()
		times.Submitted, times.Start, times.End = o.SentAt(), cmp.Or(start, times.Start), cmp.Or(end, times.End)
	case t.Host == nil && c.queue != nil:
		// Results arrive in batches. A marker is used to time the device, so it takes the
		// time at which its predecessors ended there, and not that of the batch.
		times.End = times.Queued
		for _, before := range c.awaits {
			times.End = max(times.End, before.times.End)
		}
		times.Start = times.End
	}
	times.Submitted = max(times.Submitted, times.Queued)
	earliest := times.Submitted
	if c.queue != nil && c.queue.inOrder {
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
