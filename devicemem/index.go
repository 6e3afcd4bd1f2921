package devicemem

import (
	"iter"

	"github.com/google/btree"
)

// Index finds values by the disjoint, non-empty ranges that they occupy, in
// O(log n). The zero Index is empty.
type Index[V any] struct {
	tree *btree.BTreeG[indexed[V]]
}

type indexed[V any] struct {
	at    Range
	value V
}

const indexDegree = 16

// Len returns the number of ranges.
func (x *Index[V]) Len() int {
	if x.tree == nil {
		return 0
	}
	return x.tree.Len()
}

// Insert adds a range and its value, replacing any range with the same start. The range must overlap no other.
func (x *Index[V]) Insert(at Range, value V) {
	if x.tree == nil {
		x.tree = btree.NewG(indexDegree, func(a, b indexed[V]) bool { return a.at.Start < b.at.Start })
	}
	x.tree.ReplaceOrInsert(indexed[V]{at, value})
}

// Delete removes the range that begins at start.
func (x *Index[V]) Delete(start uint64) {
	if x.tree != nil {
		x.tree.Delete(indexed[V]{at: Range{Start: start}})
	}
}

// At returns the value whose range holds the address.
func (x *Index[V]) At(address uint64) (value V, ok bool) {
	entry, ok := x.holder(address)
	return entry.value, ok
}

func (x *Index[V]) holder(address uint64) (found indexed[V], ok bool) {
	if x.tree != nil {
		x.tree.DescendLessOrEqual(indexed[V]{at: Range{Start: address}}, func(entry indexed[V]) bool {
			if address < entry.at.End() {
				found, ok = entry, true
			}
			return false
		})
	}
	return found, ok
}

// overlapping yields the ranges that share a byte with r, in address order.
func (x *Index[V]) overlapping(r Range) iter.Seq2[Range, V] {
	return func(yield func(Range, V) bool) {
		if x.tree == nil || r.Size == 0 {
			return
		}
		from := r.Start
		if entry, ok := x.holder(from); ok {
			from = entry.at.Start
		}
		x.tree.AscendGreaterOrEqual(indexed[V]{at: Range{Start: from}}, func(entry indexed[V]) bool {
			return entry.at.Start < r.End() && yield(entry.at, entry.value)
		})
	}
}
