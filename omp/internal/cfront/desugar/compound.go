package desugar

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// olderCompound matches the combined and composite directives of OpenMP 5.1.
var olderCompound = regexp.MustCompile(`^((target )?(teams )?distribute( parallel for)?( simd)?|(target )?teams( loop)?|` +
	`(target )?parallel( for( simd)?| loop)?|target simd|(for|taskloop) simd|parallel sections|` +
	`(parallel )?(master|masked)( taskloop( simd)?)?)$`)

func needsSplitting(d *directive.Directive) bool {
	restricted := func(c *directive.Clause) bool { return c.Leaves != nil && c.Name != "if" }
	return len(d.Leaves) > 1 && (!olderCompound.MatchString(d.Name) || slices.ContainsFunc(d.Clauses, restricted) || hasThreadList(d))
}

// splitCompound writes a combined directive as several, and gives each the clauses that OpenMP's rules assign to it:
//
//	target teams firstprivate(teams: x) reduction(+: s)    →    target map(tofrom: s)
//	                                                            teams firstprivate(x) reduction(+: s)
func (r *rewriter) splitCompound(p *syntax.Pragma) {
	d := p.Directive
	parts := separable(d.Leaves)
	for _, c := range d.Clauses {
		for _, part := range recipients(d, parts, c) {
			assigned := *c
			if c.Name != "if" || len(part.Leaves) == 1 {
				assigned.Text = c.Plain
			}
			if c.Name != "if" && slices.ContainsFunc(part.Leaves, func(leaf string) bool { return directive.Takes(leaf, c.Name) && !c.AppliesTo(leaf) }) {
				source.Fail(p.At, "%s is not supported: the clause can only apply to all of %s", c.Text, part.Name)
			}
			part.Clauses = append(part.Clauses, &assigned)
		}
	}
	var text string
	for i, part := range parts {
		shareWithInner(part, parts[i+1:])
		text += line(part.String())
	}
	r.replace(p.Span, generated(p, text))
}

// separable splits the leaves of a combined directive into directives that can be nested one under the other. The
// leaves from the first loop construct on stay together, because they apply to the same loop.
func separable(leaves []string) (parts []*directive.Directive) {
	for _, leaf := range leaves {
		if len(parts) == 0 || !parts[len(parts)-1].IsLoop() {
			parts = append(parts, &directive.Directive{})
		}
		last := parts[len(parts)-1]
		last.Leaves = append(last.Leaves, leaf)
		last.Name = strings.Join(last.Leaves, " ")
	}
	return parts
}

// recipients returns the parts of the split directive d that get its clause c.
func recipients(d *directive.Directive, parts []*directive.Directive, c *directive.Clause) []*directive.Directive {
	takers := slices.DeleteFunc(slices.Clone(parts), func(part *directive.Directive) bool {
		return !slices.ContainsFunc(part.Leaves, func(leaf string) bool { return directive.Takes(leaf, c.Name) && c.AppliesTo(leaf) })
	})
	if c.Leaves != nil || len(takers) < 2 {
		return takers
	}
	innermost := takers[len(takers)-1]
	lists := func(part *directive.Directive, clauses ...string) bool {
		return slices.ContainsFunc(c.Items, func(item *directive.Item) bool { return part.Lists(item.Base.Text, clauses...) })
	}
	gets := func(part *directive.Directive) bool {
		switch c.Name {
		case "private", "lastprivate", "linear", "induction", "allocate":
			return part == innermost
		case "firstprivate":
			return part == innermost || part.Name == "target" && !lists(d, "lastprivate", "map")
		case "reduction":
			return part == innermost || part.Name == "teams" && innermost.Name != "loop"
		case "nowait", "depend":
			return part == takers[0]
		case "if":
			return part.Name != "teams"
		case "default":
			return part.Name != "target"
		}
		return true
	}
	return slices.DeleteFunc(slices.Clone(takers), func(part *directive.Directive) bool { return !gets(part) })
}

// shareWithInner adds map or shared clauses to outer, so that the inner parts of a split directive can reach the
// original of each variable that they copy or update.
func shareWithInner(outer *directive.Directive, inner []*directive.Directive) {
	done := map[string]bool{}
	for _, part := range inner {
		for _, c := range part.All("firstprivate", "lastprivate", "linear", "induction", "reduction") {
			for _, item := range c.Items {
				name := item.Base.Text
				switch {
				case done[name], outer.Lists(name, dataClauses...):
				case outer.Name == "target" && c.Name != "firstprivate":
					add(outer, "map", "tofrom: "+item.Text)
					done[name] = true
				case among(outer.Name, "parallel,teams,task"):
					add(outer, "shared", name)
					done[name] = true
				}
			}
		}
	}
}
