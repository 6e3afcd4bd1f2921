package service

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/server/internal/session"
)

// calls is the unary calls that are in progress on a session, and what they wait for.
//
// Invariant: only unfinished tasks are watched.
type calls struct {
	active   int
	watchers map[*session.Task][]*watcher
	anyEnded chan struct{} // closed when a task ends; nil if no call waits for that
}

// watcher is a call that waits for some of its tasks to end.
type watcher struct {
	tasks     []*session.Task
	missing   int
	satisfied chan struct{}
}

// watch returns a watcher that is satisfied when at least wanted of the tasks have ended. The tasks must be distinct.
func (c *calls) watch(tasks []*session.Task, wanted int) *watcher {
	if c.watchers == nil {
		c.watchers = map[*session.Task][]*watcher{}
	}
	w := &watcher{tasks: tasks, missing: wanted, satisfied: make(chan struct{})}
	for _, t := range tasks {
		if t.Ended() {
			w.missing--
		} else {
			c.watchers[t] = append(c.watchers[t], w)
		}
	}
	if w.missing <= 0 {
		close(w.satisfied)
	}
	return w
}

func (c *calls) unwatch(w *watcher) {
	for _, t := range w.tasks {
		if others := slices.DeleteFunc(c.watchers[t], func(other *watcher) bool { return other == w }); len(others) > 0 {
			c.watchers[t] = others
		} else {
			delete(c.watchers, t)
		}
	}
}

// nextEnd returns a channel that is closed when any task ends.
func (c *calls) nextEnd() <-chan struct{} {
	if c.anyEnded == nil {
		c.anyEnded = make(chan struct{})
	}
	return c.anyEnded
}

// ended wakes the calls that wait for a task.
func (c *calls) ended(t *session.Task) {
	for _, w := range c.watchers[t] {
		if w.missing--; w.missing == 0 {
			close(w.satisfied)
		}
	}
	delete(c.watchers, t)
	if c.anyEnded != nil {
		close(c.anyEnded)
		c.anyEnded = nil
	}
}

func (c *calls) checkInvariants() error {
	for t := range c.watchers {
		if t.Ended() {
			return fmt.Errorf("calls: task %d has ended, but is still watched", t.ID())
		}
	}
	return nil
}
