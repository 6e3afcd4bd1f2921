package offload

// A Fortran array may have gaps between its elements, as when a(1:n:2) is passed to an assumed-shape dummy argument.
// Such an item is called scattered. Device code uses the host's strides, so the item gets storage from its first
// element to its last. Only the elements are copied, by separate updates, since a map cannot skip gaps.

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// spanEnd returns the address after the item's last byte.
func (it *Item) spanEnd() uintptr {
	end := it.end()
	for _, d := range it.repeats {
		end += uintptr((d.Length - 1) * d.Stride * d.Bytes)
	}
	return end
}

// scatter saves a copy of a non-contiguous item for the updates, and changes the item to allocate its whole span
// without copying. The span must be in one block, so the item loses abi.Implicit, which would accept a partly present
// block.
func (c *Construct) scatter(it *Item) {
	c.scattered = append(c.scattered, *it)
	it.run, it.repeats = int64(it.spanEnd()-it.start), nil
	it.Flags &^= abi.To | abi.From | abi.Implicit
}

// joinOverlaps gives one block to the items that overlap the storage of a scattered one, such as a row and a column.
func (c *Construct) joinOverlaps() {
	if c.scattered == nil {
		return
	}
	var sorted []*Item
	for i := range c.items {
		if c.items[i].run > 0 {
			sorted = append(sorted, &c.items[i])
		}
	}
	slices.SortFunc(sorted, func(a, b *Item) int { return cmp.Compare(a.start, b.start) })
	for len(sorted) > 0 {
		start, end, count := sorted[0].start, sorted[0].end(), 1
		for ; count < len(sorted) && sorted[count].start < end; count++ {
			end = max(end, sorted[count].end())
		}
		if slices.ContainsFunc(c.scattered, func(it Item) bool { return start <= it.start && it.start < end }) {
			for _, it := range sorted[:count] {
				it.Record = start
			}
		}
		sorted = sorted[count:]
	}
}

func (c *Construct) carryOutScattered() error {
	plain := *c
	plain.scattered = nil
	data := Construct{Where: c.Where, device: c.device, operation: c.operation, items: c.items, fromLLVM: true}
	switch c.operation {
	case abi.EnterData:
		return data.enterWith(c.scattered)
	case abi.ExitData:
		return data.exitWith(c.scattered)
	}
	data.items = slices.DeleteFunc(slices.Clone(c.items), func(it Item) bool { return it.Private || it.run == 0 })
	if err := data.enterWith(c.scattered); err != nil {
		return err
	}
	for i := range plain.items { // enterWith and exitWith do the copies that the always modifier asks for
		if it := &plain.items[i]; !it.Private && it.run > 0 {
			it.Flags &^= abi.Always
		}
	}
	if err := plain.carryOut(); err != nil {
		return err
	}
	return data.exitWith(c.scattered)
}

// moving returns the wanted items that are copied in a direction (abi.To or abi.From), converted into items for an
// update in that direction.
func moving(items []Item, direction abi.Flags, wanted func(*Item) bool) (updates []Item) {
	for _, it := range items {
		if it.Flags&direction != 0 && wanted(&it) {
			it.Flags = direction
			updates = append(updates, it)
		}
	}
	return updates
}

func (c *Construct) enterWith(scattered []Item) error {
	updates := moving(scattered, abi.To, func(it *Item) bool { return it.Flags&abi.Always != 0 || !c.device.Present(it.start) })
	c.operation = abi.EnterData
	if err := c.carryOut(); err != nil || updates == nil {
		return err
	}
	return c.move(abi.Update, updates)
}

// exitWith unmaps the construct's items, and copies back the elements of the scattered ones. Elements should be copied
// back only if their block is removed, but that is known only after the exit, when it is too late to copy. So exitWith
// always copies them first, and restores the host's old values if the block turns out to remain.
func (c *Construct) exitWith(scattered []Item) error {
	present := func(it *Item) bool { return c.device.Present(it.start) }
	tentative := moving(scattered, abi.From, func(it *Item) bool { return it.Flags&abi.Always == 0 && present(it) })
	saved := make([][]byte, len(tentative))
	for i := range tentative {
		tentative[i].eachRun(func(run []byte) { saved[i] = append(saved[i], run...) })
	}
	if updates := moving(scattered, abi.From, present); updates != nil {
		if err := c.move(abi.Update, updates); err != nil {
			return err
		}
	}
	c.operation = abi.ExitData
	err := c.carryOut()
	for i := range tentative {
		if present(&tentative[i]) {
			tentative[i].eachRun(func(run []byte) { saved[i] = saved[i][copy(run, saved[i]):] })
		}
	}
	return err
}

// eachRun visits the host's bytes of an item, in the order of their addresses.
func (it *Item) eachRun(visit func([]byte)) {
	layout := devicemem.Layout{Range: devicemem.Range{Start: uint64(it.start), Size: uint64(it.run)}}
	for _, d := range slices.Backward(it.repeats) {
		layout.Strides = append(layout.Strides, devicemem.Stride{Count: uint64(d.Length), Bytes: uint64(d.Stride * d.Bytes)})
	}
	for run := range layout.Runs(devicemem.Range{Size: layout.Packed()}) {
		visit(bytesAt(uintptr(run.Start), int(run.Size)))
	}
}
