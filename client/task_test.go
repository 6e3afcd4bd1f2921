package client_test

import (
	"context"
	"runtime"
	"slices"
	"testing"
	"time"
	"weak"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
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
			r.conn.MemcpyRectNowait(r.ctx, client.Array{Data: out, Dimensions: []int{2, 2}}, client.Array{Data: x, Dimensions: []int{2, 2}}, []int{2, 1}, order),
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

// Another object at the same address would meet the dependence.
func TestDependenceKeepsItsItemAlive(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		item := new([64]byte)
		kept := weak.Make(item)
		alive := func() bool {
			runtime.GC()
			return kept.Value() != nil
		}
		gate, _, task := r.gated(client.Out(item))
		r.equal(alive(), true)
		gate.Fail(errBoom)
		r.fails(task.Wait(r.ctx), errBoom)
		r.roundTrip()
		r.equal(alive(), true)
		r.fails(r.conn.Taskwait(r.ctx), errBoom)
		testbed.Eventually(r, "the item to be collected", func() bool { return !alive() })
	})
}

func TestFailureDoesNotPassToTheNextAllocationAtItsAddress(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		old := r.upload(ramp(77))
		r.fails(r.conn.Task(r.ctx, failing(errBoom), client.Out(old)).Wait(r.ctx), errBoom)
		r.fails(r.conn.Memset(r.ctx, old, 0, 1, client.Out(old)), errBoom)
		r.ok(old.Free(r.ctx))
		p := r.upload(ramp(77))
		r.equal(p.Address(), old.Address())
		r.ok(r.conn.Memset(r.ctx, p, 0, 1, client.Out(p)))
	})
}

// BenchmarkMillionTasks measures the same at length.
func TestEndedTasksAreForgotten(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		p, stream := r.upload(ramp(1)), r.conn.NewStream()
		add := func() *client.Event {
			return r.dev.TargetNowait(r.ctx, r.over("add", 1), p, 1, client.InOut(p), stream)
		}
		gate := r.conn.NewUserEvent()
		stream.WaitFor(r.ctx, gate.Event)
		middle, last := weak.Make(add()), add()
		gate.Fulfill()
		r.ok(last.Wait(r.ctx))
		testbed.Eventually(r, "the event to be collected", func() bool {
			runtime.GC()
			return middle.Value() == nil
		})
		runtime.KeepAlive([]any{gate, stream, last})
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
