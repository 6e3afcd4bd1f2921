package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// collapse merges a loop directive that is the only construct in the body of outer into outer's own nest, as a collapse
// clause would. It reports whether that was possible. The code that precedes the inner loop stays in the body, and so
// runs again in each iteration of the merged loop.
func (s *spreader) collapse(outer *ir.Stmt) bool {
	c, inner := outer.Construct, onlyConstruct(outer.Body, "loop")
	if inner == nil || c.Nest.TeamChunk != nil || slices.ContainsFunc(c.Data, func(d *ir.Datum) bool { return d.Sharing&(ir.Last|ir.Linear) != 0 }) {
		return false
	}
	if c.Nest.Teams && s.form.teamsKeepBlocks {
		// Collapsing changes the number of iterations, and with it the block of iterations that each team gets.
		return false
	}
	if nest := inner.Construct.Nest; !nest.Concurrent || nest.Teams || nest.Threads || !s.canShare(inner) || !s.runsAlongMemory(outer, inner) {
		return false
	}
	between := &gap{inner: inner, changed: ir.UsesIn(outer.Body), values: map[*ir.Var]*ir.Expr{}}
	for _, l := range c.Nest.Levels {
		between.values[l.Var] = nil
	}
	if !between.read(outer.Body, nil) {
		return false
	}
	levels := between.levels()
	data, ok := s.joinedData(c, inner)
	if levels == nil || !ok {
		return false
	}
	c.Nest.Levels, c.Data = append(c.Nest.Levels, levels...), data
	private := func(v *ir.Var) bool {
		return c.Datum(v) != nil || slices.ContainsFunc(levels, func(l *ir.Level) bool { return l.Var == v })
	}
	*inner = *ir.Group(inner.Body...)
	outer.Body = replaceStatements(outer.Body, func(out *code, s *ir.Stmt) {
		if s.Kind != ir.Declare || !private(s.Var) {
			out.add(s)
		}
	})
	s.changes++
	return true
}

// joinedData returns the data-sharing clauses of outer combined with those of inner. It reports false if they conflict.
func (s *spreader) joinedData(outer *ir.Construct, inner *ir.Stmt) ([]*ir.Datum, bool) {
	data := slices.Clone(outer.Data)
	for _, d := range inner.Construct.Data {
		switch same := outer.Datum(d.Var); {
		case d.Sharing == ir.Privatized && d.Var.Count == nil && same == nil:
			data = append(data, d)
		case d.Sharing == ir.Privatized && same != nil && same.Sharing == ir.Privatized:
		case d.Sharing == ir.Reduced && same != nil && same.Sharing == ir.Reduced && d.Reducer.Operator != "" && d.Reducer.Operator == same.Reducer.Operator:
		case d.Sharing == ir.Last && slices.ContainsFunc(inner.Construct.Nest.Levels, func(l *ir.Level) bool { return l.Var == d.Var }) && s.onlyIn(inner, d.Var):
		default:
			return nil, false
		}
	}
	return data, true
}

// onlyIn reports whether a variable is used only within the given statement, and is invisible outside the region.
func (s *spreader) onlyIn(statement *ir.Stmt, v *ir.Var) bool {
	mentions := func(body ...*ir.Stmt) (count int) {
		ir.Visitor{Expr: func(e *ir.Expr) {
			if e.Var == v {
				count++
			}
		}}.Stmts(body...)
		return count
	}
	mapped := slices.ContainsFunc(s.captures, func(c *ir.Capture) bool { return c.Var == v && c.Passing == ir.ByAddress })
	return v.Symbol == "" && !mapped && mentions(statement) == mentions(s.main.Body...)
}

// gap is the code between the start of a loop's body and the loop inside it.
type gap struct {
	inner   *ir.Stmt
	changed ir.Uses
	// values maps each variable of the gap to its value, expressed in variables from outside the outer loop. The value
	// is nil if it differs between the outer loop's iterations.
	values map[*ir.Var]*ir.Expr
	guards []*ir.Expr // the conditions under which the inner loop is reached
}

// read scans the gap, and records its values and guards. It reports whether the gap can safely run again in each
// iteration of the inner loop, which requires that the loops change nothing that the gap reads.
func (g *gap) read(body []*ir.Stmt, guards []*ir.Expr) bool {
	for _, s := range body {
		switch {
		case s == g.inner:
			g.guards = guards
		case s.Kind == ir.Evaluate, len(s.Else) > 0, readsMemory(s.Expr), s.Expr.Any(g.changes):
			return false
		case s.Kind == ir.Declare:
			if s.Var.Count != nil || s.Expr != nil && (g.changed.MayChange(s.Var) || g.inner.Construct.Datum(s.Var) != nil) {
				return false
			}
			g.values[s.Var] = g.outside(s.Expr)
		case s.Kind == ir.If:
			if !g.read(s.Body, append(slices.Clip(guards), s.Expr)) {
				return false
			}
		case !g.read(s.Body, guards):
			return false
		}
	}
	return true
}

// changes reports whether e is a variable that the loops change. The address of an array stays the same.
func (g *gap) changes(e *ir.Expr) bool {
	return e.Op == ir.OpVar && e.Type.Kind != ir.Array && g.changed.MayChange(e.Var)
}

// maxBoundSize keeps a bound from growing exponentially as the variables in it are replaced.
const maxBoundSize = 256

// outside rewrites an expression so that it can be evaluated before the outer loop. It returns nil if that is
// impossible.
func (g *gap) outside(e *ir.Expr) *ir.Expr {
	possible := e != nil && !e.HasEffects() && !readsMemory(e) && !e.Any(g.changes)
	e = e.Replace(func(e *ir.Expr) *ir.Expr {
		value, inGap := g.values[e.Var]
		if possible = possible && (!inGap || value != nil); !possible || !inGap {
			return e
		}
		return ir.Cast(value, e.Type)
	})
	if !possible || size(code{ir.Do(e)}) > maxBoundSize {
		return nil
	}
	return e
}

// levels returns the inner loop's levels, with their bounds rewritten to be evaluated before the outer loop. It returns
// nil if some bound cannot be rewritten.
func (g *gap) levels() (levels []*ir.Level) {
	for _, l := range g.inner.Construct.Nest.Levels {
		moved := *l
		for _, guard := range slices.Backward(g.guards) {
			if l.Count == nil {
				return nil
			}
			moved.Count = ir.Conditional(ir.Long, guard, moved.Count, zero())
		}
		for _, e := range []**ir.Expr{&moved.Lower, &moved.Bound, &moved.Step, &moved.Count} {
			if *e == nil {
				continue
			}
			if *e = g.outside(*e); *e == nil {
				return nil
			}
		}
		levels = append(levels, &moved)
	}
	return levels
}
