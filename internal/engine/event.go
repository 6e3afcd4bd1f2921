package engine

import (
	"context"
	"time"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// Event stands for a task in the graph, and keeps its outcome after the task's own
// memory has been dropped or reused. Read it through the methods of its Engine. It
// must not be copied once the engine has it.
type Event struct {
	node scheduler.Task[*Event]
	id   uint64

	task                 *Task // nil once it has ended
	err                  error
	done                 chan struct{} // made on demand
	afterwards           []func()      // callbacks to run, with the lock held, when the event ends
	queued, start, ended int64
	awaited              bool // the program is, or has been, blocked until it ends
}

// Status is what is known of a task. Its times are Unix nanoseconds on this host's
// clock. Err, Start and End are set only once the task has ended.
type Status struct {
	Ended              bool
	Err                error
	Queued, Start, End int64
	// Sent and Running are set only until the task ends. Sent means that a daemon has the task. Running means that its
	// host function has started, or that it has been sent and all its predecessors have ended.
	Sent, Running bool
}

func newUndeferredEvent() *Event { return &Event{node: scheduler.Task[*Event]{Undeferred: true}} }

// Status returns what is known of an event's task, without waiting.
func (g *Engine) Status(e *Event) Status {
	g.mu.Lock()
	defer g.mu.Unlock()
	return e.status()
}

// Done returns a channel that is closed when an event has ended.
func (g *Engine) Done(e *Event) <-chan struct{} {
	g.mu.Lock()
	defer g.mu.Unlock()
	return e.doneChannel()
}

// Wait returns an event's error once it has ended. If ctx ends first, Wait calls
// Settle and returns the context's error, unless the task has succeeded meanwhile.
func (g *Engine) Wait(ctx context.Context, e *Event) error {
	select {
	case <-g.Done(e):
		return e.err
	case <-ctx.Done():
		g.Settle(ctx)
		if status := g.Status(e); status.Ended && status.Err == nil {
			return nil
		}
		return Canceled(ctx)
	}
}

// OnDone calls f with an event's error once it has ended, in a goroutine of its own.
func (g *Engine) OnDone(e *Event, f func(error)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	e.then(func() { go f(e.err) })
}

// StartUserEvent initializes the zero Event e as a user event, which only EndUserEvent or Close ends.
func (g *Engine) StartUserEvent(e *Event) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.number(&Task{Name: "user event", parent: &g.root}, e)
	g.userEvents[e] = struct{}{}
	if g.closed != nil {
		g.finish(e, g.closed)
	}
	g.advance()
}

// EndUserEvent ends a user event with err, which may be nil. Only the first call counts.
func (g *Engine) EndUserEvent(e *Event, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.finish(e, err)
	g.advance()
}

// MarkEnded initializes the zero Event e as an event that has already ended with err. An adapter uses it for work that
// it has handled without the engine. Tasks may wait for e like any other event.
func (g *Engine) MarkEnded(e *Event, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	e.end(err)
	e.queued = e.ended
	g.graph.Finish(&e.node, err)
}

func (e *Event) status() Status {
	if t := e.task; t != nil {
		onDaemon := t.Operation != nil && t.Operation.state == sent
		return Status{Queued: e.queued, Sent: onDaemon, Running: t.running || onDaemon && !e.node.Ahead()}
	}
	return Status{Ended: true, Err: e.err, Queued: e.queued, Start: e.start, End: e.ended}
}

func (e *Event) doneChannel() chan struct{} {
	if e.awaited = true; e.done == nil {
		if e.done = make(chan struct{}); e.task == nil {
			close(e.done)
		}
	}
	return e.done
}

// then calls f with the lock held, once the event has ended.
func (e *Event) then(f func()) {
	if e.task == nil {
		f()
	} else {
		e.afterwards = append(e.afterwards, f)
	}
}

// end records the outcome. If no daemon has reported the start and end times, they are set to the current time.
func (e *Event) end(err error) {
	if e.ended == 0 {
		e.ended = time.Now().UnixNano()
	}
	if e.start == 0 {
		e.start = e.ended
	}
	e.task, e.err = nil, err
}

// notify wakes those who wait for an event that has just ended.
func (e *Event) notify() {
	if e.done != nil {
		close(e.done)
	}
	for _, f := range e.afterwards {
		f()
	}
	e.afterwards = nil
}

// latestPredecessor returns the unfinished predecessor that was submitted last. It
// is likely to end last too, so a wait that is retried after it rarely waits again.
func (e *Event) latestPredecessor() (latest *Event) {
	for p := range e.node.Unfinished() {
		if latest == nil || p.Value.id > latest.id {
			latest = p.Value
		}
	}
	return latest
}
