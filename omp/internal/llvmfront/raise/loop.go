package raise

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// loop is a natural loop. The cycle that a marker forms with the body of its construct does not count as a loop.
type loop struct {
	header *node
	parent *loop
}

func (l *loop) contains(n *node) bool {
	for inner := n.loop; inner != nil && inner.header.index >= l.header.index; inner = inner.parent {
		if inner == l {
			return true
		}
	}
	return false
}

func (n *node) isHeader() bool { return n.loop != nil && n.loop.header == n }

func (e *edge) startsBody() bool { return e.from.exit == constructs && e == e.from.edges[0] }

func (e *edge) endsBody() bool {
	return e.to.exit == constructs && (e.from.within == e.to || e.from == e.to && e.startsBody())
}

// findLoops orders the nodes, and finds the dominators, the back edges and the innermost loop of each node.
func (g *graph) findLoops() {
	g.order()
	if g.separateLoopsFromConstructs() {
		g.order()
	}
	g.findDominators()
	for _, n := range g.nodes {
		n.loop = nil
		for _, e := range n.edges {
			e.back = e.to.dominates(n)
			g.irreducible = g.irreducible || e.retreats() && !e.back
		}
	}
	for _, header := range slices.Backward(g.nodes) {
		if header.exit != constructs {
			findLoop(header)
		}
	}
}

// separateLoopsFromConstructs inserts a separate header node for each loop whose header is also the head of a
// construct. It reports whether it changed the graph.
func (g *graph) separateLoopsFromConstructs() (changed bool) {
	for _, n := range g.nodes {
		repeats := func(e *edge) bool { return e.retreats() && !e.endsBody() }
		if n.exit != constructs || !slices.ContainsFunc(n.preds, repeats) {
			continue
		}
		header := &node{within: n.within}
		for _, e := range n.preds {
			if !e.endsBody() {
				e.to = header
			}
		}
		header.link(n)
		changed = true
	}
	return changed
}

// findLoop collects the natural loop of header, if any back edge leads to it. Inner loops must have been found already.
func findLoop(header *node) {
	l := &loop{header: header}
	var pending []*node
	for _, e := range header.preds {
		if e.back {
			header.loop, pending = l, append(pending, e.from)
		}
	}
	for len(pending) > 0 {
		n := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		outermost := n.loop
		for outermost != nil && outermost.parent != nil {
			outermost = outermost.parent
		}
		switch outermost {
		case l:
			continue
		case nil:
			n.loop = l
		default:
			outermost.parent, n = l, outermost.header
		}
		for _, e := range n.preds {
			pending = append(pending, e.from)
		}
	}
}

// increments reports whether a move has the form v = v op x, apart from casts, where v is an integer or a pointer.
func (m move) increments() bool {
	e := m.value
	for e.Op == ir.OpCast {
		e = e.Args[0]
	}
	if e.Op != ir.OpBinary || m.target.Type.Kind == ir.Float || !isArithmetic(e.Text) {
		return false
	}
	for e = e.Args[0]; e.Op == ir.OpCast; {
		e = e.Args[0]
	}
	return e.Var == m.target
}

// repeatIncrements makes each back edge compute a counter's next value itself, instead of using a temporary that the
// body may share. findIncrements can then move the increment into the head of a for statement:
//
//	t = i + 1; use(t); i = t;  →  t = i + 1; use(t); i = i + 1;
func (g *graph) repeatIncrements() {
	for _, n := range g.nodes {
		for _, e := range n.edges {
			for i, m := range e.moves {
				next := g.locals[m.value.Var]
				if e.retreats() && next != nil && next.def != nil && !g.reads(next.def) && (move{m.target, next.def}).increments() {
					e.moves[i].value = next.def
				}
			}
		}
	}
}

