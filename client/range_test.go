package client_test

import (
	"fmt"
	"runtime"
	"testing"
	"unsafe"
	"weak"

	"github.com/tofrom-dev/tofrom/client"
)

// rangeOf prints x as errors do.
func rangeOf(x []int32) string {
	start := uintptr(unsafe.Pointer(&x[0]))
	return fmt.Sprintf("[%#x, %#x)", start, start+uintptr(4*len(x)))
}

func TestRule12SectionSharesItsBlock(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(8)
		r.enter(client.To(x))
		r.moves(0, 0, func() {
			r.target("add", 2, client.ToFrom(x[3:5]), 10)
			r.target("move", 2, client.From(x[5:]), client.To(x[3:5]))
		})
		r.holds(r.onDevice(x), 0, 1, 2, 13, 14, 13, 14, 7)

		odd := client.Raw(unsafe.Add(unsafe.Pointer(&x[0]), 5), 1)
		x[1] = -1
		r.moves(1, 0, func() { r.update(client.To(odd)) })
		r.holds(r.onDevice(x[:2]), 0, 0xff01)
		r.fails(r.dev.Target(r.ctx, r.over("add", 1), client.To(odd), 1), client.ErrArgument, "not aligned")
	})
}

func TestRule13BlocksNeverGrowOrMerge(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(8)
		r.enter(client.To(x[2:4]))
		r.fails(r.dev.EnterData(r.ctx, client.To(x[3:6]).Named("tail")), client.ErrOverlap, "tail "+rangeOf(x[3:6]), rangeOf(x[2:4]))
		r.fails(r.dev.Target(r.ctx, r.over("add", 1), client.To(x), 1), client.ErrOverlap, rangeOf(x), rangeOf(x[2:4]))
		r.enter(client.To(x[4:6]))
		r.fails(r.dev.EnterData(r.ctx, client.To(x[3:5])), client.ErrOverlap, rangeOf(x[2:4]), rangeOf(x[4:6]))
		r.equal(r.dev.IsPresent(x[2:6]), false)
		r.count(x[2:4], 1)
		r.count(x[4:6], 1)
	})
}

func TestRule14ImplicitMapUsesThePresentPart(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(8)
		r.target("poke", 1, x, 0, 9)
		r.equal(x[0], int32(9))
		r.enter(client.To(x[4:6]))
		r.moves(0, 0, func() { r.target("poke", 1, x, 5, 50) })
		r.holds(r.onDevice(x[4:6]), 4, 50)
		r.enter(client.To(x[:1]))
		r.fails(r.dev.Target(r.ctx, r.over("poke", 1), x, 5, 50), client.ErrOverlap, "spans")
	})
}

func TestRule15SectionKeepsItsIndexes(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		p := make([]int32, 1000)
		r.moves(12, 12, func() { r.target("poke", 1, client.ToFrom(p[901:904]).MemberOf(p), 902, 7) })
		r.holds(p[900:905], 0, 0, 7, 0, 0)
	})
}

func TestRule16ZeroLengthSections(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(8)
		isNull := func(args ...any) bool {
			var answer int32
			r.target("is_null", 1, append([]any{client.From(&answer)}, args...)...)
			return answer == 1
		}
		r.moves(0, 0, func() { r.enter(client.To(x[2:2])) })
		r.present(x, false)
		r.equal(isNull(client.To(x[2:2])), true)

		r.target("poke", 1, client.To(x[2:2]), 1, 30, client.Also(client.ToFrom(x)))
		r.holds(x, 0, 1, 2, 30, 4, 5, 6, 7)

		r.enter(client.To(x[:4]))
		r.equal(isNull(client.To(x[3:3])), false)
		r.equal(isNull(client.To(x[4:4])), true)
		// Go leaves this slice pointing at x[0].
		r.equal(isNull(client.To(x[len(x):])), true)
		r.exit(client.Release(x[len(x):]))
		r.count(x[:4], 1)
	})
}

func TestRule17MembersShareABlock(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		var s struct {
			before [3]int32
			a      [2]int32
			gap    int32
			b      [2]int32
			after  [64]int32
		}
		s.a, s.b = [2]int32{1, 2}, [2]int32{10, 20}
		r.moves(16, 8, func() {
			r.target("sum_members", 1, client.ToFrom(&s.b).MemberOf(&s), client.Also(client.To(&s.a).MemberOf(&s)))
		})
		r.holds(s.b[:], 11, 22)

		r.enter(client.To(&s.b).MemberOf(&s), client.To(&s.a).MemberOf(&s))
		a, b := must(client.MappedPtr(r.ctx, r.dev, s.a[:]))(r), must(client.MappedPtr(r.ctx, r.dev, s.b[:]))(r)
		r.equal([]uint64{a.Address() % 128, b.Address() % 128}, []uint64{12, 24})
		r.present(s.after[:], false)
		r.count(s.a[:], 1)
		r.present(s.b[:], false)
		r.fails(r.dev.EnterData(r.ctx, client.To(ramp(1)).MemberOf(&s)), client.ErrInvalid, "no member")
	})
}

func TestMappedMemoryIsKeptAlive(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := new([64]int32)
		kept := weak.Make(x)
		r.enter(client.To(x))
		runtime.GC()
		r.equal(kept.Value() != nil, true)
		r.exit(client.Release(kept.Value()))
	})
}
