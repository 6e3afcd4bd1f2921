package client_test

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
)

// gated submits a host task that runs until its gate is fulfilled.
func (r *rig) gated(clauses ...client.Clause) (gate client.UserEvent, started <-chan struct{}, task *client.Event) {
	gate, running := r.conn.NewUserEvent(), make(chan struct{})
	return gate, running, r.conn.Task(r.ctx, func(ctx context.Context) error {
		close(running)
		return gate.Wait(ctx)
	}, clauses...)
}

func (r *rig) await(happened <-chan struct{}) {
	r.Helper()
	select {
	case <-happened:
	case <-r.ctx.Done():
		r.Fatal("gave up waiting")
	}
}

// notYet gives something the time of a round trip to happen, and fails if it does.
func (r *rig) notYet(happened <-chan struct{}) {
	r.Helper()
	r.roundTrip()
	select {
	case <-happened:
		r.Fatal("it happened too early")
	default:
	}
}

func TestRule28NowaitCapturesValuesButNotData(t *testing.T) {
	withLargeData(t, func(r *rig) {
		for _, size := range []int{4, 1 << 17} { // with the request, and in chunks
			x, gate := make([]int32, size), r.conn.NewUserEvent()
			section, n := x[1:], []byte{5, 0, 0, 0}
			r.conn.Task(r.ctx, host(func() { fill(x, 100) }), client.Out(x), client.After(gate.Event))
			region := r.dev.TargetNowait(r.ctx, r.over("add", 2), client.ToFrom(section), n, client.InOut(x))
			n[0] = 6
			gate.Fulfill()
			r.ok(region.Wait(r.ctx))
			r.holds(x[:4], 100, 105, 105, 100)
		}
	})
}

func TestRule29KindsOfDependence(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		kinds := map[string]func(...any) client.Depend{
			"in": client.In, "out": client.Out, "inout": client.InOut, "inoutset": client.InOutSet, "mutexinoutset": client.MutexInOutSet,
			"all":   func(...any) client.Depend { return client.AllMemory() },
			"other": func(...any) client.Depend { return client.Out(new(int)) },
			"none":  func(...any) client.Depend { return client.In() },
		}
		x := ramp(2)
		for first, earlier := range kinds {
			for second, later := range kinds {
				together := first == second && (first == "in" || first == "inoutset") || first == "none" || second == "none" ||
					(first == "other" || second == "other") && first != "all" && second != "all"
				r.Log(first, second)
				gate, started, _ := r.gated(earlier(x))
				r.await(started)
				next := r.conn.Task(r.ctx, host(func() {}), later(&x[0]))
				if together {
					r.await(next.Done())
				} else {
					r.notYet(next.Done())
				}
				gate.Fulfill()
				r.ok(r.conn.Taskwait(r.ctx))
			}
		}

		// Peers with a mutex run in any order.
		late := r.conn.NewUserEvent()
		r.conn.Task(r.ctx, host(func() { x[0] *= 2 }), client.MutexInOutSet(x), client.After(late.Event))
		r.ok(r.dev.Target(r.ctx, r.over("add", 1), x, 3, client.MutexInOutSet(x)))
		late.Fulfill()
		r.ok(r.conn.Taskwait(r.ctx))
		r.equal(x[0], int32(6))
	})
}

func TestRule30UndeferredConstructWaitsForItsPredecessors(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := make([]int32, 2)
		write := client.Out(x) // a dependence object
		for i := range int32(2) {
			r.conn.Task(r.ctx, host(func() {
				time.Sleep(5 * time.Millisecond)
				x[0] += 10
			}), write)
			r.target("add", 2, x, 1, write)
			r.holds(x, 11*(i+1), i+1)
		}
	})
}

func TestRule31DetachedTask(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		for _, bodyFirst := range []bool{true, false} {
			x, event := ramp(1), r.conn.NewUserEvent()
			body, _, detached := r.gated(client.Out(x), client.Detach(event))
			dependent := r.dev.TargetNowait(r.ctx, r.over("add", 1), x, 1, client.In(x))
			first, second := event, body
			if bodyFirst {
				first, second = body, event
			}
			first.Fulfill()
			r.notYet(detached.Done())
			r.notYet(dependent.Done())
			x[0] = 10
			second.Fulfill()
			r.ok(dependent.Wait(r.ctx))
			r.holds(x, 11)
		}
	})
}

