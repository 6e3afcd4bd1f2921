package semantics

// This file works out the types of expressions.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// TypeOf returns the type of an expression before any conversion: an array has not decayed to a pointer, and an lvalue
// keeps its qualifiers.
func (c *Checker) TypeOf(e *syntax.Expr) *Type {
	return remember(c.expressions, e, func() *Type { return c.computeType(c.Selected(e)) })
}

// ValueType returns the type of an expression used as an operand: arrays and functions decay, and qualifiers are
// dropped.
func (c *Checker) ValueType(e *syntax.Expr) *Type { return c.TypeOf(e).decayed() }

func (c *Checker) computeType(e *syntax.Expr) *Type {
	switch e.Kind {
	case syntax.Name:
		return c.nameType(e)
	case syntax.Number:
		return c.number(e).Type
	case syntax.Character:
		return c.character(e).Type
	case syntax.String:
		t, _ := c.text(e)
		return t
	case syntax.Unary:
		return c.unaryType(e)
	case syntax.Postfix, syntax.Assignment:
		return c.ValueType(e.Args[0])
	case syntax.Binary:
		return c.binaryType(e)
	case syntax.Conditional:
		return c.conditionalType(e)
	case syntax.Cast:
		return c.WrittenType(e.Type).unqualified()
	case syntax.TypeName:
		return c.WrittenType(e.Type)
	case syntax.CompoundLiteral:
		return c.lengthFrom(c.WrittenType(e.Type), e.Init)
	case syntax.Call:
		return c.callType(e)
	case syntax.Index:
		pointer, _ := c.subscripted(e)
		return c.pointee(pointer)
	case syntax.Select:
		path, whole := c.memberPath(e), c.TypeOf(e.Args[0])
		return path[len(path)-1].Type.qualified(whole.Const, whole.Volatile, whole.Atomic)
	case syntax.StatementValue:
		if last := lastValue(e.Body); last != nil {
			return c.ValueType(last.Expr)
		}
		return voidType
	case syntax.UnreadValue:
		panic(e.Err)
	}
	return sizeType
}

// lastValue returns the statement that gives a statement expression its value, or nil.
func lastValue(block *syntax.Stmt) *syntax.Stmt {
	for _, s := range slices.Backward(block.Items) {
		switch s.Kind {
		case syntax.Evaluate:
			return s
		case syntax.Unread:
			panic(s.Err)
		case syntax.Empty:
		default:
			return nil
		}
	}
	return nil
}

func isFunctionName(name string) bool {
	return name == "__func__" || name == "__FUNCTION__" || name == "__PRETTY_FUNCTION__"
}

func (c *Checker) nameType(e *syntax.Expr) *Type {
	switch {
	case e.Decl != nil && e.Decl.Kind == syntax.Enumerator:
		return c.enumeratorAt(e.Decl, e.Start).Type
	case e.Decl != nil:
		return c.DeclaredType(e.Decl)
	case isFunctionName(e.Op):
		return arrayOf(c.charType().qualified(true, false, false), int64(len(c.Unit.FunctionAt(e.Start))+1))
	case e.Op == "true", e.Op == "false":
		return boolType
	case e.Op == "nullptr":
		return pointerTo(voidType)
	case e.Parent == nil || e.Parent.Kind != syntax.Call || e.Parent.Args[0] != e:
		c.fail(e.Start, "%s is not declared", e.Op)
	}
	return functionType
}

func (c *Checker) pointee(e *syntax.Expr) *Type {
	t := c.ValueType(e)
	if t.Kind != Pointer {
		c.fail(e.Start, "%s has the type %s, which a device cannot use as a pointer", e.Text, t)
	}
	return t.Elem
}

// subscripted returns the operands of x[i], which may be written either way round.
func (c *Checker) subscripted(e *syntax.Expr) (pointer, index *syntax.Expr) {
	if c.ValueType(e.Args[1]).Kind == Pointer {
		return e.Args[1], e.Args[0]
	}
	return e.Args[0], e.Args[1]
}

func (c *Checker) memberPath(e *syntax.Expr) (path []*Field) {
	if whole := c.TypeOf(e.Args[0]); whole.Kind == Struct {
		path = whole.Record.path(e.Op)
	}
	if path == nil {
		c.fail(e.Start, "%s has no member named %s", e.Args[0].Text, e.Op)
	}
	return path
}

func (c *Checker) unaryType(e *syntax.Expr) *Type {
	switch e.Op {
	case "&":
		return pointerTo(c.TypeOf(e.Args[0]))
	case "*":
		return c.pointee(e.Args[0])
	case "&&":
		return pointerTo(voidType)
	case "!":
		return intType
	case "++", "--":
		return c.ValueType(e.Args[0])
	case "__real__", "__imag__":
		whole := c.TypeOf(e.Args[0])
		return whole.part().qualified(whole.Const, whole.Volatile, false)
	}
	return c.promote(c.ValueType(e.Args[0]))
}

func (c *Checker) binaryType(e *syntax.Expr) *Type {
	switch {
	case e.Op == ",":
		return c.ValueType(e.Args[1])
	case isComparison(e.Op), e.Op == "&&", e.Op == "||":
		return intType
	}
	x, y := c.ValueType(e.Args[0]), c.ValueType(e.Args[1])
	isOperand := func(t *Type) bool { return t.IsScalar() || t.Kind == Foreign }
	if !isOperand(x) || !isOperand(y) {
		c.fail(e.Start, "%s cannot be applied to %s and %s", e.Op, x, y)
	}
	return c.resultType(x, e.Op, y)
}

// resultType returns the type of an arithmetic or bitwise operation.
func (c *Checker) resultType(x *Type, op string, y *Type) *Type {
	switch {
	case x.Kind == Pointer && y.Kind == Pointer:
		return longType
	case x.Kind == Pointer:
		return x
	case y.Kind == Pointer:
		return y
	case op == "<<", op == ">>":
		return c.promote(x)
	}
	return c.common(x, y)
}

func (c *Checker) conditionalType(e *syntax.Expr) *Type {
	first, second := branch(e, true), branch(e, false)
	x, y := c.ValueType(first), c.ValueType(second)
	switch {
	case x.IsNumber() && y.IsNumber():
		return c.common(x, y)
	case x.Kind == Void, y.Kind == Void:
		return voidType
	case y.Kind != Pointer, x.Kind == Pointer && c.isNullPointer(second):
		return x
	case x.Kind != Pointer, c.isNullPointer(first):
		return y
	}
	element := x.Elem
	switch {
	case !Compatible(x.Elem, y.Elem):
		element = voidType
	case x.Elem.Kind == Array && x.Elem.Len == unknown && y.Elem.Len != unknown, x.Elem.Kind == Function && !x.Elem.Prototyped:
		element = y.Elem
	}
	a, b := x.Elem.Base(), y.Elem.Base()
	return pointerTo(element.qualified(a.Const || b.Const, a.Volatile || b.Volatile, false))
}

// isNullPointer recognises a null pointer constant that has a pointer's type, such as NULL.
func (c *Checker) isNullPointer(e *syntax.Expr) bool {
	if e = c.Selected(e); e.Kind != syntax.Cast {
		return e.Kind == syntax.Name && e.Decl == nil && e.Op == "nullptr"
	}
	value := c.strict.evaluate(e.Args[0])
	return sameType(c.TypeOf(e), pointerTo(voidType)) && value != nil && value.Type.IsInteger() && !value.isTrue()
}
