package openmp

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// Offload describes what the host code must do for a device construct. Its strings are C for the host code.
type Offload struct {
	Mappings []*Mapping
	Views    []View // of target data

	// The rest is for target constructs.
	Region             int        // the index in Module.Regions
	Arguments          []Argument // one for each of the region's captures
	Teams, ThreadLimit string     // empty without the clause
	Checks             string     // declarations that compare the types of the captures with the host's
	MappedScalars      []string   // the scalars that must not become firstprivate if the region runs on the host
	Unsized            []string   // mapped arrays of unknown size, which the host's compiler cannot map implicitly
}

// View is an item of use_device_ptr or use_device_addr.
type View struct {
	Variable string
	Pointer  bool   // replace the variable's value by a device address, instead of its storage
	Address  string // of a byte that is mapped
}

// Argument says what the host code passes for one of a region's captures.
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
		o.Mappings = append(o.Mappings, b.mappings(c)...)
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

// target translates a target region, and decides how each variable is passed to it.
func (b *builder) target(p *syntax.Pragma, d *directive.Directive) {
	o := b.region.offload
	// The name omits the line number, so that the daemon's cached kernel stays valid when the surrounding code changes.
	r := &ir.Region{Name: p.Function.Name + "_region", At: p.At}
	r.Body = b.c.Within(p.Start, func() []*ir.Stmt { return b.directive(p, d) })
	o.Region, b.Module.Regions = len(b.Module.Regions), append(b.Module.Regions, r)

	b.mapResults(d)
	uses := ir.UsesIn(r.Body)
	free := ir.Free(r.Body)
	for i := 0; i < len(free); i++ {
		v := free[i]
		declarator := b.region.captured[v]
		if v.Count != nil {
			free = append(free, slices.DeleteFunc(ir.Free([]*ir.Stmt{ir.Do(v.Count)}), func(v *ir.Var) bool { return slices.Contains(free, v) })...)
		}
		global := b.globalAt(p, v)
		if global != nil && b.listed(global, "firstprivate") {
			declarator = global
		}
		capture := &ir.Capture{Var: v}
		switch {
		case b.region.numbers[v] != "":
			o.Arguments = append(o.Arguments, Argument{Kind: abi.Number, Text: b.region.numbers[v]})
		case declarator != nil:
			argument := b.pass(declarator, capture)
			if argument.Kind == abi.Value && !declarator.Register && teamsMayShare(v, r.Body, false) {
				argument.Kind, capture.Passing, capture.Copied = abi.Copy, ir.ByAddress, true // a value would give each team its own copy
			}
			o.Arguments = append(o.Arguments, argument)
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
	b.attachUsedPointers(r.Body, uses)
	for _, m := range o.Mappings {
		if s := m.shape; s.isWholeVariable() && s.element.IsScalar() && !slices.Contains(o.MappedScalars, m.Object) {
			o.MappedScalars = append(o.MappedScalars, m.Object)
		} else if !s.pointee && b.module.DeclaredType(s.root).IsIncomplete(p.Start) && !slices.Contains(o.Unsized, s.root.Name) {
			o.Unsized = append(o.Unsized, s.root.Name)
		}
	}
}

// mapResults adds the implicit tofrom mappings for the variables in the reduction, in_reduction, lastprivate and linear
// clauses of a target construct. It skips a variable that is already mapped or listed as being on the device.
func (b *builder) mapResults(d *directive.Directive) {
	for _, c := range d.All("reduction", "in_reduction", "lastprivate", "linear") {
		flags := toFrom
		if c.Name == "in_reduction" {
			flags |= abi.Always
		}
		for _, item := range c.Items {
			m := b.listItem(c, item, flags)
			if b.region.mappingFor(m.shape.root, m.shape.pointee) == nil && !b.listed(m.shape.root, "has_device_addr", "is_device_ptr") {
				b.region.add(m)
			}
		}
	}
}

// globalAt returns the declaration of v, a variable with static storage, if its name refers to it at the directive p.
// Otherwise it returns nil.
func (b *builder) globalAt(p *syntax.Pragma, v *ir.Var) *syntax.Decl {
	if d := p.Names().Lookup(v.Name); d != nil && semantics.HasStaticStorage(d) && b.module.Symbol(d) == v.Symbol {
		return d
	}
	return nil
}
