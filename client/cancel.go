package client

import (
	"context"
	"errors"
	"fmt"
)

// contextWatch cancels the deferred tasks of one context. It is cheaper than a
// context.AfterFunc for each.
type contextWatch struct {
	done  <-chan struct{}
	stop  func() bool
	tasks watched // the head of a ring, in order of submission
}

// watched is a task's place in its contextWatch.
type watched struct {
	watch          *contextWatch
	event          *Event
	previous, next *watched
}

func (c *Conn) watchContext(e *Event) {
	t := e.task
	w := c.contexts[t.ctx.Done()]
	if w == nil {
		w = &contextWatch{done: t.ctx.Done()}
		w.tasks.previous, w.tasks.next = &w.tasks, &w.tasks
		w.stop = context.AfterFunc(t.ctx, func() { c.cancelWatched(w) })
		c.contexts[w.done] = w
	}
	t.watched = watched{watch: w, event: e, previous: w.tasks.previous, next: &w.tasks}
	w.tasks.previous.next, w.tasks.previous = &t.watched, &t.watched
}

func (c *Conn) unwatchContext(t *task) {
	place := t.watched
	if place.watch == nil {
		return
	}
	place.previous.next, place.next.previous, t.watched = place.next, place.previous, watched{}
	if w := place.watch; w.tasks.next == &w.tasks {
		w.stop()
		delete(c.contexts, w.done)
	}
}

func (c *Conn) cancelWatched(w *contextWatch) {
	c.lock()
	defer c.unlock()
	for w.tasks.next != &w.tasks {
		e := w.tasks.next.event
		c.unwatchContext(e.task)
		e.cancelLocked()
	}
}

// cancel ends the task as soon as it can no longer touch host memory.
func (e *Event) cancel() {
	e.conn.lock()
	defer e.conn.unlock()
	e.cancelLocked()
}

func (e *Event) cancelLocked() {
	switch t := e.task; {
	case t == nil || t.running:
	case t.op != nil && t.op.event != nil:
		t.op.cancel()
	default:
		e.finish(canceled(t.ctx))
	}
}

// canceled returns the error of a context that has ended, with its cause.
func canceled(ctx context.Context) error {
	if cause := context.Cause(ctx); !errors.Is(cause, ctx.Err()) {
		return fmt.Errorf("%w: %w", ctx.Err(), cause)
	}
	return context.Cause(ctx)
}

// settle returns once no task whose context has ended can touch host memory.
func (c *Conn) settle(ended context.Context) {
	_ = context.Cause(ended) // returns only when the contexts made from it have ended too
	var ending []chan struct{}
	c.lock()
	for e := range c.hostCopies {
		if e.task.ctx.Err() != nil {
			ending = append(ending, e.doneLocked())
		}
	}
	for _, s := range c.servers {
		for _, o := range s.sent {
			if e := o.event; e != nil && e.task.ctx.Err() != nil {
				ending = append(ending, e.doneLocked())
				o.cancel()
			}
		}
	}
	c.unlock()
	for _, done := range ending {
		<-done
	}
}
