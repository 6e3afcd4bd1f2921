package client

import (
	"cmp"
	"context"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// frame is where tasks are submitted from: the program, a host task, a task
// group or a recording. It travels in the context.
type frame struct {
	scope     *scheduler.Scope[*Event] // of the siblings
	children  scheduler.Set[*Event]
	outer     *frame // the one around a task group, with the same scope
	group     *group
	inTask    bool
	recording *Graph
}

// owesFailure reports whether a Taskwait has a failure to report.
func (f *frame) owesFailure() bool {
	return f != nil && (f.children.Err() != nil || f.outer.owesFailure())
}

type group struct {
	tasks  scheduler.Set[*Event] // with their descendants
	cancel context.CancelCauseFunc
}

type frameKey struct{ conn *Conn }

func (c *Conn) withFrame(ctx context.Context, f *frame) context.Context {
	return context.WithValue(ctx, frameKey{c}, f)
}

func (c *Conn) frameOf(ctx context.Context) *frame {
	if f, ok := ctx.Value(frameKey{c}).(*frame); ok {
		return f
	}
	return &c.root
}

// Task runs a Go function as a deferred task, in a goroutine of its own. It takes
// dependences, a stream, [After] and [Detach]. Tasks submitted with the context
// that body is given are its children.
func (c *Conn) Task(ctx context.Context, body func(ctx context.Context) error, clauses ...Clause) *Event {
	t := c.newTask(ctx, "host task").take(orderClause|detachClause, clauses...)
	if t.host = body; body == nil {
		t.fail(fault.Invalid.Errorf("a host task needs a function"))
	}
	return t.start()
}

// Taskwait waits for the deferred tasks that were submitted before it with the
// same parent, and returns the first failure since the last Taskwait. Later tasks
// then no longer inherit that failure through dependences.
//
// With dependences or [After] it waits only for the tasks that those name.
func (c *Conn) Taskwait(ctx context.Context, clauses ...Clause) error {
	t := c.newTask(ctx, "taskwait").take(orderClause, clauses...)
	if t.frame.recording != nil {
		return t.err // a replay runs in order anyway
	}
	if t.given&orderClause != 0 || t.err != nil {
		t.waits = []*scheduler.Set[*Event]{}
		return t.wait(func() error { return nil })
	}
	for f := t.frame; f != nil; f = f.outer {
		t.waits = append(t.waits, &f.children)
	}
	return t.wait(func() (failure error) {
		for _, set := range t.waits {
			failure = cmp.Or(failure, set.Forgive())
		}
		t.frame.scope.Forgive()
		return failure
	})
}

// wait runs a task that only waits, and then forgive under the lock if it did.
// That returns the failure it forgets, which may be of a task submitted meanwhile.
func (t *task) wait(forgive func() error) error {
	c := t.conn
	err := t.runNow()
	if t.ctx.Err() != nil && err != nil {
		c.settle(t.ctx)
		return err
	}
	c.lock()
	defer c.unlock()
	return cmp.Or(err, forgive())
}

// Taskgroup calls body, and then waits for the tasks that were submitted with its
// context, and their descendants. The first failure, of body or of a task,
// cancels the rest and is returned. Cancelling ctx cancels them all.
func (c *Conn) Taskgroup(ctx context.Context, body func(ctx context.Context) error) (err error) {
	outer := c.frameOf(ctx)
	if outer.recording != nil {
		return body(ctx)
	}
	inner, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	g := &group{cancel: cancel}
	if err = body(c.withFrame(inner, &frame{scope: outer.scope, outer: outer, group: g, inTask: outer.inTask})); err != nil {
		cancel(err)
	}
	for {
		c.lock()
		empty, failure := g.tasks.Len() == 0, g.tasks.Err()
		if empty && failure != nil && !outer.owesFailure() {
			outer.scope.Forgive()
		}
		c.unlock()
		if empty {
			if ctx.Err() == nil {
				return context.Cause(inner)
			}
			return cmp.Or(err, failure)
		}
		// Cancelled tasks end by themselves, so this wait need not be cancelled.
		t := c.newTask(context.WithoutCancel(ctx), "taskgroup")
		t.waits = []*scheduler.Set[*Event]{&g.tasks}
		_ = t.runNow()
	}
}
