package openmp

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// loop fills in c.Nest from the loop directive d and its loops. It returns the body of the innermost loop that c
// divides.
func (b *builder) loop(p *syntax.Pragma, d *directive.Directive, c *ir.Construct) []*ir.Stmt {
	c.Nest = b.schedule(d)
	depth := int64(1)
	if collapse := d.Clause("collapse"); collapse != nil {
		var constant bool
		if depth, constant = b.constant(collapse.Expr); !constant || depth < 1 {
			b.Fail("%s needs a positive constant", collapse.Text)
		}
	}
	orderedBefore := b.ordered
	body := b.withoutTemporaries(b.c.Statement(p.Body))
	level, inner, declared := canonical(body)
	if level == nil {
		b.Fail("%s must be followed by a loop of the form for (i = first; i < limit; i += step)", d.Name)
	}
	// Collapse the loops only as deep as the nest is perfect and rectangular. The deeper loops stay in the body.
	for ; level != nil && depth > 0 && !dependsOn(level, c.Nest.Levels); depth-- {
		c.Nest.Levels, body = append(c.Nest.Levels, level), inner
		if !declared && (d.Has("simd") || d.Has("loop")) && !d.Has("target") && !d.Has("teams") && !d.Has("distribute") {
			c.Data = append(c.Data, &ir.Datum{Var: level.Var, Sharing: ir.Last})
		}
		level, inner, declared = canonical(body)
	}
	// Do not vectorize if the body has "ordered simd", or still contains loops that were to be collapsed. Running
	// iterations in vector lanes would break the order that these need.
	if b.ordered > orderedBefore || depth > 0 {
		c.Nest.Vector = false
	}
	known, imperfect := len(c.Data), depth
	privatizeCounters(c, body, depth)
	for ; level != nil && imperfect > 0; imperfect-- {
		level, inner, _ = canonical(inner)
	}
	if imperfect > 0 {
		b.Collapses[d] = fmt.Sprintf("collapse(%d)", len(c.Nest.Levels))
		for _, counter := range c.Data[known:] {
			if !d.Lists(counter.Var.Name, "private", "lastprivate") {
				b.Collapses[d] += " private(" + counter.Var.Name + ")"
			}
		}
	}
	if breaksOut(body) {
		b.Fail("a loop of %s cannot be left by break", d.Name)
	}
	return body
}

func (b *builder) schedule(d *directive.Directive) *ir.Nest {
	nest := &ir.Nest{
		Teams: d.Has("distribute"), Threads: d.Has("for"), Unbound: d.Has("loop"), Tasks: d.Has("taskloop"),
		Vector:  d.Has("simd") && d.Clause("safelen") == nil && d.If("simd") == nil,
		InOrder: d.Clause("ordered") != nil || assignsConditionally(d),

		Concurrent: d.Has("loop") || d.Clause("order") != nil,
	}
	for _, c := range d.All("reduction") {
		nest.InOrder = nest.InOrder || c.Has("inscan")
	}
	// Under bind(parallel) or bind(thread), each team runs the whole loop. But on "teams loop" without num_teams, the
	// number of teams is tofrom's choice. The bind clause is then ignored, so the loop runs once, as it would with one
	// team.
	if bind := d.Clause("bind"); bind != nil && (!d.Has("teams") || d.Clause("num_teams") != nil) {
		nest.Unbound, nest.Teams, nest.Threads = false, bind.Has("teams"), !bind.Has("thread")
	}
	if c := d.Clause("dist_schedule"); c != nil && c.Expr != nil {
		nest.TeamChunk = b.clauseValue(d, c.Expr)
	}
	if c := d.Clause("schedule"); c != nil {
		if c.Expr != nil {
			nest.ThreadChunk = b.clauseValue(d, c.Expr)
		}
		nest.Blocked = c.Has("static") && c.Expr == nil
	}
	return nest
}

func assignsConditionally(d *directive.Directive) bool {
	return slices.ContainsFunc(d.All("lastprivate"), func(c *directive.Clause) bool { return c.Has("conditional") })
}

