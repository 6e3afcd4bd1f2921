package semantics

// This file creates the static data that exists only on the device, and finds the pointers in initial values.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func (m *Module) addStatic(key any, v *ir.Var) *ir.Static {
	v.Symbol = fmt.Sprintf("%s.%d.%s", v.Name, v.ID, m.IR.ID)
	static := &ir.Static{Symbol: v.Symbol, Size: v.Type.Size, Align: max(v.Align, v.Type.Align)}
	m.statics[key], m.IR.Statics = v, append(m.IR.Statics, static)
	return static
}

// constantData returns a read-only static variable that holds bytes. Calls with equal arguments share one variable.
func (m *Module) constantData(name string, bytes []byte, t *ir.Type) *ir.Var {
	base := t.Base()
	key := fmt.Sprintln(name, t.Len, base.Kind, base.Size, base.Name) + string(bytes)
	if m.statics[key] == nil {
		m.addStatic(key, m.NewVar(name, t)).Bytes = bytes
	}
	return m.statics[key]
}

func (b *Builder) stringVariable(t *Type, bytes []byte) *ir.Var {
	v := b.Module.constantData("string", bytes, b.Module.IRType(t))
	if t.Elem.size == 1 {
		b.Module.texts[v] = strings.TrimSuffix(string(bytes), "\x00")
	}
	return v
}

// Static returns a device-only copy of the variable with static storage that d defines, creating it on the first call.
func (b *Builder) Static(d *syntax.Decl) *ir.Var {
	if v := b.Module.statics[d]; v != nil {
		return v
	}
	v := b.NewVariable(d)
	b.Bind(d, v)
	b.defineStatic(d, v, b.DeclaredType(d), d.Init)
	return v
}

func (b *Builder) defineStatic(key any, v *ir.Var, t *Type, init *syntax.Initializer) {
	static := b.Module.addStatic(key, v)
	if init == nil {
		return
	}
	// If the initializer fails, forget the variable, so that the next function that uses it gets the same error.
	defined := false
	defer func() {
		if !defined {
			delete(b.Module.statics, key)
		}
	}()
	values := b.constantValues(t, init)
	static.Bytes, static.Relocations = b.image(t, values), b.relocations(values)
	static.Size, defined = int64(len(static.Bytes)), true
}

// constantValues is like initialValues, but for static storage. Where a whole struct is initialized from a compound
// literal or another variable, it substitutes the values from that literal's or variable's initializer.
func (c *Checker) constantValues(t *Type, init *syntax.Initializer) (values []initialValue) {
	defer c.descend(init.Offset)()
	for _, value := range c.initialValues(t, init) {
		if value.t.Kind != Struct {
			values = append(values, value)
			continue
		}
		e := c.Selected(value.expr)
		for e.Kind == syntax.Cast && c.TypeOf(e.Args[0]).Record == value.t.Record {
			e = c.Selected(e.Args[0])
		}
		inner := e.Init
		if e.Kind == syntax.Name && Definition(e.Decl) != nil {
			inner = Definition(e.Decl).Init
		}
		if inner == nil {
			c.fail(e.Start, "tofrom cannot compute %s, which static data needs", e.Text)
		}
		for _, part := range c.constantValues(value.t, inner) {
			part.offset += value.offset
			values = append(values, part)
		}
	}
	return values
}

func (c *Checker) constantOf(value initialValue) Constant {
	constant := c.lenient.as(value.expr, value.t)
	if reason := unusable(value.t); reason != "" && (constant == nil || constant.isTrue()) {
		c.fail(value.expr.Start, "%s", reason)
	}
	if constant == nil {
		c.fail(value.expr.Start, "tofrom cannot compute %s, which static data needs", value.expr.Text)
	}
	return *constant
}

