package staging

import (
	"fmt"
	"slices"
)

// Reclaim marks the slot at offset as leased and returns its Lease, when a daemon loads a handover. holders is the
// slot's total number of holders, so several holders may each call Reclaim for the same slot.
func (p *Pool) Reclaim(offset uint64, holders int) *Lease {
	for i := range p.slots {
		if l := &p.slots[i]; l.offset == offset {
			l.holders = holders
			l.list.free = slices.DeleteFunc(l.list.free, func(other *Lease) bool { return other == l })
			return l
		}
	}
	panic(fmt.Sprintf("staging: no slot begins at %d", offset))
}

// Holders returns the number of those who have yet to release the slot.
func (l *Lease) Holders() int { return l.holders }
