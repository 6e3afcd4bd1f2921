package lower

import (
	"math"
	"slices"
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// fitFloats gives the same results as C on a device that lacks doubles or exact division, where that can be done.
func fitFloats(l *lowering) {
	for _, f := range l.functions() {
		if l.kernel.NoDouble {
			narrowDoubles(f)
		}
		if l.kernel.InexactDivision && !l.kernel.Math.Fast {
			l.divideExactly(f)
		}
	}
}

func isFloat(t *ir.Type) bool  { return t.Kind == ir.Float && t.Size == ir.Float32.Size }
func isDouble(t *ir.Type) bool { return t.Kind == ir.Float && t.Size > ir.Float32.Size }

// narrowDoubles removes double arithmetic that only a constant has introduced, as in x *= 0.5. That is exact: a single
// operation on two floats gives the same float whether it is computed in float, or in double and then rounded.
func narrowDoubles(f *ir.Func) {
	ir.ReplaceExprs(f.Body, func(e *ir.Expr) *ir.Expr {
		args := slices.Clone(e.Args)
		switch {
		case e.Op == ir.OpCast && isFloat(e.Type), e.Op == ir.OpAssign && e.Text == "=" && isFloat(e.Type):
			args[len(args)-1] = roundedToFloat(args[len(args)-1])
		case e.Op == ir.OpCall:
			for i, p := range e.Callee.Params {
				if isFloat(p.Type) {
					args[i] = roundedToFloat(args[i])
				}
			}
		case e.Op == ir.OpAssign && isFloat(e.Type), e.Op == ir.OpBinary && e.Type.IsInteger() && e.Text != ",":
			if x, y := asFloat(args[0]), asFloat(args[1]); x != nil && y != nil && (isDouble(args[0].Type) || isDouble(args[1].Type)) {
				args = []*ir.Expr{x, y}
			}
		}
		return e.With(args...)
	})
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Expr != nil && (s.Kind == ir.Declare && isFloat(s.Var.Type) || s.Kind == ir.Return && isFloat(f.Result)) {
			s.Expr = roundedToFloat(s.Expr)
		}
	}}.Stmts(f.Body...)
}

// literalValue returns the value of a literal, which may have a sign.
func literalValue(e *ir.Expr) (value float64, ok bool) {
	if e.Op == ir.OpUnary && e.Text == "-" && e.Type.Kind == ir.Float {
		value, ok = literalValue(e.Args[0])
		return -value, ok
	}
	value, err := strconv.ParseFloat(e.Text, 64)
	return value, e.Op == ir.OpLiteral && err == nil && math.Abs(value) <= math.MaxFloat32
}

func floatLiteral(value float64) *ir.Expr {
	return &ir.Expr{Op: ir.OpLiteral, Type: ir.Float32, Text: strconv.FormatFloat(float64(float32(value)), 'x', -1, 32)}
}

// asFloat returns a float that has exactly the value of e, or nil.
func asFloat(e *ir.Expr) *ir.Expr {
	switch value, isLiteral := literalValue(e); {
	case isFloat(e.Type):
		return e
	case isLiteral && e.Type.Kind != ir.Unsigned && float64(float32(value)) == value:
		return floatLiteral(value)
	case e.Op == ir.OpCast && isDouble(e.Type):
		return asFloat(e.Args[0])
	}
	return nil
}

// roundedToFloat returns an expression that gives the same float as e does, if possible without a double.
func roundedToFloat(e *ir.Expr) *ir.Expr {
	switch value, isLiteral := literalValue(e); {
	case !isDouble(e.Type):
	case isLiteral:
		return floatLiteral(value)
	case asFloat(e) != nil:
		return asFloat(e)
	case e.Op == ir.OpBinary && slices.Contains([]string{"+", "-", "*", "/"}, e.Text) && asFloat(e.Args[0]) != nil && asFloat(e.Args[1]) != nil:
		return ir.Binary(asFloat(e.Args[0]), e.Text, asFloat(e.Args[1]))
	case isBuiltin(e, "sqrt") || isBuiltin(e, "fabs"):
		if x := asFloat(e.Args[0]); x != nil {
			return ir.Builtin(ir.Float32, e.Text, x)
		}
	}
	return e
}

// divideExactly has the device library compute the quotients and square roots of floats.
func (l *lowering) divideExactly(f *ir.Func) {
	divides := func(e *ir.Expr) bool {
		return e != nil && (e.Op == ir.OpBinary && e.Text == "/" || e.Op == ir.OpAssign && e.Text == "/=") && isFloat(ir.Common(e.Args[0].Type, e.Args[1].Type))
	}
	// x /= y becomes x = quotient(x, y), which mentions x twice. If x has side effects, its address is computed first.
	hasBusyTarget := func(e *ir.Expr) bool { return divides(e) && e.Op == ir.OpAssign && e.Args[0].HasEffects() }
	f.Body = replaceStatements(l.hoist(f.Body, hasBusyTarget), func(out *code, s *ir.Stmt) {
		if e := s.Expr; hasBusyTarget(e) {
			address := ir.Address(e.Args[0])
			s.Expr = e.With(ir.Deref(l.temporary(out, "target", address.Type, address)), e.Args[1])
		}
		out.add(s)
	})
	ir.ReplaceExprs(f.Body, func(e *ir.Expr) *ir.Expr {
		switch {
		case isBuiltin(e, "sqrt") && isFloat(e.Type):
			return ir.Builtin(e.Type, "tf_exact_root", e.Args...)
		case !divides(e):
			return e
		}
		quotient := ir.Builtin(ir.Float32, "tf_exact_quotient", e.Args...)
		if e.Op == ir.OpAssign {
			return ir.Assign(e.Args[0], quotient)
		}
		return quotient
	})
}
