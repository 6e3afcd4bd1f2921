package client_test

import (
	"math"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestStreamsAreOrderedWithinAndIndependentBetween(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, y, zero := ramp(1), ramp(1), ramp(1)
		held, free, gate := r.conn.NewStream(), r.conn.NewStream(), r.conn.NewUserEvent()
		held.WaitFor(r.ctx, gate.Event)
		for n, d := range []*client.Device{r.dev, r.far(), r.dev} {
			d.TargetNowait(r.ctx, r.over("blend", 1), x, client.To(zero), n+1, held)
			d.TargetNowait(r.ctx, r.over("blend", 1), y, client.To(zero), n+1, free)
		}
		point, called := held.WaitFor(r.ctx), make(chan int32)
		held.OnDone(func(error) { called <- x[0] })
		r.ok(free.Wait(r.ctx))
		r.holds(y, (1*3+2)*3+3)
		r.equal(point.Ended(), false)

		free.WaitFor(r.ctx, point)
		r.conn.Task(r.ctx, host(func() { y[0] += x[0] }), free)
		gate.Fulfill()
		r.equal(<-called, int32(18))
		r.ok(free.Wait(r.ctx))
		r.holds(y, 36)
	})
}

func TestStreamStopsAtAFailureUntilItIsReported(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, stream, called := ramp(1), r.conn.NewStream(), make(chan error, 2)
		gate, _, first := r.gated(stream)
		r.dev.TargetNowait(r.ctx, r.over("add", 1), x, stream) // fails at once, ahead of the first
		for range cap(called) {
			r.dev.TargetNowait(r.ctx, r.over("add", 1), x, 1, stream)
			stream.OnDone(func(err error) {
				if !first.Ended() {
					err = errBoom
				}
				called <- err
			})
		}
		r.roundTrip()
		gate.Fulfill()
		r.fails(stream.Wait(r.ctx), client.ErrArgument)
		r.fails(<-called, client.ErrArgument)
		r.fails(<-called, client.ErrArgument)
		r.dev.TargetNowait(r.ctx, r.over("add", 1), x, 10, stream)
		r.ok(stream.Wait(r.ctx))
		r.holds(x, 10)
	})
}

func TestCopiesOverlapAKernel(t *testing.T) {
	r := newRig(t, testbed.Shared(t, testbed.PoCL)) // Oclgrind runs one command at a time
	x := ramp(1 << 20)
	p := r.upload(x)
	// Closing the session ends the kernel.
	kernel := r.dev.TargetNowait(r.ctx, r.over("spin", 1), client.Storage(ramp(1)), math.MaxInt32, r.conn.NewStream())
	for _, n := range []int{1, len(x)} {
		r.ok(r.conn.Memcpy(r.ctx, p, x, n))
		r.holds(r.read(p, n), x[:n]...)
	}
	r.equal(kernel.Ended(), false)
}
