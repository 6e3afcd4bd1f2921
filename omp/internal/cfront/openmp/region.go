package openmp

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// region is the state of a device construct while its clauses and its body are translated.
type region struct {
	pragma    *syntax.Pragma
	directive *directive.Directive
	offload   *Offload
	captured  map[*ir.Var]*syntax.Decl
	numbers   map[*ir.Var]string // values that the host computes
}

func (r *region) declares(v *ir.Var) bool {
	return r.captured[v] == nil && r.numbers[v] == "" && v.Symbol == ""
}

// sees reports whether d's name refers to d at the directive, and is not hidden by another declaration. That matters
// because the generated host code names the variable at the directive.
func (r *region) sees(d *syntax.Decl) bool {
	visible := r.pragma.Names().Lookup(d.Name)
	return visible != nil && visible.First() == d.First()
}

// lists reports whether a clause of the directive maps the data that d points to, or says that d is already on the
// device.
func (r *region) lists(d *syntax.Decl) bool {
	return slices.ContainsFunc(r.offload.Mappings, func(m *Mapping) bool { return m.shape.pointee && m.shape.root.First() == d.First() }) ||
		r.directive.Lists(d.Name, "is_device_ptr", "has_device_addr")
}

func (r *region) noteLimits(d *directive.Directive) {
	if c := d.Clause("num_teams"); c != nil {
		r.offload.Teams = c.Expr.Text
	}
	if c := d.Clause("thread_limit"); c != nil {
		r.offload.ThreadLimit = c.Expr.Text
	}
}

// hostValue returns a new integer variable of the region, whose value the host computes from the C expression text.
func (b *builder) hostValue(name, text string) *ir.Expr {
	v := b.module.NewVar(name, ir.Long)
	b.region.numbers[v] = text
	return ir.Ref(v)
}

// capture returns a new IR variable for d, which is declared outside the region, and records it as captured.
func (b *builder) capture(d *syntax.Decl) *ir.Var {
	if !b.region.sees(d) {
		b.Fail("%s is hidden by another declaration where the region starts", d.Name)
	}
	d = b.region.pragma.Names().Lookup(d.Name)
	semantics.VariableLengths(b.module.DeclaredType(d), func(array *semantics.Type, depth int) {
		if !b.c.KnowsLength(array) {
			b.c.BindLength(array, b.hostLength(d, depth))
		}
	})
	v := b.c.NewVariable(d)
	b.region.captured[v] = d
	b.region.offload.Checks += b.module.SizeCheck(d, b.region.pragma.Start)
	return v
}

// hostLength returns a variable in which the host passes the length of a variable-length array. The array lies depth
// levels of pointers and arrays inside d's type. The host computes the length with sizeof, because the variables in the
// original length expression may have changed since the declaration.
func (b *builder) hostLength(d *syntax.Decl, depth int) *ir.Var {
	object := d.Name
	if d.Kind == syntax.Typedef {
		object = "(*(" + d.Name + " *)0)"
	}
	row := object + strings.Repeat("[0]", depth)
	return b.hostValue(d.Name+"_length", fmt.Sprintf("sizeof %[1]s[0] ? sizeof %[1]s / sizeof %[1]s[0] : 0", row)).Var
}

// Length returns a variable with the length of a variable-length array type that is declared before the region. It
// returns nil for any other array type, and in a function.
func (b *builder) Length(array *semantics.Type) *ir.Var {
	owner := array.Owner
	if b.region == nil || owner == nil || owner.Offset > b.region.pragma.Start {
		return nil
	}
	if !b.region.sees(owner) {
		b.Fail("the length of %s is needed, but another declaration hides it where the region starts", owner.Name)
	}
	return b.hostLength(owner, array.Depth)
}
