package offload

import "github.com/tofrom-dev/tofrom/omp/internal/abi"

// groupKey is what the items of a group have in common.
type groupKey struct {
	base     uintptr
	implicit bool
}

// group is the items of a construct that are parts of one array.
type group struct {
	count    int
	lowest   uintptr
	name     string // of the latest item
	repeated bool   // two items have the same name, so they come from one list item with an iterator or a mapper
	present  bool
}

// groupItems puts the parts of an array that one construct maps into one block, as the table does with the members of
// a struct. Device code has a single pointer to the array, and could otherwise reach only one part.
//
// It leaves an array alone if some part is already present, since blocks never merge. In a data construct, sections
// that the program lists separately also stay separate, since later constructs may unmap them separately.
func (c *Construct) groupItems() {
	groups := map[groupKey]group{}
	several := false
	for i := range c.items {
		if it := &c.items[i]; it.run > 0 {
			g, known := groups[it.groupKey()]
			if !known {
				g.lowest = it.Base
			}
			g.count, g.lowest = g.count+1, min(g.lowest, it.start)
			g.name, g.repeated = it.Name, g.repeated || g.name == it.Name
			groups[it.groupKey()], several = g, several || known
		}
	}
	if !several {
		return
	}
	isGrouped := func(it *Item) (group, bool) {
		g := groups[it.groupKey()]
		return g, it.run > 0 && g.count > 1 && !g.present && g.lowest >= lowestAddress && (g.repeated || c.operation == abi.Target)
	}
	for i := range c.items {
		it := &c.items[i]
		if g, grouped := isGrouped(it); grouped && c.device.Present(it.start) {
			g.present = true
			groups[it.groupKey()] = g
		}
	}
	for i := range c.items {
		if g, grouped := isGrouped(&c.items[i]); grouped {
			c.items[i].Record = g.lowest
		}
	}
}

func (it *Item) groupKey() groupKey { return groupKey{it.Base, it.isImplicit()} }
