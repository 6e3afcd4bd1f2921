// Package handle numbers the things that a client creates and later names.
package handle

import (
	"iter"
	"maps"
	"math/rand/v2"

	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Counter hands out handles. It starts at a random number, so that a handle of
// another session or of another kind of thing does not match by accident. The zero
// Counter is ready to use.
type Counter struct {
	Last uint64 // the latest handle, or 0
}

// Next returns a new handle. It is never 0, and stays below 2^53 for clients whose
// numbers are doubles.
func (c *Counter) Next() uint64 {
	if c.Last == 0 {
		c.Last = rand.Uint64N(1 << 52)
	}
	c.Last++
	return c.Last
}

// Table finds things of one kind by their handles. It is not safe for concurrent use.
type Table[V any] struct {
	Counter
	kind   string
	values map[uint64]*V
}

// NewTable returns an empty Table. Its errors call a thing by the name of its kind.
func NewTable[V any](kind string) Table[V] {
	return Table[V]{kind: kind, values: map[uint64]*V{}}
}

// Len returns the number of things.
func (t *Table[V]) Len() int { return len(t.values) }

// All yields the things, in no order.
func (t *Table[V]) All() iter.Seq[*V] { return maps.Values(t.values) }

// Add stores v under a new handle.
func (t *Table[V]) Add(v *V) (handle uint64) {
	handle = t.Next()
	t.Put(handle, v)
	return handle
}

// Put stores v under a handle that Next has returned.
func (t *Table[V]) Put(handle uint64, v *V) { t.values[handle] = v }

// Get returns the thing with a handle, or an error of class NotFound.
func (t *Table[V]) Get(handle uint64) (*V, error) {
	if v := t.values[handle]; v != nil {
		return v, nil
	}
	return nil, fault.NotFound.Errorf("there is no %s %d", t.kind, handle)
}

// Take is Get, and also removes the thing.
func (t *Table[V]) Take(handle uint64) (*V, error) {
	v, err := t.Get(handle)
	delete(t.values, handle)
	return v, err
}

// Clear removes all things.
func (t *Table[V]) Clear() { clear(t.values) }
