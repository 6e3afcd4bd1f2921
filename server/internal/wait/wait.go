// Package wait lets the parts of a session make a task wait, and wake it, without
// knowing what a task is.
//
// No goroutine blocks on behalf of a task. A task that lacks a resource puts its [Waiter] in the wait queue of the part
// that owns the resource, and returns. The session later takes the Waiter from that part, or from the [Ready] queue,
// and steps the task again. A spurious wake-up is harmless: the task finds that it still lacks the resource, and waits
// again.
//
// Nothing here is safe for concurrent use.
package wait

import "github.com/tofrom-dev/tofrom/scheduler"

// Waiter stands for one task. It is in one [Queue] at most, and may be in the Ready
// queue as well.
type Waiter struct {
	// Task is the task that the Waiter stands for. Only the session reads it.
	Task any

	ready          *Ready
	woken          bool
	queue          *Queue
	previous, next *Waiter
}

// Init ties the Waiter to its task, and to the queue that Wake puts it in.
func (w *Waiter) Init(task any, ready *Ready) { w.Task, w.ready = task, ready }

// Wake puts w in the Ready queue, so that its task is stepped again soon. If w is in a Queue, it keeps its place there.
func (w *Waiter) Wake() {
	if !w.woken {
		w.woken = true
		w.ready.waiters.Push(w)
	}
}

// Retry is Wake under the name that package devicemem calls.
func (w *Waiter) Retry() { w.Wake() }

// Leave takes the Waiter out of its Queue, if it is in one.
func (w *Waiter) Leave() {
	q := w.queue
	if q == nil {
		return
	}
	if w.previous == nil {
		q.first = w.next
	} else {
		w.previous.next = w.next
	}
	if w.next == nil {
		q.last = w.previous
	} else {
		w.next.previous = w.previous
	}
	w.queue, w.previous, w.next = nil, nil, nil
	q.length--
}

// Ready holds the Waiters that have been woken, in order. The zero Ready is empty.
type Ready struct {
	waiters scheduler.Queue[*Waiter]
}

// Len returns the number of Waiters.
func (r *Ready) Len() int { return r.waiters.Len() }

// Pop removes and returns the first Waiter, or returns nil.
func (r *Ready) Pop() *Waiter {
	if r.waiters.Len() == 0 {
		return nil
	}
	w := r.waiters.Pop()
	w.woken = false
	return w
}

// Queue is a wait queue for one resource, in order of arrival. The zero Queue is empty.
type Queue struct {
	first, last *Waiter
	length      int
}

// Len returns the number of Waiters.
func (q *Queue) Len() int { return q.length }

// First returns the Waiter that has waited longest, or nil.
func (q *Queue) First() *Waiter { return q.first }

// Join moves w from any other Queue to the back of this one. If it is here already,
// it keeps its place.
func (q *Queue) Join(w *Waiter) {
	if w.queue == q {
		return
	}
	w.Leave()
	w.queue, w.previous = q, q.last
	if q.last == nil {
		q.first = w
	} else {
		q.last.next = w
	}
	q.last = w
	q.length++
}

// Pop removes and returns the first Waiter, or returns nil.
func (q *Queue) Pop() *Waiter {
	w := q.first
	if w != nil {
		w.Leave()
	}
	return w
}
