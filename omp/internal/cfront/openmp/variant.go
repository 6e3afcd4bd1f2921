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

// variant records a declare variant directive in the module. Package desugar has already replaced any run-time
// conditions by a single call of a generated function.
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

// refusal adds a function that has only a Fault, and returns its symbol. Any region that needs the function is then
// refused with the given reason.
func (a *analysis) refusal(p *syntax.Pragma, reason string) string {
	f := &ir.Func{Name: "refused", Linkage: ir.DeviceOnly, At: p.At, Result: ir.Int, Fault: &source.Error{Position: p.At, Reason: reason}}
	f.Symbol = fmt.Sprintf("%s.%d.%s", f.Name, p.Start, a.Module.ID)
	a.Module.Funcs = append(a.Module.Funcs, f)
	return f.Symbol
}

// conditions returns the selector's user conditions that are not constant, and so must be tested at run time. possible
// is false if some condition is the constant 0.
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

// Choice is one alternative of a metadirective. A nil Variant means that no directive applies.
type Choice struct {
	Variant   *directive.Directive
	Condition string // in C; empty if there is none
}

// choices returns the alternatives of a metadirective that can apply in a context, best first. Each but the last has a
// Condition to test at run time.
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

// dispatch translates a dispatch construct to its statement, with the call redirected to the selected variant.
// adjust_args needs no work here, because pointers in device code are already device pointers.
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

// chooseVariant returns an expression that replaces call, given the enclosing constructs. It calls the highest-scoring
// variant whose run-time condition holds, or the base function if there is none.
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
