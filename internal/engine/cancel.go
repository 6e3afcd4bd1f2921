package engine

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// resultPatience is how long a cancelled call waits to learn whether the daemon did
// its work after all, where dropping that work could lose data.
const resultPatience = 500 * time.Millisecond

// Canceled returns the error of a context that has ended, with its cause.
func Canceled(ctx context.Context) error {
	if cause := context.Cause(ctx); !errors.Is(cause, ctx.Err()) {
		return fmt.Errorf("%w: %w", ctx.Err(), cause)
	}
	return context.Cause(ctx)
}

// Settle returns once no task whose context has ended can touch host memory. A function that waits for tasks calls
// Settle when its own context has ended, and passes that context. This is needed because the program may free its
// arrays as soon as the wait returns.
func (g *Engine) Settle(ended context.Context) {
	// Cause takes the context's lock, so it returns only when the contexts that
	// were derived from this one have ended too.
	_ = context.Cause(ended)
	var ending []chan struct{}
	g.mu.Lock()
	for e := range g.hostCopies {
		if e.task.Context.Err() != nil {
			ending = append(ending, e.doneChannel())
		}
	}
	for _, s := range g.sessions {
		for _, o := range s.window.All() {
			if e := o.event; e != nil && e.task.Context.Err() != nil {
				ending = append(ending, e.doneChannel())
				g.cancelOperation(o)
			}
		}
	}
	g.advance()
	g.mu.Unlock()
	for _, done := range ending {
		<-done
	}
}

// contextEnded is the step that cancels the deferred tasks of one context.
func (g *Engine) contextEnded(done <-chan struct{}) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for e, ok := g.contexts.Pop(done); ok; e, ok = g.contexts.Pop(done) {
		g.cancel(e)
	}
	g.advance()
}

// cancel ends a task whose context has ended, as soon as the task can no longer touch host memory. A host function
// cannot be stopped, so its task ends only when the function returns.
func (g *Engine) cancel(e *Event) {
	switch t := e.task; {
	case t == nil || t.running:
	case t.Operation != nil && t.Operation.state == sent:
		g.cancelOperation(t.Operation)
	default:
		g.finish(e, Canceled(t.Context))
	}
}

// cancelOperation asks the daemon to drop an operation that has been sent. If the
// operation changes a mapping table or is in the middle of an upload, its task waits
// a little for the result, so that the caller learns what really happened.
func (g *Engine) cancelOperation(o *Operation) {
	if o.canceled {
		return
	}
	o.canceled = true
	o.Session.postCancel(o.Message.GetId())
	if !o.changesTable && !o.in.Claimed() {
		g.abandon(o)
		return
	}
	time.AfterFunc(resultPatience, func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.abandon(o)
		g.advance()
	})
}

// abandon ends a task while the daemon still has its operation. The operation stays in the window, and the mirror is
// updated when the result arrives.
func (g *Engine) abandon(o *Operation) {
	if o.state != sent {
		return
	}
	e := o.event
	o.state, o.event = abandoned, nil
	o.Session.awaitCopy()
	g.claims.Release(&o.in, &o.out)
	g.finish(e, Canceled(e.task.Context))
}
