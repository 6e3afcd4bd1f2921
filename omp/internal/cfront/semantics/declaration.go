package semantics

// This file translates the declarations in a block, and the initializers of automatic objects.

import (
	"maps"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func (b *Builder) declaration(d *syntax.Decl) []*ir.Stmt {
	if d.Entity != nil || d.IsFunction() {
		return nil
	}
	t := b.DeclaredType(d)
	body := b.declareLengths(d, t)
	if d.Kind == syntax.Typedef {
		return body
	}
	b.Usable(t, d.Offset)
	switch {
	case d.ThreadLocal:
		b.Fail("%s is private to a host thread and has no counterpart on a device", d.Name)
	case d.Static:
		if b.Surroundings == nil || !b.Surroundings.HostShares(d) {
			b.Bind(d, b.Static(d))
		}
		return body
	}
	v := b.NewVariable(d)
	b.Bind(d, v)
	b.own[v] = true
	defer b.noteCleanup(d)
	switch {
	case d.Init == nil:
		return append(body, ir.Let(v, nil))
	case d.Init.Expr != nil && t.Kind != Array:
		return append(body, ir.Let(v, b.ValueAs(d.Init.Expr, t)))
	case t.IsVariable(): // its initializer can only be empty
		return append(body, ir.Let(v, nil), ir.Do(zeroed(ir.Ref(v), b.bytesOf(t))))
	}
	body = append(body, ir.Let(v, nil))
	for _, step := range b.Initialize(ir.Ref(v), t, d.Init) {
		body = append(body, ir.Do(step))
	}
	return body
}

func (b *Builder) compoundLiteral(e *syntax.Expr, t *Type) *ir.Expr {
	literal := b.Temporary("literal", b.Usable(t, e.Start))
	if t.Align() > literal.Type.Align {
		literal.Var.Align = t.Align()
	}
	return ir.Deref(ir.Sequence(append(b.Initialize(literal, t, e.Init), ir.Address(literal))...))
}

func zeroed(address, size *ir.Expr) *ir.Expr {
	return ir.Builtin(ir.VoidType, "tf_fill", address, ir.Number(0), size)
}

func copied(to, from *ir.Expr, size int64) *ir.Expr {
	return ir.Builtin(ir.VoidType, "tf_copy", to, from, ir.Number(size))
}

// manyValues is the number of constants above which an initializer is copied from a table instead of stored one by one.
const manyValues = 64

// Initialize returns the steps that give an object the value of an initializer.
func (b *Builder) Initialize(object *ir.Expr, t *Type, init *syntax.Initializer) []*ir.Expr {
	whole := b.fill(t, init)
	values := whole.flatten(nil, 0, 0)
	if len(values) > manyValues && !slices.ContainsFunc(values, b.needsComputing) {
		table := b.Module.constantData("initial", b.image(t, values), ir.ArrayOf(ir.Char, t.Size()))
		return []*ir.Expr{copied(ir.Address(object), ir.Decay(ir.Ref(table)), t.Size())}
	}
	s := storing{Builder: b, repeats: map[*syntax.Expr]int{}, held: map[*syntax.Expr]*ir.Expr{}}
	for _, value := range values {
		s.repeats[value.expr]++
	}
	if b.coveredBytes(whole) < t.Size() {
		s.steps = append(s.steps, zeroed(ir.Address(object), ir.Number(t.Size())))
	}
	s.store(place{object: object, t: t}, whole)
	return s.steps
}

func (b *Builder) needsComputing(value initialValue) bool {
	if value.t.Kind == Array {
		return false
	}
	constant := b.strict.as(value.expr, value.t)
	return constant == nil || constant.Base != nil
}

// coveredBytes returns how many bytes of an object its initializer overwrites completely. Bit-fields do not count.
func (b *Builder) coveredBytes(o *subobject) (covered int64) {
	switch {
	case o.t.Bits > 0:
		return 0
	case o.whole != nil && o.t.Kind == Array:
		return min(o.t.Size(), b.TypeOf(o.whole).Size())
	case o.whole != nil:
		return o.t.Size()
	}
	for _, part := range o.parts {
		covered += b.coveredBytes(part)
	}
	return covered
}

// storing collects the assignments that carry out an initializer.
type storing struct {
	*Builder
	steps []*ir.Expr
	// The elements of a range designator, as in [0 ... 9] = f(), share one expression, which must be evaluated only
	// once. repeats counts the uses of each expression, and held has the temporary that keeps its value.
	repeats map[*syntax.Expr]int
	held    map[*syntax.Expr]*ir.Expr
}

func (s *storing) store(p place, o *subobject) {
	switch p.t = o.t.unqualified(); {
	case o.whole == nil:
	case o.t.Kind == Array:
		s.steps = append(s.steps, copied(ir.Decay(p.object), s.Value(o.whole), min(o.t.Size(), s.TypeOf(o.whole).Size())))
	default:
		s.Usable(o.t, o.whole.Start)
		value := s.value(o)
		s.steps = append(s.steps, s.Builder.store(p, value))
	}
	for _, i := range slices.Sorted(maps.Keys(o.parts)) {
		if o.t.Kind == Struct {
			s.store(s.member(p.object, o.t.Record.Fields()[i]), o.parts[i])
		} else {
			s.store(place{object: s.Element(p.object, o.t.Elem, ir.Number(i))}, o.parts[i])
		}
	}
}

func (s *storing) value(o *subobject) *ir.Expr {
	if held := s.held[o.whole]; held != nil {
		return ir.Ref(held.Var)
	}
	value := s.ValueAs(o.whole, o.t.with(func(t *Type) { t.Bits = 0 }))
	if s.repeats[o.whole] == 1 || !value.HasEffects() {
		return value
	}
	s.held[o.whole] = s.Temporary("repeated", value.Type)
	return ir.Assign(s.held[o.whole], value)
}
