package dispatch

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/worksize"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// recorder is a Worker that only keeps what it is given.
type recorder struct {
	commands []workerapi.Command
	closed   bool
}

func (r *recorder) Submit(c workerapi.Command) {
	c.After = slices.Clone(c.After)
	r.commands = append(r.commands, c)
}
func (r *recorder) Flush()             {}
func (r *recorder) TakeOutput() []byte { return nil }
func (r *recorder) Close()             { r.closed = true }

// following is predecessors that are all on the compute queue of device 0.
type following []uint64

func (f following) Unfinished() bool { return len(f) > 0 }
func (f following) Allow(lane scheduler.Lane) bool {
	return len(f) == 0 || lane == Lane(0, workerapi.Compute)
}
func (f following) AppendIDs(ids []uint64) []uint64 { return append(ids, f...) }

type receiverFunc func(*workerapi.Completion) error

func (f receiverFunc) Completed(c *workerapi.Completion) error { return f(c) }

type rig struct {
	*Dispatcher
	t        *testing.T
	clock    *simulation.Clock
	device   *Device
	worker   recorder
	observer simulation.Observer
	ready    wait.Ready
	lastID   uint64
	turnCame bool
	overtime error
}

func newRig(t *testing.T, limits tenant.Limits) *rig {
	c := &simulation.Clock{}
	return join(t, c, &Device{Share: scheduler.NewShare(c, time.Millisecond)}, "alice", limits)
}

func join(t *testing.T, c *simulation.Clock, device *Device, name string, limits tenant.Limits) *rig {
	r := &rig{t: t, clock: c, device: device}
	r.Dispatcher = New(Config{
		Worker: &r.worker, Devices: []*Device{device}, Account: tenant.NewLedger([]uint64{1}).Account(name, limits), Observer: &r.observer,
		TurnCame: func() { r.turnCame = true },
		Alarm: clock.NewAlarm(c, func() {
			r.alarm.Tick()
			r.alarm.Clear()
			r.overtime = errors.Join(r.overtime, r.CheckTimeLimits())
		}),
	})
	t.Cleanup(func() {
		if err := r.CheckInvariants(); err != nil {
			t.Error(err)
		}
	})
	return r
}

func (r *rig) task(after ...uint64) *Commands {
	c, w := &Commands{}, &wait.Waiter{}
	r.lastID++
	w.Init(c, &r.ready)
	c.Init(r.Dispatcher, r.lastID, w, following(after))
	return c
}

func (r *rig) copy(c *Commands, queue workerapi.Queue) bool {
	if !c.MayEnqueue(Lane(0, queue)) {
		return false
	}
	c.Enqueue(0, &workerapi.Command{Kind: workerapi.Copy, Queue: queue}, nil)
	return true
}

func (r *rig) launch(c *Commands) bool {
	if !c.MayLaunch(0, 1) {
		return false
	}
	c.Launch(0, &workerapi.Command{Kind: workerapi.Launch, Range: worksize.Range{Dimensions: 1}})
	return true
}

// answer completes the n oldest commands, and returns the ids of the tasks that this wakes.
func (r *rig) answer(n int, status workerapi.Status) (woken []uint64) {
	r.t.Helper()
	var batch []workerapi.Completion
	for _, c := range r.worker.commands[:n] {
		batch = append(batch, workerapi.Completion{ID: c.ID, Status: status})
	}
	r.worker.commands = r.worker.commands[n:]
	r.alarm.Tick()
	if _, err := r.Complete(batch); err != nil {
		r.t.Fatal(err)
	}
	return r.woken()
}

func (r *rig) woken() (ids []uint64) {
	for w := r.ready.Pop(); w != nil; w = r.ready.Pop() {
		ids = append(ids, w.Task.(*Commands).ID())
	}
	return ids
}

func TestATaskUsesOneQueueAtATime(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	c := r.task()
	r.copy(c, workerapi.Upload)
	if !r.copy(c, workerapi.Upload) || r.launch(c) {
		t.Fatal("copies must follow one another, and a kernel must wait for them")
	}
	if first, second := r.answer(1, workerapi.Done), r.answer(1, workerapi.Done); first != nil || len(second) != 1 || !r.launch(c) {
		t.Errorf("the completions woke %v and %v", first, second)
	}
}

func TestOnlyATasksFirstCommandNamesItsPredecessors(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	c := r.task(7, 8)
	if r.copy(c, workerapi.Upload) || c.QueueForBriefCopy(0, workerapi.Upload) != workerapi.Compute {
		t.Error("a task that runs ahead must stay on its predecessors' queue")
	}
	r.copy(c, workerapi.Compute)
	r.launch(c)
	if sent := r.worker.commands; !slices.Equal(sent[0].After, []uint64{7, 8}) || len(sent[1].After) != 0 || sent[1].Task != c.ID() {
		t.Errorf("the commands are %+v", sent)
	}
	if other := r.task(); other.QueueForBriefCopy(0, workerapi.Upload) != workerapi.Upload {
		t.Error("a brief copy would wait for another task's kernel")
	}
}

func TestTheFirstFailureCountsAndIsForgotten(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	c, unknown := r.task(), r.task()
	r.copy(c, workerapi.Compute)
	r.copy(c, workerapi.Compute)
	if woken := r.answer(1, workerapi.OutOfMemory); len(woken) != 1 || c.Idle() {
		t.Errorf("a failure woke %v", woken)
	}
	r.answer(1, workerapi.Skipped)
	c.Forget()
	unknown.Forget()
	if sent := r.worker.commands; !errors.Is(c.Err(), fault.OutOfMemory) || len(sent) != 1 || sent[0].Kind != workerapi.Forget || sent[0].Task != c.ID() {
		t.Errorf("the error is %v, and the worker got %+v", c.Err(), sent)
	}
}

