package offload

// This file finds the block through which a host pointer is translated: rule 16 of docs/openmp-map.md.
//
// The mapping table resolves a section of length zero only if its address lies inside a block. A pointer can also match
// a block that it lies outside of. The runtime then gives the table a section inside the matching block instead, and
// the kernel adds the distance as an offset.

import "github.com/tofrom-dev/tofrom/omp/internal/abi"

// match is a location in a block. size is 0, except for an implicitly mapped item or variable. Then the match covers
// that whole item, because only the mapping table knows how much of it has storage.
type match struct {
	start uintptr
	size  int64
}

// matcher matches pointers with the blocks of a device, and with those that a construct is about to map.
type matcher struct {
	device *Device
	items  []Item
	// variables returns what a region maps besides its items. It may be nil.
	variables func() []match

	// Most pointers lead into a block that is present, so these are built only when one does not.
	indexed  bool
	explicit intervals[struct{}]
	implicit intervals[match]
	extended intervals[match]
	pointees map[uintptr]match // by the address of the pointer through which the construct maps them
}

func (m *matcher) index() {
	if m.indexed {
		return
	}
	m.indexed = true
	var implicit []match
	if m.variables != nil {
		implicit = m.variables()
	}
	for i := range m.items {
		switch it := &m.items[i]; {
		case it.run == 0:
		case it.isImplicit():
			implicit = append(implicit, match{it.start, it.run})
			if it.reachesOut() {
				m.extended.insert(between(it.Base, it.start, uintptr(i)), match{it.start, it.run})
			}
		default:
			m.explicit.insert(between(it.start, it.end()-1, uintptr(i)), struct{}{})
			if it.reachesOut() {
				m.extended.insert(between(it.Base, it.start, uintptr(i)), match{start: it.start})
			}
		}
	}
	for i, whole := range implicit {
		if whole.size > 0 {
			m.implicit.insert(between(whole.start, whole.start+uintptr(whole.size)-1, uintptr(i)), whole)
		}
	}
}

// holder finds the block that holds an address.
func (m *matcher) holder(address uintptr) (match, bool) {
	if m.device.Present(address) {
		return match{start: address}, true
	}
	m.index()
	if _, found := m.explicit.find(address); found {
		return match{start: address}, true
	}
	return m.implicit.find(address)
}

// find returns the block that matches an address. It looks first for a block that contains the address, and then for
// one whose extended range does. If pastEnd is true, it finally looks for a block that ends just before the address.
func (m *matcher) find(address uintptr, pastEnd bool) (match, bool) {
	if address < lowestAddress {
		return match{}, false
	}
	if block, found := m.holder(address); found {
		return block, true
	}
	// An extended range may happen to include device addresses, so an address from omp_target_alloc is not matched.
	if m.device.allocated(address) {
		return match{}, false
	}
	if block, found := m.extended.find(address); found {
		return block, true
	}
	if e, found := m.device.hostBases.find(address); found {
		return match{start: e.anchor}, true
	}
	if !pastEnd {
		return match{}, false
	}
	return m.holder(address - 1)
}

// pointee finds the data that the construct maps through the pointer at an address.
func (m *matcher) pointee(pointer uintptr) (match, bool) {
	if pointer == 0 {
		return match{}, false
	}
	if m.pointees == nil {
		m.pointees = map[uintptr]match{}
		for i := range m.items {
			if it := &m.items[i]; it.run > 0 && it.Pointer != 0 && !it.isImplicit() {
				m.pointees[it.Pointer] = match{start: it.start}
			}
		}
	}
	block, found := m.pointees[pointer]
	return block, found
}

// resolve finds the block that an empty item matches, trying its pointer, its own address and its base in that order.
// It sets it.via if the item's address alone would not lead to that block, and reports whether there is a match.
func (m *matcher) resolve(it *Item) (found bool) {
	if block, found := m.pointee(it.Pointer); found {
		if it.via = block; block.start == it.start {
			it.via = match{}
		}
		return true
	}
	// A block that ends just before the item is not the item's own data. It must not satisfy the present modifier, nor
	// have its reference count changed by a section without a length.
	pastEnd := it.Flags&(abi.Present|abi.AssumedSize) == 0
	block, found := m.find(it.start, pastEnd)
	if !found && it.Base != it.start && pastEnd {
		block, found = m.find(it.Base, true)
	}
	it.via = match{}
	if found && block != (match{start: it.start}) {
		it.via = block
	}
	return found
}

// View implements use_device_ptr and use_device_addr. It finds the block that matches the host address near, and
// returns the device address that corresponds to base relative to that block. If no block matches, it returns base.
func (d *Device) View(base, near uintptr) (uintptr, error) {
	m := matcher{device: d}
	block, found := m.find(near, true)
	if !found {
		return base, nil
	}
	origin, err := d.Mapped(block.start)
	if err != nil || origin == 0 {
		return base, err
	}
	view := origin + (base - block.start)
	if !d.inOneBlock(base, block.start) {
		d.deviceBases.add(extension{anchor: block.start, base: view, origin: origin})
	}
	return view, nil
}
