package offload

// Clang and Flang often map only some members of a struct that a region uses. Flang maps the allocatable components of
// a variable and leaves out the rest, and Clang leaves out the members that only a called method uses. The kernel would
// read garbage in their place. This file maps such members too, and refuses the region where that is impossible.

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// record is a struct that a kernel reaches through one pointer.
type record struct {
	base    uintptr
	size    int64 // 0 if unknown
	item    int   // the item through which the pointer is translated
	used    []ir.UsedMember
	escapes bool // the kernel may use any member
}

// completeRecords makes sure that each struct that the kernel reaches has, in one block, all the members that it uses.
func (c *Construct) completeRecords(captures []*ir.Capture) error {
	examined := map[int]bool{}
	for i := range captures {
		r, found := c.recordBehind(captures, i)
		if !found {
			continue
		}
		examined[r.item] = true
		if err := c.complete(r); err != nil {
			return err
		}
	}
	for i := range c.items {
		// Nothing is known of how the kernel uses these, so they are mapped whole.
		if it := &c.items[i]; it.Container && it.run > 0 && !examined[i] {
			if err := c.complete(record{base: it.start, size: it.run, item: i, escapes: true}); err != nil {
				return err
			}
		}
	}
	return nil
}

// recordBehind returns the struct that a capture points to, unless the construct maps no part of a struct there.
func (c *Construct) recordBehind(captures []*ir.Capture, index int) (r record, found bool) {
	capture := captures[index]
	r = record{item: NoItem, escapes: capture.Members.Escapes}
	switch w := capture.Within; {
	case w == nil:
		r.base, r.item = c.parameters[index].Word, c.parameters[index].Item
	case capture.Passing == ir.ByPointee && w.Holder < len(c.parameters) && c.parameters[w.Holder].Item != NoItem:
		// This is a polymorphic or allocatable object behind its descriptor, or the object of a lambda's this.
		place := c.parameters[w.Holder].Word + uintptr(w.Offset)
		if r.item = slices.IndexFunc(c.items, func(it Item) bool { return it.Pointer == place }); r.item == NoItem {
			return r, false
		}
		if r.base = pointerValue(place); c.items[r.item].run == 0 { // the item only attaches, and another maps the object
			r.item = slices.IndexFunc(c.items, func(it Item) bool { return it.Base == r.base && it.run > 0 })
		}
		// The kernel may also load the pointer itself, and nothing is known of where it goes from there.
		holder := captures[w.Holder].Members
		r.escapes = r.escapes || holder.Escapes || slices.ContainsFunc(holder.Used, func(m ir.UsedMember) bool {
			return m.Offset <= w.Offset && (m.Size == 0 || w.Offset < m.Offset+m.Size)
		})
	}
	if r.item == NoItem {
		return r, false
	}
	it := &c.items[r.item]
	r.size = max(it.RecordSize, capture.Members.RecordSize)
	inRecord := it.start >= r.base && it.end() <= r.base+uintptr(r.size)
	isPartial := it.run < r.size || it.isImplicit() // an implicit item may be present in part
	if it.run == 0 || it.Private || it.Base != r.base || !it.SpansMembers && (!inRecord || !isPartial) {
		return r, false
	}
	r.used = c.usedMembers(captures, index, r)
	return r, true
}

// complete maps what the kernel uses of a struct, or checks that it is there if some of the struct is already present.
func (c *Construct) complete(r record) error {
	it := &c.items[r.item]
	if anchor, present := c.presentPart(r); present {
		return c.checkMembers(r, anchor)
	}
	switch {
	case it.HasMapper:
		return nil
	case it.Container:
		c.narrow(it)
	case it.run == r.size && !it.SpansMembers:
		return nil
	}
	if r.escapes && r.size > 0 {
		r.used = []ir.UsedMember{{Size: r.size, Written: true}}
	}
	c.addMembers(r.base, r.used)
	return nil
}

// narrow turns a Container into an item that spans only the members which other items map, and copies nothing.
func (c *Construct) narrow(container *Item) {
	gaps := c.gapsIn(container.start, container.end())
	start, end := container.start, container.end()
	if len(gaps) > 0 && gaps[0].end < end && gaps[0].start == start {
		start = gaps[0].end
	}
	if last := len(gaps) - 1; last >= 0 && gaps[last].start > start && gaps[last].end == end {
		end = gaps[last].start
	}
	container.Record, container.start, container.run = container.Base, start, int64(end-start)
	container.Flags &^= abi.To | abi.From | abi.Implicit // the table places implicit items last, and the members must find this block
}

// usedMembers returns what a region is known to use of the struct behind a capture. That includes the values that are
// read from there before the kernel starts, unless the construct sends them anyway; see within.go.
func (c *Construct) usedMembers(captures []*ir.Capture, index int, r record) (used []ir.UsedMember) {
	for _, m := range captures[index].Members.Used {
		if m.Size == 0 {
			m.Size = c.guessSize(r.base+uintptr(m.Offset), r.base+uintptr(r.size))
		}
		if m.Size > 0 {
			used = append(used, m)
		}
	}
	for _, capture := range captures {
		if capture.Within == nil || capture.Within.Holder != index {
			continue
		}
		m := ir.UsedMember{Offset: capture.Within.Offset, Size: capture.Var.Type.Size}
		if !slices.ContainsFunc(c.items, func(it Item) bool {
			return it.Flags&abi.To != 0 && it.holds(r.base+uintptr(m.Offset), m.Size)
		}) {
			used = append(used, m)
		}
	}
	return used
}

