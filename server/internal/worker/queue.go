package worker

import (
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

const (
	// markEvery bounds the commands between two callbacks, so that the daemon refills a long queue before it runs dry.
	markEvery = 256
	// The watcher looks after minPatience, and ever more seldom while nothing ends.
	minPatience = time.Millisecond
	maxPatience = 4 * time.Millisecond
	// quietLooks is how often the watcher finds nothing to watch before it stops.
	quietLooks = 4
)

// queue reports the commands of one in-order OpenCL queue, in order and in few messages.
//
// Only some commands are marked with a callback: the last of a batch, every markEvery-th,
// and urgent ones. A mark's callback reports all commands up to it, from the driver's thread.
// So that a kernel is not reported late for standing before a long one, a watcher
// polls while unmarked commands are in flight.
//
// Commands are numbered from 0 as they are added. One thread at a time, the reporter, retires
// them. Another that finds it at work leaves its news in ended and goes, so callbacks never wait.
type queue struct {
	cl     opencl.Queue
	link   *workerapi.Link
	notify func(e opencl.Event, end uint64) error // has reach called when e has ended

	// Guarded by executor.mu.
	inBatch   bool
	last      opencl.Event // of the newest command that the driver has, if it is unmarked
	lastEnd   uint64       // that command's number, plus one
	sinceMark int
	releasing []opencl.Event

	mu        sync.Mutex
	flying    []entry // flying[head:] are unreported, and begin at number retired
	head      int
	retired   uint64
	ended     uint64         // commands below this number are known to have ended
	unmarked  uint64         // commands from this number on all have a callback of their own
	spent     []opencl.Event // reported but not released, which a callback may not do
	trail     trail
	reporting bool
	watching  bool

	// The reporter's own.
	taken   []entry
	replies []byte
	clock   deviceClock
}

// entry is a command between its arrival and its report.
type entry struct {
	id, task uint64
	event    opencl.Event // zero if the driver never had the command
	err      error        // why not, unless it was done on the spot
	enqueued int64        // host time just before it was handed over
	accepted int64        // and just after
	urgent   bool         // the daemon waits for its staging memory
}

func newQueue(d *device, link *workerapi.Link) (*queue, error) {
	cl, err := d.context.NewQueue()
	if err != nil {
		return nil, err
	}
	q := &queue{cl: cl, link: link}
	if d.sharesMemory() || !d.threadSafe() {
		q.notify = opencl.NewListener(q.reach).Notify
	} else {
		q.notify = newWaiter(q.reach).notify
	}
	return q, nil
}

func (q *queue) add(e entry) {
	q.mu.Lock()
	if q.head > len(q.flying)/2 {
		q.flying, q.head = append(q.flying[:0], q.flying[q.head:]...), 0
	}
	q.flying = append(q.flying, e)
	end := q.retired + uint64(len(q.flying)-q.head)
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

// holdsUpOthers reports whether the newest command comes right after another task's
// that the driver never had, and that would be reported only with it.
func (q *queue) holdsUpOthers() bool {
	newest := len(q.flying) - 1
	for i := newest - 1; i >= q.head && q.flying[i].event == (opencl.Event{}); i-- {
		if task := q.flying[i].task; task == 0 || task != q.flying[newest].task {
			return true
		}
	}
	return false
}

// hasReached reports whether the commands below end have ended. It is called with q.mu.
func (q *queue) hasReached(end uint64) bool { return max(q.ended, q.retired) >= end }

// idle reports whether every command so far has ended.
func (q *queue) idle() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.hasReached(q.lastEnd)
}

func (q *queue) mark() {
	if err := q.notify(q.last, q.lastEnd); err != nil {
		die(err)
	}
	if err := q.cl.Flush(); err != nil {
		die(err)
	}
	q.sinceMark = 0
}

func (q *queue) endBatch() {
	q.inBatch = false
	if q.sinceMark > 0 {
		q.mark()
	}
	q.mu.Lock()
	if q.hasReached(q.lastEnd) {
		q.report(false) // no callback is due that would report the commands the driver never had
	}
	q.releasing, q.spent = q.spent, q.releasing[:0]
	q.mu.Unlock()
	for _, event := range q.releasing {
		event.Release()
	}
}

// reach is the callback of a mark: the commands below end have ended.
func (q *queue) reach(end uint64, err error) {
	if err != nil {
		die(err)
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.ended = max(q.ended, end)
	q.readTrail()
	q.report(false)
}

func (q *queue) watch() {
	patience, quiet, before := minPatience, 0, uint64(0)
	for quiet < quietLooks {
		time.Sleep(patience)
		q.mu.Lock()
		if quiet++; q.retired < q.unmarked {
			q.report(true)
			quiet = 0
		}
		if patience = min(2*patience, maxPatience); q.retired > before {
			patience, before = minPatience, q.retired
		}
		q.watching = quiet < quietLooks
		q.mu.Unlock()
	}
}

// report sends the completions that are due, asking the driver first if poll is set.
// It is called with q.mu, and drops it meanwhile.
func (q *queue) report(poll bool) {
	if q.reporting {
		return
	}
	q.reporting = true
	for poll && !q.hasReached(q.unmarked) {
		next := max(q.ended, q.retired)
		event := q.flying[q.head+int(next-q.retired)].event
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
	for q.head < len(q.flying) && (q.retired < q.ended || q.flying[q.head].event == opencl.Event{}) {
		q.head++
		q.retired++
	}
	q.taken = append(q.taken[:0], q.flying[first:q.head]...)
	return len(q.taken) > 0
}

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

func (q *queue) completion(e *entry) workerapi.Completion {
	if e.err != nil {
		return refusal(e.id, e.err)
	}
	if e.event == (opencl.Event{}) {
		return workerapi.Completion{ID: e.id, Start: e.enqueued, End: e.accepted}
	}
	profile, err := e.event.Profile()
	if err != nil {
		hasEnded(e.event) // either it failed, or the driver has not caught up with a later command's end
		return workerapi.Completion{ID: e.id}
	}
	start, end := q.clock.hostTimes(profile, e.enqueued, e.accepted)
	return workerapi.Completion{ID: e.id, Start: start, End: end}
}
