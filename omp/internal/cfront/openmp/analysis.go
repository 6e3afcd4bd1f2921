// Package openmp applies OpenMP's rules to a translation unit. It finds the device code, and has package semantics
// translate its C to the intermediate form while this package translates its directives. It also decides how each
// variable is passed to each region, and what each construct maps.
package openmp

import (
	"runtime"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Result is what the rest of the translator needs to know of a unit.
type Result struct {
	Module *ir.Module
	// Offloads holds the device constructs in host code, including those that are variants of a metadirective.
	Offloads map[*directive.Directive]*Offload
	// DeviceCode holds the directives that were also translated for the device.
	DeviceCode map[*syntax.Pragma]bool
	// Choices holds the variants that each metadirective may select on the host.
	Choices map[*syntax.Pragma][]Choice
	// Collapses holds, for each imperfectly nested loop, the clauses that replace its collapse clause in the host code.
	// Older host compilers refuse to collapse such a nest.
	Collapses map[*directive.Directive]string
	// Locals holds the entries of Module.Globals that are declared inside a function. Each maps to the offset just
	// after its declaration.
	Locals map[*ir.HostVariable]int
	// Edits are changes to the text of the host's code, outside directives.
	Edits []Edit
}

// Edit replaces a span of the file by Text. An empty span makes it an insertion. Edits must not overlap.
type Edit struct {
	syntax.Span
	Text string
}

type analysis struct {
	*Result
	*clauseSyntax
	unit   *syntax.Unit
	module *semantics.Module

	declared      map[*syntax.Decl]declaration // by the first declaration of each name
	globals       map[*syntax.Decl]*ir.HostVariable
	declaring     map[string][]*syntax.Pragma // the directives that declare a mapper or a reduction, by their name
	ordersAtomics bool                        // a requires directive made the default memory order stronger than relaxed
	current       *builder                    // the latest builder, which gives an internal error its position
}

// Analyse translates the device code of a unit, and works out what the host code must do for each device construct.
func Analyse(u *syntax.Unit, dialect semantics.Dialect) (_ *Result, err error) {
	defer source.Catch(&err)
	module := semantics.NewModule(u, dialect)
	a := &analysis{
		Result: &Result{
			Module:     module.IR,
			Offloads:   map[*directive.Directive]*Offload{},
			DeviceCode: map[*syntax.Pragma]bool{},
			Choices:    map[*syntax.Pragma][]Choice{},
			Locals:     map[*ir.HostVariable]int{},
			Collapses:  map[*directive.Directive]string{},
		},
		clauseSyntax: newClauseSyntax(u),
		unit:         u,
		module:       module,
		declared:     map[*syntax.Decl]declaration{},
		declaring:    map[string][]*syntax.Pragma{},
		globals:      map[*syntax.Decl]*ir.HostVariable{},
	}
	defer a.locateInternalError()
	for _, p := range u.Pragmas {
		requireReadable(p)
	}
	a.declarations()
	for _, p := range u.Pragmas {
		a.hostPragma(p)
	}
	module.Finish(a.surroundFunction)
	for _, check := range module.LayoutChecks() {
		a.insert(check.Offset, check.Text)
	}
	return a.Result, nil
}

// locateInternalError, when deferred, turns a Go runtime panic into an error at the line being translated. The
// translator assumes valid C, but the host's compiler has not checked the file yet, so the usual cause is an error in
// the program that the host's compiler will report.
func (a *analysis) locateInternalError() {
	cause := recover()
	if fault, internal := cause.(runtime.Error); internal && a.current != nil {
		a.current.Fail("tofrom failed to translate this: %v", fault)
	}
	if cause != nil {
		panic(cause)
	}
}

func (a *analysis) insert(offset int, text string) {
	a.Edits = append(a.Edits, Edit{syntax.Span{Start: offset, End: offset}, text})
}

// requireReadable fails if p is a device directive that could not be parsed, or that lies in code that could not. Other
// directives are left to the host's compiler, unless they turn out to be in device code.
func requireReadable(p *syntax.Pragma) {
	switch {
	case !p.Directive.UsesDevice():
	case p.Err != nil:
		source.Fail(p.At, "%v", p.Err)
	case p.Unread != nil:
		panic(p.Unread)
	}
}

// hostContext returns the context for matching a selector at the directive p in host code.
func hostContext(p *syntax.Pragma) directive.Context {
	var constructs []string
	for p = p.Parent; p != nil; p = p.Parent {
		constructs = slices.Concat(p.Directive.Leaves, constructs)
	}
	return directive.Context{Constructs: constructs}
}

func (a *analysis) hostPragma(p *syntax.Pragma) {
	if !p.Directive.UsesDevice() {
		return
	}
	variants := []*directive.Directive{p.Directive}
	if p.Directive.Name == "metadirective" {
		variants, a.Choices[p] = nil, a.choices(p.Directive, hostContext(p))
		for _, choice := range a.Choices[p] {
			variants = append(variants, choice.Variant)
		}
	}
	for _, d := range variants {
		if d != nil && !a.DeviceCode[p] {
			a.hostDirective(p, d)
		}
	}
}

func (a *analysis) hostDirective(p *syntax.Pragma, d *directive.Directive) {
	switch {
	case d.Name == "requires":
		for _, c := range d.All("unified_shared_memory") {
			source.Fail(p.At, "%s cannot be met: a daemon's device has no access to this process's memory; map the data instead", c.Name)
		}
		for _, c := range d.All("reverse_offload") {
			source.Fail(p.At, "%s cannot be met: a kernel cannot call back to the host", c.Name)
		}
	case strings.HasPrefix(d.Name, "target") && p.Function == nil:
		source.Fail(p.At, "%s must stand inside a function", d.Name)
	case strings.HasPrefix(d.Name, "target"):
		a.Offloads[d] = a.offload(p, d)
	}
}
