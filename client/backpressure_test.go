package client_test

import (
	"sync/atomic"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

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

func TestFullWindowHoldsTasksOnTheClient(t *testing.T) {
	daemon := testbed.Shared(t, testbed.Drivers()[0])
	network := testbed.NewProxy(t, daemon.Address)
	r := newRig(t, daemon, client.WithServer(network.Address))
	const tasks, size = 150, 1 << 16
	x := ramp(size)
	p := r.upload(make([]int32, size))
	before, _ := r.conn.Transferred()
	resume := network.Stall()
	defer resume()
	for range tasks {
		r.conn.MemcpyNowait(r.ctx, p, x, size)
	}
	if sent, _ := r.conn.Transferred(); sent-before > 32<<20 {
		r.Errorf("%d bytes were copied for a daemon that does not answer", sent-before)
	}
	resume()
	r.ok(r.conn.Taskwait(r.ctx))
	r.holds(r.read(p, size), x...)
}
