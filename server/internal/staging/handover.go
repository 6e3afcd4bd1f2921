package staging

import (
	"fmt"
	"slices"
)

// Reclaim returns the Lease of the slot at an offset, for a daemon that takes over from
// another. Each holder of a slot reports how many holders the slot has in all.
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
