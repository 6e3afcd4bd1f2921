package ir

import (
	"slices"
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Op is the operation of an expression.
type Op uint8

// The operations. Text holds an operator's spelling, a literal, or the name of a member or function.
const (
	OpLiteral     Op = iota
	OpString         // Text holds the bytes; its type is a pointer
	OpVar            // Var
	OpUnary          // Text Args[0]
	OpBinary         // Args[0] Text Args[1]; the comma is one
	OpAssign         // Args[0] Text Args[1], where Text is = or a compound assignment; ++x is x += 1
	OpPostfix        // Args[0] Text
	OpConditional    // Args[0] ? Args[1] : Args[2]
	OpCast           // (Type)Args[0]
	OpAddress        // &Args[0]
	OpDecay          // the array Args[0] as a pointer to its first element
	OpDeref          // *Args[0]
	OpIndex          // Args[0][Args[1]]
	OpMember         // Args[0].Text
	OpCall           // a call of the symbol Text; after lowering, of Callee
	OpBuiltin        // a call of the function Text of OpenCL C or of the device library
	OpBlock          // ({ Body }), whose last statement gives the value
	// OpFunction is the address of the function with the symbol Text. A device uses the host's address for it, so a
	// function pointer means the same on both sides. Its type is a pointer to FunctionType.
	OpFunction
	// OpCallPointer calls the function that Args[0] points to. The other Args already have the parameters' types.
	OpCallPointer
)

// Expr is a typed C expression. Conversions that OpenCL C would not make by itself are explicit.
type Expr struct {
	Op     Op
	Type   *Type
	Text   string
	Var    *Var
	Args   []*Expr
	Body   []*Stmt
	Callee *Func
	At     source.Position // of a call or a function's address
	// Wraps marks signed arithmetic whose overflow is defined: OpUnary, OpBinary, OpAssign or OpPostfix.
	Wraps  bool
	Points Space // where a pointer points; set by lowering
}

// Integer returns a literal of an integer type.
func Integer(t *Type, n int64) *Expr {
	return &Expr{Op: OpLiteral, Type: Promote(t), Text: strconv.FormatInt(n, 10)}
}

// Number returns a literal of type int, or of type long if it needs that.
func Number(n int64) *Expr {
	if int64(int32(n)) == n { //nolint:gosec // the truncation is the test
		return Integer(Int, n)
	}
	return Integer(Long, n)
}

// Ref returns the variable as an lvalue.
func Ref(v *Var) *Expr { return &Expr{Op: OpVar, Type: v.Type, Var: v} }

// Builtin returns a call of a function of OpenCL C or of the device library.
func Builtin(result *Type, name string, args ...*Expr) *Expr {
	return &Expr{Op: OpBuiltin, Type: result, Text: name, Args: args}
}

// Unary applies one of + - ~ !.
func Unary(op string, x *Expr) *Expr {
	if x = Widen(x); x.Type.Kind == Complex {
		return complexUnary(op, x)
	}
	t := Promote(x.Type)
	if op == "!" {
		t = Int
	}
	return &Expr{Op: OpUnary, Type: t, Text: op, Args: []*Expr{x}}
}

// Binary applies a binary operator. Arithmetic on a pointer to a variable-length array counts in flat elements (see
// Type.Flat), not in whole arrays.
func Binary(x *Expr, op string, y *Expr) *Expr {
	var t *Type
	if op != "," {
		x, y = Widen(x), Widen(y)
	}
	switch {
	case op == ",":
		t = y.Type
	case x.Type.Kind == Complex, y.Type.Kind == Complex:
		return complexBinary(x, op, y)
	case slices.Contains([]string{"<", ">", "<=", ">=", "==", "!=", "&&", "||"}, op):
		t = Int
	case x.Type.Kind == Pointer && y.Type.Kind == Pointer:
		t = Long
	case x.Type.Kind == Pointer, op == "<<", op == ">>":
		t = Promote(x.Type)
	case y.Type.Kind == Pointer:
		t = y.Type
	default:
		t = Common(x.Type, y.Type)
	}
	return &Expr{Op: OpBinary, Type: t, Text: op, Args: []*Expr{x, y}}
}

// Add returns x + y, or just one operand if the other is the constant 0.
func Add(x, y *Expr) *Expr {
	switch {
	case y.Is(0):
		return x
	case x.Is(0):
		return y
	}
	return Binary(x, "+", y)
}

// Sub returns x - y, or x if y is 0.
func Sub(x, y *Expr) *Expr {
	if y.Is(0) {
		return x
	}
	return Binary(x, "-", y)
}

// Mul returns x * y, simplified if an operand is the constant 1 or x is the constant 0.
func Mul(x, y *Expr) *Expr {
	switch {
	case y.Is(1):
		return x
	case x.Is(1):
		return y
	case x.Is(0):
		return x
	}
	return Binary(x, "*", y)
}

// Assign returns x = y.
func Assign(x, y *Expr) *Expr { return Update(x, "=", Convert(y, x.Type)) }

// Update returns an assignment with any operator.
func Update(x *Expr, op string, y *Expr) *Expr {
	return &Expr{Op: OpAssign, Type: x.Type, Text: op, Args: []*Expr{x, y}}
}

// Conditional returns c ? x : y in the given type.
func Conditional(t *Type, c, x, y *Expr) *Expr {
	return &Expr{Op: OpConditional, Type: t, Args: []*Expr{c, Convert(x, t), Convert(y, t)}}
}

// Cast converts x to exactly the type t.
func Cast(x *Expr, t *Type) *Expr {
	if t.Kind == Void && x.Type.Kind != Void {
		return &Expr{Op: OpCast, Type: t, Args: []*Expr{x}}
	}
	if MayBeSameRecord(x.Type, t) {
		return Builtin(t, "tf_same_record", x)
	}
	if t.Kind == Half || x.Type.Kind == Half {
		return castHalf(x, t)
	}
	if t.Kind == Complex || x.Type.Kind == Complex {
		return castComplex(x, t)
	}
	if t.Kind == Bool && x.Type.Kind != Bool {
		x = Unary("!", Unary("!", x))
	}
	if x.Op == OpCast && t.Kind == Pointer && x.Type.Kind == Pointer && x.Args[0].Type.Kind == Pointer {
		x = x.Args[0]
	}
	if x.Type.Equal(t) && x.Op != OpLiteral {
		same := *x
		same.Type = t
		return &same
	}
	if n, ok := x.Constant(); ok && t.Kind == Signed && t.Size >= x.Type.Size {
		return Integer(t, Truncate(n, t))
	}
	if x.Type.Equal(t) {
		return x
	}
	return &Expr{Op: OpCast, Type: t, Args: []*Expr{x}}
}

// MayBeSameRecord reports whether a and b may be the same struct or union, named differently by two modules. The names can
// differ because a Record's name depends on what its module knows about the types that its members point to.
func MayBeSameRecord(a, b *Type) bool {
	return a.Kind == Struct && b.Kind == Struct && a.Name != b.Name && a.Size == b.Size && a.Size > 0
}

// Convert converts x as an assignment to a t would. It adds no cast between arithmetic types that OpenCL C converts
// implicitly.
func Convert(x *Expr, t *Type) *Expr {
	if t.Kind == Pointer || t.Kind == Bool || t.Kind == Complex || x.Type.Kind == Pointer || x.Type.Kind == Complex ||
		t.Kind == Half || x.Type.Kind == Half || MayBeSameRecord(x.Type, t) {
		return Cast(x, t)
	}
	return x
}

// Address returns &x.
func Address(x *Expr) *Expr {
	if x.Op == OpDeref {
		return x.Args[0]
	}
	return &Expr{Op: OpAddress, Type: PointerTo(x.Type), Args: []*Expr{x}}
}

// Deref returns *x.
func Deref(x *Expr) *Expr {
	if x.Op == OpAddress {
		return x.Args[0]
	}
	return &Expr{Op: OpDeref, Type: x.Type.Elem, Args: []*Expr{x}}
}

// Decay turns an array into a pointer to its first element and leaves other values alone.
func Decay(x *Expr) *Expr {
	switch {
	case x.Type.Kind != Array:
		return x
	case x.Op == OpDeref:
		first := PointerTo(x.Type.Elem)
		first.Volatile = x.Args[0].Type.Volatile
		return Cast(x.Args[0], first)
	}
	return &Expr{Op: OpDecay, Type: PointerTo(x.Type.Elem), Args: []*Expr{x}}
}

// Index returns x[i]. The element type must have a fixed size.
func Index(x, i *Expr) *Expr {
	x = Decay(x)
	return &Expr{Op: OpIndex, Type: x.Type.Elem, Args: []*Expr{x, i}}
}

// Member returns x.field.
func Member(x *Expr, field Field) *Expr {
	return &Expr{Op: OpMember, Type: field.Type, Text: field.Name, Args: []*Expr{x}}
}

// Is reports whether e is the integer constant n.
func (e *Expr) Is(n int64) bool {
	value, ok := e.Constant()
	return ok && value == n
}

// Constant returns the value of an integer literal.
func (e *Expr) Constant() (int64, bool) {
	if e.Op != OpLiteral || !e.Type.IsInteger() {
		return 0, false
	}
	n, err := strconv.ParseInt(e.Text, 10, 64)
	return n, err == nil
}

// Equal reports whether two expressions are written alike.
func (e *Expr) Equal(f *Expr) bool {
	return e.Op == f.Op && e.Text == f.Text && e.Op != OpBlock && e.Type.Equal(f.Type) &&
		(e.Var == nil || e.Var.ID == f.Var.ID && e.Var.Name == f.Var.Name) &&
		slices.EqualFunc(e.Args, f.Args, (*Expr).Equal)
}

// Root returns the variable that contains the lvalue e, such as v for v.m[i]. It returns nil if e is reached through a
// pointer.
func (e *Expr) Root() *Var {
	switch {
	case e.Op == OpMember:
		return e.Args[0].Root()
	case e.Op == OpIndex && e.Args[0].Op == OpDecay:
		return e.Args[0].Args[0].Root()
	}
	return e.Var
}

// Sequence joins steps with the comma operator, so the result has the value of the last step. It skips nil steps.
func Sequence(steps ...*Expr) (all *Expr) {
	for _, step := range steps {
		switch {
		case all == nil:
			all = step
		case step != nil:
			all = Binary(all, ",", step)
		}
	}
	return all
}
