package client_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// places returns the host, two devices of one session where the driver has them, and one of another.
func (r *rig) places() []*client.Device {
	return slices.Compact([]*client.Device{r.conn.Host(), r.dev, r.conn.Device(1), r.far()})
}

func TestRule23NullAndZeroBytes(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		for _, d := range r.places() {
			null := must(client.Alloc[int32](r.ctx, d, 0))(r)
			r.equal(null.IsNil(), true)
			r.ok(null.Free(r.ctx))
			r.ok(r.conn.Memcpy(r.ctx, null, nil, 0))
			r.ok(r.conn.Memset(r.ctx, null, 1, 0))
			r.fails(r.conn.Memcpy(r.ctx, null, ramp(1), 1), client.ErrPointer, "null")
			p := r.on(d).upload(ramp(2))
			r.fails(p.Add(1).Free(r.ctx), client.ErrPointer)
			r.ok(p.Free(r.ctx))
			r.fails(p.Free(r.ctx), client.ErrPointer)
		}
		r.ok(client.Ptr[int32]{}.Free(r.ctx))
	})
}

func TestRule24MemcpyBetweenAnyPair(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		for _, from := range r.places() {
			for _, to := range r.places() {
				src, dst := r.on(from).upload(ramp(5)), r.on(to).upload(make([]int32, 5))
				r.ok(r.conn.Memcpy(r.ctx, dst.Add(1), src.Add(2), 3))
				r.holds(r.read(dst, 5), 0, 2, 3, 4, 0)
			}
		}
		r.fails(r.conn.Memcpy(r.ctx, make([]float32, 1), ramp(1), 1), client.ErrInvalid, "int32 to float32")
		r.fails(r.conn.Memcpy(r.ctx, ramp(1), r.upload(ramp(2)), 2), client.ErrInvalid, "destination", "out of bounds")
	})
}

func TestLargeCopies(t *testing.T) {
	withLargeData(t, func(r *rig) {
		n := 17<<18 + 5 // more than a relay's buffers
		if r.daemon.Driver == testbed.Oclgrind {
			n = 5<<18 + 5 // it is slow; this is still more than an overlapping copy's scratch
		}
		want := ramp(n)
		src, dst := r.upload(want), must(client.Alloc[int32](r.ctx, r.far(), n))(r)
		r.ok(r.conn.Memcpy(r.ctx, dst, src, n))
		r.ok(r.conn.Memcpy(r.ctx, dst.Add(3), dst, n-3))
		r.ok(r.conn.Memcpy(r.ctx, dst, dst.Add(7), n-7))
		copy(want[3:], want)
		copy(want, want[7:])
		r.holds(r.read(dst, n), want...)
		r.ok(src.Free(r.ctx))
		r.ok(dst.Free(r.ctx))
	})
}

func TestMemset(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		for _, d := range r.places() {
			p := r.on(d).upload(ramp(4))
			r.ok(r.conn.Memset(r.ctx, p.Add(1), 0xff, 2))
			r.ok(r.conn.Memset(r.ctx, client.Cast[byte](p).Add(1), 1, 1))
			r.fails(r.conn.Memset(r.ctx, p.Add(1), 9, 4), client.ErrPointer, "out of bounds")
			r.fails(r.conn.Memset(r.ctx, p, 9, -1), client.ErrInvalid)
			r.holds(r.read(p, 4), 256, -1, -1, 3)
		}
		r.fails(r.conn.Memset(r.ctx, ramp(1), 9, 2), client.ErrInvalid, "out of bounds")
	})
}

func TestRule25MemcpyRect(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		p := r.upload(make([]int32, 6))
		matrix, target := client.Array{Data: ramp(12), Dimensions: []int{3, 4}, Offsets: []int{1, 1}}, client.Array{Data: p, Dimensions: []int{2, 3}}
		r.moves(16, 0, func() { r.ok(r.conn.MemcpyRect(r.ctx, target, matrix, []int{2, 2})) })
		r.fails(r.conn.MemcpyRect(r.ctx, target, matrix, []int{3, 1}), client.ErrInvalid, "dimension 0")
		r.fails(r.conn.MemcpyRect(r.ctx, target, matrix, []int{1, -1}), client.ErrInvalid, "negative")
		r.fails(r.conn.MemcpyRect(r.ctx, client.Array{Data: p, Dimensions: []int{3, 3}}, matrix, []int{1, 1}), client.ErrPointer, "out of bounds")
		r.fails(r.conn.MemcpyRect(r.ctx, client.Array{Data: p, Dimensions: []int{math.MaxInt, 4}}, matrix, []int{1, 1}), client.ErrInvalid, "overflows")
		r.holds(r.read(p, 6), 5, 6, 0, 9, 10, 0)

		r.equal(client.MaxDimensions, 16)
		copyIn := func(rank int) error {
			ones := slices.Repeat([]int{1}, rank)
			return r.conn.MemcpyRect(r.ctx, client.Array{Data: p, Dimensions: ones}, client.Array{Data: []int32{int32(rank)}, Dimensions: ones}, ones)
		}
		r.ok(copyIn(16))
		r.fails(copyIn(17), client.ErrInvalid, "1 to 16")
		r.holds(r.read(p, 1), 16)
	})
}

func TestMemcpyRectMatchesALoop(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		random, places := rand.New(rand.NewPCG(25, 0)), r.places()
		for round := range 150 {
			volume := make([]int, 1+round%6)
			for i := range volume {
				volume[i] = 1 + random.IntN(1+9/len(volume))
			}
			place := func() (array client.Array, indexes []int, size int) {
				dims, size := make([]client.Dim, len(volume)), 1
				for i, n := range volume {
					spare := random.IntN(3)
					dims[i] = client.Dim{Length: n + spare, Start: random.IntN(spare + 1), Count: n}
					array.Dimensions, array.Offsets, size = append(array.Dimensions, dims[i].Length), append(array.Offsets, dims[i].Start), size*dims[i].Length
				}
				return array, selected(dims), size
			}
			dst, to, dstSize := place()
			src, from, srcSize := place()
			// Half of the copies stay in one allocation, where most overlap.
			shift := random.IntN(3)
			size := max(dstSize, srcSize) + shift
			source, want := ramp(size), ramp(size)
			p := r.on(places[random.IntN(len(places))]).upload(source)
			q := p
			if random.IntN(2) == 0 {
				fill(want, -1)
				q = r.on(places[random.IntN(len(places))]).upload(want)
			}
			for i := range to {
				want[shift+to[i]] = source[from[i]]
			}
			dst.Data, src.Data = q.Add(shift), p
			r.ok(r.conn.MemcpyRect(r.ctx, dst, src, volume))
			if !slices.Equal(r.read(q, size), want) {
				r.Fatalf("round %d: the copy of %v from %+v to %+v differs from the loop", round, volume, src, dst)
			}
		}
	})
}