func TestRule32FailureReachesDependents(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, y, gate := ramp(1), ramp(1), r.conn.NewUserEvent()
		r.enter(client.To(x))
		stale := r.upload(ramp(1))
		r.ok(stale.Free(r.ctx))
		add := func(d *client.Device) *client.Event {
			return d.TargetNowait(r.ctx, r.over("add", 1), x, 1, client.InOut(x))
		}
		// The daemon finds this fault, with the dependents sent ahead.
		events := []*client.Event{
			r.dev.TargetNowait(r.ctx, r.over("add", 1), stale, 1, client.Out(x), client.After(gate.Event)),
			add(r.dev), add(r.dev), add(r.far()), r.conn.Task(r.ctx, failing(errBoom), client.In(x)),
		}
		independent := r.dev.TargetNowait(r.ctx, r.over("add", 1), y, 1, client.Out(y))
		gate.Fulfill()
		for _, e := range events {
			r.fails(e.Wait(r.ctx), client.ErrPointer, "stale")
		}
		r.fails(add(r.dev).Wait(r.ctx), client.ErrPointer)
		r.fails(r.conn.Taskwait(r.ctx), client.ErrPointer)
		r.ok(independent.Err())
		r.holds(slices.Concat(x, r.onDevice(x), y), 0, 0, 1)

		r.ok(add(r.dev).Wait(r.ctx))
		r.ok(r.conn.Taskwait(r.ctx))
		r.holds(r.onDevice(x), 1)
	})
}

func TestFailedUserEventWakesEveryWaiter(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		event, x, stream := r.conn.NewUserEvent(), ramp(1), r.conn.NewStream()
		region := r.dev.TargetNowait(r.ctx, r.over("add", 1), x, 1, client.After(event.Event))
		detached := r.conn.Task(r.ctx, host(func() {}), client.Detach(event))
		stream.WaitFor(r.ctx, event.Event)
		launch := r.over("add", 1)
		waits := []func(context.Context) error{
			event.Wait, event.Wait, region.Wait, detached.Wait, stream.Wait,
			func(ctx context.Context) error { return errorOf(client.WaitAny(ctx, event.Event)) },
			func(ctx context.Context) error { return r.conn.Taskwait(ctx, client.After(region)) },
			func(ctx context.Context) error { return r.dev.Target(ctx, launch, x, 1, client.After(event.Event)) },
		}
		woken := make(chan error)
		for _, wait := range waits {
			go func() { woken <- wait(r.ctx) }()
		}
		r.notYet(region.Done())
		event.Fail(errBoom)
		event.Fulfill()
		for range waits {
			r.fails(<-woken, errBoom)
		}
		r.holds(x, 0)
	})
}

func TestEveryConstructHasANowaitForm(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, out, p := make([]int32, 4), make([]int32, 4), r.upload(ramp(4))
		gate, order := r.conn.NewUserEvent(), client.InOut(x)
		events := []*client.Event{
			r.conn.MemsetNowait(r.ctx, p, 0xff, 1, order, client.After(gate.Event)),
			r.conn.MemcpyNowait(r.ctx, x, p, 4, order),
			r.dev.EnterDataNowait(r.ctx, client.To(x), order),
			r.dev.TargetNowait(r.ctx, r.over("add", 4), x, 10, order),
			r.dev.UpdateNowait(r.ctx, client.From(x[:2]), order),
			r.conn.MemcpyRectNowait(r.ctx, client.Array{Data: out, Dims: []int{2, 2}}, client.Array{Data: x, Dims: []int{2, 2}}, []int{2, 1}, order),
			r.dev.ExitDataNowait(r.ctx, client.From(x), order),
		}
		r.notYet(events[0].Done())
		gate.Fulfill()
		r.ok(client.WaitAll(r.ctx, events...))
		r.holds(out, 9, 0, 2, 0)
		r.holds(x, 9, 11, 12, 13)
		r.present(x, false)
	})
}

func TestEvents(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		before, gate := time.Now(), r.conn.NewUserEvent()
		held := r.dev.TargetNowait(r.ctx, r.over("add", 1), ramp(1), 1, client.After(gate.Event))
		refused := r.dev.TargetNowait(r.ctx, r.over("add", 1), ramp(1))
		first, err := client.WaitAny(r.ctx, held, refused)
		r.equal(first, 1)
		r.fails(err, client.ErrArgument)
		r.equal([]bool{held.Ended(), held.Err() == nil, held.Times().End.IsZero()}, []bool{false, true, true})

		called, opened := make(chan error), time.Now()
		held.OnDone(func(err error) { called <- err })
		gate.Fulfill()
		r.ok(<-called)
		r.await(held.Done())
		times := held.Times()
		r.equal(slices.IsSortedFunc([]time.Time{before, times.Queued, opened, times.Start, times.End, time.Now()}, time.Time.Compare), true)
		r.fails(client.WaitAll(r.ctx, held, refused), client.ErrArgument)
	})
}

func TestTaskwaitWithDependences(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, y := ramp(1), ramp(1)
		gate, _, other := r.gated(client.Out(y))
		r.dev.TargetNowait(r.ctx, r.over("add", 1), x, 1, client.Out(x))
		r.ok(r.conn.Taskwait(r.ctx, client.In(x)))
		r.holds(x, 1)
		r.equal(other.Ended(), false)

		// A name is no dependence, so this waits for all.
		time.AfterFunc(5*time.Millisecond, gate.Fulfill)
		r.ok(r.conn.Taskwait(r.ctx, client.Name("all")))
		r.equal(other.Ended(), true)
	})
}

