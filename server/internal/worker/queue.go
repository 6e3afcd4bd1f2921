package worker

import (
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

const (
	// markEvery is the most commands between two callbacks. It lets the daemon hear of progress in
	// time to refill a long queue before the queue runs empty.
	markEvery = 256
	// The watcher polls after minPollInterval. While no command ends, it doubles the interval up to
	// maxPollInterval.
	minPollInterval = time.Millisecond
	maxPollInterval = 4 * time.Millisecond
	// maxIdlePolls is how many times in a row the watcher finds nothing to watch before it stops.
	maxIdlePolls = 4
)

// queue sends the completions of one in-order OpenCL queue, in order and in few messages.
//
// A callback is costly, so only some commands are marked with one: the last of a batch, one in every
// markEvery, and the urgent ones. The callback reports all commands up to its own, from the driver's
// thread. An unmarked command would be reported late if a long kernel came after it, so a goroutine,
// the watcher, polls the driver while unmarked commands are in flight.
//
// Commands are numbered from 0 as they are added. Only one thread at a time, the reporter, sends
// completions. A thread that finds a reporter at work only updates the field ended, which the reporter
// reads again before it stops. So a callback never waits for another thread's sending.
type queue struct {
	cl     opencl.Queue
	link   *workerapi.Link
	notify func(e opencl.Event, end uint64) error // arranges a call of reach when e has ended

	// These fields are guarded by worker.mu.
	inBatch   bool           // the queue is in worker.touched
	last      opencl.Event   // the event of the newest command that the driver has; valid while that is unmarked
	lastEnd   uint64         // the number of that command, plus one
	sinceMark int            // how many commands the driver has got since the last mark
	releasing []opencl.Event // swapped with spent in endBatch, so that neither is allocated again

	mu        sync.Mutex // guards the fields of this group
	inFlight  []pending  // inFlight[head:] are the unreported commands; the first has the number retired
	head      int
	retired   uint64
	ended     uint64         // commands below this number are known to have ended
	unmarked  uint64         // commands from this number on all have a callback of their own
	spent     []opencl.Event // events of reported commands, kept for endBatch because a callback may not release them
	deferred  deferredReads
	reporting bool // a thread is the reporter
	watching  bool // the watcher is running

	// Only the reporter uses these fields.
	taken   []pending
	replies []byte
	clock   deviceClock
}

// pending is a command that has arrived and has not been reported yet.
type pending struct {
	id, task uint64
	event    opencl.Event // zero if the driver never had the command
	err      error        // why the command was refused or skipped; nil if the driver or the worker itself ran it
	enqueued int64        // the host's time just before the command was given to the driver
	accepted int64        // the host's time just after that
	urgent   bool         // it is reported at once, because the daemon waits to reuse its staging memory
}

func newQueue(d *device, link *workerapi.Link) (*queue, error) {
	cl, err := d.context.NewQueue()
	if err != nil {
		return nil, err
	}
	q := &queue{cl: cl, link: link}
	if d.hasOwnMemory() {
		q.notify = newWaiter(d, q.reach).notify
	} else {
		q.notify = opencl.NewListener(q.reach).Notify
	}
	return q, nil
}

// add appends a command, and marks it or starts the watcher if its completion could otherwise be late.
func (q *queue) add(e pending) {
	q.mu.Lock()
	if q.head > len(q.inFlight)/2 {
		q.inFlight, q.head = append(q.inFlight[:0], q.inFlight[q.head:]...), 0
	}
	q.inFlight = append(q.inFlight, e)
	end := q.retired + uint64(len(q.inFlight)-q.head)
	if e.event == (opencl.Event{}) {
		if e.urgent {
			q.report(false)
		}
		q.mu.Unlock()
		return
	}
	if q.sinceMark > 0 || q.holdsUpOthers() {
		q.unmarked = end - 1
		if !q.watching {
			q.watching = true
			go q.watch()
		}
	}
	q.mu.Unlock()
	q.last, q.lastEnd = e.event, end
	if q.sinceMark++; e.urgent || q.sinceMark == markEvery {
		q.mark()
	}
}

// holdsUpOthers reports whether the newest command directly follows a command of another task that the
// driver never had. That earlier command has no callback, so without the watcher it would not be
// reported until the newest one ends. The caller holds q.mu.
func (q *queue) holdsUpOthers() bool {
	newest := len(q.inFlight) - 1
	for i := newest - 1; i >= q.head && q.inFlight[i].event == (opencl.Event{}); i-- {
		if task := q.inFlight[i].task; task == 0 || task != q.inFlight[newest].task {
			return true
		}
	}
	return false
}

// hasReached reports whether all commands with numbers below end have ended. The caller holds q.mu.
func (q *queue) hasReached(end uint64) bool { return max(q.ended, q.retired) >= end }

// idle reports whether every command so far has ended.
func (q *queue) idle() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.hasReached(q.lastEnd)
}

