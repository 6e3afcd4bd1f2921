package engine

import (
	"cmp"
	"context"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// WaitForPredecessors runs a task that has no work. It returns once all that the
// task depends on has ended, with the first failure among them.
func (g *Engine) WaitForPredecessors(t *Task) error {
	return g.wait(t, func() error { return nil })
}

// Taskwait runs a task that has no work, after all the deferred tasks with the same
// parent. It returns the first failure since the last Taskwait. Later tasks then no
// longer inherit that failure through dependences.
func (g *Engine) Taskwait(t *Task) error {
	p := g.parentOf(t.Context)
	t.waitsFor = p.childSets()
	return g.wait(t, p.clearFailures)
}

// wait blocks until the task's predecessors end. If the wait completes, it calls clearFailures with the lock held. The
// error that clearFailures returns is reported too, since it may belong to a task that another goroutine submitted
// during the wait.
func (g *Engine) wait(t *Task, clearFailures func() error) error {
	t.isWait = true
	err := g.Run(t)
	if t.Context.Err() != nil && err != nil {
		g.Settle(t.Context)
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	return cmp.Or(err, clearFailures())
}

// Taskgroup calls body, and then waits for the tasks that were submitted with its
// context, and for their descendants. The first failure, of body or of a task,
// cancels the rest and is returned.
func (g *Engine) Taskgroup(ctx context.Context, body func(ctx context.Context) error) error {
	outer := g.parentOf(ctx)
	inner, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	members := &group{cancel: cancel}
	err := body(g.withParent(inner, outer.forGroup(members)))
	if err != nil {
		cancel(err)
	}
	// A member may submit more members, so one wait is not always enough.
	for {
		switch ended, failure := g.endGroup(members, outer); {
		case !ended:
			// Cancelled tasks end by themselves, so this wait need not be cancelled. Its error can be ignored, because
			// members.tasks keeps the failure for endGroup.
			_ = g.Run(&Task{Context: context.WithoutCancel(ctx), Name: "taskgroup", isWait: true, waitsFor: []*scheduler.Set[*Event]{&members.tasks}})
		case ctx.Err() == nil:
			return context.Cause(inner)
		default:
			return cmp.Or(err, failure)
		}
	}
}

// endGroup reports whether all members of a group have ended, and returns their first failure. Taskgroup is about to
// report that failure, so endGroup clears it, and later tasks no longer inherit it. The exception is when the outer
// parent has a failure that a Taskwait has yet to report, since clearing would remove that one too.
func (g *Engine) endGroup(members *group, outer *parent) (ended bool, failure error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	ended, failure = members.tasks.Len() == 0, members.tasks.Err()
	if ended && failure != nil && !outer.hasUnreportedFailure() {
		outer.siblings.Forgive()
	}
	return ended, failure
}
