package client_test

import (
	"context"
	"math"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestRegionOverEachTransport(t *testing.T) {
	withLargeData(t, func(r *rig) {
		for _, r := range []*rig{r, r.on(r.far())} {
			for _, size := range []int{1000, 1<<18 + 17} {
				x, y, want := ramp(size), ramp(size), ramp(size)
				r.moves(8*size, 4*size, func() { r.target("blend", 3, client.ToFrom(x), client.To(y), 1) })
				want[0], want[1], want[2] = 1, 5, 9
				r.holds(x, want...)
			}
		}
	})
}

type record struct {
	tag   int8
	count int32
	total int64
}

func TestValuesOfEveryKind(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		out := make([]int64, 12)
		args := []any{client.From(out), -3, uint16(65535), int64(math.MinInt64), uint64(math.MaxUint64), float32(0.25), 1.5, [3]int32{7, 8, 9}, record{1, 2, 3}}
		r.target("values", 1, args...)
		r.equal(out, []int64{-3, 65535, math.MinInt64, math.MaxUint32, 1, 6, 7, 8, 9, 1, 2, 3})

		for _, c := range []struct {
			index int
			wrong any
			words []string
		}{
			{0, client.From(make([]float64, 12)), []string{"parameter out", "float64"}},
			{0, 5, []string{"parameter out", "not int"}},
			{1, 128, []string{"parameter c", "128"}},
			{2, -1, []string{"parameter u", "-1"}},
			{3, 1.0, []string{"parameter l", "float64"}},
			{3, out, []string{"parameter l", "by value"}},
			{5, 0.25, []string{"parameter f", "float64"}},
			{5, 1<<24 + 1, []string{"parameter f", "16777217"}},
			{6, nil, []string{"parameter d", "nil"}},
			{7, [2]int32{}, []string{"parameter v", "[2]int32"}},
			{7, [3]int{}, []string{"parameter v", "Go [3]int (3 of OpenCL's long)"}},
			{8, struct{ a, b int32 }{}, []string{"parameter r", "16 bytes", "has 8"}},
		} {
			changed := append([]any{}, args...)
			changed[c.index] = c.wrong
			r.fails(r.dev.Target(r.ctx, r.over("values", 1), changed...), client.ErrArgument, c.words...)
		}
		r.fails(r.dev.Target(r.ctx, r.over("values", 1), args[:2]...), client.ErrArgument, "takes 9 arguments, not 2")
		r.fails(r.dev.Target(r.ctx, r.over("add", 1), []int{0}, 1), client.ErrArgument, "points to int", "Go int (OpenCL's long)")
	})
}

func TestNilIsANullPointer(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		for _, null := range []any{nil, client.Ptr[int32]{}, []int32(nil), (*int32)(nil)} {
			var answer int32
			r.target("is_null", 1, &answer, null)
			r.equal(answer, int32(1))
		}
	})
}

func TestLocalMemory(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, launch := ramp(6), r.kernel("reverse").Over(6).Local(3)
		r.ok(r.dev.Target(r.ctx, launch, x, client.Local[int32](3)))
		r.holds(x, 2, 1, 0, 5, 4, 3)
		r.fails(r.dev.Target(r.ctx, launch, x, x), client.ErrArgument, "client.Local")
		r.fails(r.dev.Target(r.ctx, launch, x, client.Local[float32](3)), client.ErrArgument, "float32")
		r.fails(r.dev.Target(r.ctx, launch, x, client.Local[byte](int(r.dev.Info().LocalMemory)+1)), client.ErrArgument, "more than the device's")
		r.equal(r.kernel("reverse").Parameters()[1], client.Parameter{Name: "scratch", Space: "local", TypeName: "int", Scalar: "int", Lanes: 1, Size: 4})
	})
}

