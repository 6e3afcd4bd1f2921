package client_test

import (
	"context"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
)

func TestReplayTakesNewValuesAndData(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, y, n := make([]int32, 2), ramp(2), 1
		r.enter(client.To(x))
		graph := must(r.conn.RecordGraph(r.ctx, func(ctx context.Context) error {
			r.dev.TargetNowait(ctx, r.over("blend", 2), x, client.To(y), client.Var(&n), client.Out(x))
			r.dev.TargetNowait(ctx, r.over("add", 2), x, n, client.InOut(x))
			return r.dev.Update(ctx, client.From(x), client.In(x))
		}))(r)
		r.holds(r.onDevice(x), 0, 0)
		r.ok(graph.Replay(r.ctx))
		r.holds(x, 2, 3)

		gate := r.conn.NewUserEvent()
		n = 100
		replay := graph.ReplayNowait(r.ctx, client.After(gate.Event))
		n, y[1] = 1<<40, 10
		gate.Fulfill()
		r.ok(replay.Wait(r.ctx))
		r.holds(x, 107, 120)
		r.fails(graph.Replay(r.ctx), client.ErrArgument, "parameter n")
		r.ok(graph.Release(r.ctx))
		r.fails(graph.Replay(r.ctx), client.ErrNotFound)
	})
}

func TestReplayOfCopiesAndWaits(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		in, out, stream := ramp(4), make([]int32, 2), r.conn.NewStream()
		p, q := r.upload(in), r.on(r.conn.Device(1)).upload(in)
		inner := must(r.conn.RecordGraph(r.ctx, func(ctx context.Context) error {
			r.conn.MemcpyNowait(ctx, p, in, 4, stream)
			r.conn.MemsetNowait(ctx, p, 0xff, 1, stream)
			r.ok(stream.Wait(ctx))
			r.ok(r.conn.Taskgroup(ctx, func(ctx context.Context) error { return r.conn.Memcpy(ctx, q, p, 4) }))
			r.ok(r.conn.Taskwait(ctx))
			return r.conn.MemcpyRect(ctx, client.Array{Data: out, Dimensions: []int{2, 1}}, client.Array{Data: q, Dimensions: []int{2, 2}}, []int{2, 1})
		}))(r)
		r.ok(inner.Replay(r.ctx))
		r.holds(out, -1, 2)

		var late context.Context
		outer := must(r.conn.RecordGraph(r.ctx, func(ctx context.Context) error {
			late = ctx
			return inner.Replay(ctx)
		}))(r)
		in[2] = 7
		r.ok(outer.Replay(r.ctx))
		r.holds(out, -1, 7)
		r.fails(inner.Replay(late), client.ErrInvalid, "is over")
		r.ok(p.Free(r.ctx))
		r.fails(outer.Replay(r.ctx), client.ErrPointer)
	})
}

func TestReplayTaskByTask(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, n := ramp(1), 0
		add := func(ctx context.Context, d *client.Device) error {
			return d.Target(ctx, r.over("add", 1), x, client.Var(&n))
		}
		for name, second := range map[string]func(ctx context.Context) error{
			"through the host": func(ctx context.Context) error { return add(ctx, r.dev) },
			"two daemons":      func(ctx context.Context) error { return add(ctx, r.far()) },
			"a host task":      func(ctx context.Context) error { return r.conn.Task(ctx, host(func() { x[0] += int32(n) })).Err() },
			"a data region": func(ctx context.Context) error {
				return r.dev.TargetData(ctx, func() error { return add(ctx, r.dev) }, client.ToFrom(x))
			},
		} {
			r.Log(name)
			graph := must(r.conn.RecordGraph(r.ctx, func(ctx context.Context) error {
				r.ok(add(ctx, r.dev))
				return second(ctx)
			}))(r)
			x[0] = 0
			for _, n = range []int{1, 10} {
				r.ok(graph.Replay(r.ctx))
			}
			r.holds(x, 22)
			r.present(x, false)
		}
	})
}

func TestRecordingReportsItsFaults(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		record := func(args ...any) error {
			return errorOf(r.conn.RecordGraph(r.ctx, func(ctx context.Context) error {
				r.dev.TargetNowait(ctx, r.over("add", 1), args...)
				return nil
			}))
		}
		outside := r.conn.NewUserEvent()
		defer outside.Fulfill()
		r.fails(record(ramp(1)), client.ErrArgument)
		r.fails(record(ramp(1), 1, client.After(outside.Event)), client.ErrInvalid, "outside event")
		r.fails(errorOf(r.conn.RecordGraph(r.ctx, failing(errBoom))), errBoom)
	})
}

// Data that stayed mapped would be neither sent nor fetched by any later replay.
func TestFailedReplayEndsItsDataRegions(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, y, launch := ramp(1), ramp(1), r.over("blend", 1)
		var before, within func() error
		step := func(ctx context.Context, f *func() error) {
			r.conn.Task(ctx, func(context.Context) error { return (*f)() })
		}
		graph := must(r.conn.RecordGraph(r.ctx, func(ctx context.Context) error {
			step(ctx, &before)
			return r.dev.TargetData(ctx, func() error {
				return r.dev.TargetData(ctx, func() error {
					step(ctx, &within)
					return r.dev.Target(ctx, launch, x, y, 1)
				}, client.To(y))
			}, client.ToFrom(x))
		}))(r)
		ctx, cancel := context.WithCancel(r.ctx)
		pass, fail := func() error { return nil }, func() error { return errBoom }

		r.enter(client.To(y))
		before, within = fail, pass
		r.fails(graph.Replay(r.ctx), errBoom)
		before, within = pass, fail
		r.fails(graph.Replay(r.ctx), errBoom)
		within = func() error { cancel(); return nil }
		r.fails(graph.Replay(ctx), context.Canceled)

		x[0], within = 10, pass
		r.ok(graph.Replay(r.ctx))
		r.holds(x, 31)
		r.count(x, 0)
		r.count(y, 1)
	})
}

func TestReplayReadsVariablesOfInnerGraphsAndLoops(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, n, launch := ramp(2), 0, r.over("add", 2)
		inner := must(r.conn.RecordGraph(r.ctx, func(ctx context.Context) error { return r.dev.Target(ctx, launch, x, client.Var(&n)) }))(r)
		for name, body := range map[string]func(ctx context.Context) error{
			"a graph": func(ctx context.Context) error { return inner.Replay(ctx) },
			"a loop": func(ctx context.Context) error {
				return r.dev.Pipeline(ctx, launch, client.ToFrom(x).Sliced(1, 0), client.Var(&n))
			},
		} {
			r.Log(name)
			graph, gate, stream := must(r.conn.RecordGraph(r.ctx, body))(r), r.conn.NewUserEvent(), r.conn.NewStream()
			clear(x)
			for _, n = range []int{1, 10} {
				graph.ReplayNowait(r.ctx, stream, client.After(gate.Event))
			}
			n = 0
			gate.Fulfill()
			r.ok(stream.Wait(r.ctx))
			r.holds(x, 11, 11)
		}
	})
}
