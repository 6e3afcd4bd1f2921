package desugar

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// respellAll gives directives and clauses their older spellings, and drops the clauses that are only permissions or
// hints.
func (r *rewriter) respellAll() {
	for _, p := range r.pragmas {
		if p.Err == nil && r.respell(p, p.Directive) {
			r.update(p)
		}
	}
}

// respell rewrites d in place, and reports whether it changed. d is p's directive, or a variant of it if p is a
// metadirective.
func (r *rewriter) respell(p *syntax.Pragma, d *directive.Directive) (changed bool) {
	before := d.String()
	for _, c := range slices.Clone(d.Clauses) {
		dropNeedlessName(d, c)
		if !r.respellClause(p, d, c) {
			d.Clauses = slices.DeleteFunc(d.Clauses, func(other *directive.Clause) bool { return other == c })
		}
	}
	switch {
	case d.Name == "assume":
		d.Name, d.Clauses = "nothing", nil
	case d.Name == "taskgraph": // no graph is recorded, so its tasks are made anew each time
		if d.Name = "taskgroup"; d.Clause("nogroup") != nil {
			d.Name = "nothing"
		}
		d.Clauses = nil
	case d.Name == "declare reduction" && remove(d, "combiner") != nil:
		d.Argument += " : " + d.Declared.Combiner
	case d.Name == "depobj":
		respellDependObject(d)
	case d.Has("target data") && d.Clause("default") == nil && (d.Underscored || slices.Contains(r.host.Options, "-D_OPENMP=202411")):
		add(d, "default", "shared") // this marks it as the construct of OpenMP 6.0: see dataTask
	}
	return d.Underscored || d.String() != before
}

// dropNeedlessName removes a directive-name modifier that names every construct which could take the clause.
func dropNeedlessName(d *directive.Directive, c *directive.Clause) {
	excluded := func(leaf string) bool { return directive.Takes(leaf, c.Name) && !c.AppliesTo(leaf) }
	switch {
	case c.Leaves == nil:
	case c.Name != "if" && !slices.ContainsFunc(d.Leaves, excluded):
		c.Text, c.Leaves = c.Plain, nil
	case c.Name == "if" && (len(c.Leaves) > 1 || strings.HasPrefix(c.Argument, "target_")):
		var each []string
		for _, leaf := range c.Leaves {
			if directive.Takes(leaf, "if") && leaf != "teams" {
				each = append(each, fmt.Sprintf("if(%s: %s)", leaf, c.Expr.Text))
			}
		}
		c.Text = strings.Join(each, " ")
	}
}

// constantSwitches lists the on/off clauses whose optional argument in OpenMP 6.0 must be a constant.
const constantSwitches = "threads,simd,full,indirect,read,write,update,capture,compare,weak,seq_cst,acq_rel,acquire,release," +
	"relaxed,unified_address,unified_shared_memory,reverse_offload,dynamic_allocators,self_maps,device_safesync"

// respellSwitch handles the argument of an on/off clause, and reports whether the clause stays. With a constant
// argument, untied(1) becomes untied and untied(0) is dropped.
func (r *rewriter) respellSwitch(p *syntax.Pragma, c *directive.Clause) bool {
	n, constant := r.constant(p, c.Expr)
	switch {
	case constant:
		c.Text, c.Expr = c.Name, nil
		return n != 0
	case among(c.Name, constantSwitches):
		source.Fail(p.At, "the argument of %s must be a constant", c.Name)
	}
	return c.Name == "nowait" // see conditionalWait; the others are only permissions, and can be dropped
}

// respellClause changes a clause's text, and reports whether the clause stays.
func (r *rewriter) respellClause(p *syntax.Pragma, d *directive.Directive, c *directive.Clause) bool {
	if c.Expr != nil && among(c.Name, constantSwitches+",nowait,nogroup,untied,mergeable") && !r.respellSwitch(p, c) {
		return false
	}
	switch c.Name {
	case "replayable", "threadset", "memscope":
		return false
	case "priority":
		return d.Has("task") || d.Has("taskloop")
	case "relaxed":
		return d.Name != "flush"
	case "message", "severity":
		threads := d.Clause("num_threads")
		return d.Name == "error" || threads != nil && threads.Has("strict")
	case "transparent":
		if c.Expr != nil {
			n, constant := r.constant(p, c.Expr)
			return !constant || n != 0
		}
	case "self_maps":
		source.Fail(p.At, "self_maps cannot be met: a daemon's device has no access to this process's memory; map the data instead")
	case "device_safesync":
		source.Fail(p.At, "device_safesync cannot be met: the threads of a team may run in step; use safesync on each parallel construct")
	case "device_type":
		if d.Has("target") && !c.Has("any") {
			source.Fail(p.At, "%s is not supported on target: every region is built for the host and for a device", c.Text)
		}
		return !d.Has("target")
	case "local": // such a variable is never mapped, so with enter each device still has its own copy
		c.Text = "enter(" + c.Argument + ")"
	case "firstprivate":
		if c.Has("saved") && c.Leaves == nil {
			c.Text = "firstprivate(" + itemText(c) + ")"
		}
	case "linear":
		respellLinear(c)
	case "doacross":
		r.respellDoacross(p, c)
	case "if":
		return respellTeamsCondition(d, c)
	case "match", "when", "default", "otherwise":
		r.respellVariant(p, c)
	}
	return true
}

