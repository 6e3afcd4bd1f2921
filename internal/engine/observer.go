package engine

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
)

// Observer is told what happens to tasks, for logs, traces and profiles. It is called
// with the engine's lock held, so it must not call the Engine. During a call it may
// read the task through its fields and the methods in this file, but must not keep it.
type Observer interface {
	// Submitted is called once a task has its predecessors. User events are left out.
	Submitted(t *Task)
	// Sending is called when a task's operation has been planned and is about to be sent.
	Sending(t *Task)
	// Ended is called for every task and user event.
	Ended(t *Task, status Status)
}

// Observe sets the observer, or with nil removes it. Once Observe has returned, the
// previous observer is not called again.
func (g *Engine) Observe(observer Observer) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.observer = observer
}

// ID returns the task's number. Tasks are numbered from 1 as they are submitted.
func (t *Task) ID() uint64 { return t.event.id }

// Predecessors yields the numbers of the unfinished tasks that the task waits for.
func (t *Task) Predecessors() iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for p := range t.event.node.Unfinished() {
			if !yield(p.Value.id) {
				return
			}
		}
	}
}

// Plan returns the plan of a construct that has items, while it is being sent.
func (d *HostData) Plan() *Plan { return d.plan }

// Transfers returns the operation's input and output, as they were last planned.
func (o *Operation) Transfers() (in, out *hostmem.Transfer) { return &o.in, &o.out }

// IsTransient reports whether the device's storage for an extent of the operation
// lasted for one region only.
func (o *Operation) IsTransient(x *hostmem.Extent) bool {
	d := &o.Data[x.Node]
	if x.Block == nil || d.Construct != devicemem.Region {
		return false
	}
	byStart := func(b *hostmem.Block, start uint64) int { return cmp.Compare(b.Start, start) }
	_, created := slices.BinarySearchFunc(d.plan.Created, x.Block.Start, byStart)
	return created
}

// SuitsAhead reports whether TOFROM_AHEAD applies to the task's planned operation: its
// caller permits that, and it brings nothing back to the program.
func (t *Task) SuitsAhead() bool {
	if t.permit == nil || !t.Operation.ordered {
		return false
	}
	return !slices.ContainsFunc(t.Operation.out.Extents(), func(x hostmem.Extent) bool { return x.Source.Pointer != t.permit.Status })
}

// RoundTrip returns the time that the program lost to communication with the daemon, for a task that has just ended.
// That is the time since the operation was sent, minus the time that it spent on the daemon. The result is 0 if nobody
// waited for the task.
func (t *Task) RoundTrip() time.Duration {
	o := t.Operation
	if o == nil || !t.event.awaited || o.result.GetEndUnixNanos() == 0 {
		return 0
	}
	onDaemon := o.result.GetEndUnixNanos() - o.result.GetQueuedUnixNanos()
	return time.Duration(max(time.Now().UnixNano()-o.sentAt-onDaemon, 0))
}

// WaitOnDaemon returns how long the task's operation was on the daemon before a device started on it.
func (t *Task) WaitOnDaemon() time.Duration {
	result := t.Operation.result
	return time.Duration(max(result.GetStartUnixNanos()-result.GetQueuedUnixNanos(), 0))
}

// SentAt returns when the operation went to its daemon, in Unix nanoseconds, or 0 if it did not.
func (o *Operation) SentAt() int64 { return o.sentAt }

// KernelTimes returns when the operation's kernel ran, in Unix nanoseconds on this
// host's clock. Both are 0 if it ran none.
func (o *Operation) KernelTimes() (start, end int64) {
	clock := &o.Session.clock
	return clock.local(o.result.GetKernelStartUnixNanos()), clock.local(o.result.GetKernelEndUnixNanos())
}
