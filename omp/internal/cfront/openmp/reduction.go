package openmp

import (
	"math"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func (b *builder) reduction(p *syntax.Pragma, clause *directive.Clause, item *directive.Item, datum *ir.Datum) {
	base := b.parse(item.Base)
	first, t, count := b.c.Object(base), b.module.TypeOf(base), ir.Number(1)
	for _, dimension := range item.Dimensions {
		lower := ir.Number(0)
		if dimension.Lower != nil {
			lower = b.value(dimension.Lower)
		}
		switch {
		case dimension.Stride != nil:
			b.Fail("a reduction takes no stride: %s", item.Text)
		case dimension.Length != nil:
			count = ir.Mul(count, b.value(dimension.Length))
		case t.Kind != semantics.Array:
			b.Fail("the section %s needs a length", item.Text)
		default:
			count = ir.Mul(count, ir.Sub(b.c.Extent(t), lower))
		}
		first, t = b.c.Element(first, t.Elem, lower), t.Elem
	}
	for ; t.Kind == semantics.Array; t = t.Elem {
		first, count = b.c.Element(first, t.Elem, ir.Number(0)), ir.Mul(count, b.c.Extent(t))
	}
	datum.Start, datum.Count = ir.Address(first), count
	datum.Reducer = b.reducer(p, clause.Modifiers[len(clause.Modifiers)-1], t)
}

func (b *builder) reducer(p *syntax.Pragma, operator string, element *semantics.Type) *ir.Reducer {
	t := b.c.Usable(element, p.Start)
	r := &ir.Reducer{Out: b.module.NewVar("omp_out", t), In: b.module.NewVar("omp_in", t)}
	for _, declared := range b.visible("declare reduction", operator, p.Start) {
		for _, name := range declared.Directive.Declared.Types {
			if written := declared.Names().Type(name); semantics.Compatible(b.module.WrittenType(written), element) {
				b.declaredReducer(r, declared, written)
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
		b.Fail("there is no reduction %s for this type; declare one with declare reduction", operator)
	}
	r.Init, r.Combine = []*ir.Stmt{ir.Set(out, identity)}, []*ir.Stmt{ir.Set(out, combined)}
	return r
}

// declaredReducer fills in r from a declare reduction directive, for one of its types.
func (b *builder) declaredReducer(r *ir.Reducer, p *syntax.Pragma, t *syntax.Type) {
	scope := func(out, in string) syntax.Names {
		names, first := p.Names().With(out, t)
		names, second := names.With(in, t)
		b.c.Bind(first, r.Out)
		b.c.Bind(second, r.In)
		return names
	}
	r.Combine = b.c.Within(p.Start, func() []*ir.Stmt {
		return []*ir.Stmt{ir.Do(b.c.Value(scope("omp_out", "omp_in").Expr(p.Directive.Declared.Combiner)))}
	})
	initializer := "omp_priv = {}"
	if c := p.Directive.Clause("initializer"); c != nil {
		initializer = c.Argument
	}
	r.Init = b.c.Within(p.Start, func() (body []*ir.Stmt) {
		names, words := scope("omp_priv", "omp_orig"), ctoken.Scan(initializer)
		if len(words) < 3 || words[0].Text != "omp_priv" || words[1].Text != "=" {
			return []*ir.Stmt{ir.Do(b.c.Value(names.Expr(initializer)))}
		}
		for _, step := range b.c.Initialize(ir.Ref(r.Out), b.module.WrittenType(t), names.Initializer(initializer[words[1].End():])) {
			body = append(body, ir.Do(step))
		}
		return body
	})
}

// extreme returns the least or the greatest value of a type.
func extreme(t *ir.Type, least bool) *ir.Expr {
	unused := 64 - 8*t.Size
	switch {
	case t.Kind == ir.Float, t.Kind == ir.Half:
		infinity := &ir.Expr{Op: ir.OpLiteral, Type: ir.Float32, Text: "INFINITY"}
		if least {
			return ir.Unary("-", infinity)
		}
		return infinity
	case t.Kind == ir.Bool && !least:
		return ir.Number(1)
	case t.Kind == ir.Signed && least:
		return ir.Integer(t, math.MinInt64>>unused)
	case t.Kind == ir.Signed:
		return ir.Integer(t, math.MaxInt64>>unused)
	case least:
		return ir.Number(0)
	}
	return ir.Integer(t, int64(uint64(math.MaxUint64)>>unused))
}

// reduceAcrossTeams copies to a teams construct the reductions of the loops in body that are divided among its teams.
// Each team then reduces into a private copy of its own.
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
