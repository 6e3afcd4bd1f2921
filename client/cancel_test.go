package client_test

import (
	"context"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestEveryCallHonoursItsContext(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, p, launch, never := ramp(1), r.upload(ramp(1)), r.over("add", 1), r.conn.NewUserEvent()
		defer never.Fulfill()
		stream := r.conn.NewStream()
		stream.WaitFor(r.ctx, never.Event)
		ctx, cancel := context.WithCancel(r.ctx)
		cancel()
		for name, err := range map[string]error{
			"dial":        errorOf(client.Dial(ctx, client.WithServer(r.daemon.Address))),
			"build":       errorOf(r.dev.Build(ctx, "kernel void k() {}")),
			"target":      r.dev.Target(ctx, launch, x, 1),
			"nowait":      r.dev.TargetNowait(ctx, launch, x, 1).Wait(r.ctx),
			"target data": r.dev.TargetData(ctx, func() error { return errBoom }, client.To(x)),
			"enter":       r.dev.EnterData(ctx, client.To(x)),
			"pipeline":    r.dev.Pipeline(ctx, launch, client.ToFrom(x).Sliced(1, 0), 1),
			"alloc":       errorOf(client.Alloc[int32](ctx, r.dev, 1)),
			"free":        p.Free(ctx),
			"memset":      r.conn.Memset(ctx, x, 1, 1),
			"memcpy":      r.conn.Memcpy(ctx, x, p, 1),
			"wait":        never.Wait(ctx),
			"wait any":    errorOf(client.WaitAny(ctx, never.Event)),
			"stream":      stream.Wait(ctx),
			"taskwait":    r.conn.Taskwait(ctx),
			"least busy":  errorOf(r.conn.LeastBusy(ctx, nil)),
		} {
			r.Log(name)
			r.fails(err, context.Canceled)
		}
		r.holds(x, 0)
		r.present(x, false)
	})
}

// whileStalled cancels a call once it is outstanding and the network is silent.
// The network comes back after the call has returned.
func (r *rig) whileStalled(network *testbed.Proxy, call func(ctx context.Context, stall func()) error) {
	r.Helper()
	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	stalled, returned := make(chan func(), 1), make(chan error, 1)
	go func() { returned <- call(ctx, func() { stalled <- network.Stall() }) }()
	defer (<-stalled)()
	testbed.Eventually(r, "the call to be sent", func() bool { return r.conn.Unfinished() > 0 })
	time.Sleep(10 * time.Millisecond) // or the cancellation may share the call's frame, and always win
	cancel()
	r.fails(<-returned, context.Canceled)
}

// The race detector sees a late write too, against the tests' own.
func TestNothingIsWrittenAfterACancelledCall(t *testing.T) {
	throughProxy(t, func(r *rig, network *testbed.Proxy) {
		const large = 1 << 19
		p, launch := r.upload(slices.Repeat([]int32{-1}, large)), r.over("add", 1)
		x := make([]int32, large)
		for _, call := range []func(context.Context) error{
			func(ctx context.Context) error { return r.dev.Target(ctx, launch, x[:1], 1) },
			func(ctx context.Context) error { return r.dev.Target(ctx, launch, x, 1) },
			func(ctx context.Context) error { return r.conn.MemcpyNowait(ctx, x, p, large).Wait(ctx) },
		} {
			r.whileStalled(network, func(ctx context.Context, stall func()) error {
				stall()
				defer clear(x)
				return call(ctx)
			})
			r.read(p, large)
			r.holds(x, make([]int32, large)...)
		}
	})
}

// cancelDownload copies p to x and cancels that once a chunk has arrived. It reports whether a part was still to come.
func (r *rig) cancelDownload(x []int32, p client.Ptr[int32]) (inTheMiddle bool) {
	r.Helper()
	ctx, cancel := context.WithCancel(r.ctx)
	_, before := r.conn.Transferred()
	download := r.conn.MemcpyNowait(ctx, x, p, len(x))
	for now := before; now == before && !download.Ended(); _, now = r.conn.Transferred() {
		runtime.Gosched()
	}
	cancel()
	err := download.Wait(ctx)
	_, after := r.conn.Transferred()
	if err != nil {
		r.fails(err, context.Canceled)
	}
	return after > before && after-before < uint64(4*len(x))
}

func TestNothingIsWrittenAfterADownloadIsCancelledInTheMiddle(t *testing.T) {
	const large = 1 << 19
	r, network := overSlowLink(t, "0") // with a link cache, all chunks would arrive at once
	p, x := r.upload(slices.Repeat([]int32{-1}, large)), make([]int32, large)
	testbed.Eventually(r, "a cancellation in the middle", func() bool {
		network.SetRate(16 << 20)
		inTheMiddle := r.cancelDownload(x, p)
		clear(x)
		network.SetRate(0)
		r.read(p, large)
		r.holds(x, make([]int32, large)...)
		return inTheMiddle
	})
}

