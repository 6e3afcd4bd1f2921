package session

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// rig is a Session of unary calls on a simulated worker, and its Client.
type rig struct {
	s        *Session
	t        *testing.T
	clock    simulation.Clock
	worker   *simulation.Worker
	memory   *staging.Memory
	observer simulation.Observer
	program  uint64
	ended    []uint64
}

func (r *rig) Ended(t *Task)          { r.ended = append(r.ended, t.ID()) }
func (r *rig) Notify(string)          {}
func (r *rig) Flush()                 {}
func (r *rig) Held() uint64           { return 0 }
func (r *rig) CheckInvariants() error { return nil }
func (r *rig) Close()                 {}

func newRig(t *testing.T, limits tenant.Limits) *rig {
	memory, err := staging.NewMemory(staging.Size)
	if err != nil {
		t.Fatal(err)
	}
	defer memory.Release()
	r := &rig{t: t, memory: memory, worker: simulation.NewWorker(memory.Bytes())}
	r.s = New(Config{
		Account: tenant.NewLedger([]uint64{1 << 30}).Account("alice", limits),
		Devices: []*dispatch.Device{{Info: simulation.Device(), Share: scheduler.NewShare(&r.clock, time.Millisecond)}},
		Worker:  r.worker, Staging: memory, Clock: &r.clock, Observer: &r.observer,
	}, r)
	build := r.task(func(m *Machine, t *Task) { m.Start(t, m.Build(t, m.devices[0], nil)) })
	r.runWorker()
	r.program, r.ended = build.Result().GetBuild().GetProgram(), nil
	return r
}

func (r *rig) do(change func(*Machine)) {
	r.t.Helper()
	err := r.s.Do(func(m *Machine) error {
		change(m)
		return nil
	})
	if err = errors.Join(err, r.s.CheckInvariants(), r.worker.Breaches()); err != nil {
		r.t.Fatal(err, r.observer.Panics)
	}
}

func (r *rig) task(submit func(*Machine, *Task)) (t *Task) {
	r.do(func(m *Machine) {
		t = m.NewTask(m.Tasks.LastID()+1, 0)
		submit(m, t)
	})
	return t
}

func (r *rig) runWorker() {
	for r.clock.Advance(0); r.worker.Runnable() > 0; r.clock.Advance(0) {
		r.s.Completed(r.worker.RunAll())
	}
}

func item(kind devicemem.MapType) devicemem.Item {
	return devicemem.Item{Layout: devicemem.Layout{Range: devicemem.Range{Start: 4096, Size: 1}}, Type: kind}
}

// data runs a data construct on one byte.
func (r *rig) data(construct devicemem.Construct, kind devicemem.MapType, value byte) *Task {
	return r.task(func(m *Machine, t *Task) {
		m.Schedule(t, &pb.Schedule{Nowait: true}, m.Execute(t, func(o *Operation) error {
			o.Device, o.Construct, o.Items, o.Data = m.devices[0], construct, []devicemem.Item{item(kind)}, [][]byte{{value}}
			return nil
		}))
	})
}

// launch runs a kernel on the same byte, which is 10 unless it is present.
func (r *rig) launch(name string, n int64, when *pb.Schedule) *Task {
	when.Nowait = true
	return r.task(func(m *Machine, t *Task) {
		m.Schedule(t, when, m.Execute(t, func(o *Operation) error {
			kernel, _ := m.Programs.Kernel(r.program, name)
			o.Device, o.Items, o.Data = m.devices[0], []devicemem.Item{item(devicemem.ToFrom)}, [][]byte{{10}}
			return o.Launch.Set(kernel, &pb.LaunchRequest{GlobalSize: []uint64{1}, Arguments: []*pb.Argument{
				{Value: &pb.Argument_Map{Map: &pb.MapItem{}}}, {Value: &pb.Argument_Integer{Integer: n}},
			}})
		}))
	})
}

func after(t *Task) *pb.Schedule { return &pb.Schedule{WaitFor: []uint64{t.ID()}} }

func TestARegionReachesTheWorkerInOneBatch(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	r.launch("add", 1, &pb.Schedule{})
	r.runWorker() // its buffer is now in the pool
	region := r.launch("add", 5, &pb.Schedule{})
	batch := r.worker.RunAll()
	r.s.Completed(batch)
	if data := region.HostData(); len(batch) != 3 || len(data) != 1 || data[0].GetAddress() != 4096 || data[0].GetData()[0] != 15 {
		t.Errorf("%d commands gave %v, %v", len(batch), data, region.Err())
	}
}

func TestATaskThatRunsAheadReportsItsPredecessorsFailure(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	r.data(devicemem.Enter, devicemem.To, 1)
	r.launch("add", 1, &pb.Schedule{})
	r.runWorker() // the fair share now knows that the kernel is short
	r.worker.Refuse = func(*workerapi.Command) workerapi.Status { return workerapi.BadWorkSize }
	first := r.launch("add", 1, &pb.Schedule{})
	second := r.launch("add", 1, after(first))
	r.worker.Refuse = nil
	batch := r.worker.RunAll()
	r.s.Completed(batch[1:]) // the worker is not trusted to keep the order
	if len(batch) != 2 || second.Ended() {
		t.Fatalf("of %d commands, the second ended first with %v", len(batch), second.Err())
	}
	r.s.Completed(batch[:1])
	exit := r.data(devicemem.Exit, devicemem.From, 0)
	if r.runWorker(); !errors.Is(second.Err(), fault.WorkSize) || exit.HostData()[0].GetData()[0] != 2 || r.observer.Refusals != 1 {
		t.Errorf("it gave %v, and left %v after %d refusals", second.Err(), exit.HostData(), r.observer.Refusals)
	}
}

