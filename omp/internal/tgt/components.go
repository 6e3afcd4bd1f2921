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
	loose                     // only its elements are mapped
	container                 // its elements are mapped implicitly by a region, apart from the list items in them
)

// part is an array or a plain member in a group of entries.
type part struct {
	index int // of its first entry
	array     // zero for a plain member
	named bool
	begin uintptr // of the descriptor or the plain member
}

func (p *part) isArray() bool { return p.elements != nil }

// leadsTo reports whether another part lies in the elements of this one.
func (p *part) leadsTo(other part) bool { return p.isArray() && p.elements.holds(other.begin, 1) }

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

// correctComponents corrects the group that begins at the entry parent, if it is one that names components.
func (d *decoder) correctComponents(parent int) {
	if e := &d.entries[parent]; e.Name != "" || e.Type&^Argument&^Present&^Hold != 0 || e.Components != nil {
		return
	}
	parts := d.partsOf(parent)
	listed := slices.DeleteFunc(slices.Clone(parts), func(p part) bool { return !p.named })
	if len(listed) == 0 || slices.ContainsFunc(parts, func(p part) bool { return p.isArray() && p.elements.Type.has(Return) }) {
		return
	}
	for _, p := range parts {
		switch {
		case p.named || !p.isArray():
		case slices.ContainsFunc(listed, p.leadsTo):
			d.correctContainer(p)
		case d.operation == abi.Target:
			p.elements.Type = p.elements.Type&^(Always|Present) | To | From | Implicit
		}
	}
	if (d.operation == abi.EnterData || d.operation == abi.ExitData) && !d.device.IsNamed(d.entries[parent].Base) {
		d.loosenDescriptors(parent, parts)
	}
}

func (d *decoder) correctContainer(p part) {
	elements := p.elements
	elements.Type &^= To | From | Always
	switch d.operation {
	case abi.Target:
		elements.Type |= Implicit
		d.setRole(p.index, container)
	case abi.EnterData:
		elements.Type |= To // so that a region finds values in the other components
	}
}

// loosenDescriptors drops what a data construct would map only for the sake of its descriptors.
func (d *decoder) loosenDescriptors(parent int, parts []part) {
	var kept []*Entry // these hold descriptors that are mapped as Flang asks
	whole := &d.entries[parent]
	holdsPlainMember := func(e *Entry) bool {
		return slices.ContainsFunc(parts, func(p part) bool { return !p.isArray() && e.holds(p.begin, 1) })
	}
	if holdsPlainMember(whole) {
		kept = append(kept, whole)
	} else if parts[0].index != parent {
		d.setRole(parent, dropped)
	}
	for _, p := range parts {
		switch {
		case !p.isArray():
		case p.index == parent && !p.named && !holdsPlainMember(p.elements):
			// The variable itself is the container, and any region that uses it maps it whole.
			for i := range p.count {
				d.setRole(parent+i, dropped)
			}
		default:
			kept = append(kept, p.elements)
		}
	}
	for _, p := range parts {
		if p.isArray() && p.index != parent && !slices.ContainsFunc(kept, func(e *Entry) bool { return e.holds(p.address, 1) }) {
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
