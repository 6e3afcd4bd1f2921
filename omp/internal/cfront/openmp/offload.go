package openmp

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// Offload is what the host must do for a device construct. Its strings are C for the host.
type Offload struct {
	Mappings []*Mapping
	Views    []View // of target data

	// The rest is for target constructs.
	Region             int        // in the module
	Arguments          []Argument // one for each of the region's captures
	Teams, ThreadLimit string     // empty without the clause
	Checks             string     // declarations that compare the types of the captures with the host's
	MappedScalars      []string   // which must not become firstprivate if the region runs on the host
}

// View is an item of use_device_ptr or use_device_addr.
type View struct {
	Variable string
	Pointer  bool   // the variable's value is replaced, and not its storage
	Address  string // of a byte that is mapped
}

// Argument is the host's side of a capture.
type Argument struct {
	Kind    abi.Argument
	Text    string   // a variable for Value and Copy, and otherwise an expression
	Mapping *Mapping // for Mapped
}

func (a *analysis) offload(p *syntax.Pragma, d *directive.Directive) *Offload {
	o := &Offload{}
	b := a.newBuilder(p.At, &region{p, d, o, map[*ir.Var]*syntax.Decl{}, map[*ir.Var]string{}})
	b.checkClauses(d)
	for _, c := range d.All("map", "to", "from") {
		mapType := c.Name
		if c.Name == "map" {
			mapType = "tofrom"
		}
		for _, m := range b.mappings(c, mapType) {
			b.applyMapper(m, c.Mapper, p, nil)
			o.Mappings = append(o.Mappings, m)
		}
	}
	for _, c := range d.All("use_device_ptr", "use_device_addr") {
		for _, item := range c.Items {
			o.Views = append(o.Views, b.view(p, c, item))
		}
	}
	if d.Has("target") {
		b.target(p, d)
	}
	return o
}

func (b *builder) view(p *syntax.Pragma, c *directive.Clause, item *directive.Item) View {
	s := b.shape(item)
	if !s.direct || s.record != "" {
		b.Fail("%s: %s is not a variable or a section of one", c.Name, item.Text)
	}
	v := View{Variable: s.root.Name, Pointer: s.pointee, Address: "&" + item.Base.Text}
	if c.Name == "use_device_ptr" && s.element.Kind == semantics.Pointer && !s.partial {
		v.Pointer, v.Address = true, v.Variable
	}
	for _, d := range item.Dimensions {
		if d.Lower == nil {
			v.Address += "[0]"
		} else {
			v.Address += "[" + d.Lower.Text + "]"
		}
	}
	syntax.Walk(p.Body, func(s *syntax.Stmt) bool {
		for _, d := range s.Decls {
			if !v.Pointer && d.Name == v.Variable {
				b.unit.Fail(d.Offset, "this %s hides the one in %s; rename it", v.Variable, c.Text)
			}
		}
		return true
	})
	return v
}

// target converts a region and decides how each variable reaches it.
func (b *builder) target(p *syntax.Pragma, d *directive.Directive) {
	o := b.region.offload
	// The name has no line in it, so that a built kernel stays in the daemon's cache while the code around it changes.
	r := &ir.Region{Name: p.Function.Name + "_region", At: p.At}
	r.Body = b.c.Within(p.Start, func() []*ir.Stmt { return b.directive(p, d) })
	o.Region, b.Module.Regions = len(b.Module.Regions), append(b.Module.Regions, r)

	for _, c := range d.All("reduction", "in_reduction", "lastprivate", "linear") {
		for _, m := range b.mappings(&directive.Clause{Items: c.Items}, "tofrom") {
			if c.Name == "in_reduction" {
				m.Modifiers = []string{"always"}
			}
			if b.mappingFor(m.shape.root, m.shape.pointee) == nil && !b.listed(d, m.shape.root, "has_device_addr", "is_device_ptr") {
				o.Mappings = append(o.Mappings, m)
			}
		}
	}
	uses := ir.UsesIn(r.Body)
	free := ir.Free(r.Body)
	for i := 0; i < len(free); i++ {
		v := free[i]
		declarator := b.region.captured[v]
		if v.Count != nil {
			free = append(free, slices.DeleteFunc(ir.Free([]*ir.Stmt{ir.Do(v.Count)}), func(v *ir.Var) bool { return slices.Contains(free, v) })...)
		}
		global := b.globalAt(p, v)
		if global != nil && b.listed(d, global, "firstprivate") {
			declarator = global
		}
		capture := &ir.Capture{Var: v}
		switch {
		case b.region.numbers[v] != "":
			o.Arguments = append(o.Arguments, Argument{Kind: abi.Number, Text: b.region.numbers[v]})
		case declarator != nil:
			o.Arguments = append(o.Arguments, b.pass(p, d, declarator, capture))
			capture.ReadOnce = capture.Passing == ir.ByAddress && v.Type.IsArithmetic() && !uses.MayChange(v) &&
				!semantics.HasStaticStorage(declarator) && !b.module.DeclaredType(declarator).Volatile && !b.module.IsAddressed(declarator)
		default:
			if (v.Type.IsScalar() || v.Type.IsNumber()) && global != nil {
				o.MappedScalars = append(o.MappedScalars, v.Name)
			}
			continue
		}
		r.Captures = append(r.Captures, capture)
	}
	b.attachMembers(r)
	for _, m := range o.Mappings {
		if s := m.shape; s.direct && !s.pointee && s.element.IsScalar() && !s.partial && s.record == "" &&
			!slices.Contains(o.MappedScalars, m.Base) {
			o.MappedScalars = append(o.MappedScalars, m.Base)
		}
	}
}

