package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// level is one loop of a nest, whose iteration n has the value lower + step*n.
type level struct {
	name               string
	counter            *ir.Expr
	lower, step, count *ir.Expr
	// wide marks a 64-bit counter. The distance between its bounds may overflow a long.
	wide bool
}

func (l level) valueAt(n *ir.Expr) *ir.Expr {
	switch {
	case n.Is(0):
		return l.lower
	case l.wide && !l.lower.Is(0):
		return long(ir.Add(ir.Cast(l.lower, ir.Ulong), ir.Mul(ir.Cast(n, ir.Ulong), l.step)))
	}
	return ir.Add(l.lower, ir.Mul(n, l.step))
}

// bounds evaluates one loop's bounds.
func (x expander) bounds(out *code, from *ir.Level) level {
	t, name := from.Var.Type, from.Var.Name
	l := level{name: name, wide: t.IsInteger() && t.Size == ir.Long.Size}
	l.lower = x.hold(out, name+"_first", ir.Cast(x.expr(from.Lower), t))

	step := x.expr(from.Step)
	if from.Count != nil {
		l.step = x.hold(out, name+"_step", ir.Cast(step, &ir.Type{Kind: ir.Signed, Size: t.Size, Align: t.Align}))
		l.count = x.hold(out, name+"_count", greatest(x.expr(from.Count), zero()))
		return l
	}
	if from.Down && t.IsInteger() && !l.wide { // i += -1U counts down by one
		step = ir.Unary("-", long(ir.Cast(ir.Unary("-", long(step)), ir.Uint)))
	}
	l.step = x.hold(out, name+"_step", step)
	stride := l.step
	if from.Down {
		stride = x.hold(out, name+"_stride", ir.Unary("-", l.step))
	}
	if n, fixed := stride.Constant(); !fixed || n == 0 {
		stride = greatest(stride, one()) // a loop without iterations may have any step
	}

	bound := x.expr(from.Bound)
	if t.IsInteger() {
		if compared := ir.Common(t, bound.Type); t.Kind == ir.Unsigned && compared.Kind == ir.Unsigned {
			bound = ir.Cast(bound, compared)
		}
		bound = long(bound)
	}
	if l.wide {
		bound = x.hold(out, name+"_bound", bound)
	}
	low, high := l.lower, bound
	if from.Down {
		low, high = high, low
	}
	if l.wide {
		l.count = x.hold(out, name+"_count", wideCount(ir.Cast(low, t), ir.Cast(high, t), stride, from.Inclusive))
	} else {
		l.count = x.hold(out, name+"_count", narrowCount(ir.Sub(high, low), stride, from.Inclusive))
	}
	return l
}

// narrowCount returns the trip count of a loop whose bounds are the given distance apart. The distance may be negative,
// but must be far from overflowing a long.
func narrowCount(distance, stride *ir.Expr, inclusive bool) *ir.Expr {
	if inclusive {
		distance = ir.Add(distance, one())
	}
	if !stride.Is(1) {
		distance = ir.Binary(ir.Add(distance, ir.Sub(stride, one())), "/", stride)
	}
	return greatest(distance, zero())
}

// wideCount returns the trip count of a loop with a 64-bit counter. To avoid overflow, it compares the bounds in their
// own type and subtracts them as unsigned numbers.
func wideCount(low, high, stride *ir.Expr, inclusive bool) *ir.Expr {
	runs, distance := ir.Binary(low, "<=", high), ir.Binary(ir.Cast(high, ir.Ulong), "-", ir.Cast(low, ir.Ulong))
	if !inclusive {
		runs, distance = ir.Binary(low, "<", high), ir.Sub(distance, one())
	}
	if !stride.Is(1) {
		distance = ir.Binary(distance, "/", stride)
	}
	return ir.Conditional(ir.Long, runs, long(ir.Add(distance, one())), zero())
}
