package engine

// This file lets Run return before the daemon has answered; package ahead says who may ask for that. Three rules keep
// the program from noticing.
//
//   - An operation that is sent ahead changes the mirror at once, as if it had succeeded. The change is never undone,
//     since a failure of the operation ends the program.
//   - Every operation, from any goroutine, follows the latest one that was sent ahead to its device, and fails if that
//     one does. The edge is added as the operation is sent, so the daemon applies constructs in the order in which the
//     mirror has planned them.
//   - A request that has no schedule, such as an allocation, stays in the engine until all operations that were sent
//     ahead to its daemon have ended.

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/tofrom-dev/tofrom/internal/engine/ahead"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// An operation that would exceed one of these limits is not sent ahead: Run waits for its result as usual.
const (
	maxAhead = 4096
	// An input that does not fit in its request is copied (captured), so that the program may change the original.
	// maxCapture limits one copy: for a larger input, a round trip is short compared with the transfer. maxCaptured
	// limits all copies together.
	maxCapture  = 16 << 20
	maxCaptured = 64 << 20
)

// muchMemory is a threshold for the device memory that an operation allocates. An operation that allocates this much is
// ordered after what was sent ahead to any device of its daemon, not only to its own. The devices share a quota, so the
// operation could otherwise take memory that an earlier construct needs, or run before an earlier construct has freed
// memory.
const muchMemory = 1 << 20

// aheadQueue holds the operations that have been sent ahead, until they and all before them have ended. The zero
// aheadQueue is empty and disabled.
//
// Invariants:
//   - The oldest call has not ended, unless it is the failure.
//   - captured is the sum of aheadCall.captured over all calls, and is at most maxCaptured. There are at most maxAhead
//     calls.
type aheadQueue struct {
	enabled  bool
	calls    scheduler.Queue[aheadCall]
	retired  uint64 // how many calls have succeeded and left the queue
	captured uint64
	failure  *ahead.Failure
	latest   map[*Mirror]*Event
	lastFree map[*Session]*Event
	suspects map[*Session][]suspect // for each session that has lost its devices
	waiters  []aheadWaiter          // by rising goal
}

type aheadCall struct {
	event    *Event
	where    string
	session  *Session
	captured uint64
}

// aheadWaiter is woken when aheadQueue.retired reaches goal, or when aheadQueue.failure is set.
type aheadWaiter struct {
	goal uint64
	wake chan struct{}
}

// Accept configures sending ahead as c says, and fills in c.Wait. It must be called before any task is submitted.
func (g *Engine) Accept(c *ahead.Control) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.ahead = aheadQueue{enabled: c.Enabled, latest: map[*Mirror]*Event{}, lastFree: map[*Session]*Event{}, suspects: map[*Session][]suspect{}}
	c.Wait = g.waitForAhead
}

func (g *Engine) waitForAhead() *ahead.Failure {
	g.mu.Lock()
	defer g.mu.Unlock()
	q := &g.ahead
	if q.failure == nil && q.calls.Len() > 0 {
		w := aheadWaiter{q.retired + uint64(q.calls.Len()), make(chan struct{})}
		q.waiters = append(q.waiters, w)
		q.calls.At(q.calls.Len() - 1).event.awaited = true
		g.mu.Unlock()
		<-w.wake
		g.mu.Lock()
	}
	return q.failure
}

// holdBack makes a request without a schedule wait in the engine for all operations that have been sent ahead to its
// daemon. A build is exempt, because it does not depend on any of them.
func (q *aheadQueue) holdBack(e *Event) {
	if o := e.task.Operation; q.enabled && o.Message.GetBuild() == nil {
		q.followDaemon(e)
	}
}

func (q *aheadQueue) followDaemon(e *Event) {
	for mirror, latest := range q.latest {
		if mirror.session == e.task.Operation.Session {
			e.node.After(&latest.node)
		}
	}
}

// deferFree lets Run return at once for a request to free memory, which holdBack may keep in the engine for a while.
func (q *aheadQueue) deferFree(e *Event) {
	if t := e.task; t != nil && t.released != nil && t.Operation.Message.GetFree() != nil && q.calls.Len() < maxAhead {
		q.lastFree[t.Operation.Session] = e
		q.add(e, 0)
	}
}

// awaitFree reports whether a planned operation must wait because it allocates muchMemory or more, and a deferred free
// on its daemon has not ended. If so, the task is retried when the free ends.
func (q *aheadQueue) awaitFree(e *Event) bool {
	if !q.enabled {
		return false
	}
	o := e.task.Operation
	free := q.lastFree[o.Session]
	if free == nil || free.task == nil || o.newStorage() < muchMemory {
		return false
	}
	free.then((*waiter)(e).Retry)
	return true
}

