package engine

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// retryQueue holds the tasks that could not begin, and whose obstacle has since
// gone. The zero retryQueue is empty.
//
// Invariant: a task that has not ended is in the queue at most once, and is then
// marked as retrying.
type retryQueue struct {
	events scheduler.Queue[*Event]
}

func (q *retryQueue) len() int { return q.events.Len() }

// push queues a task, unless it has ended or is queued already.
func (q *retryQueue) push(e *Event) {
	if e.task != nil && !e.task.retrying {
		e.task.retrying = true
		q.events.Push(e)
	}
}

// pop returns the oldest task that has not ended meanwhile, or nil.
func (q *retryQueue) pop() *Event {
	for q.events.Len() > 0 {
		if e := q.events.Pop(); e.task != nil {
			e.task.retrying = false
			return e
		}
	}
	return nil
}

// CheckInvariants reports a broken invariant of the queue.
func (q *retryQueue) CheckInvariants() error {
	seen := map[*Event]bool{}
	for i := range q.events.Len() {
		e := *q.events.At(i)
		if e.task != nil && (seen[e] || !e.task.retrying) {
			return fmt.Errorf("retry queue: task %d is queued twice, or is not marked", e.id)
		}
		seen[e] = true
	}
	return nil
}

// waiter is an Event as a devicemem.Waiter. The conversion costs no allocation, and
// keeps Retry out of the methods that adapters see.
type waiter Event

// Retry queues the task for the next advance.
func (w *waiter) Retry() {
	if e := (*Event)(w); e.task != nil {
		e.task.retries.push(e)
	}
}
