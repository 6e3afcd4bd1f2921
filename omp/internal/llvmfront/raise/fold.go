package raise

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
)

// reads reports whether e may read memory, so that its value may depend on when it is evaluated.
func (g *graph) reads(e *ir.Expr) bool {
	switch e.Op {
	case ir.OpVar:
		return g.inMemory[e.Var]
	case ir.OpAddress:
		return e.Args[0].Op != ir.OpVar
	case ir.OpDeref, ir.OpIndex, ir.OpBuiltin, ir.OpCall, ir.OpCallPointer, ir.OpBlock:
		return true
	}
	return slices.ContainsFunc(e.Args, g.reads)
}

// removeDeadCode removes the values that nothing needs, and counts the uses of the others.
func (g *graph) removeDeadCode() {
	sources := map[*ir.Var][]*ir.Expr{} // what must be computed if the variable is needed
	var needed []*ir.Expr
	for _, n := range g.nodes {
		for _, s := range n.steps {
			switch {
			case s.value == nil:
			case s.target == nil, s.value.HasEffects(), g.locals[s.target].pinned:
				needed = append(needed, s.value)
			default:
				sources[s.target] = append(sources[s.target], s.value)
			}
		}
		needed = append(needed, n.test)
		for _, e := range n.edges {
			for _, m := range e.moves {
				sources[m.target] = append(sources[m.target], m.value)
			}
		}
	}
	for i := 0; i < len(needed); i++ {
		eachVariable(needed[i], func(v *ir.Var) {
			if l := g.locals[v]; l != nil {
				l.uses++
				needed = append(needed, sources[v]...)
				delete(sources, v)
			}
		})
	}
	isDead := func(v *ir.Var) bool { return v != nil && g.locals[v].uses == 0 && !g.locals[v].pinned }
	for _, n := range g.nodes {
		for i, s := range n.steps {
			if isDead(s.target) && s.value.HasEffects() {
				n.steps[i] = step{value: libc.Unused(s.value)}
			}
		}
		n.steps = slices.DeleteFunc(n.steps, func(s step) bool { return isDead(s.target) })
		for _, e := range n.edges {
			e.moves = slices.DeleteFunc(e.moves, func(m move) bool { return isDead(m.target) })
		}
	}
}

// maxDepth is the depth at which an expression gets a variable although it is used only once.
const maxDepth = 16

func height(e *ir.Expr) (levels int) {
	for _, arg := range e.Args {
		levels = max(levels, height(arg))
	}
	return levels + 1
}

// folder builds expression trees. It substitutes the definition of each temporary that has a single use into that use,
// if both are in the same node:
//
//	t1 = a + b; t2 = t1 * c;  →  t2 = (a + b) * c;
type folder struct {
	*graph
	node    *node
	offered map[*ir.Var]offer
	effects int // the number of steps so far that have side effects
}

// offer records a step that defines a temporary with a single use, and so is a candidate for substitution.
type offer struct {
	index   int
	reads   bool
	effects int // the value of folder.effects at that step
}

func (g *graph) fold(n *node) {
	f := &folder{graph: g, node: n, offered: map[*ir.Var]offer{}}
	for i := range n.steps {
		s := &n.steps[i]
		if s.value == nil {
			if s.statement != nil {
				f.effects++
			}
			continue
		}
		// A load may be substituted into the operands of a store or a call. It may not be substituted into an
		// expression whose operands have side effects, since those might then happen before the load.
		s.value = f.substitute(s.value, nil, !slices.ContainsFunc(s.value.Args, (*ir.Expr).HasEffects))
		switch l := g.locals[s.target]; {
		case s.value.HasEffects():
			f.effects++
		case l != nil && l.uses == 1 && !l.pinned && height(s.value) < maxDepth:
			f.offered[s.target] = offer{i, g.reads(s.value), f.effects}
		}
	}
	if n.test != nil {
		n.test = f.substitute(n.test, nil, true)
	}
	for _, e := range n.edges {
		for i := 0; i < len(e.moves) && n.exit != constructs; i++ {
			e.moves[i].value = f.substitute(e.moves[i].value, nil, true)
		}
	}
	n.steps = slices.DeleteFunc(n.steps, func(s step) bool { return s == step{} })
}

// substitute returns e with the offered temporaries replaced by their definitions. parent is the expression of which e
// is an operand, or nil. A definition that reads memory is substituted only if mayRead is set and no side effect has
// happened since.
func (f *folder) substitute(e, parent *ir.Expr, mayRead bool) *ir.Expr {
	if e.Op != ir.OpVar {
		args := make([]*ir.Expr, len(e.Args))
		for i, arg := range e.Args {
			args[i] = f.substitute(arg, e, mayRead)
		}
		if changed := e.With(args...); changed != e {
			return tidy(changed)
		}
		return e
	}
	o, offered := f.offered[e.Var]
	if !offered || o.reads && (!mayRead || o.effects != f.effects) {
		return e
	}
	if parent != nil && (parent.Op == ir.OpMember || f.locals[e.Var].rounded && (parent.Text == "+" || parent.Text == "-")) {
		return e
	}
	value := f.node.steps[o.index].value
	f.node.steps[o.index] = step{}
	return value
}

// Limits on a joined condition: the steps that it may absorb from the inner node, and the depth of its expression.
const (
	maxConditionSteps = 3
	maxConditionDepth = 40
)

// joinConditions recovers short-circuit operators. It merges two consecutive branches that share a target into one
// branch on && or ||.
func (g *graph) joinConditions() {
	for _, n := range slices.Backward(g.nodes) {
		if slices.ContainsFunc(n.preds, (*edge).retreats) { // the test of a loop stays a plain comparison
			continue
		}
		for joined := true; joined; {
			joined = n.exit == branches && (n.joinCondition(0) || n.joinCondition(1))
		}
	}
}

// joinCondition merges into n the branching node that n.edges[side] leads to, and reports whether it could.
func (n *node) joinCondition(side int) bool {
	inner, shared := n.edges[side].to, n.edges[1-side]
	if inner.exit != branches || len(inner.preds) != 1 || len(n.edges[side].moves) > 0 || len(inner.steps) > maxConditionSteps ||
		height(n.test)+height(inner.test) > maxConditionDepth {
		return false
	}
	match := slices.IndexFunc(inner.edges, func(e *edge) bool {
		return e.to == shared.to && slices.EqualFunc(e.moves, shared.moves, func(a, b move) bool { return same(a.value, b.value) })
	})
	if match < 0 {
		return false
	}
	other, test := inner.edges[1-match], inner.test
	if len(inner.steps) > 0 && len(other.to.edges) == 1 && other.to.edges[0].to == shared.to {
		return false // nested if statements are clearer here
	}
	if match == side {
		test = not(test)
	}
	for _, s := range slices.Backward(inner.steps) {
		if s.target == nil {
			return false
		}
		test = ir.Sequence(ir.Assign(ir.Ref(s.target), s.value), test)
	}
	n.test = ir.Binary(n.test, [...]string{"&&", "||"}[side], test)
	n.edges[side], other.from = other, n
	shared.to.preds = slices.DeleteFunc(shared.to.preds, func(e *edge) bool { return e == inner.edges[match] })
	return true
}
