package semantics

import (
	"math"
	"math/bits"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// evaluator computes constant expressions. Its methods return nil for an expression that is not constant.
type evaluator struct {
	*Checker
	known          map[*syntax.Expr]*Constant
	readsVariables bool
}

func (v *evaluator) evaluate(e *syntax.Expr) *Constant {
	if value, known := v.known[e]; known {
		return value
	}
	v.known[e] = nil // stops the recursion if a variable's initializer names the variable
	done := false
	defer func() {
		if !done {
			delete(v.known, e)
		}
	}()
	v.known[e], done = v.compute(v.Selected(e)), true
	return v.known[e]
}

// as evaluates an expression and converts it.
func (v *evaluator) as(e *syntax.Expr, t *Type) *Constant {
	value := v.evaluate(e)
	if value == nil {
		return nil
	}
	return value.convert(t)
}

func (v *evaluator) compute(e *syntax.Expr) *Constant {
	t := v.TypeOf(e)
	if t.Kind == Array || t.Kind == Function {
		return v.address(e, t.decayed())
	}
	t = t.unqualified()
	switch e.Kind {
	case syntax.Number:
		return new(v.number(e))
	case syntax.Character:
		return new(v.character(e))
	case syntax.Name:
		return v.name(e, t)
	case syntax.Unary:
		return v.unary(e, t)
	case syntax.Binary:
		return v.binary(e, t)
	case syntax.Conditional:
		if condition := v.evaluate(e.Args[0]); condition != nil {
			return v.as(branch(e, condition.isTrue()), t)
		}
	case syntax.Cast:
		return v.as(e.Args[0], t)
	case syntax.SizeOf:
		if measured := v.TypeOf(e.Args[0]); !measured.IsVariable() {
			return &Constant{Type: t, Int: v.sizeOf(measured, e.Start)}
		}
	case syntax.AlignOf:
		return &Constant{Type: t, Int: v.alignOfOperand(e.Args[0])}
	case syntax.Call:
		return v.call(e, t)
	}
	return nil
}

// branch returns the operand that a conditional expression yields.
func branch(e *syntax.Expr, condition bool) *syntax.Expr {
	switch {
	case !condition:
		return e.Args[2]
	case e.Args[1] == nil:
		return e.Args[0]
	}
	return e.Args[1]
}

func (v *evaluator) name(e *syntax.Expr, t *Type) *Constant {
	d := e.Decl
	switch {
	case d == nil:
		return truthValue(e.Op == "true", t) // the other names without a declaration are false and nullptr
	case d.Kind == syntax.Enumerator:
		return new(v.enumeratorAt(d, e.Start))
	case !d.Constexpr && (!v.readsVariables || !v.TypeOf(e).Const || v.TypeOf(e).Volatile):
		return nil
	}
	definition := Definition(d)
	if definition == nil || definition.Init == nil || !t.IsScalar() || findAttribute(attributesOf(d), "weak") != nil {
		return nil
	}
	if values := v.initialValues(t, definition.Init); len(values) == 1 {
		return v.as(values[0].expr, t)
	}
	return nil
}

func (v *evaluator) unary(e *syntax.Expr, t *Type) *Constant {
	switch e.Op {
	case "&":
		return v.address(e.Args[0], t)
	case "+", "-", "~":
		if x := v.as(e.Args[0], computedIn(t)); x != nil {
			return foldUnary(e.Op, *x)
		}
	case "!":
		if x := v.evaluate(e.Args[0]); x != nil {
			return truthValue(!x.isTrue(), t)
		}
	case "__real__":
		return v.as(e.Args[0], t)
	case "__imag__":
		if x := v.evaluate(e.Args[0]); x != nil {
			return Constant{Type: doubleType, Real: x.Imaginary}.convert(t)
		}
	}
	return nil
}

// computedIn returns the type that arithmetic on a t is done in.
func computedIn(t *Type) *Type {
	if t.Kind == Floating && t.size == 2 {
		return floatType
	}
	return t
}

func (v *evaluator) binary(e *syntax.Expr, t *Type) *Constant {
	x := v.evaluate(e.Args[0])
	switch {
	case x == nil, e.Op == ",":
		return nil
	case e.Op == "&&" && !x.isTrue(), e.Op == "||" && x.isTrue():
		return truthValue(x.isTrue(), t)
	}
	y := v.evaluate(e.Args[1])
	switch {
	case y == nil:
		return nil
	case e.Op == "&&", e.Op == "||":
		return truthValue(y.isTrue(), t)
	case e.Op == "<<", e.Op == ">>":
		x = x.convert(t)
	case x.Type.Kind == Pointer, y.Type.Kind == Pointer:
		return pointerArithmetic(*x, e.Op, *y)
	default:
		common := computedIn(v.common(x.Type, y.Type))
		x, y = x.convert(common), y.convert(common)
	}
	if x == nil || y == nil {
		return nil
	}
	return fold(*x, e.Op, *y)
}

func pointerArithmetic(x Constant, op string, y Constant) *Constant {
	if x.Type.Kind != Pointer && op == "+" {
		x, y = y, x
	}
	if isComparison(op) {
		x.Type = sizeType
		return fold(x, op, y)
	}
	if x.Type.Kind != Pointer || x.Type.Elem.IsVariable() {
		return nil
	}
	size := x.Type.Elem.Size()
	if y.Type.Kind != Pointer {
		y.Int *= size
		return fold(x, op, y)
	}
	x.Type = longType
	if bytes := fold(x, op, y); bytes != nil {
		return fold(*bytes, "/", Constant{Type: longType, Int: size})
	}
	return nil
}

// address returns the address of an lvalue or a function as a constant of type t, or nil if the address is not
// constant.
func (v *evaluator) address(e *syntax.Expr, t *Type) *Constant {
	var at *Constant
	switch e = v.Selected(e); e.Kind {
	case syntax.Name:
		if e.Decl != nil && !v.readsVariables && v.module.IsWeak(e.Decl) {
			return nil // the address may be null, which only the linker knows
		}
		if e.Decl == nil || HasStaticStorage(e.Decl) && !e.Decl.ThreadLocal {
			at = &Constant{Base: e}
		}
	case syntax.String:
		at = &Constant{Base: e}
	case syntax.CompoundLiteral:
		if v.readsVariables { // where a constant is needed, the literal has static storage
			at = &Constant{Base: e}
		}
	case syntax.Unary:
		if e.Op == "*" {
			at = v.evaluate(e.Args[0])
		}
	case syntax.Index:
		if x, y := v.evaluate(e.Args[0]), v.evaluate(e.Args[1]); x != nil && y != nil {
			at = pointerArithmetic(*x, "+", *y)
		}
	case syntax.Select:
		if at = v.address(e.Args[0], t); at != nil {
			for _, f := range v.memberPath(e) {
				at.Int += f.Offset
			}
		}
	}
	if at == nil {
		return nil
	}
	return &Constant{Type: t, Int: at.Int, Base: at.Base}
}

func (c *Checker) sizeOf(t *Type, offset int) int64 {
	if t.Base().Size() == unknown {
		c.fail(offset, "tofrom does not know the size of the type %s", t.Base())
	}
	return t.Size()
}

func (c *Checker) alignOfOperand(e *syntax.Expr) int64 {
	switch e = c.Selected(e); {
	case e.Kind == syntax.Name && e.Decl != nil && e.Decl.Kind != syntax.Enumerator:
		return c.alignOf(e.Decl)
	case e.Kind == syntax.Select:
		path := c.memberPath(e)
		return path[len(path)-1].align
	}
	return c.TypeOf(e).Align()
}

// call computes the builtins that constant expressions use.
func (v *evaluator) call(e *syntax.Expr, t *Type) *Constant {
	name, args := builtinName(e), e.Args[1:]
	switch {
	case name == "types_compatible_p" && len(args) == 2:
		return truthValue(Compatible(v.TypeOf(args[0]), v.TypeOf(args[1])), t)
	case name == "constant_p" && len(args) == 1:
		value := v.strict.evaluate(args[0])
		return truthValue(value != nil && (value.Base == nil || value.Base.Kind == syntax.String), t)
	case name == "classify_type" && len(args) == 1:
		return &Constant{Type: t, Int: classOf(v.ValueType(args[0]))}
	case name == "expect" && len(args) == 2:
		return v.as(args[0], t)
	case name == "complex" && len(args) == 2:
		if x, y := v.evaluate(args[0]), v.evaluate(args[1]); x != nil && y != nil && t.Elem.size <= 8 {
			return &Constant{Type: t, Real: x.Real, Imaginary: y.Real}
		}
	case specialValue.MatchString(name) && !strings.HasPrefix(name, "nan"):
		return &Constant{Type: t, Real: math.Inf(1)}
	case specialValue.MatchString(name) && len(args) == 1 && args[0].Text == `""`:
		const quietNaN = 0x7ff8 << 48
		return &Constant{Type: t, Real: math.Float64frombits(quietNaN)}
	case len(args) == 1 && t.IsInteger():
		return v.integerFunction(name, args[0], t)
	}
	return nil
}

func (v *evaluator) integerFunction(name string, arg *syntax.Expr, t *Type) *Constant {
	if arg.Kind == syntax.String && name == "strlen" {
		_, text := v.text(arg)
		return &Constant{Type: t, Int: int64(strings.IndexByte(string(text), 0))}
	}
	operand := integerOf(4, false)
	if strings.HasSuffix(name, "l") {
		operand = sizeType
	}
	count := map[string]func(uint64) int{
		"popcount": bits.OnesCount64, "ctz": bits.TrailingZeros64,
		"clz": func(n uint64) int { return int(operand.precision()) - bits.Len64(n) },
	}[strings.TrimRight(name, "l")]
	if count == nil {
		return nil
	}
	if x := v.as(arg, operand); x != nil && x.Base == nil && x.Int != 0 {
		return &Constant{Type: t, Int: int64(count(uint64(x.Int)))}
	}
	return nil
}

// classOf returns the number that __builtin_classify_type gives a type.
func classOf(t *Type) int64 {
	if t.Kind == Struct && t.Record.IsUnion() {
		return 13
	}
	return map[Kind]int64{Bool: 1, Integer: 1, Pointer: 5, Floating: 8, Complex: 9, Struct: 12}[t.Kind]
}
