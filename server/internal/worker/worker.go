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

// executor holds one session's objects.
type executor struct {
	link    *workerapi.Link
	staging opencl.Address
	devices []*device
	cache   cache

	mu         sync.Mutex // held for each batch; guards all below, the devices, and kernels' arguments
	memory     memoryCap
	buffers    map[uint64]*buffer
	programs   map[uint64]*program
	failed     map[uint64]bool // tasks with a refused or skipped command
	batchBegan time.Time
	touched    []*queue // by this batch
	replies    []byte   // to commands that are on no queue
}

func newExecutor(link *workerapi.Link, devices []*device, setup workerapi.Setup) *executor {
	return &executor{
		memory:   memoryCap{policy: setup.Sandbox},
		link:     link,
		staging:  opencl.AddressOf(link.Staging),
		devices:  devices,
		cache:    cache{setup.CacheDir},
		buffers:  map[uint64]*buffer{},
		programs: map[uint64]*program{},
		failed:   map[uint64]bool{},
	}
}

// serve runs commands until the daemon is gone. A batch is whatever has arrived together.
func (x *executor) serve() error {
	var c workerapi.Command
	for {
		if err := x.link.Next(&c); err != nil {
			return err
		}
		if err := x.runBatch(&c); err != nil {
			return err
		}
	}
}

func (x *executor) runBatch(c *workerapi.Command) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.batchBegan = time.Now()
	for x.run(c); x.link.Ready(); x.run(c) {
		if err := x.link.Next(c); err != nil {
			return err
		}
	}
	x.endBatch()
	return nil
}

func (x *executor) endBatch() {
	x.sendReplies()
	for _, q := range x.touched {
		q.endBatch()
	}
	x.touched = x.touched[:0]
}

func (x *executor) run(c *workerapi.Command) {
	switch c.Kind {
	case workerapi.Build:
		x.build(c)
	case workerapi.Discard:
		x.discard(c.Program)
		x.reply(workerapi.Completion{ID: c.ID})
	case workerapi.Allocate:
		x.allocate(c)
	case workerapi.Free:
		x.free(c)
	case workerapi.Forget:
		delete(x.failed, c.Task)
	case workerapi.Write, workerapi.Read, workerapi.Copy, workerapi.Fill, workerapi.Launch:
		x.enqueue(c)
	}
}

func (x *executor) enqueue(c *workerapi.Command) {
	d, q, err := x.queue(c)
	if err != nil {
		x.fail(c.Task)
		x.reply(refusal(c.ID, err))
		return
	}
	if x.trail(d, q, c) {
		return
	}
	x.endTrail(d, q)
	if c.Kind != workerapi.Launch && bytesMoved(c) > smallTransfer {
		x.endBatch() // what came before should not wait for a copy on the spot
	}
	e := entry{id: c.ID, task: c.Task, enqueued: x.now()}
	switch {
	case x.skips(c):
		err = errSkipped
	case c.Kind == workerapi.Launch:
		e.event, err = x.launch(d, q, c)
	default:
		e.event, err = x.transfer(d, q, c)
		e.urgent = bytesMoved(c) > smallTransfer
	}
	e.err = err
	x.add(q, e)
}

func (x *executor) skips(c *workerapi.Command) bool {
	return len(x.failed) > 0 && (x.failed[c.Task] || slices.ContainsFunc(c.After, func(task uint64) bool { return x.failed[task] }))
}

// add has q report a command that has just been handed over.
func (x *executor) add(q *queue, e entry) {
	if e.err != nil {
		x.fail(e.task)
	}
	if !q.inBatch {
		q.inBatch = true
		x.touched = append(x.touched, q)
	}
	e.accepted = x.now()
	q.add(e)
}

// fail makes later commands of the task, and of those after it, skip. Task 0 is no task.
func (x *executor) fail(task uint64) {
	if task != 0 {
		x.failed[task] = true
	}
}

func (x *executor) device(index int) (*device, error) {
	if index < 0 || index >= len(x.devices) {
		return nil, fmt.Errorf("there is no device %d", index)
	}
	return x.devices[index], x.devices[index].open()
}

func (x *executor) queue(c *workerapi.Command) (*device, *queue, error) {
	d, err := x.device(c.Device)
	if err != nil {
		return nil, nil, err
	}
	if d.queues[c.Queue] == nil {
		d.queues[c.Queue], err = newQueue(d, x.link)
	}
	return d, d.queues[c.Queue], err
}

// warm does ahead what the first commands on a device would wait for. They report what fails.
func (x *executor) warm(index int) {
	for q := range workerapi.Queues {
		_, _, _ = x.queue(&workerapi.Command{Device: index, Queue: q})
	}
}

// aside runs slow work on d without holding up other commands, then runs finish under the lock.
func (x *executor) aside(d *device, work, finish func()) {
	if !d.threadSafe() {
		work()
		finish()
		return
	}
	go func() {
		work()
		x.mu.Lock()
		defer x.mu.Unlock()
		finish()
		x.sendReplies()
	}()
}

func (x *executor) reply(c workerapi.Completion) {
	x.replies = workerapi.AppendCompletion(x.replies, &c)
}

func (x *executor) sendReplies() {
	if len(x.replies) > 0 {
		x.link.Send(x.replies)
		x.replies = x.replies[:0]
	}
}

var errSkipped = errors.New("skipped")

// refusal is the completion of a command that the driver never accepted.
func refusal(id uint64, err error) workerapi.Completion {
	c := workerapi.Completion{ID: id, Status: workerapi.Refused, Message: err.Error()}
	is := func(targets ...error) bool {
		return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
	}
	switch {
	case is(errSkipped):
		c.Status, c.Message = workerapi.Skipped, ""
	case is(opencl.BuildProgramFailure, opencl.InvalidBuildOptions):
		c.Status = workerapi.BuildFailed
	case is(opencl.MemObjectAllocationFailure, opencl.OutOfHostMemory, opencl.InvalidBufferSize):
		c.Status = workerapi.OutOfMemory
	case is(opencl.InvalidWorkDimension, opencl.InvalidWorkGroupSize, opencl.InvalidWorkItemSize, opencl.InvalidGlobalWorkSize):
		c.Status = workerapi.BadWorkSize
	}
	return c
}
