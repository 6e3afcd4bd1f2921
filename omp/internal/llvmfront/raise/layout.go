package raise

import (
	"math"
	"slices"
)

// layout says where the code of each node goes. A node that one edge leads to goes where that edge is taken. Any other
// follows the code of its immediate dominator, or the outermost loop that holds the dominator but not the node itself.
type layout struct {
	afterNode map[*node][]*node
	afterLoop map[*loop][]*node
	follows   map[*node]bool // it is in one of those lists
}

// maxRepeatedSteps is the most steps of a node that ends the program and is written once for each edge to it.
const maxRepeatedSteps = 8

// isRepeated reports whether a node is so small and final that each edge to it gets a copy.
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

// subtree describes the nodes that one dominates.
type subtree struct {
	hasLoop bool // or a construct
	// reach is the least depth in the dominator tree of a node whose subtree holds all that these nodes lead to.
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

// moveExits puts behind its loop the code of the main exit, unless a break is needed for another exit. It does the
// same for each exit that leads to more loops, so that loops nest no deeper than in the source.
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
