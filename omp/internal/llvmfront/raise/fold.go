package raise

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
)

// reads reports whether the value of e may depend on when it is computed.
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

// folder puts the value of each temporary with one use in the place of that use, if both are in the same node.
type folder struct {
	*graph
	node    *node
	offered map[*ir.Var]offer
	effects int // how many of the steps so far have had one
}

// offer is a step that may move to a later one.
type offer struct {
	index   int
	reads   bool
	effects int // before it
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
		// A load may move into the operands of a store or a call, but not behind an effect within an expression.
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

// substitute returns e, which is an operand of parent unless that is nil, with the offered values in it.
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

// The most steps and levels that go into one condition.
const (
	maxConditionSteps = 3
	maxConditionDepth = 40
)

// joinConditions makes one branch with && or || of two that share a target.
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

// joinCondition takes in the branch behind one of the node's two edges, if it can.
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
		return false // one if statement inside another says it better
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
