package openmp

// This file decides how each variable that a region uses is passed to the region.

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// listed reports whether a variable is in one of the named clauses of the region's directive.
func (b *builder) listed(variable *syntax.Decl, clauses ...string) bool {
	return slices.ContainsFunc(b.region.directive.All(clauses...), func(c *directive.Clause) bool {
		return slices.ContainsFunc(c.Items, func(item *directive.Item) bool { return b.shape(item).root.Name == variable.Name })
	})
}

// mappingFor returns a mapping of the variable's own storage or, if pointee is set, of the data that it points to. It
// returns nil if there is none. It prefers a mapping without iterators, because only such a mapping is sure to give the
// runtime exactly one item.
func (r *region) mappingFor(variable *syntax.Decl, pointee bool) (found *Mapping) {
	for _, m := range r.offload.Mappings {
		if s := m.shape; s.direct && s.pointee == pointee && s.root.Name == variable.Name {
			if m.Iterators == nil {
				return m
			}
			found = m
		}
	}
	return found
}

func (r *region) add(m *Mapping) *Mapping {
	r.offload.Mappings = append(r.offload.Mappings, m)
	return m
}

func isPointerCapture(c *ir.Capture) bool { return c.Var.Type.Kind == ir.Pointer && c.Var.Count == nil }

// pass applies the data-mapping rules to a variable that the region uses.
func (b *builder) pass(variable *syntax.Decl, capture *ir.Capture) Argument {
	r := b.region
	if m := r.mappingFor(variable, false); m != nil {
		if m.Iterators != nil { // pass the whole variable by an implicit map, which reuses the block mapped for its parts
			m = r.add(b.wholeVariable(variable, abi.Implicit))
		}
		return passMapped(variable, capture, m)
	}
	if m := r.mappingFor(variable, true); m != nil {
		if m.Iterators != nil && variable.Register {
			m = r.add(emptySection(variable.Name, variable))
		} else if m.Iterators != nil { // the runtime finds the iterator's items by the pointer's address
			m = r.add(attachment(variable.Name, variable))
		}
		return passMapped(variable, capture, m)
	}
	onDevice := b.listed(variable, "is_device_ptr", "has_device_addr")
	switch {
	case onDevice && isPointerCapture(capture):
		capture.Passing = ir.ByPointee
		return Argument{Kind: abi.DeviceAddress, Text: variable.Name}
	case onDevice:
		capture.Passing = ir.ByAddress
		r.offload.MappedScalars = append(r.offload.MappedScalars, variable.Name)
		return Argument{Kind: abi.DeviceAddress, Text: "&" + variable.Name}
	case b.listed(variable, "firstprivate"):
		return passCopy(variable, capture)
	}
	return b.passImplicitly(variable, capture)
}

// passImplicitly passes a variable whose storage is not named by any clause, according to defaultmap or the default
// rules.
func (b *builder) passImplicitly(variable *syntax.Decl, capture *ir.Capture) Argument {
	r, t := b.region, capture.Var.Type
	category := "aggregate"
	if isPointerCapture(capture) {
		category = "pointer"
	} else if t.IsNumber() {
		category = "scalar"
	}
	behavior := defaultMap(r.directive, category)
	switch {
	case behavior == "none" && !b.listed(variable, "map", "shared"):
		b.Fail("%s is used in the region, so defaultmap(none) needs it in a clause", variable.Name)
	case behavior == "none", category == "pointer" && b.listed(variable, "map"):
		behavior = "default"
	}
	flags := mapTypes[behavior]
	switch behavior {
	case "self":
		b.Fail("%s is under defaultmap(self), but a device has no access to the program's memory", variable.Name)
	case "firstprivate", "private":
		return passCopy(variable, capture)
	case "present":
		flags = abi.Present
	case "default":
		if category == "scalar" || category == "pointer" && t.Elem == ir.FunctionType {
			return passCopy(variable, capture)
		}
		if category == "pointer" {
			return passMapped(variable, capture, r.add(emptySection(variable.Name, variable)))
		}
		flags = toFrom
	}
	m := b.wholeVariable(variable, flags|abi.Implicit)
	b.applyMapper(m, "", mapperUse{at: r.pragma})
	return passMapped(variable, capture, r.add(m))
}