// guessSize is for a member of which only the start is known, as in a Fortran variable with static storage. It returns
// the number of bytes up to the next item or to the end of the struct. It returns 0 if the member is mapped, and also if
// the next item's name ends as a section's does, since that may be all that the program wants of this very member.
func (c *Construct) guessSize(start, recordEnd uintptr) int64 {
	if start >= recordEnd {
		return 0
	}
	gaps := c.gapsIn(start, recordEnd)
	if len(gaps) == 0 || gaps[0].start != start ||
		slices.ContainsFunc(c.items, func(it Item) bool { return it.start == gaps[0].end && strings.HasSuffix(it.Name, ")") }) {
		return 0
	}
	return int64(gaps[0].end - start)
}

// presentPart returns an address in a struct that the region maps or uses, and that is already present.
func (c *Construct) presentPart(r record) (address uintptr, found bool) {
	whole := &c.items[r.item]
	for i := range c.items {
		if it := &c.items[i]; it.run > 0 && whole.holds(it.start, 1) && c.device.Present(it.start) {
			return it.start, true
		}
	}
	for _, m := range r.used {
		if address = r.base + uintptr(m.Offset); c.device.Present(address) {
			return address, true
		}
	}
	return 0, false
}

// checkMembers refuses a region that uses a member outside the block at anchor. That block cannot grow, and the kernel
// reaches the whole struct through one pointer.
func (c *Construct) checkMembers(r record, anchor uintptr) error {
	it := &c.items[r.item]
	complete := it.holds(anchor, 1) || c.device.inOneBlock(anchor, it.start)
	if it.Container && r.escapes {
		complete = c.device.inOneBlock(it.start, it.end()-1)
	}
	for _, m := range r.used {
		start := r.base + uintptr(m.Offset)
		// The program may well have mapped just the section of an array that the region uses.
		isSection := m.Partly && slices.ContainsFunc(c.items, func(other Item) bool {
			return !other.SpansMembers && !other.Container && other.meets(start, start+uintptr(m.Size))
		})
		complete = complete && (isSection || c.device.inOneBlock(anchor, start))
	}
	if complete {
		return nil
	}
	return fmt.Errorf("the region uses a member that is not on the device, of a struct or derived type whose other members are (%s); "+
		"map the whole variable where its members were first mapped", c.nameOfRecord(it))
}

func (c *Construct) nameOfRecord(it *Item) string {
	for _, other := range c.items {
		if other.Base == it.Base && other.Name != Unnamed && other.Name != UnnamedArray {
			return "as for " + other.Name
		}
	}
	return fmt.Sprintf("it lies at %#x", it.Base)
}

// addMembers adds items for the used bytes of the struct at base that no item maps. It then puts all the struct's items
// in one block. No part of the struct may be present.
func (c *Construct) addMembers(base uintptr, used []ir.UsedMember) {
	var added []Item
	for _, m := range used {
		start, end := base+uintptr(m.Offset), base+uintptr(m.Offset+m.Size)
		gaps := c.gapsIn(start, end)
		// Of an array that the program maps in part, the rest is left out as the program has asked.
		if m.Partly && m.IsArray && !slices.Equal(gaps, []gap{{start, end}}) {
			continue
		}
		// Only what the kernel may change is copied back, since another thread may be changing other members.
		flags := abi.To
		if m.Written && writable(start) {
			flags |= abi.From
		}
		for _, g := range gaps {
			added = append(added, Item{Name: "other members", Flags: flags, Base: base, Record: base, start: g.start, run: int64(g.end - g.start)})
		}
	}
	if added == nil {
		return
	}
	for i := range c.items {
		if it := &c.items[i]; it.run > 0 && it.Base == base {
			it.Record, it.Flags = base, it.Flags&^abi.Implicit
		}
	}
	c.items = append(c.items, joined(added)...)
}

// joined returns fewer items for the same bytes, by joining those with the same flags that overlap or touch.
func joined(items []Item) (fewer []Item) {
	slices.SortFunc(items, func(a, b Item) int { return cmp.Or(cmp.Compare(a.Flags, b.Flags), cmp.Compare(a.start, b.start)) })
	for _, it := range items {
		if last := len(fewer) - 1; last >= 0 && fewer[last].Flags == it.Flags && it.start <= fewer[last].end() {
			fewer[last].run = int64(max(fewer[last].end(), it.end()) - fewer[last].start)
		} else {
			fewer = append(fewer, it)
		}
	}
	return fewer
}

type gap struct{ start, end uintptr }

// gapsIn returns the ranges between start and end that no item maps, not counting the items that only give storage to others.
func (c *Construct) gapsIn(start, end uintptr) (gaps []gap) {
	var mapped []gap
	for i := range c.items {
		if it := &c.items[i]; it.run > 0 && !it.SpansMembers && !it.Container && it.start < end && start < it.end() {
			mapped = append(mapped, gap{it.start, it.end()})
		}
	}
	slices.SortFunc(mapped, func(a, b gap) int { return cmp.Compare(a.start, b.start) })
	for _, next := range append(mapped, gap{end, end}) {
		if start < next.start {
			gaps = append(gaps, gap{start, next.start})
		}
		start = max(start, next.end)
	}
	return gaps
}