func TestChildrenAreNoSiblingsOfTheirParent(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, launch := ramp(1), r.over("add", 1)
		parent := r.conn.Task(r.ctx, func(ctx context.Context) error {
			r.dev.TargetNowait(ctx, launch, x, 1, client.InOut(x))
			r.dev.TargetNowait(ctx, launch, x, 2, client.InOut(x))
			return r.conn.Taskwait(ctx)
		}, client.InOut(x))
		r.ok(parent.Wait(r.ctx))
		r.holds(x, 3)
	})
}

func TestTaskgroup(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, launch := ramp(1), r.over("add", 1)
		outsideGate, _, outside := r.gated()
		defer outsideGate.Fulfill()
		r.ok(r.conn.Taskgroup(r.ctx, func(ctx context.Context) error {
			r.conn.Task(ctx, func(ctx context.Context) error {
				r.dev.TargetNowait(ctx, launch, x, 1)
				return nil
			})
			return nil
		}))
		r.holds(x, 1)

		var held, running *client.Event
		r.fails(r.conn.Taskgroup(r.ctx, func(ctx context.Context) error {
			held = r.dev.TargetNowait(ctx, launch, x, 1, client.After(outside), client.Out(x))
			running = r.conn.Task(ctx, outside.Wait)
			r.conn.Task(ctx, failing(errBoom))
			return nil
		}), errBoom)
		r.fails(held.Err(), context.Canceled, "boom")
		r.fails(running.Err(), context.Canceled)
		r.equal(outside.Ended(), false)
		r.target("add", 1, x, 10, client.In(x))
		r.holds(x, 11)
	})
}

func TestTaskgroupLeavesAnOuterFailureToTaskwait(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(1)
		r.await(r.conn.Task(r.ctx, failing(errBoom), client.Out(x)).Done())
		r.ok(r.conn.Taskgroup(r.ctx, func(ctx context.Context) error {
			r.fails(r.conn.Taskgroup(ctx, func(ctx context.Context) error {
				r.conn.Task(ctx, failing(errors.ErrUnsupported))
				return nil
			}), errors.ErrUnsupported)
			return nil
		}))
		r.fails(r.dev.Target(r.ctx, r.over("add", 1), x, 1, client.In(x)), errBoom)
		r.fails(r.conn.Taskwait(r.ctx), errBoom)
	})
}

func TestTooManyTasksBlockTheSubmitter(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		const tasks = client.MaxUnfinished + 100
		stream, release := r.conn.NewStream(), make(chan struct{})
		r.conn.Task(r.ctx, host(func() { <-release }), stream)
		var submitted atomic.Int32
		done := make(chan struct{})
		go func() {
			defer close(done)
			for range tasks {
				stream.WaitFor(r.ctx)
				submitted.Add(1)
			}
		}()
		for submitted.Load() < client.MaxUnfinished-1 && r.ctx.Err() == nil {
			r.roundTrip()
		}
		r.notYet(done)
		r.equal(r.conn.Unfinished(), client.MaxUnfinished)
		close(release)
		r.await(done)
		r.ok(stream.Wait(r.ctx))
	})
}

func TestTooManyTasksCannotDeadlockAgainstAUserEvent(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, stream := ramp(1), r.conn.NewStream()
		gate, _, _ := r.gated(stream)
		for range client.MaxUnfinished + 100 {
			stream.WaitFor(r.ctx)
		}
		r.dev.TargetNowait(r.ctx, r.over("add", 1), x, 1, stream)
		gate.Fulfill()
		r.ok(stream.Wait(r.ctx))
		r.holds(x, 1)
	})
}

func TestClausesAreChecked(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(1)
		r.fails(r.dev.EnterData(r.ctx, client.To(x), client.Chunk(1)), client.ErrInvalid, "enter data does not take Chunk")
		r.fails(r.dev.EnterData(r.ctx, client.To(3)), client.ErrInvalid, "int names no host memory")
		r.fails(r.dev.EnterData(r.ctx, client.Map{}), client.ErrInvalid)
		r.fails(r.conn.Taskwait(r.ctx, client.In(3)), client.ErrInvalid)
		r.fails(r.conn.Taskwait(r.ctx, r.conn.NewStream(), r.conn.NewStream()), client.ErrInvalid, "two streams")
		r.fails(r.conn.Task(r.ctx, nil).Wait(r.ctx), client.ErrInvalid)
		r.fails(r.conn.Task(r.ctx, failing(nil), client.Detach(client.UserEvent{})).Wait(r.ctx), client.ErrInvalid)

		r.Setenv("OMP_TARGET_OFFLOAD", "disabled")
		other := must(client.Dial(r.ctx))(r)
		defer other.Close()
		r.fails(r.dev.Update(r.ctx, other.NewStream()), client.ErrInvalid, "another connection")
		r.fails(r.dev.Update(r.ctx, client.After(other.NewUserEvent().Event)), client.ErrInvalid, "another connection")
	})
}
