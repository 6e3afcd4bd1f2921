package client_test

import (
	"testing"

	"github.com/tofrom-dev/tofrom/client"
)

func TestRule26Associate(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		p, x, mapped := r.upload(ramp(6)), make([]int32, 4), ramp(2)
		r.moves(0, 0, func() { r.ok(client.Associate(r.ctx, x[:3], p.Add(2))) })
		r.holds(r.onDevice(x[:3]), 2, 3, 4)
		r.ok(client.Associate(r.ctx, x[:3], p.Add(2)))
		r.enter(client.To(mapped))
		r.fails(client.Associate(r.ctx, x[:3], p), client.ErrOverlap, "another device pointer")
		r.fails(client.Associate(r.ctx, x, p.Add(2)), client.ErrOverlap, "associated range")
		r.fails(client.Associate(r.ctx, mapped, p), client.ErrOverlap, "mapped block")
		r.fails(client.Associate(r.ctx, ramp(5), p.Add(2)), client.ErrPointer, "out of bounds")
		r.fails(p.Free(r.ctx), client.ErrPointer, "still associated")
		r.fails(r.dev.Disassociate(r.ctx, mapped), client.ErrNotPresent)
		r.fails(r.dev.Disassociate(r.ctx, x[1:]), client.ErrNotPresent)

		r.add(x[:3], 10)
		r.moves(0, 0, func() { r.ok(r.dev.Disassociate(r.ctx, x)) })
		r.present(x[:3], false)
		r.fails(r.dev.Disassociate(r.ctx, x), client.ErrNotPresent)
		r.holds(r.read(p, 6), 0, 1, 12, 13, 14, 5)
		r.ok(p.Free(r.ctx))
	})
}

func TestRule27PresenceAtInteriorAddresses(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(8)
		r.enter(client.To(x[:6]))
		r.present(x[5:6], true)
		r.present(x[6:], false)
		r.equal(r.dev.IsPresent(&x[3]), true)
		r.equal(r.addressOf(x[5:]), r.addressOf(x)+20)
		r.equal(r.far().IsPresent(x[:6]), false)
		r.equal(r.dev.IsAccessible(x), false)

		host := r.conn.Host()
		r.equal([]bool{host.IsPresent(x), host.IsAccessible(x)}, []bool{true, true})
		same := must(must(client.MappedPtr(r.ctx, host, x[7:]))(r).Slice(1))(r)
		r.equal(&same[0] == &x[7], true)
	})
}

func TestDevicePointersAsArguments(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		p, x := r.upload(ramp(6)), ramp(3)
		r.enter(client.To(x))
		inX := must(client.MappedPtr(r.ctx, r.dev, x[1:]))(r)
		r.moves(0, 0, func() {
			r.target("move", 2, p.Add(1), p.Add(4))
			r.target("add", 2, client.Cast[byte](inX), 10)
			r.target("move", 1, client.PtrAt[int32](r.dev, p.Address()), inX)
		})
		r.holds(r.read(p, 6), 11, 4, 5, 3, 4, 5)
		r.fails(r.dev.Target(r.ctx, r.over("add", 1), client.Cast[float32](p), 1), client.ErrArgument, "float32")
		r.fails(inX.Add(-1).Free(r.ctx), client.ErrPointer, "mapped data")
	})
}

func TestBadPointersAreRefusedBeforeAnyWrite(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		stale := r.upload(ramp(37))
		r.ok(stale.Free(r.ctx))
		good := r.upload(ramp(37)) // in the same memory
		unmapped := ramp(4)
		r.enter(client.To(unmapped))
		wasMapped := must(client.MappedPtr(r.ctx, r.dev, unmapped))(r)
		r.exit(client.Release(unmapped))
		other := newRig(r.T, r.daemon)
		foreign := other.upload(ramp(37))

		for name, p := range map[string]client.Ptr[int32]{
			"stale": stale, "unmapped": wasMapped, "before": good.Add(-1), "beyond": good.Add(38),
			"another session's": foreign, "another session's address": client.PtrAt[int32](r.dev, foreign.Address()),
		} {
			r.Log(name)
			x := ramp(2)
			r.fails(r.conn.Memcpy(r.ctx, p, x, 2), client.ErrPointer)
			r.fails(r.conn.Memcpy(r.ctx, x, p, 2), client.ErrPointer)
			r.fails(r.conn.Memcpy(r.ctx, good.Add(5), p, 2), client.ErrPointer)
			r.fails(r.conn.Memset(r.ctx, p, 9, 2), client.ErrPointer)
			r.fails(r.dev.Target(r.ctx, r.over("move", 2), client.From(x), p), client.ErrPointer, "parameter src")
			r.holds(x, 0, 1)
		}
		r.fails(r.conn.Memcpy(r.ctx, good.Add(36), ramp(2), 2), client.ErrPointer, "out of bounds")
		r.fails(r.conn.Device(1).Target(r.ctx, r.over("add", 1), good, 1), client.ErrPointer, "device 0")
		r.fails(r.conn.Memset(r.ctx, client.PtrAt[int32](r.conn.Device(1), good.Address()), 9, 1), client.ErrPointer)
		r.holds(r.read(good, 37), ramp(37)...)
		r.holds(other.read(foreign, 37), ramp(37)...)
	})
}

func TestKernelFollowsStoredAddresses(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		type link struct{ next, value uint64 }
		head, tail := must(client.Alloc[link](r.ctx, r.dev, 1))(r), must(client.Alloc[link](r.ctx, r.dev, 1))(r)
		r.ok(r.conn.Memcpy(r.ctx, head, &link{tail.Address(), 1}, 1))
		r.ok(r.conn.Memcpy(r.ctx, tail, &link{0, 2}, 1))
		steps, want := 1, uint64(2)
		if r.dev.Info().SVM {
			steps, want = 5, 3
		}
		r.target("walk", 1, head, steps)
		var got link
		r.ok(r.conn.Memcpy(r.ctx, &got, tail, 1))
		r.equal(got.value, want)
		r.fails(errorOf(client.Alloc[node](r.ctx, r.dev, 1)), client.ErrInvalid, "Go pointers")
	})
}
