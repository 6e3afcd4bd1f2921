package engine

import (
	"cmp"
	"errors"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
)

// trySend sends a task's operation, unless the task must wait for something: room in the window, a conflicting
// construct, a predecessor, host memory or a free. In that case the task is queued with whatever it waits for, and is
// passed to begin again afterwards.
func (g *Engine) trySend(e *Event) {
	t, o := e.task, e.task.Operation
	s := o.Session
	if s.lost != nil {
		g.finish(e, s.lost)
		return
	}
	if o.ordered && !s.window.HasRoom() {
		s.window.Wait(e)
		return
	}
	switch err := o.plan((*waiter)(e)); {
	case errors.Is(err, devicemem.ErrBusy):
		// The mirror retries the task when the construct in its way has ended.
	case err != nil:
		g.finish(e, o.explain(err))
	case e.node.Ahead() && (o.in.Size() > 0 && !o.InputIsFinal || o.Stepwise != nil && o.changesTable):
		// A predecessor on the daemon may yet write the host memory that this task reads.
		g.graph.Await(&e.node)
	case o.Stepwise != nil && o.needsSteps():
		t.Operation, t.Host = nil, o.Stepwise
		g.runHost(e)
	case g.claims.Await(&o.in, &o.out, (*waiter)(e)):
		// g.claims retries the task when the conflicting operation has finished with the host memory.
	case g.ahead.awaitFree(e):
		// The task is retried when the deferred free has ended.
	default:
		g.send(e)
	}
}

// send claims what a planned operation uses, and hands it to its session.
func (g *Engine) send(e *Event) {
	t, o := e.task, e.task.Operation
	if err := cmp.Or(g.ahead.follow(e), o.in.CheckEnds(), o.out.CheckEnds()); err != nil {
		g.finish(e, err)
		return
	}
	captured, goesAhead := g.ahead.capture(t)
	for i := range o.Data {
		o.Data[i].beginPlan()
	}
	g.claims.ClaimOutput(&o.out)
	o.state, o.event, o.sentAt = sent, e, time.Now().UnixNano()
	if g.observer != nil {
		g.observer.Sending(t)
	}
	o.Session.submit(o)
	if o.hasInlineInput() {
		g.uploaded.Add(o.in.Size())
		t.signalInputRead()
		goesAhead = goesAhead && o.in.Err() == nil
	} else if !goesAhead {
		g.claims.ClaimInput(&o.in) // the daemon pulls it later, chunk by chunk
	}
	if goesAhead {
		g.ahead.commit(e, captured)
	}
	if o.ordered {
		// Successors for the same daemon may now follow, without waiting for the result.
		g.backlog.operationSent()
		g.graph.Issue(&e.node)
	}
}