func itemText(c *directive.Clause) string {
	var items []string
	for _, item := range c.Items {
		items = append(items, item.Text)
	}
	return strings.Join(items, ", ")
}

// respellLinear turns linear(i: val, step(2)) into linear(i: 2).
func respellLinear(c *directive.Clause) {
	_, modifiers, _ := strings.Cut(c.Argument, ":")
	words := ctoken.Scan(modifiers)
	isNewer := len(words) > 0 && words[0].Text == "val" || len(words) > 1 && words[0].Text == "step" && words[1].Text == "("
	if isNewer && c.Items != nil && c.Leaves == nil {
		c.Text = fmt.Sprintf("linear(%s: %s)", itemText(c), c.Expr.Text)
	}
}

// respellDoacross turns doacross into the depend clause that it replaced.
func (r *rewriter) respellDoacross(p *syntax.Pragma, c *directive.Clause) {
	kind, vector, _ := strings.Cut(c.Argument, ":")
	switch {
	case strings.TrimSpace(kind) == "source":
		c.Text = "depend(source)"
	case !strings.Contains(vector, "omp_cur_iteration"):
		c.Text = "depend(" + c.Argument + ")"
	default:
		c.Text = "depend(sink: " + r.previousIteration(p) + ")"
	}
}

// previousIteration returns the value that the counter of the loop around an ordered directive had one iteration ago.
func (r *rewriter) previousIteration(p *syntax.Pragma) string {
	r.parse(p)
	if outer := p.Parent; outer != nil && outer.Body.Kind == syntax.For {
		if ordered := outer.Directive.Clause("ordered"); ordered != nil && ordered.Expr != nil && r.atLeast(1, outer, ordered.Expr) == 1 {
			l := r.readLoop(outer, outer.Body)
			if step, constant := r.constant(p, &directive.Expr{Text: l.step}); constant {
				return fmt.Sprintf("%s %+d", l.variable.Name, -step)
			}
		}
	}
	source.Fail(p.At, "omp_cur_iteration - 1 is supported only under ordered(1), in a loop with a constant step")
	return ""
}

// respellDependObject moves the depend object from a clause of depobj to the directive's argument, so depobj destroy(o)
// becomes depobj(o) destroy.
func respellDependObject(d *directive.Directive) {
	for _, c := range d.Clauses {
		kind, object, isNewer := strings.Cut(c.Argument, ":")
		switch {
		case c.Name == "destroy" && c.Items != nil:
			d.Argument, c.Text = c.Argument, "destroy"
		case c.Name == "update" && isNewer:
			d.Argument, c.Text = strings.TrimSpace(object), "update("+kind+")"
		case c.Name == "init" && c.Parameters != nil:
			d.Argument, c.Text = itemText(c), fmt.Sprintf("depend(%s: %s)", c.Modifiers[0], c.Parameters[0])
		}
	}
}

// respellTeamsCondition rewrites an if clause that applies only to teams as num_teams(condition ? n : 1). n comes from
// the original num_teams clause, or is 0, which leaves the number to the runtime. It reports whether the if clause
// stays.
func respellTeamsCondition(d *directive.Directive, c *directive.Clause) bool {
	another := func(leaf string) bool { return leaf != "teams" && directive.Takes(leaf, "if") && c.AppliesTo(leaf) }
	if !d.Has("teams") || !c.AppliesTo("teams") || slices.ContainsFunc(d.Leaves, another) {
		return true
	}
	teams := "0"
	for _, clause := range remove(d, "num_teams") {
		teams = clause.Expr.Text
	}
	add(d, "num_teams", fmt.Sprintf("(%s) ? (%s) : 1", c.Expr.Text, teams))
	return false
}

// respellVariant replaces the score expressions in the clause's selector by their values, and respells the directive
// that the clause selects.
func (r *rewriter) respellVariant(p *syntax.Pragma, c *directive.Clause) {
	changed := c.Variant != nil && r.respell(p, c.Variant)
	for i, trait := range c.Selector {
		if trait.ScoreExpr != nil {
			c.Selector[i].Score, c.Selector[i].ScoreExpr, changed = r.atLeast(0, p, trait.ScoreExpr), nil, true
		}
	}
	if !changed {
		return
	}
	var parts []string
	if c.Selector != nil {
		parts = append(parts, c.Selector.String())
	}
	if c.Variant != nil {
		parts = append(parts, c.Variant.String())
	} else if c.Name == "when" {
		parts = append(parts, "nothing")
	}
	c.Text = c.Name + "(" + strings.Join(parts, ": ") + ")"
}