// globalAt returns the host's declaration of a variable with a symbol, if a directive can name it.
func (b *builder) globalAt(p *syntax.Pragma, v *ir.Var) *syntax.Decl {
	if d := p.Names().Lookup(v.Name); d != nil && semantics.HasStaticStorage(d) && b.module.Symbol(d) == v.Symbol {
		return d
	}
	return nil
}

// attachMembers treats the pointer s.p in a mapped struct as a region does a pointer variable: it leads to the device's
// copy of its data, if there is one.
func (b *builder) attachMembers(r *ir.Region) {
	o := b.region.offload
	ir.Visitor{Expr: func(e *ir.Expr) {
		if e.Op != ir.OpMember || e.Type.Kind != ir.Pointer || e.Type.Elem == ir.FunctionType || b.region.captured[e.Args[0].Var] == nil {
			return
		}
		variable := b.region.captured[e.Args[0].Var]
		pointer, whole := variable.Name+"."+e.Text, b.mappingFor(variable, false)
		if whole != nil && whole.Record == "" && whole.Inner == nil && !slices.ContainsFunc(o.Mappings, func(m *Mapping) bool { return m.Pointer == pointer }) {
			o.Mappings = append(o.Mappings, &Mapping{
				Name: pointer, Base: "(char *)" + pointer, Pointer: pointer, Type: "alloc", Dimensions: []Dimension{{"0", "0", "1"}},
				shape: shape{root: variable, pointee: true},
			})
		}
	}}.Stmts(r.Body...)
}

// listed reports whether a variable is in one of the named clauses.
func (b *builder) listed(d *directive.Directive, variable *syntax.Decl, clauses ...string) bool {
	return slices.ContainsFunc(d.All(clauses...), func(c *directive.Clause) bool {
		return slices.ContainsFunc(c.Items, func(item *directive.Item) bool { return b.shape(item).root.Name == variable.Name })
	})
}

// mappingFor returns a mapping of a variable's own storage, or of what it points to.
func (b *builder) mappingFor(variable *syntax.Decl, pointee bool) *Mapping {
	for _, m := range b.region.offload.Mappings {
		if s := m.shape; s.direct && s.pointee == pointee && s.root.Name == variable.Name && m.Iterators == nil {
			return m
		}
	}
	return nil
}

