package ir

// operandCounts holds the operations that take a fixed number of operands.
var operandCounts = map[Op]int{
	OpLiteral: 0, OpString: 0, OpVar: 0, OpBlock: 0, OpFunction: 0,
	OpUnary: 1, OpPostfix: 1, OpCast: 1, OpAddress: 1, OpDecay: 1, OpDeref: 1, OpMember: 1,
	OpBinary: 2, OpAssign: 2, OpIndex: 2, OpConditional: 3,
}

// IsLvalue reports whether e names an object.
func (e *Expr) IsLvalue() bool {
	for e.Op == OpMember {
		e = e.Args[0]
	}
	return e.Op == OpVar || e.Op == OpDeref || e.Op == OpIndex
}

func (v *verifier) optional(in enclosing, exprs ...*Expr) {
	for _, e := range exprs {
		if e != nil {
			v.expr(e, in)
		}
	}
}

func (v *verifier) condition(t *Type) { v.require(t.IsScalar(), "a condition is not a scalar") }

// assignable requires that OpenCL C can assign a value of the type "from" to the type "to" without a cast.
func (v *verifier) assignable(to, from *Type, where string) {
	switch {
	case to.IsArithmetic():
		v.require(from.IsArithmetic(), "%s needs a number", where)
	case to.Kind == Pointer:
		v.require(from.Kind == Pointer, "%s needs a pointer", where)
	default:
		v.require(to.Kind != Array && to.Equal(from), "%s mixes two types", where)
	}
}

// expr checks an expression and returns its type.
func (v *verifier) expr(e *Expr, in enclosing) *Type {
	v.require(e != nil && e.Type != nil, "an expression is missing or has no type")
	if count, fixed := operandCounts[e.Op]; fixed && len(e.Args) != count {
		v.require(false, "operation %d has %d operands, not %d", e.Op, len(e.Args), count)
	}
	for _, arg := range e.Args {
		v.expr(arg, in)
	}
	v.scope(e.Body, in)
	v.operation(e)
	v.allow(e.features())
	return e.Type
}

func (v *verifier) operation(e *Expr) {
	var first *Type
	if len(e.Args) > 0 {
		first = e.Args[0].Type
	}
	switch e.Op {
	case OpLiteral:
		v.require(e.Type.IsArithmetic(), "a literal is not a number")
	case OpString, OpFunction:
		v.require(e.Type.Kind == Pointer, "a string or a function's address is not a pointer")
	case OpVar:
		v.variable(e.Var)
	case OpUnary:
		v.require(first.IsArithmetic() || first.Kind == Pointer && e.Text == "!", "the operand of %s is not a number", e.Text)
	case OpBinary:
		v.require(e.Text == "," || first.IsScalar() && e.Args[1].Type.IsScalar(), "an operand of %s is not a scalar", e.Text)
	case OpAssign, OpPostfix:
		v.require(e.Args[0].IsLvalue(), "the target of %s is not an lvalue", e.Text)
		if e.Text == "=" {
			v.assignable(first, e.Args[1].Type, "an assignment")
		} else {
			v.require(first.IsScalar() && e.Args[len(e.Args)-1].Type.IsScalar(), "an operand of %s is not a scalar", e.Text)
		}
	case OpConditional:
		v.condition(first)
		if e.Type.Kind != Void {
			v.assignable(e.Type, e.Args[1].Type, "a conditional expression")
			v.assignable(e.Type, e.Args[2].Type, "a conditional expression")
		}
	case OpCast:
		v.require(e.Type.Kind == Void || e.Type.IsScalar() && first.IsScalar() || e.Type.Equal(first), "a cast is not between scalars")
	case OpAddress:
		v.require(e.Args[0].IsLvalue() && e.Type.Kind == Pointer, "an address is not that of an lvalue")
	case OpDecay:
		v.require(first.Kind == Array && e.Type.Kind == Pointer, "what decays is not an array")
	case OpDeref:
		v.require(first.Kind == Pointer, "the operand of * is not a pointer")
	case OpIndex:
		v.require(first.Kind == Pointer && e.Args[1].Type.IsInteger(), "a subscript needs a pointer and an integer")
	case OpMember:
		v.require(first.Kind == Struct || first.Kind == Complex, "the member %s is not that of a struct", e.Text)
	case OpCall:
		v.call(e)
	case OpCallPointer:
		v.require(first != nil && first.Kind == Pointer, "what is called is not a pointer")
	case OpBuiltin:
		v.require(e.Text != "", "a builtin has no name")
	case OpBlock:
		last := len(e.Body) - 1
		v.require(e.Type.Kind == Void || last >= 0 && e.Body[last].Kind == Evaluate, "a statement expression gives no value")
	default:
		v.require(false, "an expression has the unknown operation %d", e.Op)
	}
}

func (v *verifier) variable(variable *Var) {
	v.require(variable != nil, "a variable is missing")
	switch {
	case v.visible[variable.ID] > 0, variable.Symbol != "":
	case v.kernel[variable.ID]:
		v.allow(KernelVariables)
	default:
		v.require(false, "%s is used where it is not declared", variable.Name)
	}
}

func (v *verifier) call(e *Expr) {
	f := e.Callee
	if f == nil {
		return
	}
	if !v.earlier[f] {
		v.allow(Recursion)
	}
	v.require(len(e.Args) == len(f.Params), "a call of %s has %d arguments, not %d", f.Name, len(e.Args), len(f.Params))
	v.require(e.Type.Equal(f.Result), "a call of %s has another type than its result", f.Name)
	for i, p := range f.Params {
		v.assignable(p.Type, e.Args[i].Type, "an argument of "+f.Name)
	}
}
