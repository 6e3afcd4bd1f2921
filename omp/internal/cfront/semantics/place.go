package semantics

// This file translates lvalues, and the expressions that read and change them.

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// place is an lvalue with its C type. OpenCL C has no bit-fields, so for a bit-field, object is the byte in which the
// field starts, and bit is its first bit in that byte.
type place struct {
	object *ir.Expr
	t      *Type
	bit    int64
}

// Object translates an lvalue that is not a bit-field. An array stays an array.
func (b *Builder) Object(e *syntax.Expr) *ir.Expr {
	p := b.place(e)
	if p.t.Bits > 0 {
		b.fail(e.Start, "the bit-field %s has no address", e.Text)
	}
	return p.object
}

func (b *Builder) place(e *syntax.Expr) place {
	e = b.Selected(e)
	t := b.TypeOf(e)
	defer func(at source.Position) { b.At = at }(b.At)
	b.At = b.Unit.Position(e.Start)
	switch {
	case e.Kind == syntax.Name:
		return place{object: b.variable(e, t), t: t}
	case e.Kind == syntax.String:
		_, bytes := b.text(e)
		return place{object: ir.Ref(b.stringVariable(t, bytes)), t: t}
	case e.Kind == syntax.CompoundLiteral:
		return place{object: b.compoundLiteral(e, t), t: t}
	case e.Kind == syntax.Index:
		pointer, index := b.subscripted(e)
		b.requireAligned(t)
		return place{object: b.Element(b.Value(pointer), t, b.Value(index)), t: t}
	case e.Kind == syntax.Select:
		return b.selected(e, t)
	case e.Kind == syntax.Unary && e.Op == "*":
		b.requireAligned(t)
		return place{object: ir.Deref(b.Value(e.Args[0])), t: t}
	case e.Kind == syntax.Unary && (e.Op == "__real__" || e.Op == "__imag__"):
		whole := b.place(e.Args[0])
		switch {
		case whole.t.Kind != Complex:
			return whole
		case e.Op == "__real__":
			return place{object: ir.RealPart(whole.object), t: t}
		}
		return place{object: ir.ImaginaryPart(whole.object), t: t}
	}
	// e is not an lvalue, such as a struct returned by a call. An array or bit-field in it still needs an address, so
	// store the value in a temporary.
	value := b.Value(e)
	held := b.Temporary("value", value.Type)
	return place{object: ir.Deref(ir.Sequence(ir.Assign(held, value), ir.Address(held))), t: t.with(func(t *Type) { t.Bits = 0 })}
}

func (b *Builder) requireAligned(t *Type) {
	if t.forcedAlign > 0 && t.forcedAlign < t.naturalAlign() {
		b.Fail("a device cannot follow a pointer to a type whose alignment is lowered; use memcpy or a packed struct")
	}
}

func (b *Builder) variable(e *syntax.Expr, t *Type) *ir.Expr {
	if e.Decl == nil { // it is __func__
		return ir.Ref(b.stringVariable(t, []byte(b.Unit.FunctionAt(e.Start)+"\x00")))
	}
	v := b.Lookup(e.Decl)
	if v.Count != nil {
		return ir.Deref(ir.Cast(ir.Ref(v), ir.PointerTo(b.Module.IRType(t))))
	}
	return ir.Ref(v)
}

// Element returns pointer[index], where the elements have the type t.
func (b *Builder) Element(pointer *ir.Expr, t *Type, index *ir.Expr) *ir.Expr {
	if pointer = ir.Decay(pointer); t.IsVariable() || b.countsInBytes(t) {
		return ir.Deref(b.advance(pointer, t, "+", index))
	}
	return ir.Index(pointer, index)
}

func (b *Builder) selected(e *syntax.Expr, t *Type) place {
	path, operand := b.memberPath(e), b.Selected(e.Args[0])
	b.Usable(b.TypeOf(operand), e.Start)
	var p place
	if operand.Kind == syntax.Call && t.IsScalar() && t.Bits == 0 {
		p.object = b.Value(operand)
	} else {
		p = b.place(operand)
	}
	for _, f := range path {
		b.Module.heed(b.Unit, f.decl.Attributes)
		p = b.member(p.object, f)
	}
	p.t = t
	return p
}

func (b *Builder) member(whole *ir.Expr, f *Field) place {
	at := func(t *ir.Type) *ir.Expr {
		bytes := ir.Add(ir.Cast(ir.Address(whole), bytePointer), ir.Number(f.Offset))
		return ir.Deref(ir.Cast(bytes, ir.PointerTo(t)))
	}
	switch {
	case f.Type.Bits > 0:
		return place{at(ir.Char), f.Type, f.Bit}
	case unusable(f.Type.Base()) != "": // the device's struct has only padding in this member's place
		return place{object: at(b.Module.IRType(f.Type)), t: f.Type}
	}
	return place{object: ir.Member(whole, b.Module.irField(f)), t: f.Type}
}

