package client

import (
	"context"

	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Task runs a Go function as a deferred task, in a goroutine of its own. It takes
// dependences, a stream, [After] and [Detach]. Tasks submitted with the context
// that body is given are its children.
func (c *Conn) Task(ctx context.Context, body func(ctx context.Context) error, clauses ...Clause) *Event {
	t := c.newTask(ctx, "host task").take(orderClause|detachClause, clauses...)
	if t.Host = body; body == nil {
		t.fail(fault.Invalid.Errorf("a host task needs a function"))
	}
	return t.start()
}

// Taskwait waits for the deferred tasks that were submitted before it with the same parent, and returns the first
// failure since the last Taskwait. Later tasks then no longer inherit that failure through dependences.
//
// If it is given dependences or [After], Taskwait waits only for the tasks that these clauses select.
func (c *Conn) Taskwait(ctx context.Context, clauses ...Clause) error {
	t := c.newTask(ctx, "taskwait").take(orderClause, clauses...)
	switch {
	case t.recording != nil:
		return t.Err // a replay runs in order anyway
	case t.given&orderClause != 0 || t.Err != nil:
		return c.engine.WaitForPredecessors(&t.Task)
	default:
		return c.engine.Taskwait(&t.Task)
	}
}

// Taskgroup calls body, and then waits for the tasks that were submitted with its
// context, and their descendants. The first failure, of body or of a task,
// cancels the rest and is returned. Cancelling ctx cancels them all.
func (c *Conn) Taskgroup(ctx context.Context, body func(ctx context.Context) error) (err error) {
	if c.recordingOf(ctx) != nil {
		return body(ctx)
	}
	return c.engine.Taskgroup(ctx, body)
}
