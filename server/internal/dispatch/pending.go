package dispatch

import (
	"iter"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// pending is a command that the worker has not answered.
type pending struct {
	id       uint64 // 0 in a vacant entry
	kind     workerapi.Kind
	queue    workerapi.Queue
	device   int
	owner    *Commands // nil if it belongs to no task
	receiver Receiver  // may be nil
}

// pendingTable finds a command by its id without hashing. The low half of an id is
// the index of its entry. The high half is a serial number, so that a late or
// invented answer does not match the entry's next command.
type pendingTable struct {
	entries []pending
	vacant  []uint32
	serial  uint32
}

func (t *pendingTable) len() int { return len(t.entries) - len(t.vacant) }

func (t *pendingTable) add(p pending) (id uint64) {
	index := uint32(len(t.entries))
	if last := len(t.vacant) - 1; last >= 0 {
		index, t.vacant = t.vacant[last], t.vacant[:last]
	} else {
		t.entries = append(t.entries, pending{})
	}
	t.serial = max(t.serial+1, 1)
	p.id = uint64(t.serial)<<32 | uint64(index)
	t.entries[index] = p
	return p.id
}

func (t *pendingTable) take(id uint64) (p pending, found bool) {
	index := uint32(id)
	if id == 0 || int(index) >= len(t.entries) || t.entries[index].id != id {
		return pending{}, false
	}
	p, t.entries[index] = t.entries[index], pending{}
	t.vacant = append(t.vacant, index)
	return p, true
}

func (t *pendingTable) all() iter.Seq[*pending] {
	return func(yield func(*pending) bool) {
		for i := range t.entries {
			if p := &t.entries[i]; p.id != 0 && !yield(p) {
				return
			}
		}
	}
}
