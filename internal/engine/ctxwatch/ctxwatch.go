// Package ctxwatch finds the tasks whose context has ended. Thousands of tasks
// usually share one context, so it calls context.AfterFunc once for each context
// rather than for each task, and a further task costs no allocation.
package ctxwatch

import (
	"context"
	"errors"
	"fmt"
)

// Watcher keeps values of type V in one list for each context, in the order in which they were added. Contexts that
// share a Done channel count as one. It is not safe for concurrent use.
//
// Invariants:
//   - No list is empty, so a context without values holds on to nothing.
//   - Each list is a ring whose entries all point to the list, and the rings hold Len entries in all.
type Watcher[V any] struct {
	ended func(done <-chan struct{})
	lists map[<-chan struct{}]*list[V]
	count int
}

type list[V any] struct {
	done <-chan struct{}
	stop func() bool
	head Entry[V]
}

// Entry is a value's place in a Watcher. The caller provides its memory, and must not copy or reuse it while it is in
// the Watcher. The zero Entry is in no Watcher.
type Entry[V any] struct {
	value          V
	list           *list[V]
	previous, next *Entry[V]
}

// New returns an empty Watcher. When a watched context ends, ended is called with
// its Done channel in a goroutine of its own. That function takes the lock that
// guards the Watcher, and then calls Pop.
func New[V any](ended func(done <-chan struct{})) *Watcher[V] {
	return &Watcher[V]{ended: ended, lists: map[<-chan struct{}]*list[V]{}}
}

// Len returns the number of values that are watched.
func (w *Watcher[V]) Len() int { return w.count }

// Add watches ctx for a value, unless ctx can never end.
func (w *Watcher[V]) Add(ctx context.Context, entry *Entry[V], value V) {
	done := ctx.Done()
	if done == nil {
		return
	}
	l := w.lists[done]
	if l == nil {
		l = &list[V]{done: done}
		l.head.previous, l.head.next = &l.head, &l.head
		l.stop = context.AfterFunc(ctx, func() { w.ended(done) })
		w.lists[done] = l
	}
	*entry = Entry[V]{value: value, list: l, previous: l.head.previous, next: &l.head}
	l.head.previous.next, l.head.previous = entry, entry
	w.count++
}

// Remove stops watching for an entry. It does nothing if the entry is not watched.
func (w *Watcher[V]) Remove(entry *Entry[V]) {
	l := entry.list
	if l == nil {
		return
	}
	entry.previous.next, entry.next.previous = entry.next, entry.previous
	*entry = Entry[V]{}
	w.count--
	if l.head.next == &l.head {
		l.stop()
		delete(w.lists, l.done)
	}
}

// Pop removes and returns the oldest value of a context, if it has one.
func (w *Watcher[V]) Pop(done <-chan struct{}) (value V, ok bool) {
	l := w.lists[done]
	if l == nil {
		return value, false
	}
	value = l.head.next.value
	w.Remove(l.head.next)
	return value, true
}

// CheckInvariants reports a broken invariant of the Watcher.
func (w *Watcher[V]) CheckInvariants() error {
	count := 0
	for _, l := range w.lists {
		if l.head.next == &l.head {
			return errors.New("ctxwatch: a context without values is still watched")
		}
		for e := l.head.next; e != &l.head && count <= w.count; e = e.next {
			if count++; e.list != l || e.next.previous != e {
				return errors.New("ctxwatch: an entry was overwritten while it was watched")
			}
		}
	}
	if count != w.count {
		return fmt.Errorf("ctxwatch: the lists hold %d entries, but %d are counted", count, w.count)
	}
	return nil
}