// follow makes an operation that is about to be sent a successor of the operations that were sent ahead to its devices.
// If one of those has already failed, follow returns its error.
func (q *aheadQueue) follow(e *Event) error {
	o := e.task.Operation
	if !q.enabled || !o.ordered {
		return nil
	}
	if o.newStorage() >= muchMemory {
		q.followDaemon(e)
	}
	for mirror := range o.mirrors() {
		if latest := q.latest[mirror]; latest != nil {
			e.node.After(&latest.node)
		}
	}
	return e.node.Err()
}

// capture reports whether a planned operation can be sent ahead. If so, it has made the
// operation's input independent of the program's memory, in a copy of the returned size.
func (q *aheadQueue) capture(t *Task) (size uint64, ok bool) {
	o := t.Operation
	switch {
	case t.released == nil || !t.SuitsAhead() || q.calls.Len() >= maxAhead:
		return 0, false
	case o.hasInlineInput():
		return 0, true
	}
	size = o.in.Spanned()
	return size, size <= maxCapture && q.captured+size <= maxCaptured && o.in.Capture()
}

// commit treats an operation that has just been sent as if it had succeeded: it updates the mirror, and lets Run
// return.
func (q *aheadQueue) commit(e *Event, captured uint64) {
	o := e.task.Operation
	for i := range o.Data {
		o.Data[i].commitEarly()
	}
	for mirror := range o.mirrors() {
		q.latest[mirror] = e
	}
	q.add(e, captured)
}

// add queues a call, and lets its Run return.
func (q *aheadQueue) add(e *Event, captured uint64) {
	t := e.task
	q.calls.Push(aheadCall{e, t.permit.Where, t.Operation.Session, captured})
	q.captured += captured
	t.permit.Used, e.awaited = true, false
	close(t.released)
}

// outcome returns the error with which a task ends, given the task's own error err. A kernel reports a failed assertion
// only in its status memory (see ahead.Permit.Status), so the daemon goes on to run the operations behind the kernel.
// Those operations have used bad data, so they must fail even though the daemon reports success.
func (q *aheadQueue) outcome(e *Event, err error) error {
	t := e.task
	if !q.enabled || t.Operation == nil {
		return err
	}
	if s := t.Operation.Session; errors.Is(err, fault.DeviceLost) {
		if _, noted := q.suspects[s]; !noted {
			q.suspects[s] = findSuspects(t)
		}
	}
	if inherited := e.node.Err(); inherited != nil {
		return cmp.Or(err, inherited)
	}
	if err == nil && t.sentAhead() && t.permit.Check != nil {
		return t.permit.Check()
	}
	return err
}

// retire removes the calls that have succeeded from the front of the queue, and wakes the waiters. A failed call
// becomes q.failure only when it reaches the front. The reported failure is thus the one that the program would have
// seen if it had waited for each call.
func (q *aheadQueue) retire() {
	for q.failure == nil && q.calls.Len() > 0 && q.calls.At(0).event.task == nil {
		if oldest := q.calls.At(0); oldest.event.err != nil {
			q.failure = q.failureOf(oldest)
		} else {
			q.captured -= q.calls.Pop().captured
			q.retired++
		}
	}
	for len(q.waiters) > 0 && (q.failure != nil || q.waiters[0].goal <= q.retired) {
		close(q.waiters[0].wake)
		q.waiters = q.waiters[1:]
	}
}

// failureOf returns the Failure to report for the oldest call. If the device was lost, the Failure names the regions
// that may have crashed it instead of the call.
func (q *aheadQueue) failureOf(oldest *aheadCall) *ahead.Failure {
	err, suspects := oldest.event.err, q.suspects[oldest.session]
	if !errors.Is(err, fault.DeviceLost) || len(suspects) == 0 {
		return &ahead.Failure{Where: oldest.where, Err: err}
	}
	return blame(suspects, err)
}

// CheckInvariants reports a broken invariant of the queue.
func (q *aheadQueue) CheckInvariants() error {
	var captured uint64
	for i := range q.calls.Len() {
		captured += q.calls.At(i).captured
	}
	switch {
	case captured != q.captured || captured > maxCaptured || q.calls.Len() > maxAhead:
		return fmt.Errorf("ahead: %d calls hold %d bytes, and %d are counted", q.calls.Len(), captured, q.captured)
	case q.failure == nil && q.calls.Len() > 0 && q.calls.At(0).event.task == nil:
		return fmt.Errorf("ahead: task %d has ended, but was not retired", q.calls.At(0).event.id)
	}
	return nil
}
