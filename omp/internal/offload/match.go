package offload

// This file finds the block through which a host pointer is translated: rule 16 of docs/openmp-map.md.
//
// The mapping table resolves a section of length zero only if a block holds its address. For any other pointer that
// has a match, the runtime gives the table a section inside the matching block instead, and makes up for the distance.

import "github.com/tofrom-dev/tofrom/omp/internal/abi"

// match is a part of a block. It has no size unless it is implicit, in which case only the table can tell how much of
// it has storage.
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

// find looks for a block that holds the address, then for one whose extended range does, and then for one that ends
// just before it, unless pastEnd is false.
func (m *matcher) find(address uintptr, pastEnd bool) (match, bool) {
	if address < lowestAddress {
		return match{}, false
	}
	if block, found := m.holder(address); found {
		return block, true
	}
	// An extended range may span memory that is not the host's, so a known device address is left alone.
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

// resolve finds the block of an empty item, by its pointer, its own address or its base, and makes the item lead there.
func (m *matcher) resolve(it *Item) (found bool) {
	if block, found := m.pointee(it.Pointer); found {
		if it.via = block; block.start == it.start {
			it.via = match{}
		}
		return true
	}
	// What lies just before an item is not the item's own data, so it must not satisfy present, nor have its count changed.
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

// View is use_device_ptr and use_device_addr. It returns the device's counterpart of base, going by the block that
// matches the address near. If none does, it returns base.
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
