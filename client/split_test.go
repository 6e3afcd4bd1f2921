package client_test

import (
	"context"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
)

// smoothed is what the kernel smooth makes of x with a weight of 2.
func smoothed(x []int32) []int32 {
	padded := append(append([]int32{0}, x...), 0)
	return series(len(x), func(i int32) int32 { return padded[i] + 2*padded[i+1] + padded[i+2] })
}

func squares(n int) []int32 { return series(n, func(i int32) int32 { return i * i }) }

func smoothing(out, in []int32, clauses ...any) []any {
	return append([]any{client.From(out).Sliced(1, 0), client.To(in).Sliced(1, 1), client.To([]int32{2}), len(in)}, clauses...)
}

func TestPipelineRunsBeyondTheQuota(t *testing.T) {
	underQuota(t, "memory: 16KiB", func(r *rig, _ client.Option) {
		in, out := squares(10_007), make([]int32, 10_007)
		r.fails(r.dev.Target(r.ctx, r.over("smooth", len(in)), smoothing(out, in)...), client.ErrQuota)
		for _, halo := range []int{1, 100, 400} {
			clear(out)
			args := smoothing(out, in)
			args[1] = client.To(in).Sliced(1, halo)
			before, _ := r.conn.Transferred()
			r.ok(r.dev.Pipeline(r.ctx, r.over("smooth", len(in)), args...))
			r.holds(out, smoothed(in)...)
			if sent, _ := r.conn.Transferred(); int(sent-before) > 3*4*len(in) {
				r.Errorf("with a halo of %d, an array of %d bytes took %d to send", halo, 4*len(in), sent-before)
			}
		}
	})
}

func TestPipelineSendsEachChunkWithItsHalo(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		in, out := squares(100), make([]int32, 100)
		const seams = 3
		r.moves(4*(100+2*seams+1), 4*100, func() {
			r.ok(r.dev.Pipeline(r.ctx, r.over("smooth", 100), smoothing(out, in, client.Chunk(30))...))
		})
		r.holds(out, smoothed(in)...)

		grid := make([]int32, 3*5)
		r.ok(r.dev.Pipeline(r.ctx, r.kernel("rows").Over(3, 5).Local(1, 1), client.ToFrom(grid).Sliced(3, 0), 3, client.Chunk(2)))
		r.holds(grid, series(15, func(i int32) int32 { return i / 3 })...)
	})
}

func TestSplit(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		in, devices := squares(1000), []*client.Device{r.dev, r.far()}
		for _, clauses := range [][]any{nil, {client.Shares(1, 3)}, {client.Shares(0, 1)}, {client.Chunk(64)}} {
			out := make([]int32, len(in))
			r.ok(r.conn.Split(r.ctx, devices, r.over("smooth", len(in)), smoothing(out, in, clauses...)...))
			r.holds(out, smoothed(in)...)
		}

		// Data that is present stays on each device, and so shows which did what.
		x := make([]int32, 8)
		r.enter(client.To(x))
		r.on(r.far()).enter(client.To(x))
		r.ok(r.conn.Split(r.ctx, devices, r.over("add", 8), client.ToFrom(x).Sliced(1, 0), 1, client.Shares(1, 3)))
		r.holds(r.onDevice(x), 1, 1, 0, 0, 0, 0, 0, 0)
		r.holds(r.on(r.far()).onDevice(x), 0, 0, 1, 1, 1, 1, 1, 1)
	})
}

func TestLoopsRefuseWhatWouldGiveWrongResults(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, two := ramp(8), []*client.Device{r.dev, r.far()}
		sliced := client.ToFrom(x).Sliced(1, 0)
		r.fails(r.conn.Split(r.ctx, two, r.over("add", 8), x, 1), client.ErrInvalid, "must be Sliced")
		r.fails(r.conn.Split(r.ctx, two, r.over("add", 8), sliced, 1, client.Shares(1)), client.ErrInvalid, "shares")
		r.fails(r.dev.Pipeline(r.ctx, r.over("add", 9), sliced, 1), client.ErrInvalid, "9 iterations")
		r.fails(r.dev.Pipeline(r.ctx, r.over("add", 8), client.ToFrom(x).Sliced(1, 1), 1), client.ErrInvalid, "halo")
		r.fails(r.dev.Pipeline(r.ctx, r.over("smooth", 8), smoothing(x, x)...), client.ErrInvalid, "also written")
		r.fails(r.dev.Pipeline(r.ctx, r.kernel("add").Over(8).Local(4), sliced, 1, client.Chunk(2)), client.ErrWorkSize)
		r.fails(r.dev.Pipeline(r.ctx, r.over("add", 8), sliced, 1.5), client.ErrArgument)
		r.fails(r.conn.Split(r.ctx, nil, r.over("add", 8), sliced, 1, client.Fallback(func(context.Context) error { return errBoom })), errBoom)
		r.holds(x, ramp(8)...)
	})
}

// Data that is mapped whole is present for each chunk, which then copies nothing.
func TestSlicedArrayWithinWholeData(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, two, launch := ramp(8), []*client.Device{r.dev, r.far()}, r.over("blend", 8)
		sliced := client.ToFrom(x).Sliced(1, 0)
		r.fails(r.conn.Split(r.ctx, two, launch, sliced, client.To(x), 1), client.ErrInvalid, "mapped whole")
		r.fails(r.dev.Pipeline(r.ctx, launch, client.From(x), client.To(x).Sliced(1, 0), 1), client.ErrInvalid, "mapped whole")
		r.fails(r.dev.Pipeline(r.ctx, r.over("add", 8), sliced, 1, client.Also(client.To([][]int32{x}))), client.ErrInvalid, "mapped whole")
		r.holds(x, ramp(8)...)

		r.ok(r.conn.Split(r.ctx, two, launch, sliced.Always(), client.To(x), 1))
		r.ok(r.dev.Pipeline(r.ctx, launch, x, client.To(x).Sliced(1, 0), 1))
		r.holds(x, series(8, func(i int32) int32 { return 4*(4*i+1) + 1 })...)
	})
}

func TestPipelineTellsBytesToMapFromBytesOfAValue(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, table := make([]int32, 8), []byte{1, 2, 3, 4, 5, 6, 7, 8}
		r.moves(4*len(x)+len(table), 4*len(x)+len(table), func() {
			r.ok(r.dev.Pipeline(r.ctx, r.over("widen", 8), client.ToFrom(x).Sliced(1, 0), table, []byte{5, 0, 0, 0}, client.Chunk(2)))
		})
		r.holds(x, 1, 2, 3, 4, 5, 0, 0, 0)
	})
}

func TestPipelineTakesALaunchRoundedUpToWholeGroups(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, table, launch := make([]int32, 5), []byte{1, 2, 3, 4, 5}, r.kernel("widen").Over(8).Local(4)
		r.ok(r.dev.Pipeline(r.ctx, launch, client.From(x).Sliced(1, 0), client.To(table).Sliced(1, 2), 5))
		r.holds(x, 1, 2, 3, 4, 5)
		r.fails(r.dev.Pipeline(r.ctx, launch, client.From(x[:4]).Sliced(1, 0), client.To(table), 4), client.ErrInvalid, "8 iterations")
	})
}
