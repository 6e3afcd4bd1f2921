package worker

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// worker holds the devices, buffers and programs of one session, and runs its commands.
type worker struct {
	link      *workerapi.Link
	staging   opencl.Address
	devices   []*device
	workspace *workspace

	mu         sync.Mutex // is held during each batch; guards the fields below, the devices and the kernels' arguments
	memory     memoryCap
	buffers    map[uint64]*buffer
	programs   map[uint64]*program
	failed     map[uint64]bool  // the tasks that have had a command refused or skipped
	launched   map[variant]bool // the kernel variants that PoCL has already compiled
	batchBegan time.Time
	touched    []*queue // the queues that this batch has added to
	replies    []byte   // unsent completions of commands that are on no queue
}

func newWorker(link *workerapi.Link, devices []*device, workspace *workspace, setup workerapi.Setup) *worker {
	return &worker{
		memory:    memoryCap{policy: setup.Sandbox},
		link:      link,
		staging:   opencl.AddressOf(link.Staging),
		devices:   devices,
		workspace: workspace,
		launched:  map[variant]bool{},
		buffers:   map[uint64]*buffer{},
		programs:  map[uint64]*program{},
		failed:    map[uint64]bool{},
	}
}

// serve runs commands until the daemon is gone. Commands that have arrived together form a batch,
// which takes the lock once and flushes each queue once.
func (w *worker) serve() error {
	var c workerapi.Command
	for {
		if err := w.link.Next(&c); err != nil {
			return err
		}
		if err := w.runBatch(&c); err != nil {
			return err
		}
	}
}

func (w *worker) runBatch(c *workerapi.Command) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.batchBegan = time.Now()
	for w.run(c); w.link.Ready(); w.run(c) {
		if err := w.link.Next(c); err != nil {
			return err
		}
	}
	w.endBatch()
	return nil
}

// endBatch makes sure that every command so far will be reported without further commands.
func (w *worker) endBatch() {
	w.sendReplies()
	for _, q := range w.touched {
		q.endBatch()
	}
	w.touched = w.touched[:0]
}

func (w *worker) run(c *workerapi.Command) {
	switch c.Kind {
	case workerapi.Build:
		w.build(c)
	case workerapi.Discard:
		w.discard(c.Program)
		w.reply(workerapi.Completion{ID: c.ID})
	case workerapi.Allocate:
		w.allocate(c)
	case workerapi.Free:
		w.free(c)
	case workerapi.Forget:
		delete(w.failed, c.Task)
	case workerapi.Write, workerapi.Read, workerapi.Copy, workerapi.Fill, workerapi.FillImage, workerapi.Launch:
		w.enqueue(c)
	}
}

// enqueue starts a transfer or a launch on its queue. One that fails also goes through the queue, so
// that completions stay in order.
func (w *worker) enqueue(c *workerapi.Command) {
	d, q, err := w.queue(c)
	if err != nil {
		w.fail(c.Task)
		w.reply(refusal(c.ID, err))
		return
	}
	if w.deferRead(d, q, c) {
		return
	}
	w.enqueueDeferredReads(d, q)
	if c.Kind != workerapi.Launch && bytesMoved(c) > smallTransfer {
		w.endBatch() // the worker may do this copy itself, and earlier commands should not wait for that
	}
	e := pending{id: c.ID, task: c.Task, enqueued: w.now()}
	switch {
	case w.skips(c):
		err = errSkipped
	case c.Kind == workerapi.Launch:
		e.event, err = w.launch(d, q, c)
	default:
		e.event, err = w.transfer(d, q, c)
		e.urgent = bytesMoved(c) > smallTransfer
	}
	e.err = err
	w.add(q, e)
}

// skips reports whether c's task, or a task that c depends on, has failed.
func (w *worker) skips(c *workerapi.Command) bool {
	return len(w.failed) > 0 && (w.failed[c.Task] || slices.ContainsFunc(c.After, func(task uint64) bool { return w.failed[task] }))
}

// add records a command that has just been started, done or refused, so that q reports it in order.
func (w *worker) add(q *queue, e pending) {
	if e.err != nil {
		w.fail(e.task)
	}
	if !q.inBatch {
		q.inBatch = true
		w.touched = append(w.touched, q)
	}
	e.accepted = w.now()
	q.add(e)
}

// fail causes the later commands of a task, and of the tasks that depend on it, to be skipped. A
// command with task 0 belongs to no task.
func (w *worker) fail(task uint64) {
	if task != 0 {
		w.failed[task] = true
	}
}

func (w *worker) device(index int) (*device, error) {
	if index < 0 || index >= len(w.devices) {
		return nil, fmt.Errorf("there is no device %d", index)
	}
	return w.devices[index], w.devices[index].open()
}

func (w *worker) queue(c *workerapi.Command) (*device, *queue, error) {
	d, err := w.device(c.Device)
	if err != nil {
		return nil, nil, err
	}
	if d.queues[c.Queue] == nil {
		d.queues[c.Queue], err = newQueue(d, w.link)
	}
	return d, d.queues[c.Queue], err
}

// warm opens a device and makes its queues, so that the first commands need not wait for that. It
// ignores errors, because those commands will try again and report them.
func (w *worker) warm(index int) {
	for q := range workerapi.Queues {
		_, _, _ = w.queue(&workerapi.Command{Device: index, Queue: q})
	}
}

// inBackground runs slow work on d without holding up other commands, and then calls finish with w.mu
// held. If the driver is not thread-safe, both run before inBackground returns.
func (w *worker) inBackground(d *device, work, finish func()) {
	if !d.threadSafe() {
		work()
		finish()
		return
	}
	go func() {
		work()
		w.mu.Lock()
		defer w.mu.Unlock()
		finish()
		w.sendReplies()
	}()
}

func (w *worker) reply(c workerapi.Completion) {
	w.replies = workerapi.AppendCompletion(w.replies, &c)
}

func (w *worker) sendReplies() {
	if len(w.replies) > 0 {
		w.link.Send(w.replies)
		w.replies = w.replies[:0]
	}
}

var errSkipped = errors.New("skipped")

// refusal returns the completion of a command that the driver never accepted.
func refusal(id uint64, err error) workerapi.Completion {
	c := workerapi.Completion{ID: id, Status: workerapi.Refused, Message: err.Error()}
	is := func(targets ...error) bool {
		return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
	}
	switch _, noFolder := errors.AsType[*cacheError](err); {
	case noFolder:
		c.Status = workerapi.CacheFailed
	case is(errSkipped):
		c.Status, c.Message = workerapi.Skipped, ""
	case is(opencl.BuildProgramFailure, opencl.InvalidBuildOptions, compileProgramFailure, invalidCompilerOptions, linkProgramFailure, invalidLinkerOptions):
		c.Status = workerapi.BuildFailed
	case is(opencl.MemObjectAllocationFailure, opencl.OutOfHostMemory, opencl.InvalidBufferSize):
		c.Status = workerapi.OutOfMemory
	case is(opencl.InvalidWorkDimension, opencl.InvalidWorkGroupSize, opencl.InvalidWorkItemSize, opencl.InvalidGlobalWorkSize):
		c.Status = workerapi.BadWorkSize
	}
	return c
}
