package semantics

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func nothing() *ir.Expr { return ir.Cast(ir.Number(0), ir.VoidType) }

// truth makes x usable as a condition. OpenCL C does not allow a floating condition, so such an x becomes x != 0.
func truth(x *ir.Expr) *ir.Expr {
	if kind := x.Type.Part().Kind; kind == ir.Float || kind == ir.Half {
		return ir.Binary(x, "!=", ir.Number(0))
	}
	return x
}

// Condition translates an expression that is tested.
func (b *Builder) Condition(e *syntax.Expr) *ir.Expr { return truth(b.ValueAs(e, nil)) }

// Value translates an expression as an operand.
func (b *Builder) Value(e *syntax.Expr) *ir.Expr {
	e = b.Selected(e)
	t := b.TypeOf(e)
	switch t.Kind {
	case Function:
		return b.functionValue(e)
	case Array:
		return ir.Decay(b.Object(e))
	}
	b.Usable(t, b.culprit(e).Start)
	// A complex constant expression is computed on the device, which gets the signs of zeros right as C requires.
	if value := b.strict.evaluate(e); value != nil && value.Base == nil && (t.Kind != Complex || e.Kind == syntax.Number) {
		return b.literal(*value)
	}
	return b.operation(e, t)
}

// culprit returns the operand that gives e a type that a device lacks, or e itself, so that an error has the right
// line.
func (b *Builder) culprit(e *syntax.Expr) *syntax.Expr {
	if e.Kind == syntax.Binary || e.Kind == syntax.Conditional {
		for _, operand := range e.Args {
			if operand != nil && unusable(b.TypeOf(operand)) != "" {
				return b.culprit(operand)
			}
		}
	}
	return e
}

// ValueAs translates an expression and converts it as an assignment to a t would. A nil t asks for a truth value.
func (b *Builder) ValueAs(e *syntax.Expr, t *Type) *ir.Expr {
	// Convert constants at compile time, because a constant may have a type that a device lacks. For example, GCC
	// defines DBL_MAX as a long double literal cast to double.
	if unusable(b.ValueType(e)) != "" || t != nil && t.Kind == Floating {
		if value := b.strict.as(e, cmp.Or(t, boolType)); value != nil && value.Base == nil && unusable(value.Type) == "" {
			return b.convert(b.literal(*value), value.Type)
		}
	}
	if t == nil {
		return b.Value(e)
	}
	return b.convert(b.Value(e), t)
}

// convert converts x to type t. It omits the cast where OpenCL C converts implicitly in an assignment.
func (b *Builder) convert(x *ir.Expr, t *Type) *ir.Expr {
	if t.Kind == Bool {
		x = truth(x)
	}
	x = ir.Convert(x, b.Module.IRType(t))
	if t.Bits > 0 && t.Kind != Bool {
		return b.narrowed(ir.Cast(x, b.Module.IRType(t)), t)
	}
	return x
}

// cast converts a value to exactly a type.
func (b *Builder) cast(x *ir.Expr, t *Type) *ir.Expr {
	return ir.Cast(b.convert(x, t), b.Module.IRType(t))
}

func (b *Builder) literal(value Constant) *ir.Expr {
	t := b.Module.IRType(value.Type)
	switch value.Type.Kind {
	case Complex:
		return ir.MakeComplex(t, floatingValue(value.Real, t.Part()), floatingValue(value.Imaginary, t.Part()))
	case Floating:
		return floatingValue(value.Real, b.Module.IRType(computedIn(value.Type)))
	case Pointer:
		return ir.Cast(ir.Number(value.Int), t)
	}
	return ir.Integer(t, value.Int)
}

func floatingValue(x float64, t *ir.Type) *ir.Expr {
	switch {
	case math.Signbit(x):
		return ir.Unary("-", floatingValue(math.Abs(x), t))
	case math.IsInf(x, 1):
		return ir.Cast(&ir.Expr{Op: ir.OpLiteral, Type: ir.Float32, Text: "INFINITY"}, t)
	case math.IsNaN(x):
		return ir.Cast(&ir.Expr{Op: ir.OpLiteral, Type: ir.Float32, Text: "NAN"}, t)
	}
	digits := strconv.FormatFloat(x, 'g', -1, 8*int(t.Size))
	if !strings.ContainsAny(digits, ".e") {
		digits += ".0"
	}
	return &ir.Expr{Op: ir.OpLiteral, Type: t, Text: digits}
}

