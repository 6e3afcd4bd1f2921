package desugar

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// The host compiler chooses among a function's variants as long as all of them use only OpenMP 5.0. If any variant uses
// a newer form, the rules in this file rewrite each call of the function instead:
//
//	f(x)    →    (condition1() ? variant1 : condition2() ? variant2 : f)(x)

func selectorOf(p *syntax.Pragma) directive.Selector { return p.Directive.Clause("match").Selector }

func (r *rewriter) isNewerVariant(p *syntax.Pragma) bool {
	conditions, _ := r.conditions(p, selectorOf(p))
	return conditions != nil || p.Directive.Declared.Base != "" || len(p.Directive.Clauses) > 1 ||
		slices.ContainsFunc(selectorOf(p), func(t directive.Trait) bool { return t.Set == "target_device" || t.Name == "dispatch" })
}

// variants groups the declare variant directives by base function, in source order. It returns only the groups in which
// wanted is true for at least one directive.
func (r *rewriter) variants(wanted func(*syntax.Pragma) bool) (groups [][]*syntax.Pragma) {
	all := slices.DeleteFunc(slices.Clone(r.pragmas), func(p *syntax.Pragma) bool { return p.Err != nil || p.Directive.Name != "declare variant" })
	if !slices.ContainsFunc(all, wanted) {
		return nil
	}
	index := map[*syntax.Decl]int{}
	for _, p := range all {
		base := r.baseOf(p).First()
		if _, seen := index[base]; !seen {
			index[base], groups = len(groups), append(groups, nil)
		}
		groups[index[base]] = append(groups[index[base]], p)
	}
	return slices.DeleteFunc(groups, func(group []*syntax.Pragma) bool { return !slices.ContainsFunc(group, wanted) })
}

// dropDeviceVariant removes from the host code a function from a begin declare variant block that only a device can
// match.
func (r *rewriter) dropDeviceVariant(p *syntax.Pragma) {
	name := p.Directive.Declared.Identifier
	if !strings.HasPrefix(name, variantPrefix) {
		return
	}
	if onHost, _ := r.canMatch(selectorOf(p)); !onHost {
		r.parse(p)
		r.replace(r.checker.Unit.Linked(name).Statement.Span, "")
	}
}

// candidate is a variant that a call may reach.
type candidate struct {
	*directive.Directive
	score, traits int
	conditions    []string
}

// candidates returns the variants that can match a call at offset, best first. The list ends with the first variant
// that has no run-time conditions, if there is one.
func (r *rewriter) candidates(variants []*syntax.Pragma, offset int, constructs []string) (found []candidate) {
	in := r.hostContext(constructs)
	for _, p := range variants {
		s := selectorOf(p)
		conditions, possible := r.conditions(p, s)
		if score := s.Score(in); possible && score > 0 && p.Start < offset {
			found = append(found, candidate{p.Directive, score, len(s), append(conditions, s.DeviceTests(in)...)})
		}
	}
	// Among equal scores, prefer the selector with more traits, so that a selector beats its own subset.
	slices.SortStableFunc(found, func(a, b candidate) int { return cmp.Or(b.score-a.score, b.traits-a.traits) })
	if last := slices.IndexFunc(found, func(c candidate) bool { return c.conditions == nil }); last >= 0 {
		return found[:last+1]
	}
	return found
}

// firstThatHolds returns a chain of C conditionals. It yields value(c) for the first candidate c whose conditions hold.
// If no candidate holds, it yields the expression in otherwise.
func firstThatHolds(candidates []candidate, value func(candidate) string, otherwise string) (code string) {
	for _, c := range candidates {
		if c.conditions == nil {
			return "(" + code + value(c) + ")"
		}
		code += strings.Join(c.conditions, " && ") + " ? " + value(c) + " : "
	}
	return "(" + code + otherwise + ")"
}

// constructsAt returns the constructs around an offset that a selector can name, outermost first.
func (r *rewriter) constructsAt(offset int) (constructs []string) {
	for _, p := range r.pragmas {
		if p.Body == nil || !p.Body.Contains(offset) {
			continue
		}
		for _, leaf := range p.Directive.Leaves {
			if leaf == "target" { // constructs outside a target region are not part of its context
				constructs = nil
			}
			if among(leaf, "target,teams,parallel,for,simd") {
				constructs = append(constructs, leaf)
			}
		}
	}
	return constructs
}

// variantCalls rewrites the calls of functions that have newer variants, except the calls under a dispatch directive.
func (r *rewriter) variantCalls() {
	for _, group := range r.variants(r.isNewerVariant) {
		for _, p := range group {
			if selectorOf(p).DeviceTests(r.hostContext(nil)) != nil {
				r.insert(r.beforeDirectives(p.Start), generated(p, runtimeCalls))
			}
		}
		for _, name := range uses(r.baseOf(group[0])) {
			call := name.Parent
			if call == nil || call.Kind != syntax.Call || call.Args[0] != name ||
				slices.ContainsFunc(r.pragmas, func(p *syntax.Pragma) bool { return p.Directive.Name == "dispatch" && p.DispatchedCall() == call }) {
				continue
			}
			if found := r.candidates(group, name.Start, r.constructsAt(name.Start)); found != nil {
				r.replace(name.Span, firstThatHolds(found, func(c candidate) string { return c.Declared.Identifier }, name.Op))
			}
		}
	}
}

// dropResolvedVariants removes the declare variant directives whose calls have been rewritten. A static base or variant
// may now have no callers, so it adds a dummy use of each, which stops the host compiler from warning.
func (r *rewriter) dropResolvedVariants() {
	for _, group := range r.variants(r.isNewerVariant) {
		for _, p := range group {
			r.drop(p)
			for _, f := range []*syntax.Decl{r.baseOf(p), r.checker.Unit.Linked(p.Directive.Declared.Identifier)} {
				if f != nil && semantics.IsInternal(f) && semantics.Definition(f) != nil {
					r.insert(len(r.file.Text), generated(p, fmt.Sprintf(
						"static __inline__ __attribute__((__unused__)) void %s(void) { (void)%s; }", r.newName("use"), f.Name)))
				}
			}
		}
	}
}