func TestAFullQueueOpensWhenItIsHalfEmpty(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	busy, next := r.task(), r.task()
	for range maxQueued {
		r.copy(busy, workerapi.Compute)
	}
	if r.copy(next, workerapi.Upload) {
		t.Fatal("the limit was passed")
	}
	if r.answer(maxQueued/2-1, workerapi.Done); r.NextWaiter() != nil {
		t.Error("a task was let in early")
	}
	if r.answer(1, workerapi.Done); r.NextWaiter() != next.Waiter() {
		t.Error("the task was not let in")
	}
}

func TestTheWorkersWordIsChecked(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	c := r.task()
	r.launch(c)
	r.clock.Advance(time.Millisecond)
	r.alarm.Tick()
	answer := []workerapi.Completion{{ID: r.worker.commands[0].ID, Start: 1, End: 1 << 62}}
	launcher, err := r.Complete(answer)
	if times := c.Times; err != nil || launcher != c.Waiter() || times.KernelStart != times.Queued || times.KernelEnd != r.clock.Now().UnixNano() {
		t.Errorf("impossible times became %+v; %v", times, err)
	}
	r.Send(0, &workerapi.Command{Kind: workerapi.Allocate}, receiverFunc(func(*workerapi.Completion) error { return errors.New("lied") }))
	for _, id := range []uint64{0, 5, answer[0].ID, r.worker.commands[1].ID} {
		if _, err := r.Complete([]workerapi.Completion{{ID: id}}); !errors.Is(err, fault.DeviceLost) {
			t.Errorf("an answer to %#x gave %v", id, err)
		}
	}
}

func TestKernelsTakeTurns(t *testing.T) {
	alice := newRig(t, tenant.Limits{})
	bob := join(t, alice.clock, alice.device, "bob", tenant.Limits{})
	alice.launch(alice.task())
	first, withdrawn, last := bob.task(), bob.task(), bob.task()
	if bob.launch(first) || bob.launch(withdrawn) || bob.launch(last) || alice.device.QueueDepth() != 4 {
		t.Fatalf("a kernel started beside another tenant's; the depth is %d", alice.device.QueueDepth())
	}
	withdrawn.Withdraw()
	bob.woken()
	alice.clock.Advance(10 * time.Millisecond)
	alice.answer(1, workerapi.Done)
	bob.OfferTurns()
	if woken := bob.woken(); !bob.turnCame || !slices.Equal(woken, []uint64{first.ID()}) || bob.launch(last) || !bob.launch(first) {
		t.Errorf("the turn came: %v, and went to %v", bob.turnCame, woken)
	}
	if woken := bob.woken(); !slices.Equal(woken, []uint64{last.ID()}) || alice.observer.DeviceTime != 10*time.Millisecond {
		t.Errorf("%v is next, and alice is charged %v", woken, alice.observer.DeviceTime)
	}
}

func TestTheTimeLimitIsForOneKernel(t *testing.T) {
	r := newRig(t, tenant.Limits{KernelTimeout: time.Second})
	for range 5 {
		r.launch(r.task())
		r.clock.Advance(900 * time.Millisecond)
		r.answer(1, workerapi.Done)
	}
	r.launch(r.task())
	if r.clock.Advance(999 * time.Millisecond); r.overtime != nil || r.observer.DeviceTime != 5400*time.Millisecond {
		t.Fatalf("%v, with %v charged", r.overtime, r.observer.DeviceTime)
	}
	if r.clock.Advance(time.Millisecond); !errors.Is(r.overtime, fault.TimeLimit) {
		t.Errorf("at the limit: %v", r.overtime)
	}
}

func TestBuildsGoOneAtATimeWithinTheirLimit(t *testing.T) {
	r := newRig(t, tenant.Limits{BuildTimeout: time.Minute})
	first, second := r.task(), r.task()
	first.Build(0, &workerapi.Command{Kind: workerapi.Build}, nil)
	if second.MayBuild() || r.NextWaiter() != nil {
		t.Fatal("two builds may run at once")
	}
	r.clock.Advance(59 * time.Second)
	if r.answer(1, workerapi.BuildFailed); !errors.Is(first.Err(), fault.Build) || r.NextWaiter() != second.Waiter() || !second.MayBuild() {
		t.Fatalf("the first gave %v, and the second may not start", first.Err())
	}
	second.Build(0, &workerapi.Command{Kind: workerapi.Build}, nil)
	if r.clock.Advance(59 * time.Second); r.overtime != nil {
		t.Fatal(r.overtime)
	}
	if r.clock.Advance(time.Second); !errors.Is(r.overtime, fault.TimeLimit) {
		t.Errorf("at the limit: %v", r.overtime)
	}
}

func TestADeadWorkerLeavesNothingPending(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	running, waiting, told := r.task(), r.task(), 0
	r.launch(running)
	r.launch(waiting)
	running.Enqueue(0, &workerapi.Command{Kind: workerapi.Read}, receiverFunc(func(*workerapi.Completion) error { told++; return nil }))
	r.Close()
	r.SkipPending()
	waiting.Withdraw()
	r.Send(0, &workerapi.Command{Kind: workerapi.Free}, nil)
	if told != 1 || !running.Idle() || r.Pending() != 0 || r.device.QueueDepth() != 0 {
		t.Errorf("the receiver was told %d times; %d commands are pending, and the depth is %d", told, r.Pending(), r.device.QueueDepth())
	}
	if bob := join(t, r.clock, r.device, "bob", tenant.Limits{}); !bob.launch(bob.task()) {
		t.Error("the device is still taken")
	}
}
