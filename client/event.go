package client

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Event is the handle of a deferred task. It does not have to be released.
type Event struct {
	conn  *Conn
	event engine.Event
}

// Times says when a task was queued, when it started and when it ended. Times that a daemon has measured are converted
// to this host's clock.
type Times struct {
	Queued, Start, End time.Time
}

// Done returns a channel that is closed when the task has ended.
func (e *Event) Done() <-chan struct{} { return e.conn.engine.Done(&e.event) }

func (e *Event) status() engine.Status { return e.conn.engine.Status(&e.event) }

// Ended reports whether the task has ended, without waiting.
func (e *Event) Ended() bool { return e.status().Ended }

// Err returns why the task failed; nil if it succeeded or has not ended.
func (e *Event) Err() error { return e.status().Err }

// Times returns when the task was queued, started and ended. Start and End are zero until the task has ended.
func (e *Event) Times() Times { return timesOf(e.status()) }

func timesOf(status engine.Status) Times {
	times := Times{Queued: time.Unix(0, status.Queued)}
	if status.Ended {
		times.Start, times.End = time.Unix(0, status.Start), time.Unix(0, status.End)
	}
	return times
}

// Wait waits for the task to end, and returns its error. If ctx ends first, Wait returns the context's error.
func (e *Event) Wait(ctx context.Context) error { return e.conn.engine.Wait(ctx, &e.event) }

// OnDone calls f with the task's error once it has ended, in a goroutine of its own.
func (e *Event) OnDone(f func(error)) { e.conn.engine.OnDone(&e.event, f) }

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
		return i, events[i].Err()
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
		return i, events[i].Err()
	case <-ctx.Done():
		for _, e := range events {
			e.conn.engine.Settle(ctx)
		}
		return -1, engine.Canceled(ctx)
	}
}

// UserEvent is an event that the program ends. Tasks wait for it with [After] or [Detach].
type UserEvent struct {
	*Event
}

// NewUserEvent returns an event that has not ended.
func (c *Conn) NewUserEvent() UserEvent {
	e := &Event{conn: c}
	c.engine.StartUserEvent(&e.event)
	return UserEvent{e}
}

// Fulfill ends the event successfully. Only the first call of Fulfill or Fail has an effect.
func (u UserEvent) Fulfill() { u.end(nil) }

// Fail ends the event, and every task that waits for it, with err.
func (u UserEvent) Fail(err error) {
	if err == nil {
		err = fault.UserEvent.Errorf("a user event was failed")
	}
	u.end(err)
}

func (u UserEvent) end(err error) { u.conn.engine.EndUserEvent(&u.event, err) }
