package tgt

import (
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// addMapped adds it, the item of e. If e has a mapper, it adds an item that spans the mapped parts of e and copies
// nothing, followed by the items of the mapper's components. In both cases the first item added stands for e.
//
// LLVM's mappers combine the clause's to and from with their own, but pass on no other flags, so the components inherit
// those here. For an array, a mapper also names the whole array, first or last, as an implicit component. The mapping
// table would process that after the explicit elements, so only the clause decides what is implicit.
func (d *decoder) addMapped(e *Entry, it offload.Item) {
	if len(e.Components) == 0 {
		d.add(it)
		return
	}
	inherited := e.Type & (Always | Delete | Present | Hold | Implicit)
	components := make([]Entry, len(e.Components))
	hull := Entry{Begin: e.Begin + uintptr(e.Size)} // spans the components that lie within the entry's own bytes
	end := e.Begin
	for i, c := range e.Components {
		c.Type = c.Type&(To|From|Always|Delete|Pointee|Present|Hold|Attach) | inherited
		if c.Name == "" {
			c.Name = e.Name
		}
		if c.Size == 0 {
			c.Type &^= Present
		}
		if components[i] = c; c.Size > 0 && e.holds(c.Begin, c.Size) && !c.Type.has(Attach) {
			hull.Begin, end = min(hull.Begin, c.Begin), max(end, c.Begin+uintptr(c.Size))
		}
	}
	it.Flags, it.HasMapper = it.Flags&^(abi.To|abi.From), true
	if it.ElementSize = 0; end > hull.Begin {
		hull.Size = int64(end - hull.Begin)
		it.Origin, it.ElementSize = hull.Begin, hull.Size
	}
	d.add(it)
	d.addComponents(components, &hull, it.Base)
}

func (d *decoder) addComponents(components []Entry, hull *Entry, base uintptr) {
	lastInside := -1 // the latest item within the hull; an adjacent component is merged into it
	for i := 0; i < len(components); i++ {
		if array, found := arrayAt(components[i:]); found {
			d.addDescriptor(array)
			d.addElements(array, array.address)
			i += array.count - 1
			continue
		}
		c := &components[i]
		it := d.item(c)
		switch {
		case c.Type.has(Attach):
			d.addAttachment(c)
		case !hull.holds(c.Begin, c.Size) || c.Type.has(Pointee) && hull.holds(c.Base, wordSize):
			d.add(it)
		case c.Type&(To|From) == 0:
		case lastInside >= 0 && continues(&d.Items[lastInside], &it):
			d.Items[lastInside].ElementSize += it.ElementSize
		default:
			it.Base, it.Pointer = base, 0
			lastInside = d.add(it)
		}
	}
}

func continues(before, next *offload.Item) bool {
	return before.Flags == next.Flags && before.Origin+uintptr(before.ElementSize) == next.Origin
}
