package raise

import (
	"math"
	"slices"
)

// layout says where the code of each node is placed. A node with a single incoming forward edge is placed where that
// edge is taken. Any other node is placed after the code of its immediate dominator (afterNode), or, if there are loops
// that contain the dominator but not the node, after the outermost of them (afterLoop).
type layout struct {
	afterNode map[*node][]*node
	afterLoop map[*loop][]*node
	follows   map[*node]bool // the nodes that are in a list of afterNode or afterLoop
}

// maxRepeatedSteps is the maximum number of steps in a node that ends the program and is duplicated for each incoming
// edge.
const maxRepeatedSteps = 8

// isRepeated reports whether a node is duplicated for each incoming edge. That is done for a bare return, and for a
// small node that ends the program.
func (n *node) isRepeated() bool {
	return n.exit == returns && len(n.steps) == 0 ||
		n.exit == stops && len(n.steps) <= maxRepeatedSteps && !slices.ContainsFunc(n.steps, func(s step) bool { return s.value == nil })
}

func (n *node) entries() (count int) {
	for _, e := range n.preds {
		if !e.back {
			count++
		}
	}
	return count
}

func (g *graph) layOut() layout {
	l := layout{afterNode: map[*node][]*node{}, afterLoop: map[*loop][]*node{}, follows: map[*node]bool{}}
	for _, n := range g.nodes[1:] {
		if n.entries() == 1 || n.isRepeated() || n.exit == finishes {
			continue
		}
		var left *loop
		for around := n.dominator.loop; around != nil && !around.contains(n) && around.header.within == n.within; around = around.parent {
			left = around
		}
		if l.follows[n] = true; left != nil {
			l.afterLoop[left] = append(l.afterLoop[left], n)
		} else {
			l.afterNode[n.dominator] = append(l.afterNode[n.dominator], n)
		}
	}
	l.moveExits(g)
	return l
}

// subtree summarizes the nodes that a given node dominates.
type subtree struct {
	hasLoop bool // they include the header of a loop or of a construct
	// reach tells how far the edges from these nodes lead. It is the depth in the dominator tree of the shallowest node
	// whose subtree is needed to hold their targets. If it is less than the depth of the subtree's root, control can
	// leave the subtree.
	reach int
}

func (g *graph) subtrees() []subtree {
	all := make([]subtree, len(g.nodes))
	for i := range all {
		all[i].reach = math.MaxInt
	}
	for _, n := range slices.Backward(g.nodes[1:]) {
		own, parent := &all[n.index], &all[n.dominator.index]
		own.hasLoop = own.hasLoop || n.isHeader() || n.exit == constructs
		for _, e := range n.edges {
			switch {
			case e.to.exit == finishes:
				own.reach = 0
			case e.back:
				own.reach = min(own.reach, e.to.depth)
			case !e.to.isRepeated():
				own.reach = min(own.reach, e.to.depth-1)
			}
		}
		parent.hasLoop, parent.reach = parent.hasLoop || own.hasLoop, min(parent.reach, own.reach)
	}
	return all
}

// moveExits moves the code that a loop's exit leads to out of the loop's body, to just after the loop. It does so for
// the main exit, unless another exit rejoins later code and so needs break to lead there. It also does so for every
// exit that leads to further loops, so that loops nest no deeper than in the source.
func (l layout) moveExits(g *graph) {
	subtrees, exits := g.subtrees(), map[*loop][]*edge{}
	for _, n := range g.nodes {
		for _, e := range n.edges {
			if n.loop != nil && !n.loop.contains(e.to) && !e.to.isRepeated() && !e.startsBody() && n.loop.header.within == n.within {
				exits[n.loop] = append(exits[n.loop], e)
			}
		}
	}
	isOwn := func(e *edge) bool { return !e.back && e.to.exit != finishes && e.to.entries() == 1 }
	for around, edges := range exits {
		main := edges[len(edges)-1]
		if edges[0].from == around.header {
			main = edges[0]
		}
		othersRejoin := slices.ContainsFunc(edges, func(e *edge) bool {
			return e != main && (!isOwn(e) || subtrees[e.to.index].reach < e.to.depth)
		})
		var moved []*node
		for _, e := range edges {
			switch hasLoop := subtrees[e.to.index].hasLoop; {
			case !isOwn(e):
				continue
			case e == main && (hasLoop || !othersRejoin):
				moved = slices.Insert(moved, 0, e.to)
			case hasLoop:
				moved = append(moved, e.to)
			default:
				continue
			}
			l.follows[e.to] = true
		}
		l.afterLoop[around] = append(moved, l.afterLoop[around]...)
	}
}
