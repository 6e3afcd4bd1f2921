package raise

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// width is the number of bits of an integer type, up to 64.
type width int64

func widthOf(t *llvm.Type) width { return width(elementOf(t).Bits) }

// held returns the type in which an integer of this width is held; see value.
func (w width) held() *ir.Type { return integerType(int64(w)) }

// word returns the unsigned type in which C computes with an integer of this width, after integer promotion.
func (w width) word() *ir.Type { return unsignedType(ir.Promote(w.held()).Size) }

// isExact reports whether C has a type of this width.
func (w width) isExact() bool { return int64(w) == 8*w.held().Size }

func (w width) constant(n int64) *ir.Expr { return ir.Integer(w.held(), n) }

// unsigned returns x zero-extended to the type w.word().
func (w width) unsigned(x *ir.Expr) *ir.Expr {
	switch {
	case w == 1:
		return cast(x, w.word())
	case w.isExact():
		return cast(cast(x, unsignedType(w.held().Size)), w.word())
	}
	return ir.Binary(cast(x, w.word()), "&", ir.Integer(w.word(), 1<<w-1))
}

// signed returns x as a signed number. Only an i1 needs converting: it is held as 0 or 1, but true is -1 when signed.
func (w width) signed(x *ir.Expr) *ir.Expr {
	if w == 1 {
		return ir.Unary("-", x)
	}
	return x
}

func (w width) extended(x *ir.Expr, signed bool) *ir.Expr {
	if signed {
		return w.signed(x)
	}
	return w.unsigned(x)
}

// truncate returns the low w bits of any integer x, in the representation that the type value describes.
func (w width) truncate(x *ir.Expr) *ir.Expr {
	switch {
	case w == 1:
		return ir.Binary(cast(x, ir.Int), "&", ir.Number(1))
	case w.isExact():
		return cast(x, w.held())
	}
	spare := ir.Number(8*w.word().Size - int64(w))
	return cast(ir.Binary(cast(ir.Binary(cast(x, w.word()), "<<", spare), ir.Promote(w.held())), ">>", spare), w.held())
}

func wrapping(x *ir.Expr, operator string, y *ir.Expr) *ir.Expr {
	e := ir.Binary(x, operator, y)
	e.Wraps = e.Type.Kind == ir.Signed
	return e
}

var operators = map[string]string{
	"add": "+", "sub": "-", "mul": "*", "sdiv": "/", "udiv": "/", "srem": "%", "urem": "%",
	"shl": "<<", "lshr": ">>", "ashr": ">>", "and": "&", "or": "|", "xor": "^",
	"fadd": "+", "fsub": "-", "fmul": "*", "fdiv": "/",
	"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">=",
}

func (f *frame) integerOperation(i *llvm.Instruction) value {
	t := i.Args[0].Type
	if isWide(t) {
		return f.wideOperation(i)
	}
	return f.elementwise(i.Args, func(x []*ir.Expr) *ir.Expr {
		if i.Op == "icmp" {
			return widthOf(t).compare(x[0], i.Predicate, x[1])
		}
		return widthOf(t).apply(x[0], i.Op, x[1], i.Flags.Has("nsw"))
	})
}

// isAddress reports whether x is a pointer cast to a 64-bit integer.
func isAddress(x *ir.Expr) bool {
	return x.Op == ir.OpCast && x.Type.Size == 8 && x.Args[0].Type.Kind == ir.Pointer
}

// apply carries out one of LLVM's binary operations.
func (w width) apply(x *ir.Expr, op string, y *ir.Expr, neverOverflows bool) *ir.Expr {
	operator := operators[op]
	switch op {
	case "add", "sub", "mul":
		// Subtract the pointers themselves. To be converted to integers, they would have to point to global memory.
		if op == "sub" && isAddress(x) && isAddress(y) {
			return ir.Binary(x.Args[0], "-", y.Args[0])
		}
		if neverOverflows && w > 1 {
			return cast(ir.Binary(x, operator, y), w.held())
		}
		return w.truncate(wrapping(x, operator, y))
	case "sdiv", "srem":
		return w.truncate(ir.Binary(w.signed(x), operator, w.signed(y)))
	case "udiv", "urem":
		return w.truncate(ir.Binary(w.unsigned(x), operator, w.unsigned(y)))
	case "lshr":
		return w.truncate(ir.Binary(w.unsigned(x), operator, y))
	case "shl": // OpenCL C defines << for signed numbers too
		return w.truncate(ir.Binary(x, operator, y))
	}
	if op == "xor" && w == 1 && y.Is(1) {
		return not(x)
	}
	return cast(ir.Binary(x, operator, y), w.held())
}

