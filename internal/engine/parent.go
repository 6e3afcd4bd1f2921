package engine

import (
	"cmp"
	"context"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// parent is what tasks are submitted from: the program, a host task or a task
// group. It travels in the context, since Go has no other notion of a current task.
type parent struct {
	siblings   *scheduler.Scope[*Event] // matches the depend clauses of its children
	children   scheduler.Set[*Event]    // the deferred children that have not ended
	outer      *parent                  // for a task group, the parent around it, with the same siblings
	group      *group                   // the innermost task group, or nil
	inHostTask bool
}

// group is the tasks of a task group, with their descendants.
type group struct {
	tasks  scheduler.Set[*Event]
	cancel context.CancelCauseFunc
}

// parentKey includes the engine, because one context may serve several connections.
type parentKey struct{ engine *Engine }

func (g *Engine) withParent(ctx context.Context, p *parent) context.Context {
	return context.WithValue(ctx, parentKey{g}, p)
}

func (g *Engine) parentOf(ctx context.Context) *parent {
	if p, ok := ctx.Value(parentKey{g}).(*parent); ok {
		return p
	}
	return &g.root
}

// forHostTask returns the parent of the tasks that a host task under p submits.
func (p *parent) forHostTask() *parent {
	return &parent{siblings: &scheduler.Scope[*Event]{}, group: p.group, inHostTask: true}
}

// forGroup returns the parent of the tasks of a task group that is opened under p.
func (p *parent) forGroup(members *group) *parent {
	return &parent{siblings: p.siblings, outer: p, group: members, inHostTask: p.inHostTask}
}

// adopt orders a new task after its siblings, according to its depend clauses. A deferred task also joins the sets that
// Taskwait and Taskgroup wait for. An undeferred task does not, since its submitter waits for it anyway.
func (p *parent) adopt(e *Event, depends []scheduler.Dependence) {
	p.siblings.Add(&e.node, depends)
	if e.node.Undeferred {
		return
	}
	p.children.Join(&e.node)
	if p.group != nil {
		p.group.tasks.Join(&e.node)
	}
}

// childFailed cancels the rest of the task group, if there is one.
func (p *parent) childFailed(err error) {
	if p.group != nil {
		p.group.cancel(err)
	}
}

// childSets returns the sets that a Taskwait under p waits for. A task group does
// not begin a new task, so the children of the parents around it count too.
func (p *parent) childSets() (sets []*scheduler.Set[*Event]) {
	for ; p != nil; p = p.outer {
		sets = append(sets, &p.children)
	}
	return sets
}

// clearFailures returns the first failure among the children, and lets later tasks
// run without inheriting it through their dependences.
func (p *parent) clearFailures() (first error) {
	for at := p; at != nil; at = at.outer {
		first = cmp.Or(first, at.children.Forgive())
	}
	p.siblings.Forgive()
	return first
}

// hasUnreportedFailure reports whether the next Taskwait under p will return an error.
func (p *parent) hasUnreportedFailure() bool {
	return p != nil && (p.children.Err() != nil || p.outer.hasUnreportedFailure())
}
