package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// wrapArithmetic computes in unsigned types the signed operations that must wrap around. Drivers have no option for it.
//
//	a + b    →    (int)((uint)a + (uint)b)
//	a *= b   →    a *= (uint)b
//	a++      →    (int)((a += 1U) - 1U)
func wrapArithmetic(l *lowering) {
	for _, f := range l.functions() {
		ir.ReplaceExprs(f.Body, wrapped)
	}
}

func wrapped(e *ir.Expr) *ir.Expr {
	if !e.Wraps {
		return e
	}
	plain := *e
	plain.Wraps = false
	x, y := e.Args[0], e.Args[len(e.Args)-1]
	if !x.Type.IsInteger() || !y.Type.IsInteger() {
		return &plain
	}
	common := ir.Common(x.Type, y.Type)
	if operator := e.Text[0]; common.Kind != ir.Signed || operator != '+' && operator != '-' && operator != '*' {
		return &plain // of the other operators only a shift can overflow, and OpenCL C defines its result
	}
	t := unsigned(common.Size)
	switch {
	case e.Op == ir.OpUnary:
		return ir.Cast(ir.Unary(e.Text, ir.Cast(x, t)), e.Type)
	case e.Op == ir.OpBinary:
		return ir.Cast(ir.Binary(ir.Cast(x, t), e.Text, ir.Cast(y, t)), e.Type)
	case e.Op == ir.OpAssign:
		return ir.Update(x, e.Text, ir.Cast(y, t))
	case x.Type.Size < ir.Int.Size: // x is promoted to int, so the operation cannot overflow
		return &plain
	case e.Text == "++":
		return ir.Cast(ir.Binary(ir.Update(x, "+=", ir.Integer(t, 1)), "-", ir.Integer(t, 1)), e.Type)
	}
	return ir.Cast(ir.Binary(ir.Update(x, "-=", ir.Integer(t, 1)), "+", ir.Integer(t, 1)), e.Type)
}
