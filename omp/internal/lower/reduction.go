package lower

// This file expands the reduction clause.

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// reduction is a private copy that will be folded into its original.
type reduction struct {
	part
	original *ir.Expr // points to the first element
	view     *ir.Expr // stands for the variable within the construct
}

func (x expander) startReduction(out *code, d *ir.Datum) *reduction {
	r := &reduction{part: part{Reducer: d.Reducer, name: d.Var.Name}, original: x.expr(d.Start)}
	r.count = x.hold(out, r.name+"_count", x.expr(d.Count))
	x.noteCopy(r.part)
	t, whole := r.Out.Type, x.variable(d.Var)
	if d.Var.Type.Equal(t) {
		r.view = x.declare(out, r.name, t, nil)
		r.own = ir.Address(r.view)
		out.add(x.apply(r.Reducer, r.Init, r.view, whole)...)
		return r
	}
	r.original = x.hold(out, r.name+"_original", r.original)
	if n, fixed := r.count.Constant(); fixed {
		r.own = ir.Decay(x.declare(out, r.name+"_own", ir.ArrayOf(t, max(n, 1)), nil))
	} else {
		r.own = x.declare(out, r.name+"_own", ir.PointerTo(t), x.reserve(r.name, t, r.count, 0))
	}
	out.add(x.eachElement(r.part, func(i *ir.Expr) code {
		return x.apply(r.Reducer, r.Init, element(r.own, i), element(r.original, i))
	})...)
	// The copy of a section keeps the subscripts that the section has in the original.
	start, own := ir.Decay(whole), r.own
	if !x.team.forked && !x.form.alone && !startsArray(d.Start) {
		// The view computed below points before the copy's start, and so may lie below address 0 of local memory.
		// rusticl computes wrong differences from such a pointer. Casting the pointer to an integer and back makes
		// inferSpaces move the team's copy to global memory.
		own = ir.Cast(ir.Cast(own, ir.Ulong), own.Type)
	}
	r.view = x.declare(out, r.name, start.Type, ir.Sub(own, ir.Binary(r.original, "-", ir.Cast(start, r.own.Type))))
	if whole.Type.Kind == ir.Array {
		r.view = ir.Deref(ir.Cast(r.view, ir.PointerTo(whole.Type)))
	}
	return r
}

// startsArray reports whether all the subscripts in the address of a section's first element are 0.
func startsArray(start *ir.Expr) bool {
	return !start.Any(func(e *ir.Expr) bool {
		if e.Op != ir.OpIndex && e.Op != ir.OpBinary {
			return false
		}
		n, fixed := constant(e.Args[1])
		return !fixed || n != 0
	})
}

// noteCopy records the length of an array reduction for Plan. Each thread must initialize and fold a copy of that
// length.
func (x expander) noteCopy(p part) {
	if !p.scalar() {
		x.kernel.reducedElements = append(x.kernel.reducedElements, p.count)
	}
}

// intoOriginals returns the parts of some reductions, and the sink that folds their sums into the originals.
func (x expander) intoOriginals(reductions []*reduction) (parts []part, take sink) {
	for _, r := range reductions {
		parts = append(parts, r.part)
	}
	return parts, func(index int, i, sum *ir.Expr) code {
		r := reductions[index]
		return x.apply(r.Reducer, r.Combine, element(r.original, i), sum)
	}
}

// combine folds private copies into their originals. If shared is true, all the threads of the team do so together.
func (x expander) combine(reductions []*reduction, shared bool) code {
	if len(reductions) == 0 {
		return nil
	}
	parts, take := x.intoOriginals(reductions)
	if !shared {
		x.team.forked = false // the thread folds its own copies alone
	}
	return x.foldThreads(parts, x.team.threads(), take, nil)
}

// combineTeams folds the copies of all the teams into the originals.
func (x expander) combineTeams(reductions []*reduction) (out code) {
	if len(reductions) == 0 {
		return nil
	}
	parts, take := x.intoOriginals(reductions)
	teams := x.newTeamFold(&out, parts)
	return append(out, x.fork(nil, func(x expander) code { return append(teams.publishSerial(x), teams.finish(x, take, nil)...) })...)
}