// pass applies the data-mapping rules to a variable that the region uses.
func (b *builder) pass(p *syntax.Pragma, d *directive.Directive, variable *syntax.Decl, capture *ir.Capture) Argument {
	name, t := variable.Name, capture.Var.Type
	isPointer := t.Kind == ir.Pointer && capture.Var.Count == nil
	firstprivate := func() Argument {
		switch {
		case isPointer:
			if capture.Passing = ir.ByPointee; b.listed(d, variable, "is_device_ptr", "has_device_addr") {
				return Argument{Kind: abi.DeviceAddress, Text: name}
			}
			return Argument{Kind: abi.Pointer, Text: name}
		case t.IsArithmetic():
			return Argument{Kind: abi.Value, Text: name}
		}
		capture.Passing = ir.ByAddress
		return Argument{Kind: abi.Copy, Text: name}
	}
	mapped := func(m *Mapping) Argument {
		b.mapMemberPointers(m, variable)
		capture.Biased = m.shape.partial && (len(m.Dimensions) == 0 || m.Base != name ||
			slices.ContainsFunc(m.Dimensions, func(d Dimension) bool { return d.Lower != "0" }))
		if m.shape.pointee {
			capture.Passing = ir.ByPointee
			return Argument{abi.Mapped, name, m}
		}
		capture.Passing = ir.ByAddress
		return Argument{abi.Mapped, "&" + name, m}
	}
	own, pointee := b.mappingFor(variable, false), b.mappingFor(variable, true)
	switch {
	case own != nil:
		return mapped(own)
	case pointee != nil:
		return mapped(pointee)
	case !isPointer && b.listed(d, variable, "has_device_addr", "is_device_ptr"):
		capture.Passing = ir.ByAddress
		b.region.offload.MappedScalars = append(b.region.offload.MappedScalars, name)
		return Argument{Kind: abi.DeviceAddress, Text: "&" + name}
	case b.listed(d, variable, "firstprivate", "is_device_ptr", "has_device_addr"):
		return firstprivate()
	}
	category := "aggregate"
	if isPointer {
		category = "pointer"
	} else if t.IsNumber() {
		category = "scalar"
	}
	behavior := defaultMap(d, category)
	switch {
	case behavior == "none" && !b.listed(d, variable, "map", "shared"):
		b.Fail("%s is used in the region, so defaultmap(none) needs it in a clause", name)
	case behavior == "none", isPointer && b.listed(d, variable, "map"):
		behavior = "default"
	}
	if behavior == "firstprivate" || behavior == "default" && (category == "scalar" || isPointer && t.Elem == ir.FunctionType) {
		return firstprivate()
	}
	s := shape{root: variable, direct: true, element: b.module.DeclaredType(variable)}
	m := b.mappingOf(name, name, s, "tofrom")
	switch {
	case behavior == "default" && isPointer:
		m.Base, m.Type, m.shape.pointee = "(char *)"+name, "alloc", true
		m.Dimensions = []Dimension{{"0", "0", "1"}}
	case s.element.IsIncomplete(p.Start):
		b.Fail("the size of %s is unknown here; map a section of it", name)
	default:
		m.Modifiers = []string{"implicit"}
		if behavior == "present" {
			m.Type, m.Modifiers = "alloc", append(m.Modifiers, "present")
		} else if behavior != "default" && behavior != "tofrom" {
			m.Type = strings.Replace(behavior, "storage", "alloc", 1)
		}
		if !isPointer {
			b.applyMapper(m, "", p, nil)
		}
	}
	b.region.offload.Mappings = append(b.region.offload.Mappings, m)
	return mapped(m)
}

func defaultMap(d *directive.Directive, category string) string {
	for _, c := range d.All("defaultmap") {
		if len(c.Modifiers) == 1 || c.Has("all") || c.Has(category) {
			return c.Modifiers[0]
		}
	}
	return "default"
}

// mapMemberPointers gives storage to the pointer s.p of a section s.p[0:n] where s is mapped only in part, so that the
// region can follow it. For g->p[0:n] alone the whole of *g goes along, since a region is likely to read g->n too.
func (b *builder) mapMemberPointers(through *Mapping, variable *syntax.Decl) {
	o := b.region.offload
	placeholder := through.shape.pointee && through.Base == "(char *)"+variable.Name
	if through.Record == "" && !placeholder {
		return
	}
	for _, m := range slices.Clone(o.Mappings) {
		if m.shape.direct || m.shape.pointer == nil || m.shape.root.Name != variable.Name || m.Iterators != nil {
			continue
		}
		if s := b.shapeOf(m.shape.pointer, false); s.direct && s.record != "" {
			if placeholder && !s.partial {
				through.Base, through.Type, through.Modifiers = variable.Name, "to", []string{"implicit"}
				through.Dimensions[0].Length = "1"
				return
			}
			o.Mappings = append(o.Mappings, &Mapping{Name: m.Pointer, Base: m.Pointer, Record: s.record, Type: "alloc", shape: s})
		}
	}
}
