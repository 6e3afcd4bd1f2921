package remote

import (
	"context"
	"slices"
	"sync"
)

// maxFrontier bounds the commands that stand in for markers; see Queue.frontier.
const maxFrontier = 16

// Queue orders commands on one device.
//
// When a command of an in-order queue fails, so do the later ones, until the program has
// been told and the queue is idle. Otherwise a program that checks only its final read
// would get stale data and success.
type Queue struct {
	conn    *Connection
	device  *Device
	inOrder bool
	shared  bool // its memory objects may also be used on other devices
	number  int  // for the trace

	// frontier is what the next command must wait for. A marker is replaced here by its own
	// predecessors, since only the client can end it: a command that waited for it could
	// not be sent ahead. Connection.submitting guards it.
	frontier []*Command
	lastEnd  int64 // guarded by the engine's lock

	mu      sync.Mutex // guards the fields below
	newest  *Command   // of the unfinished commands, which form a list
	counted uint64
	failure error // the first that the program has not been told of
}

// NewQueue returns an empty queue. If shared is set, its memory objects may also be used
// on other devices.
func (c *Connection) NewQueue(d *Device, inOrder, shared bool) *Queue {
	return &Queue{conn: c, device: d, inOrder: inOrder, shared: shared, number: int(c.lastQueue.Add(1))}
}

// Enqueue submits work, to run after the commands in waitFor and in the queue's order. It
// fails only if the work needs memory that is known not to fit the device.
func (q *Queue) Enqueue(w *Work, waitFor []*Command) (*Command, error) {
	c := q.conn
	c.engine.AwaitRoom()
	c.submitting.Lock()
	defer c.submitting.Unlock()

	command := &Command{conn: c, queue: q, work: w}
	after := q.predecessors(w, waitFor)
	command.stalled = slices.ContainsFunc(after, func(before *Command) bool { return before.stalled && !before.ended.Load() })
	w.task.Context, w.task.Track = context.Background(), q.number
	if command.stalled && q.shared && len(w.uses) > 0 {
		q.postpone(command)
	} else {
		var err error
		if after, err = w.prepare(q.device, command, after); err != nil {
			return nil, err
		}
	}
	w.hold()
	idle := w.task.Operation == nil && w.task.Host == nil
	if idle {
		command.awaits = slices.Clone(after)
	}
	switch {
	case q.inOrder && idle && len(after) <= maxFrontier:
		q.frontier = append(q.frontier[:0], after...)
	case q.inOrder || w.barrier:
		q.frontier = append(q.frontier[:0], command)
	}
	q.add(command)
	command.start(&w.task, after)
	return command, nil
}

// predecessors returns the commands that new work must wait for, or whose failure it inherits.
func (q *Queue) predecessors(w *Work, waitFor []*Command) []*Command {
	after := w.firstAfter[:0]
	q.mu.Lock()
	if q.newest != nil || q.failure != nil {
		after = append(after, q.frontier...)
	} else {
		clear(q.frontier)
		q.frontier = q.frontier[:0]
	}
	for c := q.newest; c != nil && w.marker && !q.inOrder && len(waitFor) == 0; c = c.older {
		after = append(after, c)
	}
	q.mu.Unlock()
	return slices.DeleteFunc(append(after, waitFor...), (*Command).succeeded)
}

// postpone makes a command decide which bytes must move to its device only when it is
// about to run. It waits for a user event, so commands that are enqueued later on other
// devices may run first, and must neither wait for it nor count on what it writes.
func (q *Queue) postpone(outer *Command) {
	c, w := q.conn, outer.work
	task := w.task
	w.task.Operation, w.task.Host = nil, func(context.Context) error {
		inner := &Command{conn: c}
		c.submitting.Lock()
		after, err := w.prepare(q.device, inner, nil)
		if err == nil {
			inner.start(&task, after)
		}
		c.submitting.Unlock()
		if err != nil {
			return err
		}
		return inner.Wait()
	}
	outer.countAsStalled()
}

func (q *Queue) add(c *Command) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.counted++
	if c.number, c.older = q.counted, q.newest; c.older != nil {
		c.older.newer = c
	}
	q.newest = c
}

// remove marks a command as ended, in one step with its leaving the list.
func (q *Queue) remove(c *Command) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if c.older != nil {
		c.older.newer = c.newer
	}
	if c.newer != nil {
		c.newer.older = c.older
	} else {
		q.newest = c.older
	}
	c.older, c.newer = nil, nil
	if q.failure == nil && needsTelling(c.err) {
		q.failure = c.err
	}
	c.ended.Store(true)
}

// Finish waits for the commands so far. It returns the first failure that the program has
// not been told of.
func (q *Queue) Finish() error {
	q.mu.Lock()
	last := q.counted
	q.mu.Unlock()
	for c := q.newestUpTo(last); c != nil; c = q.newestUpTo(last) {
		c.await()
	}
	return q.takeFailure()
}

func (q *Queue) newestUpTo(number uint64) *Command {
	q.mu.Lock()
	defer q.mu.Unlock()
	c := q.newest
	for c != nil && c.number > number {
		c = c.older
	}
	return c
}

func (q *Queue) takeFailure() (err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	err, q.failure = q.failure, nil
	return err
}