// mark asks for a callback when the newest command ends, and has the driver start what it holds.
func (q *queue) mark() {
	if err := q.notify(q.last, q.lastEnd); err != nil {
		die(err)
	}
	if err := q.cl.Flush(); err != nil {
		die(err)
	}
	q.sinceMark = 0
}

// endBatch marks the batch's last command, and releases the events of the commands already reported.
func (q *queue) endBatch() {
	q.inBatch = false
	if q.sinceMark > 0 {
		q.mark()
	}
	q.mu.Lock()
	if q.hasReached(q.lastEnd) {
		q.report(false) // no callback will come to report the commands that the driver never had
	}
	q.releasing, q.spent = q.spent, q.releasing[:0]
	q.mu.Unlock()
	for _, event := range q.releasing {
		event.Release()
	}
}

// reach is the callback of a marked command. It means that all commands with numbers below end have
// ended.
func (q *queue) reach(end uint64, err error) {
	if err != nil {
		die(err)
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.ended = max(q.ended, end)
	q.doDeferredReads()
	q.report(false)
}

// watch is the watcher. It polls the driver until no unmarked command has been in flight for a while.
func (q *queue) watch() {
	interval, idlePolls, before := minPollInterval, 0, uint64(0)
	for idlePolls < maxIdlePolls {
		time.Sleep(interval)
		q.mu.Lock()
		if idlePolls++; q.retired < q.unmarked {
			q.report(true)
			idlePolls = 0
		}
		if interval = min(2*interval, maxPollInterval); q.retired > before {
			interval, before = minPollInterval, q.retired
		}
		q.watching = idlePolls < maxIdlePolls
		q.mu.Unlock()
	}
}

// report sends the completions of the commands that are known to have ended. If poll is set, it first
// asks the driver about the unmarked commands. The caller holds q.mu, which report releases while it
// calls the driver and while it sends.
func (q *queue) report(poll bool) {
	if q.reporting {
		return
	}
	q.reporting = true
	for poll && !q.hasReached(q.unmarked) {
		next := max(q.ended, q.retired)
		event := q.inFlight[q.head+int(next-q.retired)].event
		q.mu.Unlock()
		poll = hasEnded(event)
		q.mu.Lock()
		if poll {
			q.ended = max(q.ended, next+1)
		}
	}
	for q.take() {
		q.mu.Unlock()
		q.replies = q.replies[:0]
		for i := range q.taken {
			c := q.completion(&q.taken[i])
			q.replies = workerapi.AppendCompletion(q.replies, &c)
		}
		q.link.Send(q.replies)
		q.mu.Lock()
		for i := range q.taken {
			if event := q.taken[i].event; event != (opencl.Event{}) {
				q.spent = append(q.spent, event)
			}
		}
	}
	q.reporting = false
}

// take moves the commands that have ended to q.taken, and reports whether there are any.
func (q *queue) take() bool {
	first := q.head
	for q.head < len(q.inFlight) && (q.retired < q.ended || q.inFlight[q.head].event == opencl.Event{}) {
		q.head++
		q.retired++
	}
	q.taken = append(q.taken[:0], q.inFlight[first:q.head]...)
	return len(q.taken) > 0
}

// hasEnded asks the driver whether a command has ended. If the command has failed, it ends the worker.
func hasEnded(event opencl.Event) bool {
	if event == (opencl.Event{}) {
		return true
	}
	ended, err := event.Ended()
	if err != nil {
		die(err)
	}
	return ended
}

func (q *queue) completion(e *pending) workerapi.Completion {
	if e.err != nil {
		return refusal(e.id, e.err)
	}
	if e.event == (opencl.Event{}) {
		return workerapi.Completion{ID: e.id, Start: e.enqueued, End: e.accepted}
	}
	profile, err := e.event.Profile()
	if err != nil {
		hasEnded(e.event) // ends the worker if the command failed; if not, only the times are missing
		return workerapi.Completion{ID: e.id}
	}
	start, end := q.clock.hostTimes(profile, e.enqueued, e.accepted)
	return workerapi.Completion{ID: e.id, Start: start, End: end}
}
