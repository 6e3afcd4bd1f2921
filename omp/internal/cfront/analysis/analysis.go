// Package analysis applies OpenMP's rules to a translation unit. It finds the device code and turns it into the
// intermediate form, and decides how each variable reaches each region and what each construct maps.
package analysis

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/unit"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Result is what the rest of the translator needs to know of a unit.
type Result struct {
	Module *ir.Module
	// Offloads holds the device constructs in host code, those that are variants of a metadirective included.
	Offloads map[*directive.Directive]*Offload
	// DeviceCode holds the directives that were also translated for the device.
	DeviceCode map[*unit.Pragma]bool
	// Collapses holds what stands for the collapse clause of a nest that is not perfect. Older host compilers refuse
	// such a nest.
	Collapses map[*directive.Directive]string
}

type analysis struct {
	*Result
	unit *unit.Unit

	declared  map[string]declaration // by declare target, by name
	queued    map[string]bool        // functions, by name
	queue     []string
	records   map[string]*ir.Record
	recordsOf map[*cc.Field]*ir.Record // by the first field
	lastID    int
}

// Analyse analyses a unit.
func Analyse(u *unit.Unit, math ir.Math) (_ *Result, err error) {
	defer source.Catch(&err)
	digest := sha256.Sum256([]byte(u.File.Text))
	a := &analysis{
		Result: &Result{
			Module:     &ir.Module{ID: fmt.Sprintf("%x", digest[:8]), Math: math},
			Offloads:   map[*directive.Directive]*Offload{},
			DeviceCode: map[*unit.Pragma]bool{},
			Collapses:  map[*directive.Directive]string{},
		},
		unit:      u,
		declared:  map[string]declaration{},
		queued:    map[string]bool{},
		records:   map[string]*ir.Record{},
		recordsOf: map[*cc.Field]*ir.Record{},
	}
	a.declarations()
	for _, p := range u.Pragmas {
		if !p.Directive.UsesDevice() || a.DeviceCode[p] {
			continue
		}
		if p.Directive.Name != "metadirective" {
			a.hostDirective(p, p.Directive)
			continue
		}
		for _, choice := range Choices(u, p.Directive, HostContext(p)) {
			if choice.Variant != nil {
				a.hostDirective(p, choice.Variant)
			}
		}
	}
	for len(a.queue) > 0 {
		name := a.queue[0]
		a.queue = a.queue[1:]
		a.function(a.unit.Functions[name])
	}
	return a.Result, nil
}

// HostContext returns the context in which the host meets a directive.
func HostContext(p *unit.Pragma) directive.Context {
	var constructs []string
	for p = p.Parent; p != nil; p = p.Parent {
		constructs = slices.Concat(p.Directive.Leaves, constructs)
	}
	return directive.Context{Constructs: constructs}
}

func (a *analysis) hostDirective(p *unit.Pragma, d *directive.Directive) {
	switch {
	case d.Name == "requires":
		for _, c := range d.All("unified_shared_memory") {
			source.Fail(p.At, "%s cannot be met: a daemon's device has no access to this process's memory; map the data instead", c.Name)
		}
		for _, c := range d.All("reverse_offload") {
			source.Fail(p.At, "%s cannot be met: a kernel cannot call back to the host", c.Name)
		}
	case d.Name == "interop":
		source.Fail(p.At, "interop is not supported; launch OpenCL kernels through tofrom.h")
	case strings.HasPrefix(d.Name, "target") && p.Function == "":
		source.Fail(p.At, "%s must stand inside a function", d.Name)
	case strings.HasPrefix(d.Name, "target"):
		a.Offloads[d] = a.offload(p, d)
	}
}

// symbol returns the name of a function or variable among all the files of a program.
func (a *analysis) symbol(name string) string {
	if slices.ContainsFunc(a.fileScope(name), (*cc.Declarator).IsStatic) {
		return name + "." + a.Module.ID
	}
	return name
}

func (a *analysis) fileScope(name string) (all []*cc.Declarator) {
	for _, n := range a.unit.AST.Scope.Nodes[name] {
		if d, ok := n.(*cc.Declarator); ok && !d.IsTypename() {
			all = append(all, d)
		}
	}
	return all
}

// need asks for the device's version of a function, if this unit defines it.
func (a *analysis) need(name string) {
	if a.unit.Functions[name] != nil && !a.queued[name] {
		a.queued[name], a.queue = true, append(a.queue, name)
	}
}

func (a *analysis) function(definition *cc.FunctionDefinition) {
	name := definition.Declarator.Name()
	f := &ir.Func{Symbol: a.symbol(name), Name: name, At: a.unit.Position(definition.Declarator)}
	if f.Symbol != name {
		f.Linkage = ir.Internal
	} else if definition.Declarator.IsInline() {
		f.Linkage = ir.Inline
	}
	a.Module.Funcs = append(a.Module.Funcs, f)
	b := a.newBuilder(name, f.At, nil)
	err := source.Try(func() {
		signature := definition.Declarator.Type().(*cc.FunctionType)
		switch {
		case a.declared[name].hostOnly:
			b.fail("%s is declared with device_type(host)", name)
		case signature.IsVariadic():
			b.fail("%s takes a variable number of arguments, which OpenCL C does not allow", name)
		}
		f.Result = b.valueType(signature.Result())
		for _, p := range signature.Parameters() {
			if p.Type().Kind() == cc.Void {
				continue
			}
			if p.Declarator == nil {
				f.Params = append(f.Params, b.newVar("unnamed", b.valueType(p.Type())))
				continue
			}
			b.refuseAtomic(p.Declarator)
			f.Body = append(f.Body, b.declareLengths(p.Declarator, p.Type().Decay())...)
			f.Params = append(f.Params, b.newVar(p.Name(), b.valueType(p.Type())))
			b.vars[p.Declarator] = f.Params[len(f.Params)-1]
		}
		f.Body = append(f.Body, b.items(unit.Items(definition.CompoundStatement))...)
	})
	if fault, ok := err.(*source.Error); ok { //nolint:errorlint // Try wraps nothing
		f.Body, f.Fault = nil, fault
	}
}

// builder turns one function or region into the intermediate form.
type builder struct {
	*analysis
	function string
	at       source.Position // of the statement in hand
	region   *region         // nil in a function

	vars       map[*cc.Declarator]*ir.Var
	lengths    map[cc.ExpressionNode]*ir.Var // of variable-length arrays, by the expression in the brackets
	extents    map[*ir.Type]*ir.Expr
	pending    []*ir.Stmt // declarations that the statement in hand needs before it
	constructs []string
}

func (a *analysis) newBuilder(function string, at source.Position, r *region) *builder {
	b := &builder{
		analysis: a, function: function, at: at, region: r,
		vars:    map[*cc.Declarator]*ir.Var{},
		lengths: map[cc.ExpressionNode]*ir.Var{},
		extents: map[*ir.Type]*ir.Expr{},
	}
	if r == nil {
		b.constructs = []string{"target"}
	}
	return b
}

func (b *builder) fail(format string, args ...any) { source.Fail(b.at, format, args...) }

func (a *analysis) newVar(name string, t *ir.Type) *ir.Var {
	a.lastID++
	return &ir.Var{ID: a.lastID, Name: name, Type: t}
}
