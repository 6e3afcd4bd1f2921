package raise

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// pair is an integer of 128 bits as two ulongs.
type pair struct{ low, high *ir.Expr }

func ulong(n int64) *ir.Expr { return ir.Integer(ir.Ulong, n) }

func signOf(x *ir.Expr) *ir.Expr {
	return cast(ir.Binary(cast(x, ir.Long), ">>", ir.Number(63)), ir.Ulong)
}

// pairOf extends the integer v, of any width, to 128 bits.
func (f *frame) pairOf(v *llvm.Value, signed bool) pair {
	return f.extendToPair(f.value(v), v.Type, signed)
}

func (f *frame) extendToPair(x value, t *llvm.Type, signed bool) pair {
	if isWide(t) {
		return f.newPair(x[0], width(t.Bits-64).extended(x[1], signed))
	}
	low := f.let(cast(widthOf(t).extended(x[0], signed), ir.Ulong))
	if signed {
		return f.newPair(low, signOf(low))
	}
	return pair{low, ulong(0)}
}

func (f *frame) newPair(low, high *ir.Expr) pair {
	return pair{f.let(cast(low, ir.Ulong)), f.let(cast(high, ir.Ulong))}
}

// truncatePair returns the low bits of p as a value of an integer type.
func (f *frame) truncatePair(p pair, t *llvm.Type) value {
	if len(f.leaves(t)) == 1 {
		return value{f.let(widthOf(t).truncate(p.low))}
	}
	return value{f.let(cast(p.low, ir.Long)), f.let(width(t.Bits - 64).truncate(p.high))}
}

func (f *frame) wideOperation(i *llvm.Instruction) value {
	signed := i.Op == "ashr" || i.Op == "sdiv" || i.Op == "srem" || i.Op == "icmp" && i.Predicate[0] == 's'
	x, y := f.pairOf(i.Args[0], signed), f.pairOf(i.Args[1], signed)
	if i.Op == "icmp" {
		return value{f.let(comparePairs(x, i.Predicate, y))}
	}
	return f.truncatePair(f.applyToPairs(x, i.Op, y), i.Result.Type)
}

func (f *frame) applyToPairs(x pair, op string, y pair) (result pair) {
	switch operator := operators[op]; op {
	case "add":
		low := f.let(ir.Binary(x.low, "+", y.low))
		result = f.newPair(low, ir.Binary(ir.Binary(x.high, "+", y.high), "+", ir.Binary(low, "<", x.low)))
	case "sub":
		result = f.subtractPairs(x, y)
	case "mul":
		crossed := ir.Binary(ir.Binary(x.low, "*", y.high), "+", ir.Binary(x.high, "*", y.low))
		result = f.newPair(ir.Binary(x.low, "*", y.low), ir.Binary(ir.Builtin(ir.Ulong, "mul_hi", x.low, y.low), "+", crossed))
	case "shl", "lshr", "ashr":
		result = f.shiftPair(x, op, y.low)
	case "and", "or", "xor":
		result = f.newPair(ir.Binary(x.low, operator, y.low), ir.Binary(x.high, operator, y.high))
	default:
		result = f.dividePairs(x, y, op[0] == 's', operator == "%")
	}
	return result
}

// wideWithOverflow translates add, sub or mul with.overflow on integers of more than 64 bits. It returns the result and
// the overflow flag. Clang uses 65 bits for a builtin whose operands have 64 bits and differ in signedness.
func (f *frame) wideWithOverflow(op string, signed bool, i *llvm.Instruction) value {
	t, x, y := i.Args[0].Type, f.pairOf(i.Args[0], signed), f.pairOf(i.Args[1], signed)
	result := f.truncatePair(f.applyToPairs(x, op, y), t)
	z, zero, kind := f.extendToPair(result, t, signed), pair{ulong(0), ulong(0)}, map[bool]string{true: "s", false: "u"}[signed]
	isNegative := func(p pair) *ir.Expr { return comparePairs(p, kind+"lt", zero) }
	// Without overflow, the sign of y decides whether the result is less or greater than x.
	if op != "mul" {
		moved := comparePairs(z, kind+map[string]string{"add": "lt", "sub": "gt"}[op], x)
		return append(result, f.let(ir.Binary(moved, "!=", isNegative(y))))
	}
	undone := ir.Binary(comparePairs(x, "ne", zero), "&", comparePairs(f.applyToPairs(z, kind+"div", x), "ne", y))
	return append(result, f.let(or(undone, ir.Binary(ir.Binary(isNegative(x), "&", isNegative(y)), "&", isNegative(z)))))
}

func (f *frame) subtractPairs(x, y pair) pair {
	return f.newPair(ir.Binary(x.low, "-", y.low), ir.Binary(ir.Binary(x.high, "-", y.high), "-", ir.Binary(x.low, "<", y.low)))
}

