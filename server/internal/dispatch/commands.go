package dispatch

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// ErrSkipped is the error of a task whose command the worker skipped because a
// predecessor had failed. It stands in until that predecessor's own error is known.
var ErrSkipped = errors.New("the worker skipped a command")

// SeveralQueues is the lane of a task that uses more than one queue at once. No other
// task can follow it there.
const SeveralQueues scheduler.Lane = -1

// Lane returns the task graph's name for one of a device's in-order queues.
func Lane(device int, queue workerapi.Queue) scheduler.Lane {
	return scheduler.Lane(device*int(workerapi.Queues) + int(queue) + 1)
}

// Predecessors are the tasks that one task must follow. The task may run before
// they have ended, if its commands go behind theirs on the same queue.
type Predecessors interface {
	// Unfinished reports whether any predecessor has not ended.
	Unfinished() bool
	// Allow reports whether a command on the lane would run after all predecessors. If not, the task is woken when that
	// may have changed.
	Allow(lane scheduler.Lane) bool
	// AppendIDs appends the ids of the predecessors that have not ended.
	AppendIDs(ids []uint64) []uint64
}

// Times are the timestamps of a task, in Unix nanoseconds. Each is 0 until its event has happened.
type Times struct {
	Queued, Start, End     int64
	KernelStart, KernelEnd int64
}

// Commands is one task's work on the worker. It wakes the task when one of the
// commands fails, and when the last of them ends.
//
// Invariant: all its unfinished commands are on one lane.
type Commands struct {
	Times Times

	dispatcher   *Dispatcher
	id           uint64
	waiter       *wait.Waiter
	predecessors Predecessors

	lane       scheduler.Lane
	unfinished int
	kernels    int    // the unfinished commands that are launches
	known      bool   // the worker has seen the task's id
	awaiting   *turns // where the task waits for its turn to start a kernel
	err        error
}

// Init readies c for the task with an id, which has arrived in this step.
func (c *Commands) Init(d *Dispatcher, id uint64, w *wait.Waiter, predecessors Predecessors) {
	c.dispatcher, c.id, c.waiter, c.predecessors = d, id, w, predecessors
	c.Times.Queued = d.alarm.Now().UnixNano()
}

// ID returns the task's id.
func (c *Commands) ID() uint64 { return c.id }

// Waiter returns the task's Waiter.
func (c *Commands) Waiter() *wait.Waiter { return c.waiter }

// DeviceInfo describes one of the devices. The caller must not change the result.
func (c *Commands) DeviceInfo(device int) *workerapi.Device {
	return &c.dispatcher.turnsOn(device).device.Info
}

// Err returns the first failure among the commands.
func (c *Commands) Err() error { return c.err }

// Idle reports whether every command so far has ended.
func (c *Commands) Idle() bool { return c.unfinished == 0 }

// RunsOn reports whether the task has unfinished commands on a lane.
func (c *Commands) RunsOn(lane scheduler.Lane) bool { return c.unfinished > 0 && c.lane == lane }

// RunsKernel reports whether one of the unfinished commands is a launch.
func (c *Commands) RunsKernel() bool { return c.kernels > 0 }

// QueueForBriefCopy picks the queue for a copy that takes little time. It prefers the compute queue, which saves a wait
// between queues. It returns other if another task's kernel would hold the copy up there.
func (c *Commands) QueueForBriefCopy(device int, other workerapi.Queue) workerapi.Queue {
	if c.dispatcher.turnsOn(device).running == 0 || c.predecessors.Unfinished() || c.RunsOn(Lane(device, workerapi.Compute)) {
		return workerapi.Compute
	}
	return other
}

// MayEnqueue reports whether the task can add a command to a lane now. If not, the task is woken later. Only the order
// within one queue can be relied on, so everything that the command must follow has to be on the same queue or have
// ended.
func (c *Commands) MayEnqueue(lane scheduler.Lane) bool {
	if c.unfinished > 0 && c.lane != lane || !c.predecessors.Allow(lane) {
		return false
	}
	if d := c.dispatcher; d.queued >= maxQueued {
		d.waitingForQueue.Join(c.waiter)
		return false
	}
	c.lane = lane
	return true
}

// Enqueue submits a copy or a fill that MayEnqueue has allowed. The receiver may be nil.
func (c *Commands) Enqueue(device int, command *workerapi.Command, receiver Receiver) {
	d := c.dispatcher
	command.Task = c.id
	if !c.known {
		d.after = c.predecessors.AppendIDs(d.after[:0])
		command.After, c.known = d.after, true
	}
	c.unfinished++
	d.queued++
	d.submit(device, command, pending{owner: c, receiver: receiver})
}

