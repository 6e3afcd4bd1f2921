package tgt

// This file corrects the entries that Flang makes for clauses that name components, such as map(from: self%z). They
// form one group under a parent entry, and only the list items themselves have names. Flang adds two kinds of array
// without a name, and gives them the map type of a list item, which is wrong for both:
//
//   - A container is an array or an object on the way to a list item: self, if it is polymorphic, allocatable or a
//     pointer. With the list item's type, "update from(self%z)" would overwrite the other components of self.
//   - In a region, a bystander is an allocatable component that the region uses and no clause names. With the type
//     "from", the region would get garbage for it, and would then copy that over the host's values.
//
// A data construct that names only array components also maps the part of the variable around their descriptors. That
// block could never grow, so a region could use no other component, and two such constructs would make two blocks of
// one variable. So only the elements are mapped here, and the descriptors are left loose. Each region then maps the
// variable afresh, and package offload attaches the descriptors in it.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// A role says how an entry, or the array whose entries begin with it, departs from the usual decoding.
type role int

const (
	dropped   role = iota + 1 // it maps nothing
	loose                     // its elements are mapped, but not its descriptor
	container                 // it holds other parts, and a region maps what it uses of the rest
)

// part is an array or a plain member in a group of entries.
type part struct {
	index int // of its first entry
	array     // zero for a plain member
	named bool
	begin uintptr // of the descriptor or the plain member
}

func (p part) isArray() bool { return p.elements != nil }

// leadsTo reports whether another part lies in the elements of this one.
func (p part) leadsTo(other part) bool { return p.isArray() && p.elements.holds(other.begin, 1) }

// partsOf divides the group whose parent is the entry at index.
func (d *decoder) partsOf(parent int) (parts []part) {
	members, _ := d.membersOf(parent)
	end := parent + 1 + members
	next := parent + 1
	if a, found := wholeArray(d.entries[:end], parent); found {
		parts, next = append(parts, part{parent, a, a.descriptor.Name != "", a.address}), parent+a.count
	}
	for next < end {
		e := &d.entries[next]
		if a, found := arrayAt(d.entries[next:end]); found {
			parts, next = append(parts, part{next, a, e.Name != "", a.address}), next+a.count
		} else {
			parts, next = append(parts, part{index: next, named: e.Name != "", begin: e.Begin}), next+1
		}
	}
	return parts
}

// correctComponents corrects the group that begins at the entry parent, if it is a group of components. Only a parent
// without a name, a map type or a mapper begins such a group.
func (d *decoder) correctComponents(parent int) {
	whole := &d.entries[parent]
	if whole.Name != "" || whole.Type&^(Argument|Present|Hold) != 0 || whole.Components != nil {
		return
	}
	parts := d.partsOf(parent)
	if !slices.ContainsFunc(parts, part.isArray) || slices.ContainsFunc(parts, func(p part) bool { return p.isArray() && p.elements.Type.has(Return) }) {
		return
	}
	hasListItem := slices.ContainsFunc(parts, func(p part) bool { return p.named })
	for _, p := range parts {
		switch {
		case !p.isArray():
			continue
		case !p.named && slices.ContainsFunc(parts, p.leadsTo):
			d.correctContainer(p, parts)
		case !p.named && hasListItem && d.operation == abi.Target:
			p.elements.Type = p.elements.Type&^(Always|Present) | To | From | Implicit
		}
		// A descriptor need not be present for its elements to be.
		p.descriptor.Type &^= Present
		whole.Type &^= Present
	}
	if (d.operation == abi.EnterData || d.operation == abi.ExitData) && hasListItem && !d.device.IsNamed(whole.Base) {
		d.loosenDescriptors(parent, parts)
	}
}

func (d *decoder) correctContainer(p part, parts []part) {
	elements := p.elements
	elements.Type &^= To | From | Always | Present
	isScalar := isDescriptor(p.address, p.size) && bytesAt(p.address+rankOffset, 1)[0] == 0
	switch {
	case d.operation == abi.Target:
		elements.Type |= Implicit | To | From
		if d.setRole(p.index, container); isScalar {
			elements.RecordSize = elements.Size
		}
	case d.operation == abi.EnterData && isScalar:
		// The object gets storage from its first list item to its last, as one that is not behind a descriptor does.
		start, end := elements.Begin+uintptr(elements.Size), elements.Begin
		for _, other := range parts {
			if p.leadsTo(other) {
				start, end = min(start, other.begin), max(end, other.begin+uintptr(d.entries[other.index].Size))
			}
		}
		elements.Begin, elements.Size = start, int64(end-start)
	case d.operation == abi.EnterData:
		elements.Type |= To // so that a region finds values in the other components of the array's elements
	}
}

// loosenDescriptors removes the entries of a data construct that exist only to hold descriptors, and marks those
// descriptors loose. An exit needs no such entry at all, since a plain member lowers the count of its block itself.
func (d *decoder) loosenDescriptors(parent int, parts []part) {
	var kept []*Entry // storage that stays mapped; a descriptor inside it is not loose
	isNeeded := func(e *Entry) bool {
		return d.operation == abi.EnterData && slices.ContainsFunc(parts, func(p part) bool { return !p.isArray() && e.holds(p.begin, 1) })
	}
	if whole := &d.entries[parent]; isNeeded(whole) {
		kept = append(kept, whole)
	} else if parts[0].index != parent {
		d.setRole(parent, dropped)
	}
	for _, p := range parts {
		switch {
		case !p.isArray():
		case p.named || isNeeded(p.elements):
			kept = append(kept, p.elements)
		default:
			for i := range p.count {
				d.setRole(p.index+i, dropped)
			}
		}
	}
	for _, p := range parts {
		isHeld := slices.ContainsFunc(kept, func(e *Entry) bool { return e.holds(p.address, 1) })
		if p.isArray() && p.index != parent && d.roles[p.index] != dropped && !isHeld {
			d.setRole(p.index, loose)
		}
	}
}

func (d *decoder) setRole(index int, r role) {
	if d.roles == nil {
		d.roles = map[int]role{}
	}
	d.roles[index] = r
}

// addLoose adds the item for the elements of an array component. If an earlier construct has mapped the variable, the
// device's copy of the descriptor is brought up to date too.
func (d *decoder) addLoose(a array) {
	descriptor := uintptr(0)
	if d.enters() && d.device.Present(a.address) {
		d.addDescriptor(a)
		d.Items[len(d.Items)-1].Uncounted, descriptor = true, a.address
	}
	d.addElements(a, descriptor).Descriptor = a.address
}
