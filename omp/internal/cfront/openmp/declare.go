package openmp

// This file applies declare target and threadprivate, and lists the host's variables that device code names.

import (
	"cmp"
	"slices"
	"sort"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// declaration is what the declarative directives say of a function, or of a variable with static storage.
type declaration struct{ target, link, hostOnly, threadPrivate, indirect bool }

func (a *analysis) declarationOf(d *syntax.Decl) declaration { return a.declared[d.First()] }

// declarations applies the declarative directives, and queues everything that they declare for the device.
func (a *analysis) declarations() {
	var targets []*syntax.Decl
	var open []*syntax.Pragma
	declare := func(p *syntax.Pragma, d *syntax.Decl, link bool) {
		if !strings.HasPrefix(d.Name, "__tofrom_") {
			a.declareTarget(p, d, link)
			targets = append(targets, d)
		}
	}
	for _, p := range a.unit.Pragmas {
		switch d := p.Directive; {
		case p.Err != nil, p.Unread != nil:
		case d.Name == "begin declare target", d.Name == "declare target" && len(d.Clauses) == 0:
			open = append(open, p)
		case d.Name == "end declare target" && len(open) == 0:
			source.Fail(p.At, "end declare target has no declare target before it")
		case d.Name == "end declare target":
			begin := open[len(open)-1]
			open = open[:len(open)-1]
			for _, inner := range a.unit.Decls[a.firstDeclarationAfter(begin):a.firstDeclarationAfter(p)] {
				declare(begin, inner, false)
			}
		case d.Name == "declare target":
			for _, c := range d.All("to", "enter", "link") {
				for _, item := range c.Items {
					declare(p, a.declaredName(p, item.Text), c.Name == "link")
				}
			}
		case d.Name == "threadprivate":
			for name := range strings.SplitSeq(d.Argument, ",") {
				if variable := p.Names().Lookup(strings.TrimSpace(name)); variable != nil {
					a.declared[variable.First()] = declaration{threadPrivate: true}
				}
			}
		case d.Name == "requires" && d.Clause("atomic_default_mem_order") != nil:
			a.ordersAtomics = !strings.Contains(d.Clause("atomic_default_mem_order").Text, "relaxed")
		case d.Name == "declare variant":
			a.variant(p)
		case d.Declared != nil:
			a.declaring[d.Name] = append(a.declaring[d.Name], p)
		}
	}
	if len(open) > 0 {
		source.Fail(open[0].At, "declare target has no end declare target")
	}
	for _, d := range targets {
		a.define(d)
	}
}

// firstDeclarationAfter returns the index in a.unit.Decls of the first declaration after p.
func (a *analysis) firstDeclarationAfter(p *syntax.Pragma) int {
	return sort.Search(len(a.unit.Decls), func(i int) bool { return a.unit.Decls[i].Offset > p.Start })
}

// declaredName returns the declaration that an item of declare target names. The declaration may follow the directive.
func (a *analysis) declaredName(p *syntax.Pragma, name string) *syntax.Decl {
	d := cmp.Or(p.Names().Lookup(name), a.unit.Linked(name))
	if d != nil && d.Err != nil {
		panic(d.Err)
	}
	if d == nil || !semantics.HasStaticStorage(d) {
		source.Fail(p.At, "declare target: %s is not a function, or a variable with static storage", name)
	}
	return d
}

func (a *analysis) declareTarget(p *syntax.Pragma, d *syntax.Decl, link bool) {
	declared := a.declarationOf(d)
	declared.target, declared.link = true, declared.link || link
	kind := p.Directive.Clause("device_type")
	declared.hostOnly = kind != nil && kind.Has("host")
	declared.indirect = declared.indirect || p.Directive.Clause("indirect") != nil
	a.declared[d.First()] = declared
}

// define adds a declare target function or variable to the module, if this file defines it.
func (a *analysis) define(d *syntax.Decl) {
	if !d.IsFunction() {
		if semantics.Definition(d) != nil && !d.ThreadLocal {
			a.global(d)
		}
		return
	}
	if semantics.IsConstructorOrDestructor(d) && !a.declarationOf(d).hostOnly {
		a.unit.Fail(d.Offset, "a device cannot run the constructor or destructor %s; move it out of declare target, or call it in a region", d.Name)
	}
	if !a.module.IsLibrary(d) {
		a.module.Need(d)
	}
	// OpenMP requires the indirect clause before a device may call a function through a pointer from the host. Programs
	// often omit the clause, so any function whose address this file takes is treated as indirect too.
	declared := a.declarationOf(d)
	if !declared.hostOnly && (declared.indirect || semantics.Definition(d) != nil && a.module.IsFunctionAddressed(d)) {
		a.module.MayCallIndirectly(a.module.Symbol(d))
	}
}

// global returns the symbol of a variable with static storage, and adds the variable to Module.Globals so that the host
// code registers its address. It does not add a variable that another file defines, if the variable is declare target
// or its size is unknown here.
func (a *analysis) global(d *syntax.Decl) string {
	symbol, declared, definition := a.module.Symbol(d), a.declarationOf(d), semantics.Definition(d)
	if a.globals[d.First()] != nil || definition == nil && (declared.target || !a.hostKnowsSize(d)) {
		return symbol
	}
	g := &ir.HostVariable{Symbol: symbol, Name: d.Name, Defined: definition != nil, Zero: definition != nil && definition.Init == nil}
	g.Weak = definition != nil && a.module.IsWeak(definition)
	a.globals[d.First()], a.Module.Globals = g, append(a.Module.Globals, g)
	if d.Entity == nil {
		a.Locals[g] = d.Statement.End
	}
	switch {
	case declared.link, declared.hostOnly:
	case declared.target, a.module.IsPointerTable(d):
		a.makeResident(d)
	case a.module.IsConst(d):
		a.requireDeclaredPointees(definition)
		a.makeResident(d)
	}
	return symbol
}

// hostKnowsSize reports whether sizeof can be applied to a variable at the end of the file.
func (a *analysis) hostKnowsSize(d *syntax.Decl) bool {
	return slices.ContainsFunc(d.All(), func(d *syntax.Decl) bool {
		return d.FileScope && !a.module.DeclaredType(d).IsIncomplete(len(a.unit.File.Text))
	})
}

// makeResident keeps a variable on the device for the whole run, along with everything that its initial value points
// to.
func (a *analysis) makeResident(d *syntax.Decl) {
	a.global(d)
	g := a.globals[d.First()]
	if g == nil || g.Resident {
		return
	}
	g.Resident = true
	if definition := semantics.Definition(d); definition != nil {
		g.Relocations = a.newBuilder(a.unit.Position(definition.Offset), nil).c.Relocations(definition)
	}
}

// requireDeclaredPointees fails if a const variable that device code uses points to a non-const variable that is not
// declare target. Making the pointee resident implicitly would stop the program's map clauses from copying it.
func (a *analysis) requireDeclaredPointees(definition *syntax.Decl) {
	if definition == nil {
		return
	}
	for _, pointee := range a.module.Pointees(definition) {
		if !a.declarationOf(pointee).target && !a.module.IsConst(pointee) {
			source.Fail(a.unit.Position(definition.Offset), "%s holds the host's address of %s; put both under declare target",
				definition.Name, pointee.Name)
		}
	}
}

// visible returns the directives of a name ("declare mapper" or "declare reduction") that declare identifier and are in
// scope at offset, innermost first.
func (a *analysis) visible(name, identifier string, offset int) (found []*syntax.Pragma) {
	for _, p := range slices.Backward(a.declaring[name]) {
		if p.Directive.Declared.Identifier == identifier && p.Reaches(offset) {
			found = append(found, p)
		}
	}
	return found
}
