package analysis

import (
	"maps"
	"slices"
	"strings"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/unit"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// declaration is what the declarative directives say of a name at file scope.
type declaration struct{ target, link, hostOnly, threadPrivate bool }

// declarations applies declare target, declare variant and threadprivate.
func (a *analysis) declarations() {
	spans := a.unit.DeclareTargetSpans()
	names := slices.Sorted(maps.Keys(a.unit.AST.Scope.Nodes))
	for _, p := range a.unit.Pragmas {
		d := p.Directive
		if span, ok := spans[p]; ok {
			for _, name := range names {
				if slices.ContainsFunc(a.fileScope(name), func(d *cc.Declarator) bool { return span.Contains(a.unit.Offset(d)) }) {
					a.declareTarget(p, name, false)
				}
			}
		}
		switch {
		case p.Err != nil:
		case d.Name == "declare target":
			for _, c := range d.All("to", "enter", "link") {
				for _, item := range c.Items {
					if len(a.fileScope(item.Text)) == 0 {
						source.Fail(p.At, "declare target: %s is not a function or variable at file scope", item.Text)
					}
					a.declareTarget(p, item.Text, c.Name == "link")
				}
			}
		case d.Name == "declare variant":
			a.variant(p)
		case d.Name == "threadprivate":
			for name := range strings.SplitSeq(d.Argument, ",") {
				a.declared[strings.TrimSpace(name)] = declaration{threadPrivate: true}
			}
		}
	}
	for _, name := range names {
		switch d := a.definition(name); {
		case !a.declared[name].target:
		case a.unit.Functions[name] != nil:
			a.need(name)
		case d != nil:
			a.global(d)
		}
	}
}

func (a *analysis) declareTarget(p *unit.Pragma, name string, link bool) {
	if p.Directive.Clause("indirect") != nil {
		source.Fail(p.At, "indirect cannot be met: OpenCL C has no function pointers")
	}
	kind := p.Directive.Clause("device_type")
	if !strings.HasPrefix(name, "__tofrom_") {
		a.declared[name] = declaration{target: true, link: link || a.declared[name].link, hostOnly: kind != nil && kind.Has("host")}
	}
}

// definition returns the declarator that defines a variable at file scope, or nil if another file does.
func (a *analysis) definition(name string) (found *cc.Declarator) {
	for _, d := range a.fileScope(name) {
		if d.Type().Kind() != cc.Function && (d.HasInitializer() || found == nil && !d.IsExtern()) {
			found = d
		}
	}
	return found
}

// global has the host register a variable's address, and returns its symbol.
func (a *analysis) global(d *cc.Declarator) string {
	name, symbol := d.Name(), a.symbol(d.Name())
	definition := a.definition(name)
	switch declared := a.declared[name]; {
	case slices.ContainsFunc(a.Module.Globals, func(g *ir.HostVariable) bool { return g.Symbol == symbol }):
	case definition != nil:
		resident := declared.target && !declared.link && !declared.hostOnly || isConst(definition)
		if resident && a.initializedWithAddress(definition) {
			source.Fail(a.unit.Position(definition), "%s is initialized with a host address, which means nothing on a device", name)
		}
		a.Module.Globals = append(a.Module.Globals,
			&ir.HostVariable{Symbol: symbol, Name: name, Resident: resident, Zero: !definition.HasInitializer(), Defined: true})
	case !declared.target && !d.Type().IsIncomplete() && len(a.fileScope(name)) > 0:
		a.Module.Globals = append(a.Module.Globals, &ir.HostVariable{Symbol: symbol, Name: name, Resident: isConst(d)})
	}
	return symbol
}

func (a *analysis) initializedWithAddress(d *cc.Declarator) (found bool) {
	for list := a.unit.AST.TranslationUnit; list != nil && d.HasInitializer(); list = list.TranslationUnit {
		if declaration := list.ExternalDeclaration.Declaration; declaration != nil {
			for l := declaration.InitDeclaratorList; l != nil; l = l.InitDeclaratorList {
				if l.InitDeclarator.Declarator == d {
					return slices.ContainsFunc(leaves(l.InitDeclarator.Initializer), func(leaf *cc.Initializer) bool {
						_, null := integerValue(leaf.Value())
						return leaf.Type().Kind() == cc.Ptr && !null
					})
				}
			}
		}
	}
	return false
}

func isConst(d *cc.Declarator) bool {
	t := d.Type()
	if d.IsParam() {
		return false
	}
	for array, ok := t.(*cc.ArrayType); ok; array, ok = t.(*cc.ArrayType) {
		t = array.Elem()
	}
	if t.Kind() == cc.Ptr {
		return isConstPointer(d)
	}
	return d.IsConst() || t.Attributes().IsConst()
}

// isConstPointer goes by the syntax, since the parser takes the elements of const int *a[2] for constants.
func isConstPointer(d *cc.Declarator) bool {
	var nearest *cc.Pointer // to the name
	unit.Walk(d, func(n cc.Node) bool {
		if p, ok := n.(*cc.Pointer); ok && (nearest == nil || p.Token.Seq() > nearest.Token.Seq()) {
			if name := d.NameTok(); p.Token.Seq() < name.Seq() {
				nearest = p
			}
		}
		return true
	})
	if nearest == nil {
		return d.IsConst()
	}
	for list := nearest.TypeQualifiers; list != nil; list = list.TypeQualifiers {
		if list.TypeQualifier != nil && list.TypeQualifier.Case == cc.TypeQualifierConst {
			return true
		}
	}
	return false
}

// variant records a declare variant directive, which applies to the next declaration.
func (a *analysis) variant(p *unit.Pragma) {
	match := p.Directive.Clause("match")
	if match == nil || !p.FileScope {
		source.Fail(p.At, "declare variant needs a match clause and a place at file scope")
	}
	for _, condition := range match.Selector.Conditions() {
		n, constant := a.constant(condition)
		if !constant {
			source.Fail(p.At, "the condition of declare variant must be constant")
		}
		if n == 0 {
			return
		}
	}
	var base *cc.Declarator
	for name := range a.unit.AST.Scope.Nodes {
		for _, d := range a.fileScope(name) {
			offset := a.unit.Offset(d)
			if offset > p.End && !strings.HasPrefix(name, "__tofrom_") && (base == nil || offset < a.unit.Offset(base)) {
				base = d
			}
		}
	}
	if base == nil {
		source.Fail(p.At, "declare variant is not followed by a function")
	}
	name := p.Directive.Argument
	a.need(name)
	if v, matches := match.Selector.OnDevice(); matches {
		v.Base, v.Symbol = a.symbol(base.Name()), a.symbol(name)
		a.Module.Variants = append(a.Module.Variants, v)
	}
}

func (a *analysis) constant(e *directive.Expr) (int64, bool) {
	return integerValue(a.unit.Expr(e).Value())
}

// Choices returns the clauses of a metadirective that can apply, best first, each with the conditions that are left
// for run time. Only the last has none.
func Choices(u *unit.Unit, d *directive.Directive, in directive.Context) (choices []Choice) {
	for _, c := range d.Choices(in) {
		choice, possible := Choice{Variant: c.Variant}, true
		for _, e := range c.Selector.Conditions() {
			n, constant := integerValue(u.Expr(e).Value())
			if possible = possible && (!constant || n != 0); !constant {
				choice.Conditions = append(choice.Conditions, e)
			}
		}
		if possible {
			if choices = append(choices, choice); choice.Conditions == nil {
				break
			}
		}
	}
	return choices
}

// Choice is a directive that a metadirective may stand for; nil for none.
type Choice struct {
	Variant    *directive.Directive
	Conditions []*directive.Expr
}

func integerValue(v cc.Value) (int64, bool) {
	switch v := v.(type) {
	case cc.Int64Value:
		return int64(v), true
	case cc.UInt64Value:
		return int64(v), true
	case *cc.ZeroValue:
		return 0, true
	}
	return 0, false
}

// visible returns the declare mapper or declare reduction directives of an identifier at an offset, innermost first.
func (a *analysis) visible(name, identifier string, offset int) (found []*unit.Pragma) {
	for _, p := range slices.Backward(a.unit.Pragmas) {
		if d := p.Directive; p.Err == nil && d.Name == name && d.Declared.Identifier == identifier && p.Scope.Contains(offset) {
			found = append(found, p)
		}
	}
	return found
}