func TestATaskThatWaitsForItsTurnEndsWithItsFailedPredecessor(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	r.data(devicemem.Enter, devicemem.To, 1)
	r.runWorker()
	r.worker.Refuse = func(*workerapi.Command) workerapi.Status { return workerapi.Refused }
	first := r.launch("add", 1, &pb.Schedule{})
	second := r.launch("add", 1, after(first))
	r.clock.Advance(time.Second)
	if r.s.machine.devices[0].Share.Join("bob", 1, func() {}).Start(1) {
		t.Fatal("another tenant's kernel may start beside the first")
	}
	r.s.Completed(r.worker.RunAll()) // the device now goes to the other tenant
	if !second.Ended() || !errors.Is(second.Err(), fault.Driver) {
		t.Errorf("it has ended: %v, with %v", second.Ended(), second.Err())
	}
}

func TestACancelledConstructChangesNothing(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	enter := r.data(devicemem.Enter, devicemem.To, 1)
	region := r.launch("add", 1, &pb.Schedule{})
	r.do(func(m *Machine) { m.Cancel(enter) })
	r.runWorker()
	r.do(func(m *Machine) {
		if _, present := m.devices[0].Mapped(item(0).Range); present || m.Heap.Allocations() != 0 || !errors.Is(enter.Err(), fault.Canceled) {
			t.Errorf("%v left the data present: %v, and %d allocations", enter.Err(), present, m.Heap.Allocations())
		}
	})
	if data := region.HostData(); len(data) != 1 || data[0].GetData()[0] != 11 {
		t.Errorf("the region that waited for the data gave %v, %v", data, region.Err())
	}
}

func TestAStreamKeepsItsOrderAfterAFailure(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	var stream uint64
	r.do(func(m *Machine) { stream, _ = m.Tasks.CreateStream() })
	gate := r.task((*Machine).MakeUserEvent)
	first := r.launch("add", 1, &pb.Schedule{Stream: stream, WaitFor: []uint64{gate.ID()}})
	cancelled := r.launch("add", 1, &pb.Schedule{Stream: stream})
	wait := r.task(func(m *Machine, t *Task) { m.ScheduleTaskwait(t, &pb.Schedule{Stream: stream, Nowait: true}, nil) })
	r.do(func(m *Machine) { m.Cancel(cancelled) })
	last := r.launch("add", 1, &pb.Schedule{Stream: stream})
	r.runWorker()
	r.do(func(m *Machine) { _ = m.CompleteUserEvent(gate.ID(), "") })
	r.runWorker()
	if want := []uint64{cancelled.ID(), wait.ID(), gate.ID(), first.ID(), last.ID()}; !slices.Equal(r.ended, want) || last.Err() != nil {
		t.Errorf("the tasks ended in the order %v, not %v; the last with %v", r.ended, want, last.Err())
	}
}

func TestTheCostOfCancelledTasksLingersUntilTheirPredecessorsEnd(t *testing.T) {
	r := newRig(t, tenant.Limits{})
	gate := r.task((*Machine).MakeUserEvent)
	waiting := r.launch("add", 1, after(gate))
	r.do(func(m *Machine) {
		if m.Cancel(waiting); m.Tasks.overhead.bytes < taskCost {
			t.Errorf("it costs %d bytes on its predecessor's list", m.Tasks.overhead.bytes)
		}
		if m.Cancel(gate); m.Tasks.overhead.bytes != 0 {
			t.Errorf("it still costs %d bytes", m.Tasks.overhead.bytes)
		}
	})
}

func TestATimeLimitLosesTheDevicesButNotTheSession(t *testing.T) {
	r := newRig(t, tenant.Limits{KernelTimeout: time.Second})
	r.data(devicemem.Enter, devicemem.To, 1)
	r.runWorker()
	running := r.launch("print", '!', &pb.Schedule{})
	waiting := r.launch("add", 1, after(running))
	r.worker.Run(0) // it prints, but its end is never heard of
	if r.clock.Advance(time.Second); !r.worker.Dead() || running.Ended() {
		t.Fatal("the worker must be killed, and its tasks must last until it is gone")
	}
	r.s.WorkerEnded(errors.New("the worker was killed"))
	if !errors.Is(running.Err(), fault.TimeLimit) || !errors.Is(waiting.Err(), fault.TimeLimit) || string(running.Result().GetOutput()) != "!" {
		t.Errorf("the tasks gave %v and %v", running.Result(), waiting.Err())
	}
	if r.s.Err() != nil || r.s.MemoryUsed() != 0 || r.s.machine.Tasks.unfinished > 0 || r.memory.Released() || r.observer.Deaths != 1 {
		t.Errorf("the session has the error %v and %d bytes; its staging is released: %v", r.s.Err(), r.s.MemoryUsed(), r.memory.Released())
	}
	r.s.Close(errors.New("it was told to"))
	if err := r.s.Do(nil); !r.memory.Released() || err == nil || !strings.Contains(err.Error(), "told to") {
		t.Errorf("after the close a step gives %v", err)
	}
}

func TestASignalStartsAStep(t *testing.T) {
	r := newRig(t, tenant.Limits{Memory: 4})
	r.launch("add", 1, &pb.Schedule{})
	r.runWorker()
	account := r.s.machine.account
	if account.Reserve(0, 4) == nil {
		t.Fatal("the pooled byte is not charged")
	}
	if r.runWorker(); account.Reserve(0, 4) != nil {
		t.Error("the session has not given up its pool")
	}
}