// compare compares two integers or pointers by a predicate of icmp.
func (w width) compare(x *ir.Expr, predicate string, y *ir.Expr) *ir.Expr {
	switch isPointer := x.Type.Kind == ir.Pointer; {
	case predicate == "eq", predicate == "ne":
		return ir.Binary(x, operators[predicate], y)
	case isPointer && predicate[0] == 's':
		x, y = cast(x, ir.Long), cast(y, ir.Long)
	case !isPointer:
		x, y = w.extended(x, predicate[0] == 's'), w.extended(y, predicate[0] == 's')
	}
	return ir.Binary(x, operators[predicate[1:]], y)
}

// widen converts a half, which is held as its bits, to a float. It returns a float or a double unchanged.
func widen(x *ir.Expr) *ir.Expr {
	if x.Type.Kind == ir.Float {
		return x
	}
	return ir.Builtin(ir.Float32, "tf_from_half", cast(x, unsignedType(2)))
}

// narrow rounds a number to a floating type.
func (f *frame) narrow(x *ir.Expr, t *llvm.Type) *ir.Expr {
	if held := f.typeOf(t); !isHalf(t) {
		return cast(x, held)
	}
	// Converting through float does not round twice: any integer that a float must round is too large for a half.
	if x.Type.Kind != ir.Float {
		x = ir.Cast(x, ir.Float32)
	}
	return cast(ir.Builtin(unsignedType(2), "tf_to_half", x), short)
}

func (f *frame) floatingOperation(i *llvm.Instruction) value {
	t := elementOf(i.Args[0].Type)
	result := f.elementwise(i.Args, func(x []*ir.Expr) *ir.Expr {
		switch {
		case i.Op == "fneg" && isHalf(t):
			return cast(ir.Binary(x[0], "^", ir.Number(-1<<15)), short)
		case i.Op == "fneg":
			return ir.Unary("-", x[0])
		case i.Op == "fcmp":
			return compareFloating(widen(x[0]), i.Predicate, widen(x[1]))
		case i.Op == "frem":
			return f.narrow(f.mathFunction("fmod", widen(x[0]), widen(x[1])), t)
		}
		return f.narrow(ir.Binary(widen(x[0]), operators[i.Op], widen(x[1])), t)
	})
	if i.Op == "fmul" && f.IR.Math.Contract && !i.Flags.Has("contract", "fast") {
		for _, product := range result {
			f.locals[product.Var].rounded = true
		}
	}
	return result
}

// orderedOpposites maps each unordered predicate of fcmp, which is true if an operand is NaN, to its negation.
var orderedOpposites = map[string]string{"ueq": "one", "une": "oeq", "ult": "oge", "ule": "ogt", "ugt": "ole", "uge": "olt", "uno": "ord"}

func compareFloating(x *ir.Expr, predicate string, y *ir.Expr) *ir.Expr {
	switch predicate {
	case "true":
		return ir.Number(1)
	case "false":
		return ir.Number(0)
	case "ord":
		return ir.Binary(ir.Binary(x, "==", x), "&", ir.Binary(y, "==", y))
	case "one":
		return ir.Binary(ir.Binary(x, "<", y), "|", ir.Binary(x, ">", y))
	}
	if opposite := orderedOpposites[predicate]; opposite != "" {
		return not(compareFloating(x, opposite, y))
	}
	return ir.Binary(x, operators[predicate[1:]], y)
}

