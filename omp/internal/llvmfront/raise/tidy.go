package raise

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// This file builds expressions in the forms that a programmer would write.

var (
	bytePointer = ir.PointerTo(ir.Char)
	short       = &ir.Type{Kind: ir.Signed, Size: 2, Align: 2}
	boolean     = &ir.Type{Kind: ir.Bool, Size: 1, Align: 1}
)

func unsignedType(size int64) *ir.Type { return &ir.Type{Kind: ir.Unsigned, Size: size, Align: size} }

func null() *ir.Expr { return ir.Cast(ir.Number(0), bytePointer) }

func isNull(e *ir.Expr) bool { return e.Op == ir.OpCast && e.Args[0].Is(0) }

func isWhole(t *ir.Type) bool { return t.Kind == ir.Signed || t.Kind == ir.Unsigned }

func isArithmetic(operator string) bool {
	return slices.Contains([]string{"+", "-", "*", "/", "%", "<<", ">>", "&", "|", "^"}, operator)
}

// same reports whether two expressions have the same structure and the same behavior on overflow.
func same(a, b *ir.Expr) bool {
	return a.Op == b.Op && a.Text == b.Text && a.Var == b.Var && a.Wraps == b.Wraps && a.Op != ir.OpBlock && a.Type.Equal(b.Type) &&
		slices.EqualFunc(a.Args, b.Args, same)
}

// cast converts x to t. If x is itself an integer conversion that the new one makes redundant, that conversion is
// dropped.
func cast(x *ir.Expr, t *ir.Type) *ir.Expr {
	if n, known := x.Constant(); known && isWhole(t) {
		return ir.Integer(t, ir.Truncate(n, t))
	}
	if x.Type.Equal(t) {
		return x
	}
	// The cast of a builtin's result always stays, since OpenCL C may give the builtin another type than the expression
	// records.
	if x.Op == ir.OpCast && isWhole(t) && isWhole(x.Type) && isWhole(x.Args[0].Type) && t.Size <= x.Type.Size && x.Args[0].Op != ir.OpBuiltin {
		return cast(x.Args[0], t)
	}
	return ir.Cast(x, t)
}

var opposites = map[string]string{"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}

// isTruth reports whether an expression's form shows that it is 0 or 1.
func isTruth(e *ir.Expr) bool {
	return e.Op == ir.OpUnary && e.Text == "!" || e.Op == ir.OpBinary && (opposites[e.Text] != "" || e.Text == "&&" || e.Text == "||")
}

// not negates a value that is 0 or 1.
func not(x *ir.Expr) *ir.Expr {
	switch {
	case x.Op == ir.OpUnary && x.Text == "!" && isTruth(x.Args[0]):
		return x.Args[0]
	case x.Op != ir.OpBinary || opposites[x.Text] == "":
	case x.Text == "==", x.Text == "!=", x.Args[0].Type.Kind != ir.Float && x.Args[1].Type.Kind != ir.Float:
		return ir.Binary(x.Args[0], opposites[x.Text], x.Args[1])
	}
	return ir.Unary("!", x)
}

// ascending rewrites a loop test such as n > i to i < n, since package lower looks for loops that count up to a limit.
func ascending(test *ir.Expr) *ir.Expr {
	for test.Op == ir.OpUnary && test.Text == "!" && test.Args[0].Op == ir.OpUnary && test.Args[0].Text == "!" {
		test = test.Args[0].Args[0]
	}
	if test.Op == ir.OpBinary && (test.Text == ">" || test.Text == ">=") && test.Args[1].Op != ir.OpLiteral {
		return ir.Binary(test.Args[1], "<"+test.Text[1:], test.Args[0])
	}
	return test
}

// assignment returns v = value, as a compound assignment if it can be one.
func assignment(v *ir.Var, value *ir.Expr) *ir.Expr {
	if value.Op != ir.OpBinary || !isArithmetic(value.Text) || value.Args[0].Var != v || !value.Type.Equal(v.Type) {
		return ir.Assign(ir.Ref(v), value)
	}
	update := ir.Update(ir.Ref(v), value.Text, value.Args[1])
	update.Text, update.Wraps = value.Text+"=", value.Wraps
	return update
}

func isOffset(e *ir.Expr) bool {
	return e.Op == ir.OpBinary && e.Text == "+" && e.Args[0].Type.Kind == ir.Pointer
}

// offset adds a number of bytes to an address.
func offset(address *ir.Expr, bytes int64) *ir.Expr {
	if isOffset(address) {
		if earlier, known := address.Args[1].Constant(); known {
			address, bytes = address.Args[0], bytes+earlier
		}
	}
	return ir.Add(address, ir.Number(bytes))
}

// subscript returns the object that pointer points to as a subscript expression: p[i] for p + i, and otherwise p[0].
func subscript(pointer *ir.Expr) *ir.Expr {
	if isOffset(pointer) {
		return ir.Index(pointer.Args[0], pointer.Args[1])
	}
	if pointer.Op == ir.OpCast && isOffset(pointer.Args[0]) && pointer.Args[0].Type.Equal(bytePointer) {
		sum, size := pointer.Args[0], pointer.Type.Elem.Size
		if bytes, known := sum.Args[1].Constant(); known && size > 0 && bytes%size == 0 {
			return ir.Index(ir.Cast(sum.Args[0], pointer.Type), ir.Number(bytes/size))
		}
	}
	return ir.Index(pointer, ir.Number(0))
}

// tidy simplifies an expression whose operands have just been replaced.
func tidy(e *ir.Expr) *ir.Expr {
	switch x := e.Args[0]; {
	case e.Op == ir.OpCast && x.Op == ir.OpCast && (e.Type.Kind == ir.Pointer || isWhole(e.Type)):
		return cast(x, e.Type)
	case e.Op == ir.OpIndex && e.Args[1].Is(0):
		return subscript(x)
	case e.Op == ir.OpUnary && e.Text == "!":
		return not(x)
	case e.Op == ir.OpBinary && e.Text == "!=" && e.Args[1].Is(0) && isTruth(x):
		return x
	}
	return e
}