func defaultMap(d *directive.Directive, category string) string {
	for _, c := range d.All("defaultmap") {
		if len(c.Modifiers) == 1 || c.Has("all") || c.Has(category) {
			return c.Modifiers[0]
		}
	}
	return "default"
}

func (b *builder) wholeVariable(variable *syntax.Decl, flags abi.Flags) *Mapping {
	t := b.module.DeclaredType(variable)
	if t.IsIncomplete(b.region.pragma.Start) {
		b.Fail("the size of %s is unknown here; map a section of it", variable.Name)
	}
	return b.newMapping(variable.Name, variable.Name, shape{root: variable, direct: true, element: t}, flags)
}

// passCopy passes a variable as firstprivate does.
func passCopy(variable *syntax.Decl, capture *ir.Capture) Argument {
	switch {
	case isPointerCapture(capture):
		capture.Passing = ir.ByPointee
		return Argument{Kind: abi.Pointer, Text: variable.Name}
	case capture.Var.Type.IsArithmetic():
		return Argument{Kind: abi.Value, Text: variable.Name}
	}
	capture.Passing, capture.Copied = ir.ByAddress, true
	return Argument{Kind: abi.Copy, Text: variable.Name}
}

// passMapped passes a variable by the device address of a mapping.
func passMapped(variable *syntax.Decl, capture *ir.Capture, m *Mapping) Argument {
	if m.shape.pointee {
		capture.Passing = ir.ByPointee
		return Argument{abi.Mapped, variable.Name, m}
	}
	startsAtZero := m.Object == variable.Name && !slices.ContainsFunc(m.Dimensions, func(d Dimension) bool { return d.Lower != "0" })
	capture.Passing, capture.Biased = ir.ByAddress, m.shape.partial && !startsAtZero
	return Argument{abi.Mapped, "&" + variable.Name, m}
}

// attachUsedPointers adds an attachment for each pointer that the region reads from a mapped variable, such as s.p for
// a mapped s. Like a pointer passed directly, such a pointer then points to the device's copy of its data, if there is
// one.
func (b *builder) attachUsedPointers(body []*ir.Stmt, uses ir.Uses) {
	r, attached := b.region, map[string]bool{}
	attach := func(variable *syntax.Decl, path string) {
		if variable == nil || attached[variable.Name+path] {
			return
		}
		if whole := r.mappingFor(variable, false); whole != nil && whole.Record == "" {
			attached[variable.Name+path] = true
			r.add(attachment(variable.Name+path, variable))
		}
	}
	ir.Visitor{Expr: func(e *ir.Expr) {
		switch {
		case e.Op == ir.OpMember && e.Type.Kind == ir.Pointer && e.Type.Elem != ir.FunctionType:
			whole, path := memberPath(e)
			attach(r.captured[whole.Var], path)
		case e.Op == ir.OpDeref, e.Op == ir.OpIndex:
			// A pointer variable that is itself mapped holds a host address, which the region may legitimately copy or
			// change. So attach it only if the region dereferences it and never changes it, which could not work with a
			// host address.
			if v := pointerFollowed(e); v != nil && v.Type.Kind == ir.Pointer && v.Count == nil && !uses.MayChange(v) {
				attach(r.captured[v], "")
			}
		}
	}}.Stmts(body...)
}

// memberPath splits a member access such as s.inner.p into the expression s and the C text ".inner.p".
func memberPath(e *ir.Expr) (whole *ir.Expr, path string) {
	for ; e.Op == ir.OpMember; e = e.Args[0] {
		if !strings.HasPrefix(e.Text, semantics.AnonymousPrefix) {
			path = "." + e.Text + path
		}
	}
	return e, path
}

// pointerFollowed returns the variable p of *p or p[i], or nil.
func pointerFollowed(access *ir.Expr) *ir.Var {
	e := access.Args[0]
	for (e.Op == ir.OpCast || e.Op == ir.OpBinary && e.Text != ",") && e.Args[0].Type.Kind == ir.Pointer {
		e = e.Args[0]
	}
	return e.Var
}
