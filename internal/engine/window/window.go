// Package window limits the operations that a client has outstanding on one daemon. Without the limit, a program could
// buffer any amount of data for a daemon that does not answer, and would run into the protocol's limits.
package window

import (
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// A window is full when it reaches either of these limits, which are well below those of the protocol.
const (
	MaxOperations = 4096
	MaxBytes      = 32 << 20
)

// Window numbers the operations of a session, keeps those of type O that have no
// result yet, and queues the waiters of type W that found it full. The zero Window
// is empty. It is not safe for concurrent use.
//
// Invariants:
//   - Every outstanding operation has a number that NextID has returned.
//   - bytes is the sum of their weights.
type Window[O, W any] struct {
	lastID      uint64
	outstanding map[uint64]entry[O]
	bytes       int
	waiting     scheduler.Queue[W]
}

type entry[O any] struct {
	operation O
	weight    int
}

// NextID returns the number for the next message. The numbers rise from 1.
func (w *Window[O, W]) NextID() uint64 {
	w.lastID++
	return w.lastID
}

// Len returns the number of outstanding operations.
func (w *Window[O, W]) Len() int { return len(w.outstanding) }

// HasRoom reports whether another operation may be sent. An operation of any weight
// fits a window that is not full, so none waits for ever.
func (w *Window[O, W]) HasRoom() bool { return w.Len() < MaxOperations && w.bytes < MaxBytes }

// Add notes an operation that has been sent, for which the daemon holds about
// weight bytes.
func (w *Window[O, W]) Add(id uint64, operation O, weight int) {
	if w.outstanding == nil {
		w.outstanding = map[uint64]entry[O]{}
	}
	w.outstanding[id] = entry[O]{operation, weight}
	w.bytes += weight
}

// Get returns an outstanding operation, or the zero O.
func (w *Window[O, W]) Get(id uint64) O { return w.outstanding[id].operation }

// Remove is Get for an operation whose result has come. It frees the operation's room.
func (w *Window[O, W]) Remove(id uint64) O {
	e := w.outstanding[id]
	delete(w.outstanding, id)
	w.bytes -= e.weight
	return e.operation
}

// All yields the outstanding operations with their numbers, in no particular order.
func (w *Window[O, W]) All() iter.Seq2[uint64, O] {
	return func(yield func(uint64, O) bool) {
		for id, e := range w.outstanding {
			if !yield(id, e.operation) {
				return
			}
		}
	}
}

// IDs returns the numbers of the outstanding operations, oldest first.
func (w *Window[O, W]) IDs() []uint64 { return slices.Sorted(maps.Keys(w.outstanding)) }

// Wait queues a waiter until Admit returns it.
func (w *Window[O, W]) Wait(waiter W) { w.waiting.Push(waiter) }

// Admit returns the oldest waiter, if there is one and the window has room.
func (w *Window[O, W]) Admit() (waiter W, ok bool) {
	if w.waiting.Len() == 0 || !w.HasRoom() {
		return waiter, false
	}
	return w.waiting.Pop(), true
}

// CheckInvariants reports a broken invariant of the window.
func (w *Window[O, W]) CheckInvariants() error {
	bytes := 0
	for id, e := range w.outstanding {
		if bytes += e.weight; id == 0 || id > w.lastID {
			return fmt.Errorf("window: operation %d is outstanding, but the numbers run from 1 to %d", id, w.lastID)
		}
	}
	if bytes != w.bytes {
		return fmt.Errorf("window: the operations weigh %d bytes, but %d are counted", bytes, w.bytes)
	}
	return nil
}
