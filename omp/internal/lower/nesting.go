package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// maxNesting is well below the 256 levels of brackets that Clang allows, since later passes add some.
const maxNesting = 64

// limitNesting moves the inner parts of very deep expressions into temporaries. Generated code has such expressions. A
// long flat sum also becomes deep if each addition turns into a call or a cast, as for complex numbers or with -fwrapv.
func limitNesting(l *lowering) {
	for _, f := range l.functions() {
		c := cuts{}
		ir.Visitor{Stmt: func(s *ir.Stmt) {
			c.depth(s.Expr)
			c.depth(s.Post)
		}}.Stmts(f.Body...)
		if len(c) > 0 {
			f.Body = l.hoist(f.Body, func(e *ir.Expr) bool { return c[e] })
		}
	}
}

// cuts is the set of subexpressions that must be moved into temporaries.
type cuts map[*ir.Expr]bool

// depth adds to c the cuts that e needs, and returns how many levels of brackets remain in e. e may be nil.
func (c cuts) depth(e *ir.Expr) (depth int) {
	if e == nil {
		return 0
	}
	for i, arg := range e.Args {
		inner := c.depth(arg)
		if !continuesChain(e, i) {
			inner++
		}
		depth = max(depth, inner)
	}
	if depth < maxNesting || e.IsLvalue() || e.Type.Kind == ir.Void || e.Type.Kind == ir.Array || isComma(e) || isReserve(e) {
		return depth
	}
	c[e] = true
	return 0
}

// continuesChain reports whether an operand is the rest of a chain such as a + b + c, which needs no brackets.
func continuesChain(e *ir.Expr, operand int) bool {
	arg := e.Args[operand]
	return arg.Op == e.Op && arg.Text == e.Text && (e.Op == ir.OpBinary && operand == 0 || e.Op == ir.OpConditional && operand == 2)
}
