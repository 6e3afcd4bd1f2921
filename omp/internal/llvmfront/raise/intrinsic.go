package raise

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// isOneOf reports whether a word is in a list with spaces between its words.
func isOneOf(word, list string) bool { return slices.Contains(strings.Fields(list), word) }

// intrinsic translates a call of llvm.name. Most are told apart by the first word of the name.
func (f *frame) intrinsic(name string, i *llvm.Instruction) value {
	family, rest, _ := strings.Cut(name, ".")
	switch {
	case isOneOf(family, "lifetime dbg assume donothing sideeffect prefetch stackrestore var pseudoprobe fake"),
		strings.HasPrefix(name, "experimental.noalias."), strings.HasPrefix(name, "invariant.end"):
		return nil
	// There is no stack to save. A variable-length array keeps its storage until its declaration runs again.
	case family == "stacksave", family == "invariant":
		return value{null()}
	case isOneOf(family, "expect launder strip ssa annotation ptr arithmetic canonicalize"):
		return f.value(i.Args[0])
	case isOneOf(family, "trap debugtrap ubsantrap"):
		f.fault("a trap was reached")
		return nil
	case isOneOf(family, "memcpy memmove memset"):
		f.memoryIntrinsic(family, i)
		return nil
	case strings.HasPrefix(name, "is.constant"):
		return value{ir.Number(0)}
	// The size is unknown, which is 0 if the second argument asks for a lower bound, and -1 otherwise.
	case family == "objectsize":
		return value{widthOf(i.Result.Type).constant(f.constantArgument(i.Args[1]) - 1)}
	case name == "get.rounding":
		return value{ir.Number(1)} // to nearest
	case family == "ptrmask":
		p := f.scalar(i.Args[0])
		return value{f.let(ir.Binary(p, "-", ir.Binary(toBits(p), "&", ir.Unary("~", f.scalar(i.Args[1])))))}
	case family == "threadlocal":
		f.fail("a device has no thread-local variables, such as %s", f.displayName(i.Args[0].Name))
	case strings.HasPrefix(family, "va_"):
		f.fail("a device cannot run a function with a variable number of arguments")
	case strings.HasPrefix(rest, "trampoline"):
		f.fail("a device cannot take the address of an internal procedure that uses variables of its host")
	}
	var result value
	if len(i.Args) > 0 && elementOf(i.Args[0].Type).Kind == llvm.Floating {
		result = f.floatingIntrinsic(family, i)
	} else if len(i.Args) > 0 && elementOf(i.Args[0].Type).Kind == llvm.Integer {
		result = f.integerIntrinsic(family, rest, i)
	}
	if result == nil {
		f.fail("a device cannot run LLVM's intrinsic llvm.%s", name)
	}
	return result
}

func (f *frame) memoryIntrinsic(family string, i *llvm.Instruction) {
	to, second := f.scalar(i.Args[0]), f.scalar(i.Args[1])
	size := cast(widthOf(i.Args[2].Type).unsigned(f.scalar(i.Args[2])), ir.Long)
	align := max(min(i.ArgumentAlign[0], i.ArgumentAlign[1]), 1)
	switch n, known := size.Constant(); {
	case family == "memset":
		f.do(ir.Builtin(bytePointer, "tf_fill", to, second, size))
	case family == "memcpy":
		f.copyBytes(to, second, size, align)
	case known && n > 0 && n <= maxAssignedBytes:
		between := addressOf(f.Temporary("moved", f.bytesType(n, min(align, n&-n))))
		f.copyBytes(between, second, size, align)
		f.copyBytes(to, between, size, align)
	default:
		f.do(ir.Builtin(bytePointer, "tf_move", to, second, size))
	}
}

// mathNames maps the intrinsics whose names differ from those in math.h to the C library's names.
var mathNames = map[string]string{
	"minnum": "fmin", "maxnum": "fmax", "minimum": "fminimum", "maximum": "fmaximum",
	"minimumnum": "fminimum_num", "maximumnum": "fmaximum_num", "powi": "__builtin_powi",
}

