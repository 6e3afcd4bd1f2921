package desugar

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// dataClauses lists the clauses that decide how a construct treats a variable.
var dataClauses = []string{
	"shared", "private", "firstprivate", "lastprivate", "linear", "induction", "reduction", "in_reduction", "map",
	"is_device_ptr", "has_device_addr",
}

// isNewerDefault reports whether c is a default clause that older compilers refuse: one with a variable category, or
// one that applies to target alone.
func isNewerDefault(d *directive.Directive, c *directive.Clause) bool {
	onTargetAlone := d.Has("target") && !d.Has("teams") && !d.Has("parallel") && !d.Has("task") && !d.Has("taskloop")
	return c.Name == "default" && (len(c.Modifiers) > 1 || onTargetAlone)
}

func hasCategories(d *directive.Directive) bool {
	return slices.ContainsFunc(d.Clauses, func(c *directive.Clause) bool { return isNewerDefault(d, c) })
}

// listByCategory replaces a newer default clause by explicit clauses for the variables that it applies to:
//
//	parallel default(firstprivate: scalar)    →    parallel firstprivate(n, x)
func (r *rewriter) listByCategory(p *syntax.Pragma) {
	d := p.Directive
	variables := r.undecided(p)
	for _, c := range slices.Clone(d.Clauses) {
		if !isNewerDefault(d, c) {
			continue
		}
		d.Clauses = slices.DeleteFunc(d.Clauses, func(other *directive.Clause) bool { return other == c })
		for _, v := range variables {
			switch kind := c.Modifiers[0]; {
			case len(c.Modifiers) > 1 && !c.Has("all") && !c.Has(category(r.checker.DeclaredType(v))):
			case kind == "none":
				source.Fail(p.At, "%s is used in the region, and under %s a clause must name it", v.Name, c.Text)
			case kind == "shared" && d.Name == "target":
				add(d, "map", "tofrom: "+v.Name)
			default:
				add(d, kind, v.Name)
			}
		}
	}
	r.update(p)
}

func category(t *semantics.Type) string {
	switch {
	case t.Kind == semantics.Pointer:
		return "pointer"
	case t.IsNumber():
		return "scalar"
	}
	return "aggregate"
}

// undecided returns the variables that the construct p uses, that are declared outside it, and whose data-sharing is
// left to its default clause.
func (r *rewriter) undecided(p *syntax.Pragma) (variables []*syntax.Decl) {
	r.parse(p)
	decided := r.counters(p)
	for _, other := range r.pragmas {
		if other.Directive.Name == "threadprivate" {
			for _, t := range ctoken.Scan(other.Directive.Argument) {
				decided[t.Text] = true
			}
		}
	}
	for _, t := range ctoken.Scan(strings.ReplaceAll(r.file.Text[p.End:p.Extent.End], "#pragma", "")) {
		v := p.Names().Lookup(t.Text)
		if v != nil && isVariable(v) && !v.ThreadLocal && !decided[t.Text] && !p.Directive.Lists(t.Text, dataClauses...) && r.usedIn(p, v) {
			variables = append(variables, v)
		}
		decided[t.Text] = true
	}
	return variables
}

// usedIn reports whether the code of a construct, or a directive in it, names a variable.
func (r *rewriter) usedIn(p *syntax.Pragma, v *syntax.Decl) bool {
	inCode := slices.ContainsFunc(uses(v), func(e *syntax.Expr) bool { return p.Extent.Contains(e.Start) })
	return inCode || slices.ContainsFunc(r.pragmas, func(inner *syntax.Pragma) bool {
		return inner != p && p.Extent.Contains(inner.Start) && inner.Unread == nil && inner.Names().Lookup(v.Name) == v &&
			slices.ContainsFunc(inner.Directive.Exprs(), func(e *directive.Expr) bool { return mentions(e.Text, v.Name) })
	})
}

func mentions(text, name string) bool { return ctoken.Rename(text, name, "") != text }

// counters returns the names of the loop variables that the loops of the construct p assign without declaring them.
func (r *rewriter) counters(p *syntax.Pragma) map[string]bool {
	names := map[string]bool{}
	s := p.Body
	for depth := r.sharedDepth(p, p.Directive); depth > 0; depth-- {
		if s = unwrapped(s); s.Kind != syntax.For {
			break
		}
		if e := s.Init.Expr; e != nil && e.Kind == syntax.Assignment {
			names[e.Args[0].Op] = true
		}
		s = s.Body
	}
	return names
}

