// Package dispatch gives a session's commands to its worker, and matches the
// worker's completions to them. It decides when a kernel or a build may start, and
// notices when one runs past its time limit.
//
// A [Dispatcher] serves the whole session, and each task has its own [Commands].
// Neither is safe for concurrent use, except where a method says so.
//
// A handover to a new daemon carries the pending commands, with the start time
// of each running kernel and build. The wait queues fill again when the tasks are
// next stepped.
package dispatch

import (
	"errors"
	"fmt"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// maxQueued bounds the commands that a session has on the driver's queues.
const maxQueued = 2048

// Worker is the process that carries out commands. A *supervisor.Process is one.
type Worker interface {
	// Submit adds a command to the batch, and does not keep its slices. It takes a value,
	// because a pointer that is passed through an interface costs an allocation.
	Submit(workerapi.Command)
	// Flush hands over the batch without blocking.
	Flush()
	// TakeOutput returns what kernels have printed since the last call.
	TakeOutput() []byte
	// Close kills the worker. It may block, and may be called from any goroutine.
	Close()
}

// Observer is told how the devices are used.
type Observer interface {
	Launched(device int, queued, ran time.Duration)
	Charged(device int, d time.Duration)
	Built(device int, took time.Duration, cached bool)
}

// Receiver is told of the end of a command.
type Receiver interface {
	// Completed returns an error only if no honest worker could have sent c. The
	// error completes the sentence "the worker ...".
	Completed(c *workerapi.Completion) error
}

// lookup is a Receiver of a build that may be a mere lookup in the cache. A lookup that misses compiles nothing, and is
// not reported to the Observer.
type lookup interface{ IsLookup() bool }

// Sender is the one method of a Dispatcher that the parts without tasks need.
type Sender interface {
	Send(device int, c *workerapi.Command, receiver Receiver)
}

// Config holds the dependencies of a Dispatcher.
type Config struct {
	Worker   Worker
	Devices  []*Device
	Account  *tenant.Account
	Alarm    *clock.Alarm
	Observer Observer
	// TurnCame is called when the session may have got its turn on a device, and must arrange a call of OfferTurns. It
	// is called from any goroutine, and must not block.
	TurnCame func()
}

// Dispatcher tracks what one worker has been given and has not answered.
//
// Invariants:
//   - queued and each device's count of running kernels match the pending commands.
//   - One build at most is pending, and buildBegan is set exactly then.
//   - The session's part of a device's depth is its running and its waiting kernels.
type Dispatcher struct {
	worker   Worker
	account  *tenant.Account
	alarm    *clock.Alarm
	observer Observer
	closed   bool

	pending         pendingTable
	queued          int
	waitingForQueue wait.Queue

	turns []*turns // one for each device; the list never changes

	// A session builds one program at a time, which bounds the processor time that
	// it takes outside the fair share.
	buildBegan     time.Time
	waitingToBuild wait.Queue

	// These are reused for each command, to spare allocations.
	after []uint64
	args  []workerapi.Arg
}

// New returns a Dispatcher that has joined the fair share of each device.
func New(config Config) *Dispatcher {
	d := &Dispatcher{worker: config.Worker, account: config.Account, alarm: config.Alarm, observer: config.Observer}
	for _, device := range config.Devices {
		d.turns = append(d.turns, newTurns(device, config))
	}
	return d
}

// Send submits a command that belongs to no task and goes on no queue: Allocate, Free
// or Discard. The receiver may be nil. Once the Dispatcher is closed, Send does nothing.
func (d *Dispatcher) Send(device int, c *workerapi.Command, receiver Receiver) {
	if !d.closed {
		d.submit(device, c, pending{receiver: receiver})
	}
}

func (d *Dispatcher) submit(device int, c *workerapi.Command, p pending) {
	p.kind, p.queue, p.device = c.Kind, c.Queue, device
	c.ID, c.Device = d.pending.add(p), device
	d.worker.Submit(*c)
}

// Flush hands the worker all that was submitted in this step.
func (d *Dispatcher) Flush() { d.worker.Flush() }

// TakeOutput returns what kernels have printed since the last call.
func (d *Dispatcher) TakeOutput() []byte { return d.worker.TakeOutput() }

// Pending returns the number of commands that the worker has not answered.
func (d *Dispatcher) Pending() int { return d.pending.len() }

// NextWaiter returns a Waiter whose command may now be submitted, or nil.
func (d *Dispatcher) NextWaiter() *wait.Waiter {
	switch {
	// Waiting until half the room is free lets the commands go in large batches.
	case d.waitingForQueue.Len() > 0 && d.queued <= maxQueued/2:
		return d.waitingForQueue.Pop()
	case d.waitingToBuild.Len() > 0 && d.buildBegan.IsZero():
		return d.waitingToBuild.Pop()
	}
	return nil
}

// Complete takes a batch of the worker's completions, and wakes the tasks that they
// concern. It returns the Waiter of the first task whose kernel has ended, if any.
// An error means that the worker cannot be trusted, and must be killed.
func (d *Dispatcher) Complete(batch []workerapi.Completion) (launcher *wait.Waiter, err error) {
	for i := 0; i < len(batch) && err == nil; i++ {
		c := &batch[i]
		p, found := d.pending.take(c.ID)
		if !found {
			err = errors.New("answered a command that it did not have")
			break
		}
		if p.kind == workerapi.Launch && launcher == nil {
			launcher = p.owner.waiter
		}
		err = d.complete(&p, c)
	}
	for _, turns := range d.turns {
		turns.settle()
	}
	if err != nil {
		return launcher, fault.DeviceLost.Errorf("the device is lost, and its memory with it: the worker %w", err)
	}
	return launcher, nil
}

func (d *Dispatcher) complete(p *pending, c *workerapi.Completion) error {
	switch {
	case p.kind == workerapi.Build:
		now := d.alarm.Now()
		if l, ok := p.receiver.(lookup); c.Cached || !ok || !l.IsLookup() {
			d.observer.Built(p.device, now.Sub(d.buildBegan), c.Cached)
		}
		c.Start, c.End, d.buildBegan = d.buildBegan.UnixNano(), now.UnixNano(), time.Time{}
		p.owner.completed(p, c)
	case p.owner != nil:
		d.queued--
		p.owner.completed(p, c)
	}
	if p.receiver == nil {
		return nil
	}
	return p.receiver.Completed(c)
}

// Close gives up the session's place on each device, once the worker is gone. It
// relies only on plain counts, so that it is safe after a panic.
func (d *Dispatcher) Close() {
	d.closed = true
	for _, turns := range d.turns {
		turns.leave()
	}
}

// SkipPending must be called after Close. It ends each pending command as if the worker had skipped it, so that the
// receivers release what they hold.
func (d *Dispatcher) SkipPending() {
	for p := range d.pending.all() {
		if p.owner != nil {
			p.owner.unfinished, p.owner.kernels = 0, 0
		}
		if p.receiver != nil {
			_ = p.receiver.Completed(&workerapi.Completion{Status: workerapi.Skipped})
		}
	}
	d.pending, d.queued, d.buildBegan = pendingTable{}, 0, time.Time{}
}

// CheckInvariants returns an error if one of the Dispatcher's invariants does not hold.
func (d *Dispatcher) CheckInvariants() error {
	var queued, builds int
	kernels, unfinished := map[int]int{}, map[*Commands]int{}
	for p := range d.pending.all() {
		switch {
		case p.owner == nil:
			continue
		case p.kind == workerapi.Build:
			builds++
		case p.kind == workerapi.Launch:
			kernels[p.device]++
			queued++
		default:
			queued++
		}
		if p.kind != workerapi.Build && p.owner.lane != SeveralQueues && p.owner.lane != Lane(p.device, p.queue) {
			return fmt.Errorf("dispatch: task %d is on lane %d, but has a command on lane %d", p.owner.id, p.owner.lane, Lane(p.device, p.queue))
		}
		unfinished[p.owner]++
	}
	if queued != d.queued || builds > 1 || (builds == 0) != d.buildBegan.IsZero() {
		return fmt.Errorf("dispatch: %d queued commands and %d builds are pending, but the count is %d and the build began at %v", queued, builds, d.queued, d.buildBegan)
	}
	for task, n := range unfinished {
		if task.unfinished != n {
			return fmt.Errorf("dispatch: task %d has %d pending commands, but counts %d", task.id, n, task.unfinished)
		}
	}
	for _, t := range d.turns {
		if running := kernels[t.device.Number]; running != t.running || t.depth != int64(running+t.waiting.Len()) {
			return fmt.Errorf("dispatch: device %d has %d pending and %d waiting kernels, but counts %d running and a depth of %d",
				t.device.Number, running, t.waiting.Len(), t.running, t.depth)
		}
	}
	return nil
}