// privatizeCounters makes private the loop variables of the loops that collapse covers but that stay inside the body.
func privatizeCounters(c *ir.Construct, body []*ir.Stmt, depth int64) {
	for _, s := range body {
		level, inner, declared := canonical([]*ir.Stmt{s})
		switch {
		case depth == 0:
		case level != nil:
			if !declared && c.Datum(level.Var) == nil {
				c.Data = append(c.Data, &ir.Datum{Var: level.Var, Sharing: ir.Privatized})
			}
			privatizeCounters(c, inner, depth-1)
		case s.Kind == ir.Block:
			privatizeCounters(c, s.Body, depth)
		}
	}
}

func breaksOut(body []*ir.Stmt) bool {
	return slices.ContainsFunc(body, func(s *ir.Stmt) bool {
		return s.Kind == ir.Break || (s.Kind == ir.Block || s.Kind == ir.If) && (breaksOut(s.Body) || breaksOut(s.Else))
	})
}

func dependsOn(level *ir.Level, outer []*ir.Level) bool {
	return slices.ContainsFunc(ir.Free([]*ir.Stmt{ir.Do(level.Lower), ir.Do(level.Bound), ir.Do(level.Step)}), func(v *ir.Var) bool {
		return slices.ContainsFunc(outer, func(l *ir.Level) bool { return l.Var == v })
	})
}

// canonical matches body against OpenMP's canonical loop form: an initialization followed by a for loop. It returns the
// loop's level and body, and whether the loop declares its variable. level is nil if body has another form.
func canonical(body []*ir.Stmt) (level *ir.Level, inner []*ir.Stmt, declared bool) {
	for len(body) == 1 && body[0].Kind == ir.Block {
		body = body[0].Body
	}
	if len(body) != 2 || body[1].Kind != ir.For || body[1].Expr == nil || body[1].Post == nil || body[0].Expr == nil {
		return nil, nil, false
	}
	start, loop := body[0], body[1]
	switch {
	case start.Kind == ir.Declare:
		level, declared = &ir.Level{Var: start.Var, Lower: start.Expr}, true
	case start.Kind == ir.Evaluate && start.Expr.Op == ir.OpAssign && start.Expr.Text == "=" && start.Expr.Args[0].Op == ir.OpVar:
		level = &ir.Level{Var: start.Expr.Args[0].Var, Lower: start.Expr.Args[1]}
	default:
		return nil, nil, false
	}
	if t := level.Var.Type; !t.IsInteger() && t.Kind != ir.Pointer || !setStep(level, loop.Post) || !setBound(level, loop.Expr, loop.At) {
		return nil, nil, false
	}
	return level, loop.Body, declared
}

func names(e *ir.Expr, v *ir.Var) bool { return e.Op == ir.OpVar && e.Var == v }

func setStep(level *ir.Level, post *ir.Expr) bool {
	if post.Op != ir.OpAssign && post.Op != ir.OpPostfix || !names(post.Args[0], level.Var) {
		return false
	}
	op, step := post.Text[:1], ir.Number(1)
	if post.Op == ir.OpAssign {
		step = post.Args[1]
	}
	if sum := step; op == "=" && sum.Op == ir.OpBinary {
		switch {
		case names(sum.Args[0], level.Var):
			op, step = sum.Text, sum.Args[1]
		case names(sum.Args[1], level.Var) && sum.Text == "+":
			op, step = "+", sum.Args[0]
		}
	}
	level.Step = ir.Cast(step, ir.Long)
	if n, constant := step.Constant(); op == "-" && constant {
		level.Step = ir.Integer(ir.Long, -n)
	} else if op == "-" {
		level.Step = ir.Unary("-", level.Step)
	}
	return op == "+" || op == "-"
}

func setBound(level *ir.Level, test *ir.Expr, at source.Position) bool {
	if test.Op != ir.OpBinary || !slices.Contains([]string{"<", "<=", ">", ">=", "!="}, test.Text) {
		return false
	}
	level.Bound, level.Down, level.Inclusive = test.Args[1], test.Text[0] == '>', test.Text == "<=" || test.Text == ">="
	if !names(test.Args[0], level.Var) {
		if !names(test.Args[1], level.Var) {
			return false
		}
		level.Bound, level.Down = test.Args[0], !level.Down
	}
	if level.Bound.Type.Kind == ir.Float {
		source.Fail(at, "the limit of the loop over %s must be an integer", level.Var.Name)
	}
	if test.Text == "!=" {
		step, constant := level.Step.Constant()
		level.Down = step < 0
		return constant
	}
	return true
}
