package desugar

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// inductions rewrites the induction clauses of the nest's directive. Each induction variable becomes lastprivate, and
// each iteration begins by computing the variable from its value before the loop and the iteration number. The results
// are the code to put before the directive, at the start of the body, and after the loop.
func (n *nest) inductions(depth int) (before, assignments, after string) {
	p, d := n.pragma, n.pragma.Directive
	clauses := remove(d, "induction")
	if clauses == nil {
		return "", "", ""
	}
	iteration := n.levels[0].counter
	for _, l := range n.levels[1:depth] {
		iteration = fmt.Sprintf("(%s * %s + %s)", iteration, l.count, l.counter)
	}
	outer := n.aroundTeams()
	for _, c := range clauses {
		step := "(" + c.Expr.Text + ")"
		if len(outer) == 1 { // before an enclosing construct, the names in the step could mean something else
			name := n.newName("step")
			before += fmt.Sprintf("__typeof__((void)0, %[1]s) %[2]s = %[1]s; ", step, name)
			step = name
			n.passInward(outer, name)
		}
		for _, item := range c.Items {
			v, start := n.variable(p, item.Text), n.newName("start")
			before += n.startValue(outer[len(outer)-1], v.Name, start)
			assignments += fmt.Sprintf("%s = %s; %s", v.Name, start, n.advance(c, v, step, iteration))
			add(d, "lastprivate", v.Name)
			n.passInward(outer, start)
		}
	}
	if d.Leaves[0] == "for" { // no thread may store the final value until all have read the initial value
		before += line("barrier")
	}
	if len(outer) == 1 {
		return "{ " + before, assignments, "}"
	}
	outermost := outer[len(outer)-1]
	n.insert(outermost.Start, generated(p, "{ "+before))
	n.insert(outermost.Extent.End, "}")
	return "", assignments, ""
}

// aroundTeams returns the nest's directive followed, for a distribute loop, by the teams and target constructs that
// enclose it. Teams cannot wait for each other, so an induction variable's initial value must be read before the
// outermost of these constructs.
func (n *nest) aroundTeams() []*syntax.Pragma {
	p := n.pragma
	all := []*syntax.Pragma{p}
	if !p.Directive.Has("distribute") {
		return all
	}
	if !p.Directive.Has("teams") {
		if p = p.Parent; p == nil || !p.Directive.Has("teams") {
			source.Fail(n.pragma.At, "induction on distribute is supported only where the teams construct encloses it")
		}
		all = append(all, p)
	}
	if !p.Directive.Has("target") && p.Parent != nil && p.Parent.Directive.Has("target") {
		all = append(all, p.Parent)
	}
	return all
}

// passInward makes a variable that is declared before the outermost directive in outer readable in the loop. It adds an
// explicit data-sharing clause to each directive, so that their default clauses do not matter.
func (n *nest) passInward(outer []*syntax.Pragma, name string) {
	for _, p := range outer[1:] {
		n.insert(p.End, " firstprivate("+name+")")
	}
	switch d := n.pragma.Directive; {
	case d.Has("target"), d.Has("teams"), d.Has("taskloop"):
		add(d, "firstprivate", name)
	case d.Has("parallel"):
		add(d, "shared", name)
	}
}

// startValue returns C that declares start as a copy of variable, to go before the directive p. If p is a target
// construct and the variable is already mapped, the region would start from the device's value. So the code then
// fetches that value into start, and restores the host's value afterwards.
func (n *nest) startValue(p *syntax.Pragma, variable, start string) string {
	d := p.Directive
	code := fmt.Sprintf("__typeof__(%[1]s) %[2]s = %[1]s; ", variable, start)
	if !d.Has("target") {
		return code
	}
	if p != n.pragma && !d.Lists(variable, "map") {
		source.Fail(p.At, "%s is an induction variable of the teams, so a map clause must name it", variable)
	}
	for _, c := range d.All("map") {
		if c.Has("always") && !c.Has("from") && slices.ContainsFunc(c.Items, func(item *directive.Item) bool { return item.Text == variable }) {
			return code
		}
	}
	update := "target update from(" + variable + ")" + directive.ClauseText(d.All("device"))
	if condition := d.If("target"); condition != nil {
		update += " if(" + condition.Text + ")"
	}
	wait := awaitDependences(d.All("depend"))
	return wait + code + line(update) + fmt.Sprintf("{ __typeof__(%[1]s) __ompx_own = %[2]s; %[2]s = %[1]s; %[1]s = __ompx_own; } ", variable, start)
}

// advance returns C that applies the induction's operator and step to v, as many times as the expression times says.
func (n *nest) advance(c *directive.Clause, v *syntax.Decl, step, times string) string {
	operator := c.Modifiers[len(c.Modifiers)-1]
	t := n.checker.DeclaredType(v)
	for _, p := range slices.Backward(n.pragmas) {
		d := p.Directive
		if p.Err != nil || d.Name != "declare induction" || d.Declared.Identifier != operator || !p.Reaches(n.pragma.Start) {
			continue
		}
		for i, name := range d.Declared.Types {
			if semantics.Compatible(t, n.checker.WrittenType(p.Names().Type(name))) {
				return fmt.Sprintf("{ __typeof__(%[1]s) omp_var = %[1]s; __typeof__(%[2]s) omp_step = %[3]s; long omp_idx = %[4]s; "+
					"omp_step = (%[5]s); (void)(%[6]s); %[1]s = omp_var; } ",
					v.Name, d.Declared.StepTypes[i], step, times, d.Clause("collector").Argument, d.Clause("inductor").Argument)
			}
		}
	}
	switch {
	case operator == "+" && t.IsScalar():
		return fmt.Sprintf("%s += %s * %s; ", v.Name, step, times)
	case operator == "*" && t.IsNumber(): // by repeated squaring, and never to a higher power than is needed
		return fmt.Sprintf("{ __typeof__(%[1]s * %[2]s) __ompx_power = %[2]s; long __ompx_left = %[3]s; while (__ompx_left) { "+
			"if (__ompx_left & 1) %[1]s *= __ompx_power; if (__ompx_left >>= 1) __ompx_power *= __ompx_power; } } ", v.Name, step, times)
	}
	source.Fail(n.pragma.At, "no induction %s is declared for the type of %s", operator, v.Name)
	return ""
}
