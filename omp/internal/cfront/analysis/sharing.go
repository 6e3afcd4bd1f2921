package analysis

import (
	"math"
	"slices"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/unit"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// dataClauses gives a construct the data-sharing clauses of its directive.
func (b *builder) dataClauses(p *unit.Pragma, d *directive.Directive, c *ir.Construct, body []*ir.Stmt) {
	datum := func(v *ir.Var, sharing ir.Sharing) *ir.Datum {
		found := c.Datum(v)
		if found == nil {
			found = &ir.Datum{Var: v}
			c.Data = append(c.Data, found)
		}
		if found.Sharing &^= ir.Privatized; sharing == ir.Privatized {
			found.Sharing = 0
		}
		found.Sharing |= sharing
		return found
	}
	used := ir.Free(body)
	for _, clause := range d.Clauses {
		sharing, ok := map[string]ir.Sharing{
			"private": ir.Privatized, "firstprivate": ir.First, "lastprivate": ir.Last, "shared": ir.Shared,
			"linear": ir.Linear, "reduction": ir.Reduced, "in_reduction": ir.Shared, "copyprivate": ir.Broadcast,
		}[clause.Name]
		switch {
		case !ok:
			continue
		case clause.Has("conditional"):
			sharing = ir.First | ir.Last // its loop runs in order
		case clause.Has("inscan"):
			sharing = ir.Shared
		}
		for _, item := range clause.Items {
			shape := b.shape(item)
			if !shape.direct || shape.record != "" || shape.partial && sharing != ir.Reduced && sharing != ir.Shared {
				b.fail("%s: %s is not a variable", clause.Name, item.Text)
			}
			v := b.lookup(shape.root)
			switch {
			case sharing == ir.First && c.Name == "target":
				// The host makes this copy.
			case sharing == ir.Shared && !slices.Contains(used, v):
			case sharing == ir.Linear:
				datum(v, sharing).Step = b.clauseValue(d, clause.Expr)
			case sharing == ir.Reduced && c.Datum(v) != nil:
				b.fail("%s appears in more than one data-sharing clause", v.Name)
			case sharing == ir.Reduced:
				b.reduction(p, clause, item, datum(v, sharing))
			default:
				datum(v, sharing)
			}
		}
	}
	if clause := d.Clause("default"); clause != nil && !clause.Has("none") {
		sharing := map[string]ir.Sharing{"shared": ir.Shared, "private": ir.Privatized, "firstprivate": ir.First}
		for _, v := range ir.Free([]*ir.Stmt{b.construct(c, body)}) {
			if c.Datum(v) == nil && slices.Contains(used, v) && v.Symbol == "" {
				datum(v, sharing[clause.Modifiers[0]])
			}
		}
	}
}

func (b *builder) reduction(p *unit.Pragma, clause *directive.Clause, item *directive.Item, datum *ir.Datum) {
	first, count := b.expr(b.unit.Expr(item.Base)), ir.Number(1)
	for _, dimension := range item.Dimensions {
		lower := ir.Number(0)
		if dimension.Lower != nil {
			lower = b.value(b.unit.Expr(dimension.Lower))
		}
		switch {
		case dimension.Stride != nil:
			b.fail("a reduction takes no stride: %s", item.Text)
		case dimension.Length != nil:
			count = ir.Mul(count, b.value(b.unit.Expr(dimension.Length)))
		case first.Type.Kind != ir.Array:
			b.fail("the section %s needs a length", item.Text)
		default:
			count = ir.Mul(count, ir.Sub(b.extent(first.Type), lower))
		}
		first = b.index(first, lower)
	}
	for first.Type.Kind == ir.Array {
		first, count = b.index(first, ir.Number(0)), ir.Mul(count, b.extent(first.Type))
	}
	datum.Start, datum.Count = ir.Address(first), count
	datum.Reducer = b.reducer(p, clause.Modifiers[len(clause.Modifiers)-1], b.usable(first.Type))
}

func (b *builder) extent(array *ir.Type) *ir.Expr {
	if array.Len == ir.VariableLength {
		return b.extents[array]
	}
	return ir.Number(array.Len)
}

func (b *builder) reducer(p *unit.Pragma, operator string, t *ir.Type) *ir.Reducer {
	r := &ir.Reducer{Out: b.newVar("omp_out", t), In: b.newVar("omp_in", t)}
	for _, declared := range b.visible("declare reduction", operator, p.Start) {
		for _, probe := range declared.Probe {
			if b.declaredReducer(r, unit.Items(probe.Statement.CompoundStatement)) {
				return r
			}
		}
	}
	r.Operator = operator
	out, in := ir.Ref(r.Out), ir.Ref(r.In)
	if operator == "-" {
		operator = "+"
	}
	identity, combined := ir.Number(0), ir.Binary(out, operator, in)
	switch bitwise := slices.Contains([]string{"&", "|", "^"}, operator); {
	case !t.IsNumber(), bitwise && !t.IsInteger(), t.Kind == ir.Complex && operator != "+" && operator != "*":
		combined = nil
	case operator == "*", operator == "&&":
		identity = ir.Number(1)
	case operator == "&":
		identity = ir.Number(-1)
	case operator == "max":
		identity, combined = extreme(t, true), ir.Conditional(t, ir.Binary(in, ">", out), in, out)
	case operator == "min":
		identity, combined = extreme(t, false), ir.Conditional(t, ir.Binary(in, "<", out), in, out)
	case !bitwise && operator != "+" && operator != "||":
		combined = nil
	}
	if combined == nil {
		b.fail("there is no reduction %s for this type; declare one with declare reduction", operator)
	}
	r.Init, r.Combine = []*ir.Stmt{ir.Set(out, identity)}, []*ir.Stmt{ir.Set(out, combined)}
	return r
}

// declaredReducer fills in r from the probe of a declare reduction directive, if that is for r's type.
func (b *builder) declaredReducer(r *ir.Reducer, probe []*cc.BlockItem) bool {
	for list := probe[0].Declaration.InitDeclaratorList; list != nil; list = list.InitDeclaratorList {
		d := list.InitDeclarator.Declarator
		if !b.typeOf(d.Type()).Equal(r.Out.Type) {
			return false
		}
		if b.vars[d] = r.In; d.Name() == "omp_out" || d.Name() == "omp_priv" {
			b.vars[d] = r.Out
		}
	}
	r.Combine, r.Init = b.items(probe[1:2]), b.items(probe[2:])
	return true
}

// extreme returns the least or the greatest value of a type.
func extreme(t *ir.Type, least bool) *ir.Expr {
	unused := 64 - 8*t.Size
	switch {
	case t.Kind == ir.Float:
		infinity := &ir.Expr{Op: ir.OpLiteral, Type: ir.Float32, Text: "INFINITY"}
		if least {
			return ir.Unary("-", infinity)
		}
		return infinity
	case t.Kind == ir.Signed && least:
		return ir.Integer(t, math.MinInt64>>unused)
	case t.Kind == ir.Signed:
		return ir.Integer(t, math.MaxInt64>>unused)
	case least:
		return ir.Number(0)
	}
	return ir.Integer(t, int64(uint64(math.MaxUint64)>>unused))
}

// reduceAcrossTeams repeats on a teams construct the reductions of loops that its teams share, so that each team
// folds into a copy of its own.
func (b *builder) reduceAcrossTeams(teams *ir.Construct, body []*ir.Stmt) {
	for _, s := range body {
		c := s.Construct
		switch {
		case c == nil:
			b.reduceAcrossTeams(teams, s.Body)
			b.reduceAcrossTeams(teams, s.Else)
		case c.Name == "parallel" && len(s.Body) == 1 && s.Body[0].Construct != nil && slices.Contains(append(c.Traits, b.constructs...), "distribute"):
			b.reduceAcrossTeams(teams, s.Body)
		case c.Nest != nil && (c.Nest.Teams || c.Nest.Unbound):
			for _, d := range c.Data {
				if d.Sharing == ir.Reduced && teams.Datum(d.Var) == nil &&
					!slices.ContainsFunc(ir.Free([]*ir.Stmt{ir.Do(d.Start), ir.Do(d.Count)}), b.region.declares) {
					teams.Data = append(teams.Data, d)
				}
			}
		}
	}
}