func (f *frame) floatingIntrinsic(family string, i *llvm.Instruction) value {
	t, result := elementOf(i.Args[0].Type), elementOf(i.Result.Type)
	each := func(apply func(x []*ir.Expr) *ir.Expr) value {
		return f.elementwise(i.Args, func(x []*ir.Expr) *ir.Expr {
			for k, arg := range i.Args {
				if isHalf(elementOf(arg.Type)) {
					x[k] = f.let(widen(x[k]))
				}
			}
			return apply(x)
		})
	}
	call := func(name string) value {
		return each(func(x []*ir.Expr) *ir.Expr { return f.narrow(f.mathFunction(name, x...), t) })
	}
	switch {
	case isWide(result):
		return nil
	case family == "fmuladd":
		return each(func(x []*ir.Expr) *ir.Expr { return f.narrow(ir.Binary(x[2], "+", ir.Binary(x[0], "*", x[1])), t) })
	case mathNames[family] != "":
		return call(mathNames[family])
	case isOneOf(family, "sqrt sin cos tan asin acos atan atan2 sinh cosh tanh pow exp exp2 exp10 log log2 log10 ldexp fma fabs "+
		"copysign floor ceil trunc rint nearbyint round roundeven"):
		return call(family)
	case isOneOf(family, "lround llround lrint llrint"):
		return each(func(x []*ir.Expr) *ir.Expr { return widthOf(result).truncate(f.mathFunction(family, x...)) })
	case family == "fptosi", family == "fptoui":
		return each(func(x []*ir.Expr) *ir.Expr { return widthOf(result).saturate(x[0], family == "fptosi") })
	case family == "is":
		return f.elementwise(i.Args[:1], func(x []*ir.Expr) *ir.Expr { return f.isInClass(x[0], t, f.constantArgument(i.Args[1])) })
	case family == "sincos":
		return slices.Concat(call("sin"), call("cos"))
	case family == "modf" && i.Args[0].Type.IsScalar() && !isHalf(t), family == "frexp" && i.Args[0].Type.IsScalar() && !isHalf(t):
		second := f.Temporary("part", f.typeOf(result.Fields[1]))
		first := f.let(f.mathFunction(family, f.scalar(i.Args[0]), ir.Address(second)))
		return value{first, f.let(second)}
	}
	return nil
}

// saturate converts a floating-point number to an integer of width w. It rounds toward zero, clamps the result to the
// integer's range, and converts NaN to 0.
func (w width) saturate(x *ir.Expr, signed bool) *ir.Expr {
	low, high, converted := 0.0, math.Ldexp(1, int(w)), w.truncate(ir.Cast(x, w.word()))
	least, greatest := w.limits(signed)
	if signed {
		low, high, converted = -high/2, high/2, w.truncate(ir.Cast(x, ir.Promote(w.held())))
	}
	below := ir.Conditional(w.held(), ir.Binary(x, "==", x), least, w.constant(0))
	above := ir.Conditional(w.held(), ir.Binary(x, "<", floating(x.Type, high)), converted, greatest)
	return ir.Conditional(w.held(), ir.Binary(x, ">", floating(x.Type, low)), above, below)
}

func (w width) limits(signed bool) (least, greatest *ir.Expr) {
	switch {
	case w == 1 && signed:
		return w.constant(1), w.constant(0)
	case w == 1:
		return w.constant(0), w.constant(1)
	case signed:
		return w.constant(-1 << (w - 1)), w.constant(1<<(w-1) - 1)
	}
	return w.constant(0), w.constant(-1)
}

// isInClass translates is.fpclass. Each class is a range of the number's bits, taken as an unsigned integer.
func (f *frame) isInClass(x *ir.Expr, t *llvm.Type, mask int64) *ir.Expr {
	w := widthOf(t)
	normal := int64(1) << map[width]int{16: 10, 32: 23, 64: 52}[w] // the bits of the least normal number
	sign := int64(1) << (w - 1)
	infinity := sign - normal
	bits := f.let(w.unsigned(toBits(x)))
	size := f.let(ir.Binary(bits, "&", ir.Integer(w.word(), sign-1)))
	var found *ir.Expr
	test := func(x *ir.Expr, first, last int64) {
		found = or(found, ir.Binary(ir.Binary(x, "-", cast(ulong(first), w.word())), "<=", ir.Integer(w.word(), last-first)))
	}
	for bit, nan := range [][2]int64{{infinity + 1, infinity + normal/2 - 1}, {infinity + normal/2, sign - 1}} { // signaling, quiet
		if mask>>bit&1 != 0 {
			test(size, nan[0], nan[1])
		}
	}
	for k, class := range [][2]int64{{0, 0}, {1, normal - 1}, {normal, infinity - 1}, {infinity, infinity}} {
		switch negative, positive := mask>>(5-k)&1 != 0, mask>>(6+k)&1 != 0; {
		case negative && positive:
			test(size, class[0], class[1])
		case negative:
			test(bits, sign|class[0], sign|class[1])
		case positive:
			test(bits, class[0], class[1])
		}
	}
	if found == nil {
		return ir.Number(0)
	}
	return found
}

