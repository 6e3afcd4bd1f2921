package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// privates are the copies that a construct made.
type privates struct {
	reductions []*reduction
	copyOut    code // for the thread that ran the last iteration
	linear     []linear
}

// linear is a variable that has the value start + step*n in iteration n.
type linear struct{ own, start, step *ir.Expr }

func readsAndWritesOriginal(d *ir.Datum) bool {
	return d.Sharing&ir.Linear != 0 || d.Sharing&ir.First != 0 && d.Sharing&ir.Last != 0
}

// privatize declares a construct's private copies and returns the scope in which they hide the originals.
func (s scope) privatize(out *code, data []*ir.Datum, body []*ir.Stmt, shared bool) (inner scope, p privates) {
	inner = s.nested()
	uses := ir.UsesIn(body)
	for _, d := range data {
		switch {
		case d.Sharing == ir.Reduced:
			r := s.startReduction(out, d, shared)
			p.reductions, inner.bindings[d.Var.ID] = append(p.reductions, r), r.view
			continue
		case d.Sharing&^(ir.Shared|ir.Broadcast) == 0:
			continue
		case d.Sharing == ir.First && !uses.MayChange(d.Var) && !d.Var.Type.IsScalar():
			continue // the original serves
		}
		count := s.expr(d.Var.Count)
		own := s.copyOf(out, d.Var, count)
		inner.bindings[d.Var.ID] = own
		if d.Sharing == ir.Privatized {
			continue
		}
		original, move := s.expr(ir.Ref(d.Var)), assign
		if count != nil {
			move = func(to, from *ir.Expr) *ir.Stmt {
				return ir.Do(ir.Builtin(ir.VoidType, "tf_copy", to, from, ir.Mul(count, ir.Number(d.Var.Type.Elem.Size))))
			}
		}
		if d.Sharing&ir.First != 0 && count == nil && own.Type.Kind != ir.Array {
			(*out)[len(*out)-1] = s.let(own.Var, original)
		} else if d.Sharing&ir.First != 0 {
			out.add(move(own, original))
		}
		if d.Sharing&ir.Linear != 0 {
			start := s.declare(out, d.Var.Name+"_start", d.Var.Type, original)
			p.linear = append(p.linear, linear{own, start, s.hold(out, "step", s.expr(d.Step))})
		}
		if d.Sharing&(ir.Last|ir.Linear) != 0 {
			p.copyOut.add(move(original, own))
		}
	}
	if shared && slices.ContainsFunc(data, readsAndWritesOriginal) {
		out.add(s.barrier()...)
	}
	return inner, p
}

// assign copies an object of any fixed size.
func assign(to, from *ir.Expr) *ir.Stmt {
	if to.Type.Kind == ir.Array {
		return ir.Do(ir.Builtin(ir.VoidType, "tf_copy", ir.Decay(to), ir.Decay(from), ir.Number(to.Type.Size)))
	}
	return ir.Set(to, from)
}

// taskData adds to a task's clauses the variables that are firstprivate because the team does not share them. A task
// runs at once, so only those that it changes need a copy.
func (s scope) taskData(c *ir.Construct, body []*ir.Stmt) []*ir.Datum {
	data, uses := slices.Clone(c.Data), ir.UsesIn(body)
	for _, v := range ir.Free([]*ir.Stmt{{Kind: ir.Directive, Construct: c, Body: body}}) {
		bound := s.bindings[v.ID]
		if c.Datum(v) == nil && (uses.MayChange(v) || v.Count != nil) && bound != nil && bound.Op == ir.OpVar &&
			s.levels[bound.Var] == s.level {
			data = append(data, &ir.Datum{Var: v, Sharing: ir.First})
		}
	}
	return data
}
