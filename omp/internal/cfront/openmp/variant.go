package openmp

// This file applies declare variant, metadirective and dispatch.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// variant records a declare variant directive. Package desugar has made one call of any run-time conditions.
func (a *analysis) variant(p *syntax.Pragma) {
	base, name := p.BaseFunction(), p.Directive.Declared.Identifier
	function := a.unit.Linked(name)
	if function == nil || !function.IsFunction() {
		source.Fail(p.At, "declare variant: %s is not a function", name)
	}
	selector := p.Directive.Clause("match").Selector
	v, matches := selector.OnDevice()
	conditions, possible := a.conditions(selector)
	if !matches || !possible {
		return
	}
	a.module.Need(function)
	v.Base, v.Symbol = a.module.Symbol(base), a.module.Symbol(function)
	for _, e := range conditions {
		test := a.parse(e).Args[0].Decl
		a.module.Need(test)
		v.Condition = a.module.Symbol(test)
	}
	if selector.DeviceTests(directive.Context{OnDevice: true}) != nil || p.Directive.Clause("append_args") != nil {
		v.Condition = a.refusal(p, "a variant with device_num or append_args cannot be chosen in device code")
	}
	a.Module.Variants = append(a.Module.Variants, v)
}

// refusal returns the symbol of a function that is an error if a region needs it.
func (a *analysis) refusal(p *syntax.Pragma, reason string) string {
	f := &ir.Func{Name: "refused", Linkage: ir.DeviceOnly, At: p.At, Result: ir.Int, Fault: &source.Error{Position: p.At, Reason: reason}}
	f.Symbol = fmt.Sprintf("%s.%d.%s", f.Name, p.Start, a.Module.ID)
	a.Module.Funcs = append(a.Module.Funcs, f)
	return f.Symbol
}

// conditions returns the user's conditions of a selector that are left for run time. It reports false if one is never
// true.
func (a *analysis) conditions(s directive.Selector) (left []*directive.Expr, possible bool) {
	for _, e := range s.Conditions() {
		switch n, constant := a.constant(e); {
		case !constant:
			left = append(left, e)
		case n == 0:
			return nil, false
		}
	}
	return left, true
}

// Choice is a directive that a metadirective may stand for; nil for none.
type Choice struct {
	Variant   *directive.Directive
	Condition string // in C; empty if there is none
}

// choices returns the clauses of a metadirective that can apply, best first, each with the condition that is left for
// run time. Only the last has none.
func (a *analysis) choices(d *directive.Directive, in directive.Context) (choices []Choice) {
	for _, c := range d.Choices(in) {
		conditions, possible := a.conditions(c.Selector)
		if !possible {
			continue
		}
		tests := c.Selector.DeviceTests(in)
		for _, e := range conditions {
			tests = append(tests, "("+e.Text+")")
		}
		if choices = append(choices, Choice{c.Variant, strings.Join(tests, " && ")}); tests == nil {
			break
		}
	}
	return choices
}

func (b *builder) metadirective(p *syntax.Pragma, choices []Choice) []*ir.Stmt {
	var condition *ir.Expr
	if text := choices[0].Condition; text != "" {
		condition = b.c.Condition(p.Names().Expr(text))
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

// dispatch translates the construct as its statement, in which the call goes to the variant that the construct selects.
// Pointers need no adjusting, as they are the device's already.
func (b *builder) dispatch(p *syntax.Pragma, d *directive.Directive) []*ir.Stmt {
	for _, c := range d.All("device", "interop") {
		b.Fail("%s is not supported in device code", c.Text)
	}
	written := p.DispatchedCall()
	if written == nil {
		b.Fail("dispatch must be followed by a call, or by an assignment of a call's result")
	}
	body := b.c.Statement(p.Body)
	function := written.Args[0].Decl
	if function == nil || !function.IsFunction() {
		return body
	}
	base := b.module.Symbol(function)
	if call := lastCallOf(base, body); call != nil {
		plain := *call
		chosen := b.chooseVariant(&plain, append(slices.Clone(b.constructs), "dispatch"))
		if c := d.Clause("nocontext"); c != nil {
			chosen = ir.Conditional(call.Type, b.c.Condition(b.parse(c.Expr)), &plain, chosen)
		}
		if c := d.Clause("novariants"); c != nil { // a call through a pointer has no variants
			b.module.MayCallIndirectly(base)
			pointer := b.c.Value(written.Args[0])
			direct := &ir.Expr{Op: ir.OpCallPointer, Type: call.Type, Args: append([]*ir.Expr{pointer}, call.Args...), At: call.At}
			chosen = ir.Conditional(call.Type, b.c.Condition(b.parse(c.Expr)), direct, chosen)
		}
		*call = *chosen
	}
	return body
}

// lastCallOf returns the last call of a function that is not in the arguments of another such call.
func lastCallOf(symbol string, body []*ir.Stmt) (found *ir.Expr) {
	inner := map[*ir.Expr]bool{}
	ir.Visitor{Expr: func(e *ir.Expr) {
		if e.Op != ir.OpCall || e.Text != symbol || inner[e] {
			return
		}
		found = e
		ir.Visitor{Expr: func(within *ir.Expr) { inner[within] = true }}.Stmts(ir.Do(e))
	}}.Stmts(body...)
	return found
}

// chooseVariant returns a call of the best variant within some constructs whose condition holds.
func (b *builder) chooseVariant(call *ir.Expr, constructs []string) *ir.Expr {
	variants := slices.DeleteFunc(slices.Clone(b.Module.Variants), func(v ir.Variant) bool {
		return v.Base != call.Text || v.ScoreWithin(constructs) == 0
	})
	slices.SortStableFunc(variants, func(x, y ir.Variant) int { return y.ScoreWithin(constructs) - x.ScoreWithin(constructs) })
	chosen := call
	for _, v := range slices.Backward(variants) {
		other := &ir.Expr{Op: ir.OpCall, Type: call.Type, Text: v.Symbol, Args: call.Args, At: call.At}
		if v.Condition != "" {
			other = ir.Conditional(call.Type, &ir.Expr{Op: ir.OpCall, Type: ir.Int, Text: v.Condition, At: call.At}, other, chosen)
		}
		chosen = other
	}
	return chosen
}