// privateCopies removes the private, firstprivate and allocate clauses from p's directive. It returns C declarations
// that shadow the variables with private copies, which the caller must place at the start of a new block.
func (r *rewriter) privateCopies(p *syntax.Pragma) (declarations string) {
	d := p.Directive
	alignments := map[string]string{}
	for _, c := range remove(d, "allocate") {
		for _, item := range c.Items {
			alignments[item.Text] = r.alignment(p, r.variable(p, item.Text), c.Align, c.Allocator)
		}
	}
	for _, c := range remove(d, "private", "firstprivate") {
		for _, item := range c.Items {
			v := r.variable(p, item.Text)
			t, original := r.checker.DeclaredType(v), r.newName("original")
			declaration := fmt.Sprintf("__typeof__(%[1]s) %[1]s %s", v.Name, alignments[v.Name])
			switch {
			case c.Name == "private":
				declarations += declaration + "; "
			case t.Kind != semantics.Array:
				declarations += fmt.Sprintf("__typeof__(%[1]s) %[2]s = %[1]s; %[3]s = %[2]s; ", v.Name, original, declaration)
			case !t.Base().Const:
				declarations += fmt.Sprintf("const void *%[2]s = (const void *)%[1]s; %[3]s; __builtin_memcpy((void *)%[1]s, %[2]s, sizeof %[1]s); ",
					v.Name, original, declaration)
			}
		}
	}
	return declarations
}

func hasNewScopeClauses(d *directive.Directive) bool {
	return d.Name == "scope" && d.All("firstprivate", "allocate") != nil
}

// scope makes the private copies of a scope construct in plain C. Each thread runs the block, so each gets its own.
func (r *rewriter) scope(p *syntax.Pragma) {
	copies := r.privateCopies(p)
	r.surround(p, line(p.Directive.String())+"{ "+copies, "}")
}

// groupPrivate implements groupprivate, which gives each team its own copy of some variables. It adds a private clause
// to each teams or target construct that uses a variable. So only code lexically inside such a construct can reach the
// copy, and a use in a function without such a construct is refused.
func (r *rewriter) groupPrivate(p *syntax.Pragma) {
	r.replace(p.Span, "")
	for _, item := range p.Directive.Items {
		v := r.variable(p, item.Text)
		if p.Parent != nil && startsGroup(p.Parent) && p.Parent.Extent.Contains(v.Offset) && !p.Parent.Directive.Has("parallel") {
			r.dropKeyword(v, "static")
			continue
		}
		groups := r.groupsUsing(p, v)
		for _, e := range uses(v) {
			// A function that starts teams is not itself called from a team, so its other uses mean the original
			// variable.
			if !slices.ContainsFunc(groups, func(g *syntax.Pragma) bool { return g.Function.Body.Contains(e.Start) }) {
				source.Fail(r.file.Position(e.Start), "%s is groupprivate, which is supported only where a teams or target construct encloses its use", v.Name)
			}
		}
		for _, g := range groups {
			leaf := "target"
			if g.Directive.Has("teams") {
				leaf = "teams"
			}
			if len(g.Directive.Leaves) == 1 {
				r.insert(g.End, " private("+v.Name+")")
			} else {
				r.insert(g.End, " private("+leaf+": "+v.Name+")")
			}
		}
	}
}

func startsGroup(p *syntax.Pragma) bool { return p.Directive.Has("teams") || p.Directive.Has("target") }

// groupsUsing returns the teams and target constructs that use a variable declared outside them.
func (r *rewriter) groupsUsing(p *syntax.Pragma, v *syntax.Decl) (groups []*syntax.Pragma) {
	for _, g := range r.pragmas {
		if g.Start > p.Start && g.Body != nil && startsGroup(g) && r.usedIn(g, v) {
			groups = append(groups, g)
		}
	}
	return groups
}

// dropKeyword removes a storage class from the declaration of a variable, which must declare no other.
func (r *rewriter) dropKeyword(v *syntax.Decl, keyword string) {
	start := v.Statement.Start
	if len(v.Statement.Decls) > 1 {
		source.Fail(r.file.Position(start), "declare %s apart from other variables", v.Name)
	}
	for _, t := range ctoken.Scan(r.file.Text[start:v.Offset]) {
		if t.Text == keyword {
			r.replace(syntax.Span{Start: start + t.Offset, End: start + t.End()}, "")
		}
	}
}