// countUpwards rewrites the counter of Fortran's loops, so that their tests look like C's:
//
//	for (left = n; left > 0; left -= 1)    →    for (done = 0; done < n; done += 1)
func (g *graph) countUpwards() {
	for _, n := range g.nodes {
		if n.exit != branches || len(n.preds) != 2 || n.preds[0].retreats() || !n.preds[1].retreats() ||
			n.test.Op != ir.OpBinary || n.test.Text != ">" || !n.test.Args[1].Is(0) {
			continue
		}
		counter := n.test.Args[0]
		if l := g.locals[counter.Var]; l == nil || l.kind != phi || l.home != n || l.uses != 2 || !leavesLoop(n) {
			continue
		}
		start, next := n.preds[0].moveTo(counter.Var), n.preds[1].moveTo(counter.Var)
		if next.value.Op != ir.OpBinary || next.value.Text != "-" || next.value.Args[0].Var != counter.Var || !next.value.Args[1].Is(1) {
			continue
		}
		before, count := n.preds[0].from, start.value
		// A step added to the head of a construct would run before the construct's body, which may change the count.
		if before.exit == constructs {
			continue
		}
		if count.Op != ir.OpLiteral {
			v := g.newLocal("count", counter.Type, &local{home: before})
			before.steps, count = append(before.steps, step{target: v, value: count}), ir.Ref(v)
		}
		start.value, next.value = ir.Integer(counter.Type, 0), ir.Binary(counter, "+", ir.Number(1))
		n.test = ir.Binary(counter, "<", count)
	}
}

// leavesLoop reports whether the second edge of header, which has exactly one back edge, leaves the loop. In reverse
// postorder, every node of the loop comes no later than the source of the back edge.
func leavesLoop(header *node) bool {
	exit := header.edges[1]
	return exit != header.preds[1] && (exit.retreats() || exit.to.index > header.preds[1].from.index)
}

func (e *edge) moveTo(v *ir.Var) *move {
	for i := range e.moves {
		if e.moves[i].target == v {
			return &e.moves[i]
		}
	}
	return nil
}

// maxIncrements is the maximum number of expressions in the third part of a for statement.
const maxIncrements = 8

// findIncrements finds the increments that all the back edges of a loop share, and moves them to the header's post,
// which becomes the third part of a for statement.
func (g *graph) findIncrements() {
	for _, header := range g.nodes {
		if !header.isHeader() {
			continue
		}
		back := slices.DeleteFunc(slices.Clone(header.preds), func(e *edge) bool { return !e.back })
		for _, m := range slices.Clone(back[0].moves) {
			if len(header.post) == maxIncrements || !m.increments() || g.reads(m.value) ||
				slices.ContainsFunc(back, func(e *edge) bool { return !g.canComeLast(m, e) }) {
				continue
			}
			header.post = append(header.post, assignment(m.target, m.value))
			for _, e := range back {
				e.moves = slices.DeleteFunc(e.moves, func(other move) bool { return other.target == m.target })
			}
		}
	}
}

// canComeLast reports whether the back edge e has a move equal to m, and m reads no variable that the loop changes
// other than its own target. Such a move can run after all the other moves of e.
func (g *graph) canComeLast(m move, e *edge) bool {
	own := e.moveTo(m.target)
	return own != nil && same(own.value, m.value) && !m.value.Any(func(operand *ir.Expr) bool {
		l := g.locals[operand.Var]
		if l == nil || operand.Var == m.target {
			return false
		}
		// After coalesce, one variable may stand for several phis, and so may be assigned elsewhere than at its home.
		// The moves of e and the earlier increments must therefore be checked too.
		return l.home == nil || e.to.loop.contains(l.home) || e.moveTo(operand.Var) != nil ||
			slices.ContainsFunc(e.to.post, func(earlier *ir.Expr) bool { return earlier.Args[0].Var == operand.Var })
	})
}

// bypassEmptyNodes redirects edges past the nodes that do nothing but jump.
func (g *graph) bypassEmptyNodes() {
	for _, n := range slices.Backward(g.nodes) {
		if n.exit != jumps || len(n.steps) > 0 || len(n.edges[0].moves) > 0 || slices.ContainsFunc(n.preds, (*edge).retreats) {
			continue
		}
		for _, e := range n.preds {
			e.to = n.edges[0].to
		}
	}
}
