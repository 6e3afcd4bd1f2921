package session

import (
	"cmp"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// maxQueuedCommands bounds what a session has on the driver's queues.
const maxQueuedCommands = 2048

// mixedLane is that of a task that uses several queues at once.
const mixedLane scheduler.Lane = -1

// commands is what the worker has been given and has not answered.
type commands struct {
	pending        []pending // by the low half of a command's id
	vacant         []uint32
	lastCommand    uint32
	queuedCommands int
	commandsWanted line
	after          []uint64        // reused for each command
	args           []workerapi.Arg // likewise
}

type pending struct {
	id     uint64 // 0 in a vacant entry
	kind   workerapi.Kind
	device *device
	task   *task
	window *window // Write and Read
	buffer *buffer // Allocate and Free
}

// submit gives the worker a command, and keeps p for its completion.
func (s *Session) submit(c *workerapi.Command, p pending) {
	index := uint32(len(s.pending))
	if last := len(s.vacant) - 1; last >= 0 {
		index, s.vacant = s.vacant[last], s.vacant[:last]
	} else {
		s.pending = append(s.pending, pending{})
	}
	s.lastCommand = max(s.lastCommand+1, 1)
	c.ID, c.Device = uint64(s.lastCommand)<<32|uint64(index), p.device.number
	p.id, p.kind = c.ID, c.Kind
	s.pending[index] = p
	s.config.Worker.Submit(c)
}

// queueFor picks the queue for a task's next copies. A brief one stays with the
// kernels, and so saves a wait between queues, unless another task's kernel
// would hold it up.
func (t *task) queueFor(d *device, brief bool, other workerapi.Queue) workerapi.Queue {
	compute := d.laneOf(workerapi.Compute)
	if brief && (d.kernels == 0 || t.node.Ahead() || t.commands > 0 && t.lane == compute) {
		return workerapi.Compute
	}
	return other
}

// mayQueue reports whether the task can add a command to a lane now. Only the
// order within one queue can be relied on, so all that the command must follow
// has to be there or over.
func (t *task) mayQueue(lane scheduler.Lane) bool {
	s := t.session
	switch {
	case t.commands > 0 && t.lane != lane:
		return false
	case t.node.Ahead() && lane != t.node.Lane:
		t.trail()
		return false
	case s.queuedCommands >= maxQueuedCommands:
		s.commandsWanted.join(t, &t.in.commands)
		return false
	}
	t.lane = lane
	return true
}

// enqueue submits a command that mayQueue has allowed.
func (t *task) enqueue(d *device, c *workerapi.Command, w *window) {
	s := t.session
	c.Task = t.result.GetId()
	if !t.sent && t.node.Ahead() {
		s.after = s.after[:0]
		for p := range t.node.Unfinished() {
			s.after = append(s.after, p.Value.result.GetId())
		}
		c.After = s.after
	}
	t.sent = true
	t.commands++
	s.queuedCommands++
	s.submit(c, pending{device: d, task: t, window: w})
}

// receive takes the worker's completions for as long as it lives.
func (s *Session) receive() {
	defer close(s.workerGone)
	var batch []workerapi.Completion
	for {
		var ending error
		batch, ending = s.config.Worker.Receive(batch[:0])
		s.lock()
		if ending != nil {
			s.lose(ending)
			s.unlock()
			return
		}
		s.completeAll(batch)
		s.unlock()
	}
}

func (s *Session) completeAll(batch []workerapi.Completion) {
	if s.panicked {
		return
	}
	defer s.survive(nil)
	var printer *task
	for i := range batch {
		c := &batch[i]
		index := uint32(c.ID)
		if c.ID == 0 || int(index) >= len(s.pending) || s.pending[index].id != c.ID {
			s.distrust("answered a command that it did not have")
			break
		}
		p := s.pending[index]
		s.pending[index], s.vacant = pending{}, append(s.vacant, index)
		switch p.kind {
		case workerapi.Build:
			p.task.built(c)
		case workerapi.Allocate:
			p.device.allocated(p.buffer, c)
		case workerapi.Free:
			p.device.freed(p.buffer)
		case workerapi.Discard:
		case workerapi.Launch:
			printer = cmp.Or(printer, p.task)
			fallthrough
		default:
			p.task.completed(&p, c)
		}
	}
	for _, d := range s.devices {
		d.settleKernels()
	}
	// Text does not say which kernel printed it. With the earliest, it reaches
	// the client in order and never after its own launch has returned.
	if printer != nil {
		printer.print(s.config.Worker.TakeOutput())
	}
}

func (s *Session) distrust(what string) {
	s.kill(fault.DeviceLost.Errorf("the device is lost, and its memory with it: the worker %s", what))
}

// completed notes the end of a queued command.
func (t *task) completed(p *pending, c *workerapi.Completion) {
	s, r := t.session, t.result
	s.queuedCommands--
	now := s.now.UnixNano()
	end := min(max(cmp.Or(c.End, now), r.GetQueuedUnixNanos()), now)
	start := min(max(cmp.Or(c.Start, end), r.GetQueuedUnixNanos()), end)
	r.StartUnixNanos, r.EndUnixNanos = cmp.Or(r.GetStartUnixNanos(), start), max(r.GetEndUnixNanos(), end)
	if p.kind == workerapi.Launch {
		t.kernels--
		p.device.kernelsDone++
		if c.Status == workerapi.Done {
			r.KernelStartUnixNanos, r.KernelEndUnixNanos = cmp.Or(r.GetKernelStartUnixNanos(), start), end
			s.config.Observer.Launched(p.device.number, time.Duration(start-r.GetQueuedUnixNanos()), time.Duration(end-start))
		}
	}
	if c.Status != workerapi.Done {
		t.fail(failure(c))
	}
	if w := p.window; w != nil {
		w.flow.took += time.Duration(end - start)
		if w.commands--; w.commands == 0 {
			t.wake()
		}
		w.release()
	}
	if t.commands--; t.commands == 0 {
		t.wake()
	}
}

func failure(c *workerapi.Completion) error {
	switch c.Status {
	case workerapi.Skipped:
		return errSkipped
	case workerapi.BuildFailed:
		return fault.Build.Errorf("the program did not build:\n%s", c.Message)
	case workerapi.OutOfMemory:
		return fault.OutOfMemory.Errorf("the device is out of memory: %s", c.Message)
	case workerapi.BadWorkSize:
		return fault.WorkSize.Errorf("the device cannot run this work size: %s", c.Message)
	default:
		return fault.Driver.Errorf("the driver refused a command: %s", c.Message)
	}
}