// operation translates an expression that is not constant, and whose type t is neither an array nor a function.
func (b *Builder) operation(e *syntax.Expr, t *Type) *ir.Expr {
	switch e.Kind {
	case syntax.Unary:
		return b.unary(e, t)
	case syntax.Postfix:
		return b.postfix(e)
	case syntax.Binary:
		return b.binary(e)
	case syntax.Assignment:
		return b.assignment(e)
	case syntax.Conditional:
		return b.conditional(e, t)
	case syntax.Cast:
		return b.evaluateLengths(t, func() *ir.Expr { return b.explicitCast(e.Args[0], t) })
	case syntax.Call:
		return b.call(e)
	case syntax.SizeOf:
		return b.variableSize(b.Selected(e.Args[0]))
	case syntax.StatementValue:
		return b.statementValue(e, t)
	case syntax.TypeName:
		b.fail(e.Start, "the type %s stands where a value is needed", e.Text)
	}
	return b.load(b.place(e))
}

func (b *Builder) explicitCast(operand *syntax.Expr, t *Type) *ir.Expr {
	switch from := b.ValueType(operand); {
	case t.Kind == Void && b.Selected(operand).Kind == syntax.Name: // it only silences a warning
		return nothing()
	case t.Kind == Void:
		return ir.Cast(b.Value(operand), ir.VoidType)
	case t.Kind == Struct && t.Record != from.Record: // GNU C casts a value to a union that has a member of its type
		for _, f := range t.Record.Fields() {
			if Compatible(f.Type, from) {
				union := b.Temporary("union", b.Module.IRType(t))
				return ir.Sequence(ir.Assign(b.member(union, f).object, b.Value(operand)), union)
			}
		}
		b.fail(operand.Start, "%s cannot be cast to %s", from, t)
	}
	return ir.Cast(b.ValueAs(operand, t), b.Module.IRType(t))
}

func (b *Builder) unary(e *syntax.Expr, t *Type) *ir.Expr {
	if e.Op == "&&" {
		b.fail(e.Start, "the address of a label cannot be used on a device")
	}
	operand := b.Selected(e.Args[0])
	switch e.Op {
	case "&":
		if b.TypeOf(operand).Kind == Function {
			return b.functionValue(operand)
		}
		return ir.Cast(ir.Address(b.Object(operand)), b.Module.IRType(t))
	case "!":
		return ir.Unary("!", b.Condition(operand))
	case "++", "--":
		return b.update(b.changed(operand), e.Op[:1], ir.Number(1), intType)
	case "+", "-", "~":
		x := ir.Unary(e.Op, b.Value(operand))
		if x.Wraps = e.Op == "-" && b.wraps(t); t.Bits > 0 {
			return b.narrowed(x, t)
		}
		return x
	case "__imag__":
		if b.TypeOf(operand).Kind != Complex {
			return ir.Sequence(b.Value(operand), b.cast(ir.Number(0), t))
		}
	}
	return b.load(b.place(e))
}

// wraps reports whether t is a signed integer type whose overflow is defined to wrap, as under -fwrapv.
func (b *Builder) wraps(t *Type) bool { return b.Module.dialect.wraps && t.Kind == Integer && t.Signed }

func (b *Builder) binary(e *syntax.Expr) *ir.Expr {
	left, right := e.Args[0], e.Args[1]
	switch e.Op {
	case ",":
		return ir.Binary(b.discarded(left), ",", b.Value(right))
	case "&&", "||":
		return ir.Binary(b.Condition(left), e.Op, b.Condition(right))
	}
	x, y := b.ValueType(left), b.ValueType(right)
	if x.IsNumber() && y.IsNumber() && e.Op != "<<" && e.Op != ">>" {
		common := b.common(x, y)
		b.Usable(common, b.culprit(e).Start)
		operand := func(e *syntax.Expr) *ir.Expr {
			if unusable(b.ValueType(e)) != "" { // such as 2i, which is a complex integer
				return b.ValueAs(e, common)
			}
			return b.Value(e)
		}
		return b.arithmetic(operand(left), x, e.Op, operand(right), y)
	}
	return b.arithmetic(b.Value(left), x, e.Op, b.Value(right), y)
}

