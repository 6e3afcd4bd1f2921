package raise

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// graph is the control flow of a function whose instructions have become expressions.
type graph struct {
	*raiser
	entry *node
	nodes []*node // those that can be reached, in reverse postorder
	// locals holds the variables that the graph must declare.
	locals      map[*ir.Var]*local
	irreducible bool // some cycle has several entries
}

// local is what is known of a variable.
type local struct {
	kind localKind
	home *node    // the node that assigns a temporary, or at whose start a phi gets its value
	def  *ir.Expr // the value of a temporary
	uses int
	// pinned marks a temporary that a finished statement refers to. The passes do not rewrite finished statements, so
	// they must not remove or substitute the temporary.
	pinned bool
	// rounded marks a product that must not be fused with a sum.
	rounded bool
}

type localKind uint8

const (
	temporary localKind = iota // assigned by one step
	phi                        // assigned on the edges that lead to its home
	memory                     // anything may change it
)

// node is a basic block.
type node struct {
	steps []step
	exit  exitKind
	test  *ir.Expr // what a branch or switch tests, or what is returned
	edges []*edge
	// directive is set if the node is the head of a construct. It is the construct's statement, whose body is filled in
	// when the graph is structured.
	directive *ir.Stmt
	within    *node // the head of the innermost construct around it

	index int
	preds []*edge

	dominator   *node
	depth       int // in the dominator tree
	first, last int // the range of its subtree in a preorder walk of that tree
	loop        *loop
	post        []*ir.Expr // what a loop's header does on the way back to itself
}

type exitKind uint8

const (
	jumps      exitKind = iota // along the only edge
	branches                   // along the first edge if the test holds, and else along the second
	switches                   // along the edge that has the test's value, and else along the first
	constructs                 // runs the body behind the first edge, and goes on along the second
	returns
	stops    // the last step ends the program
	finishes // marks the end of a kernel or a combiner, which has no return
)

// step is one action in a node. It has one of these forms:
//
//   - target and value: the assignment of a temporary;
//   - value alone: an expression that is evaluated for its side effects;
//   - statement: a finished statement, which the passes do not look into or rewrite;
//   - begins: the start of a variable's lifetime.
type step struct {
	target    *ir.Var
	value     *ir.Expr
	statement *ir.Stmt
	begins    *ir.Var
}

// edge is a control-flow edge. Its moves assign the phis of the target node, and form a parallel copy: all the values
// are read before any variable is assigned.
type edge struct {
	from, to *node
	moves    []move
	cases    []*ir.Expr
	// back marks an edge that repeats a loop or ends the body of a construct.
	back bool
}

type move struct {
	target *ir.Var
	value  *ir.Expr
}

func (n *node) link(to *node) *edge {
	e := &edge{from: n, to: to}
	n.edges = append(n.edges, e)
	return e
}

func (e *edge) retreats() bool { return e.to.index <= e.from.index }

// rewrite replaces each expression e of a node by change(e), except in finished statements.
func (n *node) rewrite(change func(*ir.Expr) *ir.Expr) {
	for i, s := range n.steps {
		if s.value != nil {
			n.steps[i].value = change(s.value)
		}
	}
	if n.test != nil {
		n.test = change(n.test)
	}
	for _, e := range n.edges {
		for i := range e.moves {
			e.moves[i].value = change(e.moves[i].value)
		}
	}
}

// eachVariable calls visit for each mention of a variable in e.
func eachVariable(e *ir.Expr, visit func(*ir.Var)) {
	ir.Visitor{Expr: func(e *ir.Expr) {
		if e.Op == ir.OpVar {
			visit(e.Var)
		}
	}}.Exprs(e)
}

// reversePostorder lists the nodes that can be reached from entry, in reverse postorder. Where the order leaves a
// choice, a node's first successor comes before its second.
func reversePostorder[T comparable](entry T, successors func(T) []T) (order []T) {
	seen := map[T]bool{}
	var visit func(T)
	visit = func(n T) {
		seen[n] = true
		for _, next := range slices.Backward(successors(n)) {
			if !seen[next] {
				visit(next)
			}
		}
		order = append(order, n)
	}
	visit(entry)
	slices.Reverse(order)
	return order
}

// order numbers the nodes and finds their predecessors.
func (g *graph) order() {
	g.nodes = reversePostorder(g.entry, func(n *node) (next []*node) {
		for _, e := range n.edges {
			next = append(next, e.to)
		}
		return next
	})
	for i, n := range g.nodes {
		n.index, n.preds = i, nil
	}
	for _, n := range g.nodes {
		for _, e := range n.edges {
			e.from, e.to.preds = n, append(e.to.preds, e)
		}
	}
}

func (n *node) dominates(other *node) bool { return n.first <= other.first && other.first <= n.last }

// findDominators follows Cooper, Harvey and Kennedy, "A Simple, Fast Dominance Algorithm".
func (g *graph) findDominators() {
	for _, n := range g.nodes {
		n.dominator = nil
	}
	for changed := true; changed; {
		changed = false
		for _, n := range g.nodes[1:] {
			var common *node
			for _, e := range slices.Backward(n.preds) {
				if e.from.dominator != nil || e.from == g.entry {
					common = commonDominator(common, e.from)
				}
			}
			changed, n.dominator = changed || n.dominator != common, common
		}
	}
	sizes := make([]int, len(g.nodes))
	for _, n := range slices.Backward(g.nodes[1:]) {
		sizes[n.dominator.index] += sizes[n.index] + 1
	}
	g.entry.first, g.entry.last = 0, 0
	// Number the dominator tree in preorder. While this loop runs, last is the highest number assigned so far in a
	// node's subtree.
	for _, n := range g.nodes[1:] {
		n.depth, n.first = n.dominator.depth+1, n.dominator.last+1
		n.last, n.dominator.last = n.first, n.first+sizes[n.index]
	}
}

func commonDominator(a, b *node) *node {
	for a != nil && a != b {
		if a.index > b.index {
			a = a.dominator
		} else {
			b = b.dominator
		}
	}
	return b
}

// statements turns the graph into structured code.
func (g *graph) statements() []*ir.Stmt {
	g.order()
	g.repeatIncrements()
	g.removeDeadCode()
	for _, n := range g.nodes {
		g.fold(n)
	}
	g.countUpwards()
	g.joinConditions()
	g.order()
	g.coalesce()
	g.findLoops()
	g.findIncrements()
	g.bypassEmptyNodes()
	g.findLoops()
	return g.structure()
}