func (f *frame) integerIntrinsic(family, rest string, i *llvm.Instruction) value {
	w := widthOf(i.Args[0].Type)
	if isOneOf(family, "sadd uadd ssub usub smul umul") {
		return f.overflowIntrinsic(family[1:], family[0] == 's', rest, i)
	}
	var apply func(x []*ir.Expr) *ir.Expr
	popcount := func(x *ir.Expr) *ir.Expr { return w.truncate(ir.Builtin(w.word(), "popcount", w.unsigned(x))) }
	switch family {
	case "smax", "umax", "smin", "umin":
		predicate := family[:1] + map[string]string{"max": "gt", "min": "lt"}[family[1:]]
		apply = func(x []*ir.Expr) *ir.Expr {
			return ir.Conditional(w.held(), w.compare(x[0], predicate, x[1]), x[0], x[1])
		}
	case "scmp", "ucmp":
		apply = func(x []*ir.Expr) *ir.Expr {
			return cast(ir.Binary(w.compare(x[0], family[:1]+"gt", x[1]), "-", w.compare(x[0], family[:1]+"lt", x[1])), widthOf(i.Result.Type).held())
		}
	case "abs":
		apply = func(x []*ir.Expr) *ir.Expr {
			return ir.Conditional(w.held(), ir.Binary(x[0], "<", ir.Number(0)), w.apply(w.constant(0), "sub", x[0], false), x[0])
		}
	case "ctpop":
		apply = func(x []*ir.Expr) *ir.Expr { return popcount(x[0]) }
	case "cttz":
		apply = func(x []*ir.Expr) *ir.Expr {
			return popcount(w.truncate(ir.Binary(ir.Unary("~", x[0]), "&", wrapping(x[0], "-", w.constant(1)))))
		}
	case "ctlz":
		apply = func(x []*ir.Expr) *ir.Expr {
			return w.truncate(ir.Sub(ir.Builtin(w.word(), "clz", w.unsigned(x[0])), ir.Number(8*w.word().Size-int64(w))))
		}
	case "bswap", "bitreverse":
		apply = func(x []*ir.Expr) *ir.Expr {
			size := 8 * w.word().Size
			return w.truncate(shifted(libc.Call(f, "__builtin_"+family+strconv.FormatInt(size, 10), []*ir.Expr{w.unsigned(x[0])}), int64(w)-size))
		}
	case "fshl", "fshr":
		apply = func(x []*ir.Expr) *ir.Expr { return f.funnelShift(w, x, family == "fshl") }
	default:
		return nil
	}
	return f.elementwise(i.Args, apply)
}

// funnelShift translates fshl and fshr, which shift the concatenation of x[0] and x[1] by x[2]. The complementary
// shift, by w - count, is done in two steps, since a single shift by the whole width would not give 0.
func (f *frame) funnelShift(w width, x []*ir.Expr, left bool) *ir.Expr {
	high, low := w.unsigned(x[0]), w.unsigned(x[1])
	count := f.let(ir.Binary(w.unsigned(x[2]), "%", ir.Number(int64(w))))
	rest := ir.Binary(ir.Number(int64(w)-1), "-", count)
	if left {
		return w.truncate(or(ir.Binary(high, "<<", count), ir.Binary(shifted(low, -1), ">>", rest)))
	}
	return w.truncate(or(ir.Binary(shifted(high, 1), "<<", rest), ir.Binary(low, ">>", count)))
}

// overflowIntrinsic translates the forms with.overflow and sat of add, sub and mul.
func (f *frame) overflowIntrinsic(op string, signed bool, form string, i *llvm.Instruction) value {
	w := widthOf(i.Args[0].Type)
	if strings.HasPrefix(form, "with.overflow") && isWide(i.Args[0].Type) {
		return f.wideWithOverflow(op, signed, i)
	}
	if strings.HasPrefix(form, "with.overflow") {
		return slices.Concat(
			f.elementwise(i.Args, func(x []*ir.Expr) *ir.Expr { return w.apply(x[0], op, x[1], false) }),
			f.elementwise(i.Args, func(x []*ir.Expr) *ir.Expr { return f.overflows(w, x[0], op, x[1], signed) }))
	}
	if !strings.HasPrefix(form, "sat") {
		return nil
	}
	return f.elementwise(i.Args, func(x []*ir.Expr) *ir.Expr {
		least, limit := w.limits(signed)
		if signed {
			limit = ir.Conditional(w.held(), ir.Binary(w.signed(x[0]), "<", ir.Number(0)), least, limit)
		} else if op == "sub" {
			limit = least
		}
		return ir.Conditional(w.held(), f.overflows(w, x[0], op, x[1], signed), limit, w.apply(x[0], op, x[1], false))
	})
}

func (f *frame) overflows(w width, x *ir.Expr, op string, y *ir.Expr, signed bool) *ir.Expr {
	result := f.let(w.apply(x, op, y, false))
	long := func(x *ir.Expr) *ir.Expr { return cast(w.extended(x, signed), ir.Long) }
	differ := func(a, b *ir.Expr) *ir.Expr { return ir.Binary(ir.Binary(a, "^", b), "<", ir.Number(0)) } // in their signs
	switch {
	case w <= 32:
		return ir.Binary(wrapping(long(x), operators[op], long(y)), "!=", long(result))
	case op == "mul" && w < 64:
		return or(f.overflows(64, long(x), op, long(y), signed), ir.Binary(wrapping(long(x), "*", long(y)), "!=", long(result)))
	case op == "mul" && signed:
		return ir.Binary(ir.Builtin(ir.Long, "mul_hi", x, y), "!=", shifted(result, -63))
	case op == "mul":
		return ir.Binary(ir.Builtin(ir.Ulong, "mul_hi", w.unsigned(x), w.unsigned(y)), "!=", ulong(0))
	case op == "add" && signed:
		return ir.Binary(differ(x, result), "&", differ(y, result))
	case signed:
		return ir.Binary(differ(x, result), "&", differ(x, y))
	case op == "add":
		return w.compare(result, "ult", x)
	}
	return w.compare(x, "ult", y)
}
