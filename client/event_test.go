package client_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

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

// A watchedContext notes that a call has begun to watch for its end, as each call that waits must.
type watchedContext struct {
	context.Context
	watched atomic.Bool
}

func (c *watchedContext) Done() <-chan struct{} {
	c.watched.Store(true)
	return c.Context.Done()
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
			ctx := &watchedContext{Context: r.ctx}
			go func() { woken <- wait(ctx) }()
			testbed.Eventually(r, "the wait to begin", ctx.watched.Load)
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