func (f *frame) selectValue(i *llvm.Instruction) (result value) {
	tests, yes, no := f.value(i.Args[0]), f.value(i.Args[1]), f.value(i.Args[2])
	for k, part := range f.leaves(i.Result.Type) {
		test, isTruth := tests[k%len(tests)], part.Kind == llvm.Integer && part.Bits == 1
		chosen := ir.Conditional(f.typeOf(part.Type), test, yes[k], no[k])
		if isTruth && no[k].Is(0) {
			chosen = ir.Binary(test, "&&", yes[k])
		} else if isTruth && yes[k].Is(1) {
			chosen = ir.Binary(test, "||", no[k])
		}
		result = append(result, f.let(chosen))
	}
	return result
}

func (f *frame) convert(i *llvm.Instruction) value {
	from, to := elementOf(i.Args[0].Type), elementOf(i.Result.Type)
	if isWide(from) || isWide(to) {
		return f.wideConversion(i)
	}
	in, out := widthOf(from), widthOf(to)
	return f.elementwise(i.Args, func(operands []*ir.Expr) *ir.Expr {
		switch x := operands[0]; i.Op {
		case "trunc":
			return out.truncate(x)
		case "zext", "sext":
			if in == 1 && i.Op == "zext" {
				return cast(x, out.held())
			}
			return cast(in.extended(x, i.Op == "sext" || i.Flags.Has("nneg")), out.held())
		case "fptrunc", "fpext":
			return f.narrow(widen(x), to)
		case "sitofp", "uitofp":
			return f.narrow(in.extended(x, i.Op == "sitofp"), to)
		case "fptosi":
			return out.truncate(ir.Cast(widen(x), ir.Promote(out.held())))
		case "fptoui":
			return out.truncate(ir.Cast(widen(x), out.word()))
		case "inttoptr":
			return toPointer(cast(in.unsigned(x), ir.Long))
		default:
			return out.truncate(ir.Cast(x, ir.Long))
		}
	})
}

func toPointer(x *ir.Expr) *ir.Expr {
	if isAddress(x) {
		return x.Args[0]
	}
	return ir.Cast(x, bytePointer)
}

// toBits returns a scalar as the integer with the same bits.
func toBits(x *ir.Expr) *ir.Expr {
	switch {
	case x.Type.Kind == ir.Pointer:
		return ir.Cast(x, ir.Long)
	case x.Type.Kind != ir.Float:
		return x
	case x.Type.Size == 4:
		return ir.Builtin(ir.Int, "as_int", x)
	}
	return ir.Builtin(ir.Long, "as_long", x)
}

// fromBits is the inverse of toBits.
func fromBits(x *ir.Expr, t *llvm.Type) *ir.Expr {
	switch {
	case t.Kind == llvm.Pointer:
		return toPointer(x)
	case t.Kind != llvm.Floating, isHalf(t):
		return x
	case t.Bits == 32:
		return ir.Builtin(ir.Float32, "as_float", x)
	}
	return ir.Builtin(ir.Float64, "as_double", x)
}

// reinterpret translates a bitcast. It returns the value of type to that has the same bits as x, which has type from.
func (f *frame) reinterpret(x value, from, to *llvm.Type) (result value) {
	sources, start := f.leaves(from), int64(0)
	for _, part := range f.leaves(to) {
		f.typeOf(part.Type)
		var bits *ir.Expr
		shift := -start // the position of the source leaf's first bit, relative to this part
		for k, source := range sources {
			if shift == 0 && source.Bits == part.Bits {
				bits = toBits(x[k])
			} else if shift < part.Bits && shift+source.Bits > 0 {
				piece := shifted(cast(widthOf(source.Type).unsigned(toBits(x[k])), ir.Ulong), shift)
				bits = or(bits, widthOf(part.Type).truncate(piece))
			}
			shift += source.Bits
		}
		result, start = append(result, f.let(fromBits(cast(bits, integerType(part.Bits)), part.Type))), start+part.Bits
	}
	return result
}

// shifted shifts to the left, or to the right by a negative count.
func shifted(x *ir.Expr, count int64) *ir.Expr {
	switch {
	case count > 0:
		return ir.Binary(x, "<<", ir.Number(count))
	case count < 0:
		return ir.Binary(x, ">>", ir.Number(-count))
	}
	return x
}

// or returns x | y, or y if x is nil.
func or(x, y *ir.Expr) *ir.Expr {
	if x == nil {
		return y
	}
	return ir.Binary(x, "|", y)
}
