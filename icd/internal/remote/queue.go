package remote

import (
	"context"
	"slices"
	"sync"
)

// maxFrontier is the most predecessors by which a marker may be replaced in Queue.frontier.
const maxFrontier = 16

// Queue orders commands on one device.
//
// When a command fails, the commands that the queue orders behind it fail too, until the failure has been reported to
// the program and the queue is idle. Otherwise a program that checks only its final read would get stale data and
// success.
type Queue struct {
	conn    *Connection
	device  *Device
	inOrder bool
	number  int // for the trace

	// frontier holds the commands that the next command must wait for. A marker is replaced here by its own
	// predecessors. Markers end in the client, so a command that waited for the marker itself could not be sent until
	// the earlier results had come back. Connection.submitting guards frontier.
	frontier []*Command
	lastEnd  int64 // guarded by the engine's lock

	mu      sync.Mutex // guards the fields below
	newest  *Command   // the newest in the linked list of unfinished commands
	counted uint64
	failure *Command // the first failed command that has not been reported to the program
}

// NewQueue returns an empty queue.
func (c *Connection) NewQueue(d *Device, inOrder bool) *Queue {
	return &Queue{conn: c, device: d, inOrder: inOrder, number: int(c.lastQueue.Add(1))}
}

// Enqueue submits work, to run after the commands in waitFor and in the queue's order. It
// fails only if the work needs memory that is known not to fit the device.
func (q *Queue) Enqueue(w *Work, waitFor []*Command) (*Command, error) {
	c := q.conn
	c.engine.AwaitRoom()
	c.submitting.Lock()
	defer c.submitting.Unlock()

	command := &Command{conn: c, queue: q, work: w, after: q.predecessors(w, waitFor)}
	w.task.Context, w.task.Track, w.task.Err = context.Background(), q.number, firstFailure(command.after)
	starts := w.task.Err != nil || !command.holdIfBlocked()
	if starts && w.task.Err == nil {
		if err := command.prepare(); err != nil {
			return nil, err
		}
	}
	w.hold()
	// onlyWaits means that the command can be replaced in the frontier by its predecessors. A held command that uses
	// memory cannot, because prepare has yet to add some of its predecessors.
	onlyWaits := w.task.Operation == nil && (starts || len(w.uses) == 0)
	switch {
	case q.inOrder && onlyWaits && len(command.after) <= maxFrontier:
		q.frontier = append(q.frontier[:0], command.after...)
	case q.inOrder || w.barrier:
		q.frontier = append(q.frontier[:0], command)
	}
	if q.add(command); starts {
		command.startWork()
	}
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
	if w.marker && !q.inOrder && len(waitFor) == 0 {
		for c := q.newest; c != nil; c = c.older {
			after = append(after, c)
		}
		if q.failure != nil {
			after = append(after, q.failure)
		}
	}
	q.mu.Unlock()
	return slices.DeleteFunc(append(after, waitFor...), (*Command).Succeeded)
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

// remove takes a command off the list of unfinished commands, and marks it as ended under the same lock.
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
		q.failure = c
	}
	c.ended.Store(true)
}

// Finish waits for the commands that have been enqueued so far. It returns the first failure that has not yet been
// reported to the program.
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
	if q.failure != nil {
		err, q.failure = q.failure.err, nil
	}
	return err
}