func comparePairs(x pair, predicate string, y pair) *ir.Expr {
	const w = width(64)
	low := predicate
	if predicate[0] == 's' {
		low = "u" + predicate[1:]
	}
	return ir.Conditional(ir.Int, ir.Binary(x.high, "==", y.high),
		w.compare(x.low, low, y.low), w.compare(cast(x.high, ir.Long), predicate, cast(y.high, ir.Long)))
}

// shiftPair translates shl, lshr or ashr. It relies on OpenCL C taking the count of a shift modulo the operand's width.
func (f *frame) shiftPair(x pair, op string, count *ir.Expr) pair {
	isFar, rest := ir.Binary(count, ">=", ulong(64)), ir.Unary("~", count)
	choose := func(far, near *ir.Expr) *ir.Expr { return ir.Conditional(ir.Ulong, isFar, far, near) }
	if op == "shl" {
		low := f.let(ir.Binary(x.low, "<<", count))
		return f.newPair(choose(ulong(0), low), choose(low, or(ir.Binary(x.high, "<<", count), ir.Binary(shifted(x.low, -1), ">>", rest))))
	}
	high, fill := ir.Binary(x.high, ">>", count), ulong(0)
	if op == "ashr" {
		high, fill = cast(ir.Binary(cast(x.high, ir.Long), ">>", count), ir.Ulong), signOf(x.high)
	}
	high = f.let(high)
	return f.newPair(choose(high, or(ir.Binary(x.low, ">>", count), ir.Binary(shifted(x.high, 1), "<<", rest))), choose(fill, high))
}

// negateIf negates x if sign is all ones, and leaves it if sign is 0.
func (f *frame) negateIf(sign *ir.Expr, x pair) pair {
	sign = f.let(sign)
	return f.subtractPairs(f.newPair(ir.Binary(x.low, "^", sign), ir.Binary(x.high, "^", sign)), pair{sign, sign})
}

func (f *frame) dividePairs(x, y pair, signed, remainder bool) pair {
	if signed {
		sign := signOf(x.high)
		if !remainder {
			sign = ir.Binary(sign, "^", signOf(y.high))
		}
		return f.negateIf(sign, f.dividePairs(f.negateIf(signOf(x.high), x), f.negateIf(signOf(y.high), y), false, remainder))
	}
	word := func(index int64) *ir.Expr {
		if remainder {
			index += 2
		}
		return ir.Builtin(ir.Ulong, "tf_wide_divide", x.low, x.high, y.low, y.high, ir.Number(index))
	}
	return f.newPair(word(0), word(1))
}

func (f *frame) wideConversion(i *llvm.Instruction) value {
	to := i.Result.Type
	switch i.Op {
	case "trunc", "zext", "sext":
		return f.truncatePair(f.pairOf(i.Args[0], i.Op == "sext"), to)
	case "uitofp":
		return value{f.let(f.pairToFloating(f.pairOf(i.Args[0], false), to))}
	case "sitofp":
		x := f.pairOf(i.Args[0], true)
		size := f.let(widen(f.pairToFloating(f.negateIf(signOf(x.high), x), to)))
		return value{f.let(f.narrow(ir.Conditional(size.Type, signOf(x.high), ir.Unary("-", size), size), to))}
	case "fptosi", "fptoui":
		x := f.let(widen(f.scalar(i.Args[0])))
		size, unit := f.let(f.mathFunction("fabs", x)), floating(x.Type, 1<<64)
		high := f.let(f.mathFunction("trunc", ir.Binary(size, "/", unit)))
		whole := f.newPair(ir.Binary(size, "-", ir.Binary(high, "*", unit)), high)
		return f.truncatePair(f.negateIf(cast(ir.Unary("-", ir.Binary(x, "<", floating(x.Type, 0))), ir.Ulong), whole), to)
	case "inttoptr":
		return value{f.let(toPointer(f.value(i.Args[0])[0]))}
	}
	return f.truncatePair(f.newPair(f.scalar(i.Args[0]), ulong(0)), to)
}

// pairToFloating converts the unsigned number x to the floating type t. It converts the 64 most significant bits, with
// the lowest of them set if any dropped bit is set, and then scales. This sticky bit makes the result round as the
// whole number would.
func (f *frame) pairToFloating(x pair, t *llvm.Type) *ir.Expr {
	dropped := f.let(ir.Binary(ulong(64), "-", ir.Builtin(ir.Ulong, "clz", x.high)))
	kept := f.shiftPair(x, "lshr", dropped)
	inexact := comparePairs(f.shiftPair(kept, "shl", dropped), "ne", x)
	return f.narrow(f.mathFunction("ldexp", widen(f.narrow(or(kept.low, inexact), t)), cast(dropped, ir.Int)), t)
}
