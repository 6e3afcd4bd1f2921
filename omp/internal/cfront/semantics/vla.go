package semantics

// Device code treats a variable-length array as a one-dimensional array of "flat elements", which are its largest
// elements of fixed size: int[n][m][4] is n*m elements of type int[4]. Arithmetic on a pointer to a variable-length
// array counts in flat elements. Each length is evaluated once, where its type is declared.

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// VariableLengths calls visit for each variable-length array within t. depth is the number of pointer and array levels
// between t and that array.
func VariableLengths(t *Type, visit func(array *Type, depth int)) {
	for depth := 0; t.Kind == Pointer || t.Kind == Array; t, depth = t.Elem, depth+1 {
		if t.Length != nil {
			visit(t, depth)
		}
	}
}

// KnowsLength reports whether a variable has been bound to the length of the array type, by BindLength.
func (b *Builder) KnowsLength(array *Type) bool { return b.lengths[array.Length] != nil }

// BindLength says which variable holds the length of an array type.
func (b *Builder) BindLength(array *Type, length *ir.Var) { b.lengths[array.Length] = length }

// Extent returns the length of an array type.
func (b *Builder) Extent(array *Type) *ir.Expr {
	if array.Length == nil {
		return ir.Number(max(array.Len, 0))
	}
	if !b.KnowsLength(array) && b.Surroundings != nil {
		b.BindLength(array, b.Surroundings.Length(array))
	}
	if b.KnowsLength(array) {
		return ir.Ref(b.lengths[array.Length])
	}
	return ir.Cast(b.Value(array.Length), ir.Long)
}

// declareLengths returns declarations that save the variable lengths written in d. The saved values are used from then
// on, so that changing n after int a[n] does not affect a.
func (b *Builder) declareLengths(d *syntax.Decl, t *Type) (declarations []*ir.Stmt) {
	VariableLengths(t, func(array *Type, _ int) {
		if array.Owner != nil && array.Owner != d {
			return
		}
		length := b.Module.NewVar("length", ir.Long)
		declarations = append(declarations, ir.Let(length, b.Value(array.Length)))
		b.BindLength(array, length)
	})
	return declarations
}

// parameterLengths is declareLengths for a parameter. The outermost length of an array parameter is not part of its
// type, but is still evaluated for its side effects.
func (b *Builder) parameterLengths(d *syntax.Decl) (body []*ir.Stmt) {
	if first := d.Type; first.Kind == syntax.ArrayOf && first.Expr != nil {
		if length := b.Value(first.Expr); length.HasEffects() {
			body = append(body, ir.Do(length))
		}
	}
	return append(body, b.declareLengths(d, b.DeclaredType(d))...)
}

// evaluateLengths is for a type name t in a cast or sizeof. It returns an expression that first saves the variable
// lengths in t that have side effects, and afterwards evaluates the result of then().
func (b *Builder) evaluateLengths(t *Type, then func() *ir.Expr) *ir.Expr {
	var steps []*ir.Expr
	VariableLengths(t, func(array *Type, _ int) {
		if array.Owner != nil {
			return
		}
		if value := b.Value(array.Length); value.HasEffects() {
			length := b.Temporary("length", ir.Long)
			steps = append(steps, ir.Assign(length, value))
			b.BindLength(array, length.Var)
		}
	})
	return ir.Sequence(append(steps, then())...)
}

// flatCount returns how many flat elements make up a t.
func (b *Builder) flatCount(t *Type) *ir.Expr {
	if !t.IsVariable() {
		return ir.Number(1)
	}
	return ir.Mul(b.Extent(t), b.flatCount(t.Elem))
}

// bytesOf returns the size of a type, which may be variable.
func (b *Builder) bytesOf(t *Type) *ir.Expr {
	flat := t
	for flat.IsVariable() {
		flat = flat.Elem
	}
	if flat.Base().Size() == unknown {
		b.Fail("tofrom does not know the size of the type %s", flat.Base())
	}
	return ir.Mul(b.flatCount(t), ir.Integer(ir.Long, flat.Size()))
}

// variableSize translates sizeof for a variable-length array, whose operand is evaluated.
func (b *Builder) variableSize(operand *syntax.Expr) *ir.Expr {
	t := b.TypeOf(operand)
	size := func() *ir.Expr { return ir.Cast(b.bytesOf(t), ir.Ulong) }
	if operand.Kind == syntax.TypeName {
		return b.evaluateLengths(t, size)
	}
	if address := ir.Decay(b.Object(operand)); address.HasEffects() {
		return ir.Sequence(address, size())
	}
	return size()
}
