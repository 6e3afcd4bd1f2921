package client

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// Event stands for a deferred task. It needs no release.
type Event struct {
	node scheduler.Task[*Event]
	conn *Conn
	id   uint64

	task               *task // nil once it has ended
	err                error
	done               chan struct{} // made on demand
	afterwards         []func()      // run under the lock when it ends
	queued, start, end int64         // Unix nanoseconds
}

// Times are the moments of a task. Those measured by a daemon are shifted to
// this host's clock.
type Times struct {
	Queued, Start, End time.Time
}

// Done returns a channel that is closed when the task has ended.
func (e *Event) Done() <-chan struct{} {
	e.conn.mu.Lock()
	defer e.conn.mu.Unlock()
	return e.doneLocked()
}

func (e *Event) doneLocked() chan struct{} {
	if e.done == nil {
		if e.done = make(chan struct{}); e.task == nil {
			close(e.done)
		}
	}
	return e.done
}

// Ended reports whether the task has ended, without waiting.
func (e *Event) Ended() bool {
	e.conn.mu.Lock()
	defer e.conn.mu.Unlock()
	return e.task == nil
}

// Err returns why the task failed; nil if it succeeded or has not ended.
func (e *Event) Err() error {
	e.conn.mu.Lock()
	defer e.conn.mu.Unlock()
	return e.err
}

// Times returns the task's moments. Start and End are zero until it has ended.
func (e *Event) Times() Times {
	e.conn.mu.Lock()
	defer e.conn.mu.Unlock()
	times := Times{Queued: time.Unix(0, e.queued)}
	if e.task == nil {
		times.Start, times.End = time.Unix(0, e.start), time.Unix(0, e.end)
	}
	return times
}

// Wait returns the task's error once it has ended, or else that of ctx.
func (e *Event) Wait(ctx context.Context) error {
	select {
	case <-e.Done():
		return e.err
	case <-ctx.Done():
		if e.conn.settle(ctx); e.Ended() && e.err == nil {
			return nil
		}
		return canceled(ctx)
	}
}

// OnDone calls f with the task's error once it has ended, in a goroutine of its own.
func (e *Event) OnDone(f func(error)) {
	e.conn.lock()
	defer e.conn.unlock()
	e.then(func() { go f(e.err) })
}

// then calls f under the lock when the task has ended.
func (e *Event) then(f func()) {
	if e.task == nil {
		f()
	} else {
		e.afterwards = append(e.afterwards, f)
	}
}

// WaitAll waits for all the events, and returns the first of their errors.
func WaitAll(ctx context.Context, events ...*Event) (err error) {
	for _, e := range events {
		err = cmp.Or(err, e.Wait(ctx))
	}
	return err
}

// WaitAny waits for one of the events to end, and returns its index and error.
// If ctx ends first, the index is -1.
func WaitAny(ctx context.Context, events ...*Event) (int, error) {
	if len(events) == 0 {
		return -1, fault.Invalid.Errorf("WaitAny needs an event")
	}
	if i := slices.IndexFunc(events, (*Event).Ended); i >= 0 {
		return i, events[i].err
	}
	waiting, stop := context.WithCancel(ctx)
	defer stop()
	ended := make(chan int, len(events))
	for i, e := range events {
		go func() {
			select {
			case <-e.Done():
				ended <- i
			case <-waiting.Done():
			}
		}()
	}
	select {
	case i := <-ended:
		return i, events[i].err
	case <-ctx.Done():
		for _, e := range events {
			e.conn.settle(ctx)
		}
		return -1, canceled(ctx)
	}
}

// UserEvent is an event that the program ends. Tasks wait for it with [After] or [Detach].
type UserEvent struct {
	*Event
}

// NewUserEvent returns an event that has not ended.
func (c *Conn) NewUserEvent() UserEvent {
	c.lock()
	defer c.unlock()
	c.lastTask++
	c.unfinished++
	e := &Event{conn: c, id: c.lastTask, queued: time.Now().UnixNano(), task: &task{conn: c, name: "user event", frame: &c.root}}
	e.node.Value, c.userEvents[e] = e, struct{}{}
	if c.closed != nil {
		e.finish(c.closed)
	}
	return UserEvent{e}
}

// Fulfill ends the event. Only the first of Fulfill and Fail counts.
func (u UserEvent) Fulfill() { u.end(nil) }

// Fail ends the event, and every task that waits for it, with err.
func (u UserEvent) Fail(err error) {
	if err == nil {
		err = fault.UserEvent.Errorf("a user event was failed")
	}
	u.end(err)
}

func (u UserEvent) end(err error) {
	u.conn.lock()
	defer u.conn.unlock()
	u.finish(err)
}
