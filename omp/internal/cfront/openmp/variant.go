package openmp

// This file applies declare variant and metadirective.

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// variant records a declare variant directive, which applies to the next declaration.
func (a *analysis) variant(p *syntax.Pragma) {
	match := p.Directive.Clause("match")
	if match == nil || p.Function != nil {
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
	next := a.firstDeclarationAfter(p)
	if next == len(a.unit.Decls) || !a.unit.Decls[next].IsFunction() {
		source.Fail(p.At, "declare variant is not followed by a function")
	}
	function := a.unit.Linked(p.Directive.Argument)
	if function == nil || !function.IsFunction() {
		source.Fail(p.At, "declare variant: %s is not a function", p.Directive.Argument)
	}
	if v, matches := match.Selector.OnDevice(); matches {
		a.module.Need(function)
		v.Base, v.Symbol = a.module.Symbol(a.unit.Decls[next]), a.module.Symbol(function)
		a.Module.Variants = append(a.Module.Variants, v)
	}
}

// Choice is a directive that a metadirective may stand for; nil for none.
type Choice struct {
	Variant    *directive.Directive
	Conditions []*directive.Expr
}

// choices returns the clauses of a metadirective that can apply, best first, each with the conditions that are left
// for run time. Only the last has none.
func (a *analysis) choices(d *directive.Directive, in directive.Context) (choices []Choice) {
	for _, c := range d.Choices(in) {
		choice, possible := Choice{Variant: c.Variant}, true
		for _, e := range c.Selector.Conditions() {
			if n, constant := a.constant(e); constant {
				possible = possible && n != 0
			} else {
				choice.Conditions = append(choice.Conditions, e)
			}
		}
		if !possible {
			continue
		}
		if choices = append(choices, choice); choice.Conditions == nil {
			break
		}
	}
	return choices
}

func (b *builder) metadirective(p *syntax.Pragma, choices []Choice) []*ir.Stmt {
	var condition *ir.Expr
	for _, e := range choices[0].Conditions {
		if next := b.c.Condition(b.parse(e)); condition == nil {
			condition = next
		} else {
			condition = ir.Binary(condition, "&&", next)
		}
	}
	var chosen []*ir.Stmt
	variant := choices[0].Variant
	if variant != nil {
		chosen = b.directive(p, variant)
	}
	if p.Body != nil && (variant == nil || !variant.HasBody()) {
		chosen = append(chosen, b.c.Statement(p.Body)...)
	}
	if condition == nil {
		return chosen
	}
	return []*ir.Stmt{{Kind: ir.If, Expr: condition, Body: chosen, Else: b.metadirective(p, choices[1:])}}
}