// The race detector sees gRPC read a chunk late, even if the chunk never arrives.
func TestNothingIsReadAfterACancelledCall(t *testing.T) {
	withLargeData(t, func(r *rig) {
		const large, late = 1 << 20, -1
		x, zeros, marks := make([]int32, large), make([]int32, large), slices.Repeat([]int32{late}, large)
		p := r.upload(x)
		cancelUpload := func() (underWay bool) {
			copy(x, zeros)
			ctx, cancel := context.WithCancel(r.ctx)
			before, _ := r.conn.Transferred()
			upload := r.conn.MemcpyNowait(ctx, p, x, large)
			for sent := before; sent == before && !upload.Ended(); sent, _ = r.conn.Transferred() {
				runtime.Gosched()
			}
			underWay = !upload.Ended()
			cancel()
			_ = upload.Wait(ctx)
			copy(x, marks)
			return underWay
		}
		testbed.Eventually(r, "a cancellation during an upload", cancelUpload)
		for range 19 {
			cancelUpload()
		}
		r.equal(slices.Contains(r.read(p, large), late), false)
	})
}

func TestCancelledHostCopyEndsBeforeItsWaitReturns(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := make([]int32, 1<<18)
		ctx, cancel := context.WithCancel(r.ctx)
		copying := r.conn.MemsetNowait(ctx, x, 1, len(x))
		cancel()
		_ = copying.Wait(ctx)
		r.equal(copying.Ended(), true)
	})
}

func TestCancelledConstructLeavesNothingMapped(t *testing.T) {
	throughProxy(t, func(r *rig, network *testbed.Proxy) {
		// With storage to reuse, the daemon ends the entry before its cancellation arrives.
		x := ramp(4)
		r.target("add", 4, x, 0)
		r.whileStalled(network, func(ctx context.Context, stall func()) error {
			stall()
			return r.dev.EnterData(ctx, client.To(x))
		})
		x[0] = 10
		r.target("add", 4, x, 1)
		r.holds(x, 11, 2, 3, 4)
		r.present(x, false)

		r.whileStalled(network, func(ctx context.Context, stall func()) error {
			return r.dev.TargetData(ctx, func() error {
				stall()
				return nil
			}, client.ToFrom(x))
		})
		x[0] = 20
		r.target("add", 4, x, 1)
		r.holds(x, 21, 3, 4, 5)
		r.present(x, false)
	})
}

func TestCancelledLoopReportsItsCause(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		ctx, cancel := context.WithCancelCause(r.ctx)
		x, launch, returned := ramp(1<<16), r.over("add", 1<<16), make(chan error)
		before, _ := r.conn.Transferred()
		go func() { returned <- r.dev.Pipeline(ctx, launch, client.ToFrom(x).Sliced(1, 0), 1, client.Chunk(1)) }()
		testbed.Eventually(r, "a chunk", func() bool { now, _ := r.conn.Transferred(); return now > before })
		cancel(errBoom)
		r.fails(<-returned, context.Canceled, "boom")
		clear(x)
		r.target("add", 1, x[:1], 0)
		r.holds(x, make([]int32, len(x))...)
	})
}

func TestCancelledWaitKeepsLaterTasksInOrder(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(1)
		gate, _, _ := r.gated(client.Out(x))
		ctx, cancel := context.WithCancel(r.ctx)
		cancel()
		r.fails(r.dev.Target(ctx, r.over("add", 1), x, 1, client.InOut(x)), context.Canceled)
		later := r.dev.TargetNowait(r.ctx, r.over("add", 1), x, 10, client.InOut(x))
		r.notYet(later.Done())
		gate.Fulfill()
		r.ok(later.Wait(r.ctx))
		r.holds(x, 10)
	})
}

func TestCancelledAllocationIsFreed(t *testing.T) {
	throughProxy(t, func(r *rig, network *testbed.Proxy) {
		pool := must(r.dev.NewAllocator(r.ctx, client.Traits{PoolSize: 4, Fallback: client.FallbackNull}))(r)
		r.ok(must(client.Alloc[int32](r.ctx, pool, 1))(r).Free(r.ctx)) // so the next ends before its cancellation arrives
		r.whileStalled(network, func(ctx context.Context, stall func()) error {
			stall()
			return errorOf(client.Alloc[int32](ctx, pool, 1))
		})
		testbed.Eventually(r, "room in the pool", func() bool { return !must(client.Alloc[int32](r.ctx, pool, 1))(r).IsNil() })
	})
}
