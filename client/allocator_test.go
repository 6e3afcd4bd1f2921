package client_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestAllocatorTraits(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		for _, d := range []*client.Device{r.dev, r.conn.Host()} {
			with := func(traits client.Traits) *client.Allocator { return must(d.NewAllocator(r.ctx, traits))(r) }
			take := func(a *client.Allocator, n int) client.Ptr[int32] { return must(client.Alloc[int32](r.ctx, a, n))(r) }

			aligned := with(client.Traits{Alignment: 1 << 16, PoolSize: 16, Pinned: true, Hints: map[string]string{"partition": "nearest"}})
			for range 3 { // all but the first come from the default allocator
				p := take(aligned, 4)
				r.equal(p.Address()%(1<<16), uint64(0))
				r.ok(r.conn.Memcpy(r.ctx, p, ramp(4), 4))
				r.holds(r.read(p, 4), 0, 1, 2, 3)
			}

			strict := with(client.Traits{PoolSize: 100, Fallback: client.FallbackAbort})
			first := take(strict, 20)
			r.fails(errorOf(client.Alloc[int32](r.ctx, strict, 6)), client.ErrOutOfMemory)
			r.ok(first.Free(r.ctx))
			r.equal(take(strict, 25).IsNil(), false)

			last := with(client.Traits{PoolSize: 8, Fallback: client.FallbackNull})
			chained := with(client.Traits{PoolSize: 4, Fallback: client.FallbackAllocator, FallbackAllocator: last})
			kept := take(chained, 2)
			r.equal([]bool{kept.IsNil(), take(chained, 2).IsNil(), take(chained, 1).IsNil()}, []bool{false, true, false})
			r.ok(chained.Destroy(r.ctx))
			r.fails(errorOf(client.Alloc[int32](r.ctx, chained, 1)), client.ErrNotFound)
			r.fails(chained.Destroy(r.ctx), client.ErrNotFound)
			r.ok(kept.Free(r.ctx))

			r.fails(errorOf(d.NewAllocator(r.ctx, client.Traits{Alignment: 24})), client.ErrInvalid, "power of two")
			r.fails(errorOf(d.NewAllocator(r.ctx, client.Traits{Fallback: client.FallbackAllocator})), client.ErrInvalid, "FallbackAllocator")
		}
	})
}

func TestAllocationBeyondTheDevice(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		r.fails(errorOf(client.Alloc[byte](r.ctx, r.dev, int(r.dev.Info().MaxAllocation)+1)), client.ErrOutOfMemory, "device 0")
		r.fails(errorOf(client.Alloc[int64](r.ctx, r.dev, 1<<62)), client.ErrOutOfMemory, "overflows")
		r.fails(errorOf(client.Alloc[byte](r.ctx, r.dev, -1)), client.ErrInvalid)
		r.holds(r.read(r.upload(ramp(2)), 2), 0, 1)
	})
}

func TestFreedMemoryIsReusedAndGivenUpUnderPressure(t *testing.T) {
	underQuota(t, "memory: 1MiB", func(r *rig, login client.Option) {
		const quarter = 1 << 16
		secret := slices.Repeat([]int32{0x5ec2e7}, quarter)
		first := r.upload(secret)
		r.ok(first.Free(r.ctx))
		again := r.upload(secret)
		r.equal(again.Address(), first.Address())
		r.ok(again.Free(r.ctx))

		other := newRig(r.T, r.daemon, login)
		all := must(client.Alloc[int32](r.ctx, other.dev, 4*quarter))(r)
		r.equal(slices.Contains(other.read(all, 4*quarter), secret[0]), false)
		r.fails(errorOf(client.Alloc[int32](r.ctx, r.dev, quarter)), client.ErrQuota, "limit 1.0 MiB")

		brief, cancel := context.WithTimeout(r.ctx, 20*time.Millisecond)
		defer cancel()
		r.fails(errorOf(client.Alloc[int32](brief, r.dev, 4*quarter, client.WaitForRoom())), context.DeadlineExceeded)
		r.fails(errorOf(client.Alloc[int32](r.ctx, r.dev, 5*quarter, client.WaitForRoom())), client.ErrQuota)
		waiting := r.conn.Task(r.ctx, func(ctx context.Context) error {
			return errorOf(client.Alloc[int32](ctx, r.dev, quarter, client.WaitForRoom()))
		})
		testbed.Eventually(r, "the task to ask for memory", func() bool { return r.conn.Unfinished() == 2 }) // the task and its call
		r.roundTrip()
		r.equal(waiting.Ended(), false)
		r.ok(all.Free(r.ctx))
		r.ok(waiting.Wait(r.ctx))
	})
}
