package offload

import (
	"cmp"
	"math/rand/v2"
)

// interval is the addresses from low to high, both included. The tag tells apart intervals with the same ends.
type interval struct{ low, high, tag uintptr }

// between returns the interval from one address to another, in either order.
func between(a, b, tag uintptr) interval { return interval{min(a, b), max(a, b), tag} }

// compare orders intervals so that, of those that hold an address, the one that fits it most closely comes last.
func (v interval) compare(other interval) int {
	return cmp.Or(cmp.Compare(v.low, other.low), cmp.Compare(other.high, v.high), cmp.Compare(v.tag, other.tag))
}

// intervals finds values by intervals that may overlap, in O(log n). The zero value is empty.
type intervals[V any] struct {
	root *intervalNode[V]
}

// intervalNode is a node of a treap: a search tree by interval that random priorities keep balanced.
type intervalNode[V any] struct {
	interval
	value       V
	left, right *intervalNode[V]
	priority    uint32
	highest     uintptr // the highest address of any interval in this subtree
}

func (s *intervals[V]) insert(at interval, value V) {
	before, after := s.root.split(at)
	node := &intervalNode[V]{interval: at, value: value, priority: rand.Uint32(), highest: at.high}
	s.root = before.join(node).join(after)
}

func (s *intervals[V]) remove(at interval) { s.root = s.root.without(at) }

// find returns the value of an interval that holds an address. Of several, it takes the one that begins last, and then
// the shortest.
func (s *intervals[V]) find(address uintptr) (value V, found bool) {
	if node := s.root.lastHolding(address); node != nil {
		return node.value, true
	}
	return value, false
}

func (n *intervalNode[V]) lastHolding(address uintptr) *intervalNode[V] {
	if n == nil || n.highest < address {
		return nil
	}
	if n.low <= address {
		if later := n.right.lastHolding(address); later != nil {
			return later
		}
		if address <= n.high {
			return n
		}
	}
	return n.left.lastHolding(address)
}

// split divides a tree into the intervals that come before one, and the rest.
func (n *intervalNode[V]) split(at interval) (before, rest *intervalNode[V]) {
	if n == nil {
		return nil, nil
	}
	if n.compare(at) < 0 {
		n.right, rest = n.right.split(at)
		return n.refreshed(), rest
	}
	before, n.left = n.left.split(at)
	return before, n.refreshed()
}

// join unites a tree with one whose intervals all come later.
func (n *intervalNode[V]) join(later *intervalNode[V]) *intervalNode[V] {
	switch {
	case n == nil || later == nil:
		return cmp.Or(n, later)
	case n.priority > later.priority:
		n.right = n.right.join(later)
		return n.refreshed()
	}
	later.left = n.join(later.left)
	return later.refreshed()
}

func (n *intervalNode[V]) without(at interval) *intervalNode[V] {
	if n == nil {
		return nil
	}
	switch order := at.compare(n.interval); {
	case order < 0:
		n.left = n.left.without(at)
	case order > 0:
		n.right = n.right.without(at)
	default:
		return n.left.join(n.right)
	}
	return n.refreshed()
}

// refreshed recomputes highest after a child has changed.
func (n *intervalNode[V]) refreshed() *intervalNode[V] {
	n.highest = n.high
	for _, child := range [...]*intervalNode[V]{n.left, n.right} {
		if child != nil {
			n.highest = max(n.highest, child.highest)
		}
	}
	return n
}
