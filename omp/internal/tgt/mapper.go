package tgt

import (
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// addMapped adds the item of an entry, or else the items that its mapper names. The first stands for the entry.
//
// LLVM's mappers intersect the directions, and pass on nothing else. For an array they first or last name all of it,
// as implicit. The table would place that after the explicit elements, so here the clause alone says what is implicit.
func (d *decoder) addMapped(e *Entry, it offload.Item) {
	if len(e.Components) == 0 {
		d.add(it)
		return
	}
	inherited := e.Type & (Always | Delete | Present | Hold | Implicit)
	components := make([]Entry, len(e.Components))
	hull := Entry{Begin: e.Begin + uintptr(e.Size)} // of what the mapper names in the entry's own bytes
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
	it.Flags &^= abi.To | abi.From
	if it.ElementSize = 0; end > hull.Begin {
		hull.Size = int64(end - hull.Begin)
		it.Origin, it.ElementSize = hull.Begin, hull.Size
	}
	d.add(it)
	d.addComponents(components, &hull, it.Base)
}

func (d *decoder) addComponents(components []Entry, hull *Entry, base uintptr) {
	lastInside := -1 // the latest item within the hull, which its neighbour may extend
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
