package worker

import (
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// A region ends with small reads behind its kernel. On a CPU, the callback of that kernel does
// them itself, which spares the driver a command and its threads a wake-up. Such reads trail
// the queue: should another command come first, they go to the driver after all, to keep their place.

// trail is the reads that wait for the last command that the driver has.
type trail struct {
	reads []trailingRead
	bytes uint64
	after uint64 // that command's number, plus one
}

type trailingRead struct {
	id, task uint64
	box      workerapi.Box
	dst, src place
}

// trail reports whether it has left c to the callback.
func (x *executor) trail(d *device, q *queue, c *workerapi.Command) bool {
	if c.Kind != workerapi.Read || !d.sharesMemory() || bytesMoved(c) == 0 || x.skips(c) {
		return false
	}
	dst, src, err := x.ends(d, c)
	q.mu.Lock()
	defer q.mu.Unlock()
	t := &q.trail
	if err != nil || q.hasReached(q.lastEnd) || t.bytes+bytesMoved(c) > smallTransfer {
		return false
	}
	t.reads, t.bytes, t.after = append(t.reads, trailingRead{c.ID, c.Task, c.Box, dst, src}), t.bytes+bytesMoved(c), q.lastEnd
	return true
}

// endTrail hands over the reads that no callback has done.
func (x *executor) endTrail(d *device, q *queue) {
	q.mu.Lock()
	reads := q.trail.take()
	q.mu.Unlock()
	for i := range reads {
		r := &reads[i]
		e := entry{id: r.id, task: r.task, enqueued: x.now()}
		e.event, e.err = q.move(d, &r.dst, &r.src, &r.box)
		x.add(q, e)
	}
}

// readTrail does the reads if their time has come. It is called with q.mu.
func (q *queue) readTrail() {
	if len(q.trail.reads) == 0 || !q.hasReached(q.trail.after) {
		return
	}
	reads, now := q.trail.take(), time.Now().UnixNano()
	for i := range reads {
		r, began := &reads[i], now
		copyOnHost(&r.dst, &r.src, &r.box)
		now = time.Now().UnixNano()
		q.flying = append(q.flying, entry{id: r.id, task: r.task, enqueued: began, accepted: now})
	}
}

// take returns the reads, which are valid until the next one trails.
func (t *trail) take() []trailingRead {
	reads := t.reads
	t.reads, t.bytes = reads[:0], 0
	return reads
}
