package offload

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// mayWrite reports whether a program might change the memory of a capture or, if capture is nil, the memory of a
// symbol. Writes through pointers that are stored in that memory do not count. When in doubt, it reports true.
func mayWrite(p *ir.Program, capture *ir.Capture, symbol string) bool {
	f := followAddress(p, capture, symbol)
	// The analysis does not know which function an indirect call or a variant reaches, so it cannot track an address
	// that such a call returns.
	if f.escapes || len(f.results) > 0 && len(p.Indirect)+len(p.Variants) > 0 {
		return true
	}
	for v := range f.pointers {
		if !holdsAddresses(v.Type) {
			return true
		}
	}
	writes := func(body []*ir.Stmt) bool {
		return ir.AnyExpr(body, f.mayWriteIn) || ir.AnyStmt(body, f.constructMayWrite)
	}
	for _, function := range p.Funcs {
		if writes(function.Body) {
			return true
		}
	}
	return writes(p.Region.Body)
}

func holdsAddresses(t *ir.Type) bool { return t.Kind == ir.Pointer || isWord(t) }

// mayWriteIn reports whether e itself, not counting its operands, may store to the memory. It also reports true if e
// uses the memory's address in a way that the analysis cannot track.
func (f *flow) mayWriteIn(e *ir.Expr) bool {
	switch e.Op {
	case ir.OpAssign, ir.OpPostfix:
		return f.mayBeTarget(e.Args[0])
	case ir.OpAddress, ir.OpDecay:
		return !f.liesInside(e.Args[0]) && f.mayBeTarget(e.Args[0])
	case ir.OpIndex:
		return f.leads(e.Args[1])
	case ir.OpCast:
		return !holdsAddresses(e.Type) && e.Type.Kind != ir.Void && f.leads(e.Args[0])
	}
	return false
}

// mayBeTarget is like liesInside, but is also conservative for an lvalue whose form liesInside does not know.
func (f *flow) mayBeTarget(place *ir.Expr) bool {
	switch place.Op {
	case ir.OpMember:
		return f.mayBeTarget(place.Args[0])
	case ir.OpVar, ir.OpDeref, ir.OpIndex:
		return f.liesInside(place)
	}
	return place.Any(func(e *ir.Expr) bool { return f.liesInside(e) || f.leads(e) })
}

// constructMayWrite covers the stores that a directive implies, which no expression shows.
func (f *flow) constructMayWrite(s *ir.Stmt) bool {
	c := s.Construct
	if c == nil {
		return false
	}
	concerns := func(v *ir.Var) bool { return f.pointers[v] || f.liesInside(ir.Ref(v)) }
	names := func(e *ir.Expr) bool { return e.Op == ir.OpVar && concerns(e.Var) }
	for _, d := range c.Data {
		// The analysis does not look inside a reducer, so any use of the memory there counts as a write.
		if d.WritesOriginal() && concerns(d.Var) || f.leads(d.Start) || d.Reducer != nil && ir.AnyExpr(slices.Concat(d.Reducer.Init, d.Reducer.Combine), names) {
			return true
		}
	}
	return c.Nest != nil && slices.ContainsFunc(c.Nest.Levels, func(l *ir.Level) bool { return concerns(l.Var) || f.leads(l.Lower) })
}
