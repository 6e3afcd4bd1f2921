package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// reduction is a private copy that will be folded into its original. No fold depends on timing, so a program gives the
// same bits on every run.
type reduction struct {
	*ir.Reducer
	name          string
	original, own *ir.Expr // point to the first element
	count         *ir.Expr
	view          *ir.Expr // stands for the variable within the construct
	copies        *slot    // of all the threads, for an array that they reduce together
}

func (r *reduction) scalar() bool { return r.count.Is(1) }

func element(first, i *ir.Expr) *ir.Expr {
	if i.Is(0) {
		return ir.Deref(first)
	}
	return ir.Index(first, i)
}

// apply runs one half of a reducer on two lvalues.
func (x expander) apply(r *ir.Reducer, half []*ir.Stmt, out, in *ir.Expr) code {
	defer x.names.restore(x.names.mark())
	x.bind(r.Out, out)
	x.bind(r.In, in)
	return x.statements(half)
}

func (x expander) eachElement(r *reduction, body func(i *ir.Expr) code) code {
	if r.scalar() {
		return body(zero())
	}
	return code{x.count("element", zero(), r.count, one(), body)}
}

func (x expander) startReduction(out *code, d *ir.Datum, shared bool) *reduction {
	r := &reduction{Reducer: d.Reducer, name: d.Var.Name, original: x.expr(d.Start)}
	r.count = x.hold(out, r.name+"_count", x.expr(d.Count))
	t, whole := r.Out.Type, x.variable(d.Var)
	if d.Var.Type.Equal(t) {
		r.view = x.declare(out, r.name, t, nil)
		r.own = ir.Address(r.view)
		out.add(x.apply(r.Reducer, r.Init, r.view, whole)...)
		return r
	}
	r.original = x.hold(out, r.name+"_original", r.original)
	switch n, fixed := r.count.Constant(); {
	case shared && !r.scalar():
		r.copies = x.sharedSlot(out, r)
		r.own = x.declare(out, r.name+"_own", ir.PointerTo(t), r.copies.own())
	case fixed:
		r.own = ir.Decay(x.declare(out, r.name+"_own", ir.ArrayOf(t, max(n, 1)), nil))
	default:
		r.own = x.declare(out, r.name+"_own", ir.PointerTo(t), x.reserve(r.name, t, r.count, 0))
	}
	out.add(x.eachElement(r, func(i *ir.Expr) code {
		return x.apply(r.Reducer, r.Init, element(r.own, i), element(r.original, i))
	})...)
	// The copy of a section keeps the subscripts that the section has in the original.
	start := ir.Decay(whole)
	r.view = x.declare(out, r.name, start.Type, ir.Sub(r.own, ir.Binary(r.original, "-", ir.Cast(start, r.own.Type))))
	if whole.Type.Kind == ir.Array {
		r.view = ir.Deref(ir.Cast(r.view, ir.PointerTo(whole.Type)))
	}
	return r
}

// sharedSlot returns room for a reduction's copies in which other threads or teams can find them.
func (x expander) sharedSlot(out *code, r *reduction) *slot {
	a := x.array(r.name, r.Out.Type, r.count)
	return x.slotFor(out, a, a.bytes)
}

// foldWidth is how many threads do the first of the two steps that fold a team's scalars.
const foldWidth = 16

// combine folds private copies into their originals. If shared, all the threads do so together.
func (x expander) combine(reductions []*reduction, shared bool) (out code) {
	var first, second code
	for _, r := range reductions {
		fold := func(out, in *ir.Expr) code { return x.apply(r.Reducer, r.Combine, out, in) }
		switch {
		case !shared:
			out.add(x.eachElement(r, func(i *ir.Expr) code { return fold(element(r.original, i), element(r.own, i)) })...)
		case r.scalar():
			all := x.declare(&out, r.name+"_all", ir.ArrayOf(r.Out.Type, maxThreads), nil)
			all.Var.Team = true
			out.add(ir.Set(ir.Index(all, x.team.thread()), ir.Deref(r.own)))
			width := ir.Number(foldWidth)
			first.add(ir.When(ir.Binary(x.team.thread(), "<", width), x.count("other", ir.Add(x.team.thread(), width), x.team.threads(), width,
				func(i *ir.Expr) code { return fold(ir.Index(all, x.team.thread()), ir.Index(all, i)) })))
			second.add(x.count("other", zero(), least(x.team.threads(), width), one(),
				func(i *ir.Expr) code { return fold(ir.Deref(r.original), ir.Index(all, i)) }))
		default:
			first.add(x.count("element", x.team.thread(), r.count, x.team.threads(), func(i *ir.Expr) code {
				return code{x.count("other", zero(), x.team.threads(), one(), func(thread *ir.Expr) code {
					return fold(ir.Index(r.original, i), ir.Index(ir.Cast(r.copies.of(thread), r.own.Type), i))
				})}
			}))
		}
	}
	if first != nil {
		out.add(slices.Concat(x.barrier(), first, x.barrier())...)
	}
	if second != nil {
		out.add(ir.When(ir.Binary(x.team.thread(), "==", zero()), second...))
		out.add(x.barrier()...)
	}
	return out
}

// combineTeams has each team publish its copies, and the last to finish fold them all. OpenCL C 1.2 promises one
// work-group the writes of another only through atomic functions, so tf_publish and tf_fetch use those.
func (x expander) combineTeams(reductions []*reduction) (out code) {
	if len(reductions) == 0 {
		return nil
	}
	published := map[*reduction]*slot{}
	for _, r := range reductions {
		published[r] = x.sharedSlot(&out, r)
		source := r.own
		if r.scalar() { // a copy whose address is never taken can stay in a register
			source = ir.Address(x.declare(&out, r.name+"_total", r.Out.Type, ir.Deref(r.own)))
		}
		out.add(ir.Do(ir.Builtin(ir.VoidType, "tf_publish", published[r].own(), source, ir.Mul(r.count, ir.Number(r.Out.Type.Size)))))
	}
	foldAll := x.fork(nil, func(x expander) (out code) {
		foldTeam := func(r *reduction, into, team, i *ir.Expr) (out code) {
			size := ir.Number(r.Out.Type.Size)
			part := x.declare(&out, r.name+"_part", r.Out.Type, nil)
			out.add(ir.Do(ir.Builtin(ir.VoidType, "tf_fetch", ir.Address(part), published[r].at(team), ir.Mul(i, size), size)))
			return append(out, x.apply(r.Reducer, r.Combine, into, part)...)
		}
		var scalars []*reduction
		for _, r := range reductions {
			if !r.scalar() {
				out.add(x.count("element", x.team.thread(), r.count, x.team.threads(), func(i *ir.Expr) code {
					return code{x.count("team", zero(), teams(), one(), func(team *ir.Expr) code {
						return foldTeam(r, ir.Index(r.original, i), team, i)
					})}
				}))
				continue
			}
			again, own := *r, x.declare(&out, r.name, r.Out.Type, nil)
			again.own = ir.Address(own)
			scalars = append(scalars, &again)
			out.add(x.apply(r.Reducer, r.Init, own, ir.Deref(r.original))...)
			out.add(x.count("team", x.team.thread(), teams(), x.team.threads(), func(team *ir.Expr) code { return foldTeam(r, own, team, zero()) }))
		}
		return append(out, x.combine(scalars, x.team.together())...)
	})
	return append(out, ir.When(ir.Builtin(ir.Int, "tf_last_team", x.control(0)), foldAll...))
}
