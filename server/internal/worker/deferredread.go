package worker

import (
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// A region usually ends with small reads after its kernel. On a CPU, the worker does not give these
// reads to the driver, but defers them until the kernel's callback, which copies the bytes itself.
// That saves the driver a command and its threads a wake-up. If another command arrives for the queue
// before the callback, the reads go to the driver after all, so that they keep their order.

// deferredReads holds the reads that wait for the end of the newest command that the driver has been given.
type deferredReads struct {
	reads []deferredRead
	bytes uint64
	after uint64 // the number of that command, plus one
}

type deferredRead struct {
	id, task uint64
	box      workerapi.Box
	dst, src place
}

// deferRead leaves c to the callback if it is a small read on a busy CPU queue, and reports whether it
// has done so.
func (w *worker) deferRead(d *device, q *queue, c *workerapi.Command) bool {
	if c.Kind != workerapi.Read || !d.sharesMemory() || bytesMoved(c) == 0 || w.skips(c) {
		return false
	}
	dst, src, err := w.ends(d, c)
	q.mu.Lock()
	defer q.mu.Unlock()
	waiting := &q.deferred
	if err != nil || src.inImage() || q.hasReached(q.lastEnd) || waiting.bytes+bytesMoved(c) > smallTransfer {
		return false
	}
	waiting.reads = append(waiting.reads, deferredRead{c.ID, c.Task, c.Box, dst, src})
	waiting.bytes, waiting.after = waiting.bytes+bytesMoved(c), q.lastEnd
	return true
}

// enqueueDeferredReads starts the deferred reads that no callback has done yet, because another
// command is about to follow them.
func (w *worker) enqueueDeferredReads(d *device, q *queue) {
	q.mu.Lock()
	reads := q.deferred.take()
	q.mu.Unlock()
	for i := range reads {
		r := &reads[i]
		e := pending{id: r.id, task: r.task, enqueued: w.now()}
		e.event, e.err = q.move(d, &r.dst, &r.src, &r.box)
		w.add(q, e)
	}
}

// doDeferredReads copies the bytes of the deferred reads, if the command that they wait for has ended.
// The caller holds q.mu.
func (q *queue) doDeferredReads() {
	if len(q.deferred.reads) == 0 || !q.hasReached(q.deferred.after) {
		return
	}
	reads, now := q.deferred.take(), time.Now().UnixNano()
	for i := range reads {
		r, began := &reads[i], now
		copyOnHost(&r.dst, &r.src, &r.box)
		now = time.Now().UnixNano()
		q.inFlight = append(q.inFlight, pending{id: r.id, task: r.task, enqueued: began, accepted: now})
	}
}

// take removes and returns the reads. The slice is valid only until the next read is deferred.
func (r *deferredReads) take() []deferredRead {
	reads := r.reads
	r.reads, r.bytes = reads[:0], 0
	return reads
}
