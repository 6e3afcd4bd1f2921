package semantics

// This file applies C's operators to constants. Each function returns nil where the result is not constant.

import (
	"cmp"
	"math"
	"math/big"
	"slices"
)

func isComparison(op string) bool {
	return slices.Contains([]string{"<", ">", "<=", ">=", "==", "!="}, op)
}

// compared returns the result of the comparison op, given order, which is negative, zero or positive as from
// cmp.Compare.
func compared(op string, order int) *Constant {
	holds := map[string]bool{"<": order < 0, ">": order > 0, "<=": order <= 0, ">=": order >= 0, "==": order == 0, "!=": order != 0}
	return truthValue(holds[op], intType)
}

// fold applies an operator to two numbers of one type. The count of a shift may have another.
func fold(x Constant, op string, y Constant) *Constant {
	switch {
	case x.isInteger():
		return foldIntegers(x, op, y)
	case x.Type.Kind == Complex:
		return foldComplex(x, op, y)
	}
	return foldFloats(x, op, y)
}

func foldIntegers(x Constant, op string, y Constant) *Constant {
	t, a, b := x.Type, x.Int, y.Int
	if x.Base != nil || y.Base != nil {
		return foldAddresses(x, op, y)
	}
	var n int64
	switch op {
	case "+":
		n = a + b
	case "-":
		n = a - b
	case "*":
		n = a * b
	case "&":
		n = a & b
	case "|":
		n = a | b
	case "^":
		n = a ^ b
	case "/", "%":
		if b == 0 {
			return nil
		}
		if n = a / b; !t.Signed {
			n = int64(uint64(a) / uint64(b))
		}
		if op == "%" {
			n = a - n*b
		}
	case "<<", ">>":
		if b < 0 || b >= t.precision() {
			return nil
		}
		n = shift(a, op, b, t.Signed)
	default:
		if t.Signed {
			return compared(op, cmp.Compare(a, b))
		}
		return compared(op, cmp.Compare(uint64(a), uint64(b)))
	}
	return &Constant{Type: t, Int: truncate(n, t)}
}

func shift(n int64, op string, count int64, signed bool) int64 {
	switch {
	case op == "<<":
		return n << count
	case signed:
		return n >> count
	}
	return int64(uint64(n) >> count)
}

func foldAddresses(x Constant, op string, y Constant) *Constant {
	switch {
	case op == "+" && (x.Base == nil || y.Base == nil):
		return &Constant{Type: x.Type, Int: x.Int + y.Int, Base: cmp.Or(x.Base, y.Base)}
	case op == "-" && y.Base == nil:
		return &Constant{Type: x.Type, Int: x.Int - y.Int, Base: x.Base}
	case x.Base != nil && y.Base != nil && x.Base.Decl != nil && x.Base.Decl == y.Base.Decl && (op == "-" || isComparison(op)):
		x.Base, y.Base = nil, nil
		return foldIntegers(x, op, y)
	}
	return nil
}

func foldFloats(x Constant, op string, y Constant) *Constant {
	a, b := x.Real, y.Real
	exact := x.wide != nil && y.wide != nil
	switch {
	case isComparison(op) && (math.IsNaN(a) || math.IsNaN(b)):
		return truthValue(op == "!=", intType)
	case isComparison(op) && exact:
		return compared(op, x.wide.Cmp(y.wide))
	case isComparison(op):
		return compared(op, cmp.Compare(a, b))
	case exact && (op != "/" || y.wide.Sign() != 0):
		apply := map[string]func(z, x, y *big.Float) *big.Float{
			"+": (*big.Float).Add, "-": (*big.Float).Sub, "*": (*big.Float).Mul, "/": (*big.Float).Quo,
		}[op]
		if apply == nil {
			return nil
		}
		return Constant{Type: x.Type, wide: apply(new(big.Float), x.wide, y.wide)}.convert(x.Type)
	}
	// Computing in double and then rounding to float gives the correct float: a double has so many more bits that
	// rounding twice cannot change the result.
	result, known := map[string]float64{"+": a + b, "-": a - b, "*": a * b, "/": a / b}[op]
	if !known {
		return nil
	}
	return Constant{Type: doubleType, Real: result}.convert(x.Type)
}

func foldComplex(x Constant, op string, y Constant) *Constant {
	a, b := complex(x.Real, x.Imaginary), complex(y.Real, y.Imaginary)
	if op == "==" || op == "!=" {
		return truthValue((a == b) == (op == "=="), intType)
	}
	result, known := map[string]complex128{"+": a + b, "-": a - b, "*": a * b, "/": a / b}[op]
	if !known || op == "/" && x.Type.Elem.IsInteger() {
		return nil
	}
	return Constant{Type: complexOf(doubleType), Real: real(result), Imaginary: imag(result)}.convert(x.Type)
}

func foldUnary(op string, x Constant) *Constant {
	switch {
	case op == "+":
	case x.Base != nil:
		return nil
	case x.isInteger() && op == "-":
		x.Int = truncate(-x.Int, x.Type)
	case x.isInteger():
		x.Int = truncate(^x.Int, x.Type)
	case op == "~":
		x.Imaginary = -x.Imaginary
	default:
		x.Real, x.Imaginary = -x.Real, -x.Imaginary
		if x.wide != nil {
			x.wide = new(big.Float).Neg(x.wide)
		}
	}
	return &x
}
