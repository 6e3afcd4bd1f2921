package offload

import (
	"cmp"
	"sync"

	"github.com/google/btree"
)

// extension is the part of a block's extended range that lies outside the block. The extended range reaches from the
// block to each base pointer through which the block was mapped. After map(p[4:8]), the extension reaches from p to
// &p[4], and lets the runtime translate p although p points outside the block.
type extension struct {
	anchor uintptr // the host address of a byte in the block
	base   uintptr // the address through which that byte was mapped
	// origin is the anchor's address in the same address space as base. If base is a host pointer, origin equals
	// anchor. If base is a pointer that use_device_ptr has handed out, origin is the anchor's device address.
	origin uintptr
}

func (e extension) interval() interval { return between(e.base, e.origin, e.anchor) }

// extendedRanges holds extensions of the blocks that are mapped on one device. It is safe for concurrent use.
//
// Neither the mapping table nor the daemon knows about extensions. An extension is valid as long as its anchor is
// present, which the client can check without a request to the daemon.
type extendedRanges struct {
	// inOneBlock reports whether a block holds both of two host addresses.
	inOneBlock func(a, b uintptr) bool

	mu        sync.Mutex // taken before the client's lock
	byAddress intervals[extension]
	byAnchor  *btree.BTreeG[extension] // nil until the first is added
}

// add records an extension of a block that is present.
func (x *extendedRanges) add(e extension) {
	x.mu.Lock()
	defer x.mu.Unlock()
	// A loop over the sections of one block would otherwise add an extension for each.
	if known, found := x.findLocked(e.base); found && x.inOneBlock(known.anchor, e.anchor) && (known.base == e.base || e.origin == e.anchor) {
		return
	}
	if x.byAnchor == nil {
		const degree = 16
		x.byAnchor = btree.NewG(degree, func(a, b extension) bool {
			return cmp.Or(cmp.Compare(a.anchor, b.anchor), cmp.Compare(a.base, b.base)) < 0
		})
	}
	if replaced, found := x.byAnchor.ReplaceOrInsert(e); found {
		x.byAddress.remove(replaced.interval())
	}
	x.byAddress.insert(e.interval(), e)
}

// find returns an extension that holds an address. Of several, it prefers the one whose base is nearest below the
// address, and then the one whose block is nearest.
func (x *extendedRanges) find(address uintptr) (extension, bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.findLocked(address)
}

func (x *extendedRanges) findLocked(address uintptr) (extension, bool) {
	for {
		e, found := x.byAddress.find(address)
		if !found || x.inOneBlock(e.anchor, e.anchor) {
			return e, found
		}
		x.remove(e)
	}
}

// prune drops the extensions of blocks that lay at or next to the items and have been unmapped. The anchors of one
// block are adjacent in byAnchor, so the search in each direction stops at the first anchor that is still present.
func (x *extendedRanges) prune(items []Item) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.byAnchor == nil {
		return
	}
	var gone []extension
	collect := func(e extension) bool {
		if x.inOneBlock(e.anchor, e.anchor) {
			return false
		}
		gone = append(gone, e)
		return true
	}
	for i := 0; i < len(items) && x.byAnchor.Len() > 0; i++ {
		x.byAnchor.AscendGreaterOrEqual(extension{anchor: items[i].start}, collect)
		x.byAnchor.DescendLessOrEqual(extension{anchor: items[i].start}, collect)
		for _, e := range gone {
			x.remove(e)
		}
		gone = gone[:0]
	}
}

func (x *extendedRanges) remove(e extension) {
	x.byAnchor.Delete(e)
	x.byAddress.remove(e.interval())
}

// inOneBlock reports whether a mapped block holds both of two host addresses.
func (d *Device) inOneBlock(a, b uintptr) bool {
	low, high := min(a, b), max(a, b)
	return low >= lowestAddress && d.IsPresent(memoryAt(low, int(high-low+1)))
}

// extend records the extended ranges of items that have just been mapped.
func (d *Device) extend(items []Item) {
	for i := range items {
		if it := &items[i]; it.reachesOut() && !d.inOneBlock(it.Base, it.start) {
			d.hostBases.add(extension{anchor: it.start, base: it.Base, origin: it.start})
		}
	}
}

// prune forgets the extended ranges and the detached pointers of unmapped blocks that lay where the items are.
func (d *Device) prune(items []Item) {
	d.hostBases.prune(items)
	d.deviceBases.prune(items)
	d.detached.prune(items, d.Present)
}