// MayLaunch reports whether the task can start a kernel now. If so, the task must call Launch; if not, it is woken
// later. Launches with the same kind are expected to take about equally long.
func (c *Commands) MayLaunch(device int, kind uint64) bool {
	// A task that already waits for its turn skips MayEnqueue, because the fair share may be keeping the device idle
	// for it.
	if c.awaiting == nil && !c.MayEnqueue(Lane(device, workerapi.Compute)) {
		return false
	}
	return c.dispatcher.turnsOn(device).take(c, kind)
}

// Args returns a scratch slice of n kernel arguments for the task to fill in for its next Launch. All tasks share the
// slice.
func (c *Commands) Args(n int) []workerapi.Arg {
	d := c.dispatcher
	d.args = slices.Grow(d.args[:0], n)[:n]
	return d.args
}

// Launch submits a kernel that MayLaunch has allowed.
func (c *Commands) Launch(device int, command *workerapi.Command) {
	c.kernels++
	c.dispatcher.turnsOn(device).started()
	c.Enqueue(device, command, nil)
}

// MayBuild reports whether the task can start a build now. If not, it is woken later.
func (c *Commands) MayBuild() bool {
	d := c.dispatcher
	if !d.buildBegan.IsZero() {
		d.waitingToBuild.Join(c.waiter)
	}
	return d.buildBegan.IsZero()
}

// Build submits a build that MayBuild has allowed.
func (c *Commands) Build(device int, command *workerapi.Command, receiver Receiver) {
	d := c.dispatcher
	d.buildBegan = d.alarm.Now()
	ringAtLimit(d.alarm, d.account.BuildTimeout())
	c.unfinished, c.lane = 1, SeveralQueues
	d.submit(device, command, pending{owner: c, receiver: receiver})
}

// Withdraw takes a task that has failed out of the wait queue for starting a kernel, if it is in that queue.
func (c *Commands) Withdraw() {
	if c.awaiting != nil {
		c.awaiting.withdraw(c)
	}
}

// Forget tells the worker that the task, which has failed, is over. The worker
// remembers a failed task until then, to skip the commands that follow it.
func (c *Commands) Forget() {
	if d := c.dispatcher; c.known && !d.closed {
		d.worker.Submit(workerapi.Command{Kind: workerapi.Forget, Task: c.id})
	}
}

func (c *Commands) completed(p *pending, completion *workerapi.Completion) {
	d, times := c.dispatcher, &c.Times
	// The worker's clock is not trusted: a command ran between its task's arrival and now.
	now := d.alarm.Now().UnixNano()
	end := min(max(cmp.Or(completion.End, now), times.Queued), now)
	start := min(max(cmp.Or(completion.Start, end), times.Queued), end)
	completion.Start, completion.End = start, end
	times.Start, times.End = cmp.Or(times.Start, start), max(times.End, end)

	if p.kind == workerapi.Launch {
		c.kernels--
		d.turnsOn(p.device).ended++
		if completion.Status == workerapi.Done {
			times.KernelStart, times.KernelEnd = cmp.Or(times.KernelStart, start), end
			d.observer.Launched(p.device, time.Duration(start-times.Queued), time.Duration(end-start))
		}
	}
	if completion.Status != workerapi.Done && c.err == nil {
		c.err = Failure(completion)
		c.waiter.Wake()
	}
	if c.unfinished--; c.unfinished == 0 {
		c.waiter.Wake()
	}
}

// Failure returns the error for a completion whose status is not Done.
func Failure(c *workerapi.Completion) error {
	switch c.Status {
	case workerapi.Skipped:
		return ErrSkipped
	case workerapi.BuildFailed:
		return fault.Build.Errorf("the program did not build:\n%s", c.Message)
	case workerapi.OutOfMemory:
		return fault.OutOfMemory.Errorf("the device is out of memory: %s", c.Message)
	case workerapi.BadWorkSize:
		return fault.WorkSize.Errorf("the device cannot run this work size: %s", c.Message)
	case workerapi.CacheFailed:
		return fault.Driver.Errorf("the daemon has nowhere to compile, which is no fault of the program; "+
			"try a new session, or have the admin mend its cache: %s", c.Message)
	default:
		return fault.Driver.Errorf("the driver refused a command: %s", c.Message)
	}
}
