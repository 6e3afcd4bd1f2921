package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// values maps each variable that is never reassigned to its possible initial values. A function's parameter has one
// value for each call.
type values map[*ir.Var][]*ir.Expr

// estimate is what the host knows of an integer that the device will compute.
type estimate struct {
	low, high int64 // the range of the values that the host can compute
	known     bool  // at least one possible value can be computed, so low and high are valid
	open      bool  // at least one possible value cannot be computed by the host
}

func exactly(n int64) estimate { return estimate{low: n, high: n, known: true} }

var unknown = estimate{open: true}

// or returns the estimate of an integer that may be either e or f.
func (e estimate) or(f estimate) estimate {
	if !e.known {
		e.low, e.high = f.low, f.high
	} else if f.known {
		e.low, e.high = min(e.low, f.low), max(e.high, f.high)
	}
	e.known, e.open = e.known || f.known, e.open || f.open
	return e
}

// most returns the greatest value to expect, with a guess for those that the host cannot compute.
func (e estimate) most(guess int64) int64 {
	if e.open || !e.known {
		e = e.or(exactly(guess))
	}
	return e.high
}

// certain returns the greatest possible value, and reports whether the host could compute all the possible values.
func (e estimate) certain() (int64, bool) { return e.high, e.known && !e.open }

// constant computes an integer that depends on no variable. The expression may be nil.
func constant(e *ir.Expr) (int64, bool) {
	n := estimateOf(e, func(*ir.Var) estimate { return unknown })
	return n.high, n.known
}

// estimateOf estimates an integer expression by evaluating it at the ends of its operands' ranges. The true value may
// lie outside the result. An underestimated size is still safe, because the kernel checks that its data fits.
func estimateOf(e *ir.Expr, variable func(*ir.Var) estimate) estimate {
	if e == nil || !e.Type.IsInteger() {
		return unknown
	}
	if n, ok := e.Constant(); ok {
		return exactly(n)
	}
	if e.Op == ir.OpVar {
		return variable(e.Var)
	}
	if e.Op == ir.OpConditional {
		return estimateChoice(e, variable)
	}
	if len(e.Args) == 0 || len(e.Args) > 2 {
		return unknown
	}
	x, y := estimateOf(e.Args[0], variable), exactly(0)
	if len(e.Args) == 2 && x.known {
		y = estimateOf(e.Args[1], variable)
	}
	if !x.known || !y.known {
		return unknown
	}
	result := estimate{open: x.open || y.open}
	for _, ends := range [][2]int64{{x.low, y.low}, {x.low, y.high}, {x.high, y.low}, {x.high, y.high}} {
		result = result.or(compute(e, ends[0], ends[1]))
	}
	return result
}

func estimateChoice(e *ir.Expr, variable func(*ir.Var) estimate) estimate {
	condition := estimateOf(e.Args[0], variable)
	if !condition.known || condition.open || condition.low != condition.high {
		return unknown
	}
	chosen := e.Args[1]
	if condition.high == 0 {
		chosen = e.Args[2]
	}
	return estimateOf(ir.Cast(chosen, e.Type), variable)
}

// compare evaluates a comparison. It gives up if an operand is negative and the comparison is unsigned, since C would
// convert that operand to a large number.
func compare(e *ir.Expr, x, y int64) estimate {
	var holds bool
	switch e.Text {
	case "<", ">=":
		holds = (x < y) == (e.Text == "<")
	case ">", "<=":
		holds = (x > y) == (e.Text == ">")
	case "==", "!=":
		holds = (x == y) == (e.Text == "==")
	default:
		return unknown
	}
	switch {
	case min(x, y) < 0 && ir.Common(e.Args[0].Type, e.Args[1].Type).Kind != ir.Signed:
		return unknown
	case holds:
		return exactly(1)
	}
	return exactly(0)
}

// compute applies the operation of e to the values of its operands.
func compute(e *ir.Expr, x, y int64) estimate {
	var n int64
	switch operation := e.Text; {
	case e.Op == ir.OpCast:
		n = x
	case e.Op == ir.OpUnary && operation == "-":
		n = -x
	case isBuiltin(e, "max") && e.Type.Kind == ir.Signed:
		n = max(x, y)
	case isBuiltin(e, "min") && e.Type.Kind == ir.Signed:
		n = min(x, y)
	case e.Op != ir.OpBinary:
		return unknown
	case operation == "+":
		n = x + y
	case operation == "-":
		n = x - y
	case operation == "*":
		n = x * y
	case operation == "/" && x >= 0 && y > 0:
		n = x / y
	case operation == "<<" && y >= 0:
		n = x << y
	case operation == ">>" && x >= 0 && y >= 0:
		n = x >> y
	case operation == "&":
		n = x & y
	case operation == "&&" && x|y <= 1 && x|y >= 0:
		n = x & y
	default:
		return compare(e, x, y)
	}
	return exactly(ir.Truncate(n, e.Type))
}

// estimator computes integers for one launch.
type estimator struct {
	kernel  *Kernel
	capture func(index int) int64
	known   map[*ir.Var]estimate
}

func (h *estimator) of(e *ir.Expr) estimate { return estimateOf(e, h.variable) }

func (h *estimator) variable(v *ir.Var) estimate {
	if h.known == nil {
		h.known = map[*ir.Var]estimate{}
		for _, p := range h.kernel.Params {
			if p.Source == CaptureValue && p.Var.Type.IsInteger() {
				h.known[p.Var] = exactly(h.capture(p.Index))
			}
		}
	}
	if result, ok := h.known[v]; ok {
		return result
	}
	h.known[v] = unknown // for a parameter whose value depends on itself through recursion
	result := estimate{open: len(h.kernel.values[v]) == 0}
	for _, value := range h.kernel.values[v] {
		result = result.or(h.of(ir.Cast(value, v.Type)))
	}
	h.known[v] = result
	return result
}
