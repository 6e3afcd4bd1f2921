package client_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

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

func TestWaitReportsAFailureThatComesMeanwhile(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		for _, onStream := range []bool{false, true} {
			stream, wait := r.conn.NewStream(), func(ctx context.Context) error { return r.conn.Taskwait(ctx) }
			if onStream {
				wait = stream.Wait
			}
			gate, _, _ := r.gated(stream)
			before, returned := r.conn.Unfinished(), make(chan error)
			go func() { returned <- wait(r.ctx) }()
			testbed.Eventually(r, "the wait to begin", func() bool { return r.conn.Unfinished() > before })
			r.conn.Task(r.ctx, nil, stream)
			gate.Fulfill()
			r.fails(<-returned, client.ErrInvalid)
		}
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

// Requests of a service share one scope, and each has a task group.
func TestTaskgroupForgetsItsFailureWhileOthersAreBusy(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, other, launch := ramp(1), ramp(1), r.over("add", 1)
		gate, _, _ := r.gated(client.Out(other))
		defer gate.Fulfill()
		r.fails(r.conn.Taskgroup(r.ctx, func(ctx context.Context) error {
			r.conn.Task(ctx, failing(errBoom), client.Out(x))
			r.dev.TargetNowait(ctx, launch, other, 1, client.In(x), client.Out(other))
			return nil
		}), errBoom)
		r.ok(r.dev.Target(r.ctx, launch, x, 1, client.InOut(x)))
		// Here the failure is all that keeps it from overtaking the busy task.
		r.fails(r.dev.Target(r.ctx, launch, other, 1, client.InOut(other)), errBoom)
		r.holds(append(x, other...), 1, 0)
	})
}
