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

// completeRecords makes sure that each struct behind a parameter has, in one block, all the members that the region uses.
func (c *Construct) completeRecords(captures []*ir.Capture) error {
	for i, p := range c.parameters {
		if p.Item == NoItem {
			continue
		}
		it := &c.items[p.Item]
		size := max(it.RecordSize, captures[i].Members.RecordSize)
		isPart := size > it.run && it.start >= p.Word && it.end() <= p.Word+uintptr(size) && !it.HasMapper
		if it.run == 0 || it.Private || it.Base != p.Word || !isPart && !it.isImplicit() && !it.SpansMembers {
			continue
		}
		used := c.usedMembers(captures, i, size)
		if anchor, present := c.presentPart(it, used); present {
			if err := c.checkMembers(it, anchor, used); err != nil {
				return err
			}
		} else if isPart || it.SpansMembers {
			if captures[i].Members.Escapes && size > 0 {
				used = append(used, ir.UsedMember{Size: size, Written: true})
			}
			c.addMembers(p.Word, used)
		}
	}
	return nil
}

// usedMembers returns what a region is known to use of the struct behind a capture. That includes the values that are
// read from there before the kernel starts, unless the construct sends them anyway; see within.go.
func (c *Construct) usedMembers(captures []*ir.Capture, index int, recordSize int64) (used []ir.UsedMember) {
	base := c.parameters[index].Word
	for _, m := range captures[index].Members.Used {
		if m.Size == 0 {
			m.Size = c.unmappedFrom(base+uintptr(m.Offset), base+uintptr(recordSize))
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
			return it.Flags&abi.To != 0 && it.holds(base+uintptr(m.Offset), m.Size)
		}) {
			used = append(used, m)
		}
	}
	return used
}

// unmappedFrom stands in for the size of a member of which only the start is known, as in a Fortran variable with static
// storage. It returns the number of bytes up to the next item or to the end of the struct. It returns 0 if the member
// is mapped, or if the next item is an array section, which may be the part of this very member that the program wants.
func (c *Construct) unmappedFrom(start, recordEnd uintptr) int64 {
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

// presentPart returns an address in the item's struct that an earlier construct has mapped, if the region names one.
func (c *Construct) presentPart(it *Item, used []ir.UsedMember) (address uintptr, found bool) {
	if c.device.Present(it.start) {
		return it.start, true
	}
	for _, m := range used {
		if address = it.Base + uintptr(m.Offset); c.device.Present(address) {
			return address, true
		}
	}
	return 0, false
}

// checkMembers refuses a region that uses a member outside the block at anchor. That block cannot grow, and the kernel
// reaches the whole struct through one pointer.
func (c *Construct) checkMembers(it *Item, anchor uintptr, used []ir.UsedMember) error {
	complete := it.holds(anchor, 1) || c.device.inOneBlock(anchor, it.start)
	for _, m := range used {
		start := it.Base + uintptr(m.Offset)
		// The program may well have mapped just the section of an array that the region uses.
		isSection := m.Partly && slices.ContainsFunc(c.items, func(other Item) bool {
			return !other.SpansMembers && other.meets(start, start+uintptr(m.Size))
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
		if other.Base == it.Base && other.Name != Unnamed {
			return "as for " + other.Name
		}
	}
	return fmt.Sprintf("it lies at %#x", it.Base)
}

// addMembers adds an item for each gap between the construct's items that holds a needed member of the struct at base.
// It then puts all the struct's items in one block. No part of the struct may be present.
func (c *Construct) addMembers(base uintptr, needed []ir.UsedMember) {
	if len(needed) == 0 {
		return
	}
	low, high := ^uintptr(0), uintptr(0)
	for _, m := range needed {
		low, high = min(low, base+uintptr(m.Offset)), max(high, base+uintptr(m.Offset+m.Size))
	}
	known := len(c.items)
	for _, gap := range c.gapsIn(low, high) {
		added := Item{Name: "other members", Flags: abi.To, Base: base, start: gap.end}
		end := gap.start
		for _, m := range needed {
			first, last := base+uintptr(m.Offset), base+uintptr(m.Offset+m.Size)
			// Of an array that the program maps in part, the rest is left out as the program has asked.
			if last <= gap.start || first >= gap.end || m.Partly && m.IsArray && (first < gap.start || last > gap.end) {
				continue
			}
			added.start, end = min(added.start, max(first, gap.start)), max(end, min(last, gap.end))
			if m.Written && writable(added.start) {
				added.Flags |= abi.From
			}
		}
		if end > added.start {
			added.run = int64(end - added.start)
			c.items = append(c.items, added)
		}
	}
	for i := 0; len(c.items) > known && i < len(c.items); i++ {
		if it := &c.items[i]; it.run > 0 && it.Base == base || it.run > 0 && it.meets(low, high) {
			it.Record, it.Flags = base, it.Flags&^abi.Implicit
		}
	}
}

// fillContainers gives each Container that the region will allocate the data around its members, as OpenMP does for a
// variable that no clause names.
func (c *Construct) fillContainers() {
	for i, it := range c.items {
		if !it.Container || it.run == 0 || c.device.Present(it.start) {
			continue
		}
		c.items[i].Flags &^= abi.Implicit // the table places implicit items last, and the others must find this block
		flags := abi.To
		if writable(it.start) {
			flags |= abi.From
		}
		for _, gap := range c.gapsIn(it.start, it.end()) {
			c.items = append(c.items, Item{Name: it.Name, Flags: flags, Base: it.Base, start: gap.start, run: int64(gap.end - gap.start)})
		}
	}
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