// image returns the initial bytes of an object of type t. The result is longer than t if a flexible array member is
// initialized. Addresses are left as zeros, for relocations to fill in.
func (c *Checker) image(t *Type, values []initialValue) []byte {
	image := make([]byte, t.Size())
	for _, value := range values {
		var bytes []byte
		switch {
		case value.t.Kind == Array:
			_, bytes = c.text(c.Selected(value.expr))
			if !value.t.IsIncomplete(0) {
				bytes = bytes[:min(int64(len(bytes)), value.t.Size())]
			}
		case value.t.Bits > 0:
			bits := uint64(c.constantOf(value).Int)
			for i := range value.t.Bits {
				at, shift := &image[value.offset+(value.bit+i)/8], (value.bit+i)%8
				*at = *at&^(1<<shift) | byte(bits>>i&1)<<shift
			}
		default:
			if constant := c.constantOf(value); constant.Base == nil && unusable(value.t) == "" {
				bytes = constant.bytes()
			}
		}
		if end := int(value.offset) + len(bytes); end > len(image) {
			image = slices.Grow(image, end-len(image))[:end]
		}
		copy(image[value.offset:], bytes)
	}
	return image
}

// addressesIn calls visit for each value that is the address of something.
func (c *Checker) addressesIn(values []initialValue, visit func(offset int64, address Constant)) {
	for _, value := range values {
		var constant *Constant
		switch {
		case value.t.Kind == Pointer:
			constant = new(c.constantOf(value))
		case value.t.Kind == Integer && value.t.precision() == 64:
			constant = c.lenient.as(value.expr, value.t)
		}
		if constant != nil && constant.Base != nil {
			visit(value.offset, *constant)
		}
	}
}

// valuesWithAddresses returns the initial values of a host variable, or nil if its type cannot hold an address. Only
// the addresses matter: the host's compiler computes the variable's bytes, so the rest need not be evaluated.
func (c *Checker) valuesWithAddresses(definition *syntax.Decl) []initialValue {
	t := c.DeclaredType(definition)
	if base := t.Base(); definition.Init == nil || base.Kind != Struct && base.Kind != Pointer && (base.Kind != Integer || base.size != 8) {
		return nil
	}
	return c.constantValues(t, definition.Init)
}

// Relocations returns the pointers in the initial value of a variable that the host defines.
func (b *Builder) Relocations(definition *syntax.Decl) []ir.Relocation {
	t, values := b.DeclaredType(definition), b.valuesWithAddresses(definition)
	if last := len(values) - 1; last >= 0 && t.Kind == Struct && b.reachesBeyond(values[last], t) {
		b.fail(definition.Offset, "%s initializes a flexible array member, which cannot be declared for a device", definition.Name)
	}
	return b.relocations(values)
}

func (c *Checker) reachesBeyond(value initialValue, t *Type) bool {
	size := value.t.Size()
	if value.t.Kind == Array && value.t.IsIncomplete(0) {
		size = c.TypeOf(value.expr).Size()
	}
	return value.t.Bits == 0 && value.offset+size > t.Size()
}

func (b *Builder) relocations(values []initialValue) (all []ir.Relocation) {
	b.addressesIn(values, func(offset int64, address Constant) {
		base := address.Base
		t := b.TypeOf(base)
		r := ir.Relocation{Offset: offset, Addend: address.Int, Function: t.Kind == Function}
		switch {
		case r.Function:
			r.Symbol = b.pointedFunction(base)
		case base.Kind == syntax.CompoundLiteral:
			if b.Module.statics[base] == nil {
				b.defineStatic(base, b.Module.NewVar("literal", b.Module.IRType(t)), t, base.Init)
			}
			r.Symbol = b.Module.statics[base].Symbol
		case base.Decl == nil:
			r.Symbol = b.place(base).object.Var.Symbol
		case b.Module.statics[base.Decl] != nil, b.ofLibrary:
			r.Symbol = b.Static(Definition(base.Decl)).Symbol
		default:
			r.Symbol = b.Surroundings.Pointee(base.Decl)
		}
		all = append(all, r)
	})
	return all
}
