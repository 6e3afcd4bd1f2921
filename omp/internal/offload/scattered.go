package offload

// A Fortran array may have gaps between its elements, as when a(1:n:2) is passed to an assumed-shape dummy. Device code
// uses the host's strides, so such an item gets storage from its first element to its last. Only the elements move,
// and they do so by updates, since a map cannot leave gaps.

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

// scatter keeps an item's elements for the updates, and changes the item to the storage that they need. All of that
// must be in one block, so it does not make do with a part.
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
	data := Construct{Where: c.Where, device: c.device, operation: c.operation, items: c.items, mayDetach: true}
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
	for i := range plain.items { // the entry and the exit make those copies
		if it := &plain.items[i]; !it.Private && it.run > 0 {
			it.Flags &^= abi.Always
		}
	}
	if err := plain.carryOut(); err != nil {
		return err
	}
	return data.exitWith(c.scattered)
}

// moving returns the items that have a direction, as an update in that direction takes them.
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

// exitWith must fetch elements before their block goes, but learns only afterwards whether it has gone. So it fetches
// them in any case, and puts the host's values back where the block has stayed.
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