// accessed returns the lvalue through which to read or write p. A volatile scalar is accessed through a volatile
// pointer, unless it is one of the code's own automatic variables.
func (b *Builder) accessed(p place) *ir.Expr {
	if !p.t.Volatile || b.plain || !p.object.Type.IsScalar() || b.own[p.object.Root()] {
		return p.object
	}
	pointer := ir.PointerTo(p.object.Type)
	pointer.Volatile = true
	return ir.Deref(ir.Cast(ir.Address(p.object), pointer))
}

// narrowed truncates x to the width of the bit-field type t, and extends it again with zeros or the sign.
func (b *Builder) narrowed(x *ir.Expr, t *Type) *ir.Expr {
	result, unused := b.Module.IRType(b.promote(t)), 64-t.Bits
	if !t.Signed {
		return ir.Cast(ir.Binary(ir.Cast(x, ir.Ulong), "&", ir.Integer(ir.Ulong, int64(^uint64(0)>>unused))), result)
	}
	top := ir.Cast(ir.Binary(ir.Cast(x, ir.Ulong), "<<", ir.Number(unused)), ir.Long)
	return ir.Cast(ir.Binary(top, ">>", ir.Number(unused)), result)
}

func (b *Builder) load(p place) *ir.Expr {
	if p.t.Bits == 0 {
		return b.accessed(p)
	}
	return b.narrowed(ir.Builtin(ir.Ulong, "tf_load_bits", ir.Address(p.object), ir.Number(p.bit), ir.Number(p.t.Bits)), p.t)
}

// store returns an expression that assigns value to p. As in C, its result is the value that p holds afterwards.
func (b *Builder) store(p place, value *ir.Expr) *ir.Expr {
	if p.t.Bits == 0 {
		return ir.Assign(b.accessed(p), b.convert(value, p.t))
	}
	value = ir.Cast(b.cast(value, p.t.with(func(t *Type) { t.Bits = 0 })), ir.Ulong)
	return b.narrowed(ir.Builtin(ir.Ulong, "tf_store_bits", ir.Address(p.object), ir.Number(p.bit), ir.Number(p.t.Bits), value), p.t)
}

// stable makes p safe to evaluate more than once. If p has side effects, prepare saves its address in a temporary, and
// again goes through that temporary. Otherwise prepare is nil and again is p.
func (b *Builder) stable(p place) (prepare *ir.Expr, again place) {
	if !p.object.HasEffects() {
		return nil, p
	}
	pointer := b.Temporary("place", ir.PointerTo(p.object.Type))
	prepare, p.object = ir.Assign(pointer, ir.Address(p.object)), ir.Deref(pointer)
	return prepare, p
}

func (b *Builder) changed(e *syntax.Expr) place {
	p := b.place(e)
	b.Usable(p.t, e.Start)
	return p
}

func (b *Builder) assignment(e *syntax.Expr) *ir.Expr {
	p, right := b.changed(e.Args[0]), e.Args[1]
	if e.Op == "=" {
		return b.store(p, b.ValueAs(right, p.t.with(func(t *Type) { t.Bits = 0 })))
	}
	return b.update(p, e.Op[:len(e.Op)-1], b.Value(right), b.ValueType(right))
}

// updatesNatively reports whether OpenCL C's compound assignments treat a type as C's do.
func (b *Builder) updatesNatively(t *Type) bool {
	if t.Kind == Pointer {
		return !b.countsInBytes(t.Elem) && !t.Elem.IsVariable()
	}
	return t.Kind == Integer && t.Bits == 0 || t.Kind == Floating && t.size > 2
}

// update translates p op= y.
func (b *Builder) update(p place, op string, y *ir.Expr, yType *Type) *ir.Expr {
	t := p.t.unqualified()
	if b.updatesNatively(t) && y.Type.IsArithmetic() && b.promote(yType).Bits == 0 {
		x := ir.Update(b.accessed(p), op+"=", y)
		x.Wraps = mayOverflow(op) && t.Kind == Integer && b.wraps(b.resultType(t, op, yType))
		return x
	}
	var first *ir.Expr
	if y.HasEffects() { // y may change p, so evaluate y before p is read
		held := b.Temporary("operand", y.Type)
		first, y = ir.Assign(held, y), held
	}
	prepare, p := b.stable(p)
	return ir.Sequence(first, prepare, b.store(p, b.arithmetic(b.load(p), t, op, y, yType)))
}

func (b *Builder) postfix(e *syntax.Expr) *ir.Expr {
	p := b.changed(e.Args[0])
	t := p.t.unqualified()
	if b.updatesNatively(t) {
		x := b.accessed(p)
		return &ir.Expr{Op: ir.OpPostfix, Type: x.Type, Text: e.Op, Args: []*ir.Expr{x}, Wraps: b.wraps(t) && t.size >= intType.size}
	}
	prepare, p := b.stable(p)
	value := b.load(p)
	old := b.Temporary("old", value.Type)
	return ir.Sequence(prepare, ir.Assign(old, value), b.store(p, b.arithmetic(old, t, e.Op[:1], ir.Number(1), intType)), old)
}
