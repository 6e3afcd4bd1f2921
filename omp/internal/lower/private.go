package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// privates describes the private copies that a construct has made.
type privates struct {
	reductions []*reduction
	copyOut    code // stores the lastprivate and linear copies back; run by the thread that ran the last iteration
	linear     []linear
}

// linear is a variable that has the value start + step*n in iteration n.
type linear struct{ own, start, step *ir.Expr }

func readsAndWritesOriginal(d *ir.Datum) bool {
	return d.Sharing&ir.Linear != 0 || d.Sharing&ir.First != 0 && d.Sharing&ir.Last != 0
}

// privatize declares a construct's private copies and binds its variables to them. The caller restores the bindings.
// If shared, all the threads run the construct together.
func (x expander) privatize(out *code, data []*ir.Datum, shared bool) (p privates) {
	copies := map[*ir.Var]*ir.Expr{} // bound at the end, as one clause may use the original of another's variable
	for _, d := range data {
		switch {
		case d.Sharing == ir.Reduced:
			r := x.startReduction(out, d)
			p.reductions, copies[d.Var] = append(p.reductions, r), r.view
		case d.Sharing&^(ir.Shared|ir.Broadcast) == 0:
		case d.Sharing == ir.First && !d.Var.Type.IsScalar() && x.isConstant(d.Var):
		default:
			copies[d.Var] = x.privateCopy(out, d, &p)
		}
	}
	for v, own := range copies {
		x.bind(v, own)
	}
	if shared && slices.ContainsFunc(data, readsAndWritesOriginal) {
		out.add(x.barrier()...)
	}
	return p
}

// isConstant reports whether a variable keeps its value throughout the function, so that it can serve as its own
// firstprivate copy. Nothing assigns to it, and no pointer can lead to it.
func (x expander) isConstant(v *ir.Var) bool {
	if x.uses.MayChange(v) {
		return false
	}
	if bound := x.names.current[v]; bound.place != nil && bound.owner != outside {
		return true
	}
	return slices.ContainsFunc(x.captures, func(c *ir.Capture) bool { return c.Var == v && c.Copied })
}

func (x expander) privateCopy(out *code, d *ir.Datum, p *privates) *ir.Expr {
	v := d.Var
	own := x.copyOf(out, v)
	if d.Sharing == ir.Privatized {
		return own
	}
	original, move := x.variable(v), assign
	if v.Count != nil {
		bytes := ir.Mul(x.expr(v.Count), ir.Number(v.Type.Elem.Size))
		move = func(to, from *ir.Expr) *ir.Stmt { return copyBytes(to, from, bytes) }
	}
	if d.Sharing&ir.First != 0 && v.Count == nil {
		x.initialize(out, own, original)
	} else if d.Sharing&ir.First != 0 {
		out.add(move(own, original))
	}
	if d.Sharing&ir.Linear != 0 {
		start := x.declare(out, v.Name+"_start", v.Type, original)
		p.linear = append(p.linear, linear{own, start, x.hold(out, "step", x.expr(d.Step))})
	}
	if d.Sharing&(ir.Last|ir.Linear) != 0 {
		p.copyOut.add(move(original, own))
	}
	return own
}

// taskData returns a task's data-sharing clauses, plus the variables that are implicitly firstprivate because the team
// does not share them. A task runs at once on a device, so such a variable needs a copy only if the task assigns to it
// or a pointer may point to it.
func (x expander) taskData(c *ir.Construct, body []*ir.Stmt) []*ir.Datum {
	data, uses := slices.Clone(c.Data), ir.UsesIn(body)
	for _, v := range ir.Free(code{{Kind: ir.Directive, Construct: c, Body: body}}) {
		bound := x.names.current[v]
		isOwn := bound.place != nil && bound.owner == x.team.depth
		if isOwn && c.Datum(v) == nil && (uses.Assigned[v.ID] || x.uses.Addressed[v.ID] || v.Count != nil) {
			data = append(data, &ir.Datum{Var: v, Sharing: ir.First})
		}
	}
	return data
}
