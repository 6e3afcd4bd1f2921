package desugar

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// needsRule reports whether a variant of the metadirective p would itself need rewriting, as a loop transformation, for
// an induction clause or by one of the structural rules.
func (r *rewriter) needsRule(p *syntax.Pragma, variant *directive.Directive) bool {
	if variant == nil {
		return false
	}
	if variant.Transforms() || variant.Clause("induction") != nil || variant.IsLoop() && r.sharesGeneratedLoop(p, variant) {
		return true
	}
	return slices.ContainsFunc(structural(), func(next rule) bool { return next.applies(variant) })
}

// expandMetadirective rewrites a metadirective as if statements, with a copy of its statement under each variant. It
// does so only if some variant needs rewriting (see needsRule). Other metadirectives are left to package openmp.
func (r *rewriter) expandMetadirective(p *syntax.Pragma) {
	if !slices.ContainsFunc(p.Directive.Clauses, func(c *directive.Clause) bool { return r.needsRule(p, c.Variant) }) {
		return
	}
	if r.parse(p); slices.ContainsFunc(p.Directive.Clauses, asksAboutDevice) {
		source.Fail(p.At, "a target_device selector is not supported together with a variant of this form")
	}
	for _, inner := range r.pragmas {
		if inner != p && p.Extent.Contains(inner.Start) {
			r.absorbed[inner] = true // the copies of inner are rewritten in the next round
		}
	}
	constructs := enclosing(p)
	onHost := r.choose(p, directive.Context{Constructs: constructs})
	if !slices.Contains(constructs, "target") {
		constructs = slices.Insert(constructs, 0, "target")
	}
	code := onHost
	if onDevice := r.choose(p, directive.Context{Constructs: constructs, OnDevice: true}); onDevice != onHost {
		if slices.ContainsFunc(p.Directive.Clauses, startsRegion) {
			source.Fail(p.At, "a device construct is not supported together with a variant of this form, unless only user conditions select them")
		}
		code = generated(p, "{ extern int omp_is_initial_device(void); if (omp_is_initial_device()) {") + onHost +
			generated(p, "} else {") + onDevice + generated(p, "} }")
	}
	r.replace(p.Extent, code)
}

func asksAboutDevice(c *directive.Clause) bool {
	return c.Selector.DeviceTests(directive.Context{}) != nil
}

func startsRegion(c *directive.Clause) bool { return c.Variant != nil && c.Variant.UsesDevice() }

// enclosing returns the constructs around a directive, outermost first.
func enclosing(p *syntax.Pragma) (constructs []string) {
	for p = p.Parent; p != nil; p = p.Parent {
		constructs = slices.Concat(p.Directive.Leaves, constructs)
	}
	return constructs
}

// choose returns the C that replaces the metadirective p and its statement in one context, the host's or a device's.
func (r *rewriter) choose(p *syntax.Pragma, in directive.Context) (code string) {
	body, open := r.resume(p.End)+r.file.Text[p.End:p.Extent.End], 0
	for _, c := range p.Directive.Choices(in) {
		conditions, possible := r.conditions(p, c.Selector)
		if !possible {
			continue
		}
		chosen := body
		if c.Variant != nil {
			chosen = generated(p, line(c.Variant.String())) + body
		}
		if conditions == nil && open == 0 {
			return chosen
		}
		if conditions == nil {
			return code + chosen + generated(p, strings.Repeat("} } ", open))
		}
		code += generated(p, "{ if ("+strings.Join(conditions, " && ")+") {") + chosen + generated(p, "} else {")
		open++
	}
	return code
}

// conditions returns the selector's user conditions that are not constant, and so must be tested at run time. possible
// is false if some condition is the constant 0.
func (r *rewriter) conditions(p *syntax.Pragma, s directive.Selector) (left []string, possible bool) {
	for _, e := range s.Conditions() {
		switch n, constant := r.constant(p, e); {
		case !constant:
			left = append(left, "("+e.Text+")")
		case n == 0:
			return nil, false
		}
	}
	return left, true
}