// arithmetic applies a binary operator, other than the comma and the logical ones, to two values of given types.
func (b *Builder) arithmetic(x *ir.Expr, xType *Type, op string, y *ir.Expr, yType *Type) *ir.Expr {
	switch {
	case xType.Kind != Pointer && yType.Kind != Pointer:
	case isComparison(op) && xType.Kind != Pointer:
		return ir.Binary(ir.Cast(x, y.Type), op, y)
	case isComparison(op):
		return ir.Binary(x, op, ir.Cast(y, x.Type))
	case xType.Kind != Pointer:
		return b.advance(y, yType.Elem, op, x)
	case yType.Kind != Pointer:
		return b.advance(x, xType.Elem, op, y)
	default:
		return b.distance(x, y, xType.Elem)
	}
	t := b.promote(xType)
	if op != "<<" && op != ">>" {
		if t = b.common(xType, yType); t.Bits > 0 {
			x, y = b.convert(x, t), b.convert(y, t)
		}
	}
	result := ir.Binary(x, op, y)
	if isComparison(op) {
		return result
	}
	if result.Wraps = mayOverflow(op) && b.wraps(t); t.Bits > 0 {
		return b.narrowed(result, t)
	}
	return result
}

func mayOverflow(op string) bool { return op == "+" || op == "-" || op == "*" || op == "<<" }

// countsInBytes reports whether arithmetic on a pointer to element must be done in bytes, because OpenCL C would not
// know the element's size.
func (b *Builder) countsInBytes(element *Type) bool {
	base := element.Base()
	return base.Kind == Void || base.Kind == Function || unusable(base) != "" || !element.IsVariable() && element.Size() == 0
}

var bytePointer = ir.PointerTo(ir.Char)

// advance adds a number of elements to a pointer, or subtracts it.
func (b *Builder) advance(pointer *ir.Expr, element *Type, op string, count *ir.Expr) *ir.Expr {
	scaled := func(factor *ir.Expr) *ir.Expr {
		if factor.Is(1) {
			return count
		}
		return ir.Binary(count, "*", factor)
	}
	if b.countsInBytes(element) {
		return ir.Cast(ir.Binary(ir.Cast(pointer, bytePointer), op, scaled(b.bytesOf(element))), pointer.Type)
	}
	return ir.Binary(pointer, op, scaled(ir.Cast(b.flatCount(element), ir.Long)))
}

func (b *Builder) distance(x, y *ir.Expr, element *Type) *ir.Expr {
	unit := b.flatCount(element)
	if b.countsInBytes(element) {
		x, unit = ir.Cast(x, bytePointer), b.bytesOf(element)
	}
	difference := ir.Binary(x, "-", ir.Cast(y, x.Type))
	if unit.Is(1) {
		return difference
	}
	return ir.Binary(difference, "/", unit)
}

func (b *Builder) conditional(e *syntax.Expr, t *Type) *ir.Expr {
	// A _Float16 result is computed as a float, since the branches may carry float's excess precision.
	t = computedIn(t)
	operand := func(e *syntax.Expr) *ir.Expr {
		if t.Kind == Void {
			return ir.Cast(b.Value(e), ir.VoidType)
		}
		return b.ValueAs(e, t)
	}
	// With a constant condition, translate only the chosen branch. The other, often from a macro, may be unable to run
	// on a device.
	if condition := b.strict.evaluate(e.Args[0]); condition != nil {
		return ir.Cast(operand(branch(e, condition.isTrue())), b.Module.IRType(t))
	}
	if e.Args[1] != nil {
		return ir.Conditional(b.Module.IRType(t), b.Condition(e.Args[0]), operand(e.Args[1]), operand(e.Args[2]))
	}
	value := b.Value(e.Args[0])
	tested := b.Temporary("tested", value.Type)
	return ir.Conditional(b.Module.IRType(t), truth(ir.Assign(tested, value)), b.convert(tested, t), operand(e.Args[2]))
}