func TestWorkSizes(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		k := r.kernel("sizes")
		gives := func(launch client.Launch, want ...int32) {
			r.Helper()
			got := make([]int32, 6)
			r.ok(r.dev.Target(r.ctx, launch, got))
			r.holds(got, want...)
		}
		gives(k.Over(4, 6, 2).Local(2, 3, 1), 4, 6, 2, 2, 3, 1)
		gives(k.Teams(5, 2).ThreadLimit(2, 3), 10, 6, 1, 2, 3, 1)
		gives(k.Over(14, 9).ThreadLimit(4, 4), 14, 9, 1, 2, 3, 1)
		gives(k.Teams(2), 128, 1, 1, 64, 1, 1)
		gives(k.Over(0), 0, 0, 0, 0, 0, 0)

		most := r.dev.Info().MaxWorkGroup
		for _, launch := range []client.Launch{
			k.Over(), k.Over(1, 1, 1, 1), k.Over(-1), k.Over(4).Local(3), k.Over(4).Local(0), k.Over(4, 4).Local(2),
			k.Over(most, 2).Local(most, 2), k.Over(math.MaxInt, math.MaxInt), k.Teams(math.MaxInt).Local(4),
		} {
			r.fails(r.dev.Target(r.ctx, launch, ramp(6)), client.ErrWorkSize, "kernel sizes")
		}
		r.fails(r.dev.Target(r.ctx, client.Launch{}), client.ErrInvalid)
	})
}

func TestRequiredWorkGroup(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		k, x := r.kernel("in_pairs"), make([]int32, 6)
		r.ok(r.dev.Target(r.ctx, k.Teams(1), x))
		r.ok(r.dev.Pipeline(r.ctx, k.Over(6), client.ToFrom(x).Sliced(1, 0)))
		r.holds(x, 4, 4, 2, 2, 2, 2)
		r.fails(r.dev.Target(r.ctx, k.Over(6).Local(3), x), client.ErrWorkSize, "requires")
	})
}

func TestPrintfReachesItsOwnClient(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		other := newRig(r.T, r.daemon)
		r.target("shout", 1, 1)
		other.target("shout", 1, 2)
		r.target("shout", 1, 3)
		r.equal(r.output.take(), "1 from the device\n3 from the device\n")
		r.equal(other.output.take(), "2 from the device\n")
	})
}

func TestCrashLosesOneSession(t *testing.T) {
	daemon := testbed.Start(t, testbed.Options{Driver: testbed.PoCL}) // Oclgrind would catch the store
	r, other := newRig(t, daemon), newRig(t, daemon)
	x := ramp(1)
	r.enter(client.To(x))
	r.fails(r.dev.Target(r.ctx, r.over("poke", 1), nil, 0, 1), client.ErrDeviceLost)
	r.fails(r.dev.Update(r.ctx, client.From(x)), client.ErrDeviceLost)
	r.fails(r.conn.Down()[0], client.ErrDeviceLost, daemon.Address)
	r.equal(r.dev.IsPresent(x), false)
	other.target("add", 1, x, 1)
	r.holds(x, 1)
}

func TestKernelBeyondItsTimeLimit(t *testing.T) {
	underQuota(t, "kernel_timeout: 100ms", func(r *rig, _ client.Option) {
		err := r.dev.Target(r.ctx, r.over("spin", 1), ramp(1), math.MaxInt32, client.Fallback(func(context.Context) error { return nil }))
		r.fails(err, client.ErrTimeLimit, "100ms")
		r.fails(err, client.ErrDeviceLost)
	})
}

func TestDriversRefusalLeavesTheSessionUsable(t *testing.T) {
	r := newRig(t, testbed.Start(t, testbed.Options{Driver: testbed.Oclgrind, AllowDriverReports: true}))
	k := must(r.dev.Kernel(r.ctx, "kernel void k(global int *x, constant int *table) { *x = *table; }", "k"))(r)
	x := ramp(1)
	r.fails(r.dev.Target(r.ctx, k.Over(1), x, client.To(ramp(1<<20))), client.ErrDriver, "CL_OUT_OF_RESOURCES")
	r.ok(r.dev.Target(r.ctx, k.Over(1), x, client.To([]int32{7})))
	r.holds(x, 7)
}
