package offload

// This file keeps the pointers in a resident variable's initial value valid when the variable is copied.
//
// Attaching such pointers would keep the host's and the device's values separate for ever. But a program may well
// assign a new value to the pointer, and then send it with target update. So a copy transfers the pointer like any
// other bytes, and the runtime then translates it if it points to data that both sides have.

import (
	"encoding/binary"
	"slices"
	"sort"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// The two sides of a copy.
const (
	hostSide = iota
	deviceSide
)

// placedPointer is a pointer to data in a resident variable's initial value.
type placedPointer struct {
	offset uintptr
	target [2]uint64 // the address of the data on each side
	size   uint64    // of the data
}

// translate converts an address on the side from into the other side's address. It reports whether the address lies in
// the pointer's target or just past its end, and the result is valid only then.
func (p placedPointer) translate(address uint64, from int) (uint64, bool) {
	offset := address - p.target[from]
	return p.target[1-from] + offset, offset <= p.size
}

// pointerCopy is a pointer that a construct copies.
type pointerCopy struct {
	placedPointer
	holder *placedResident
	from   int
}

// beginPointerCopies returns the pointers that must be translated after the construct has run. A target region needs
// its incoming pointers before it starts, so this function copies and translates those at once.
func (c *Construct) beginPointerCopies() (copies []pointerCopy, err error) {
	d := c.device
	holders := d.data.holders.Load()
	if holders == nil || len(*holders) == 0 {
		return nil, nil
	}
	for i := range c.items {
		it := &c.items[i]
		holder := holderOf(*holders, it.start)
		if holder != nil && c.operation == abi.Target && !d.info.SVM {
			return nil, d.noStoredPointers(holder.Name)
		}
		if holder == nil || c.operation != abi.Update && it.Flags&abi.Always == 0 {
			continue
		}
		if it.Flags&abi.From != 0 && c.operation != abi.Data && c.operation != abi.EnterData {
			copies = append(copies, holder.copiedBy(it, deviceSide)...)
		}
		if it.Flags&abi.To == 0 || c.operation == abi.ExitData {
			continue
		}
		if c.operation != abi.Target {
			copies = append(copies, holder.copiedBy(it, hostSide)...)
			continue
		}
		early := Item{Name: it.Name, Flags: abi.To, start: it.start, run: it.run}
		it.Flags &^= abi.To
		if err := c.move(abi.Update, []Item{early}); err != nil {
			return nil, err
		}
		if err := d.translatePointers(holder.copiedBy(&early, hostSide)); err != nil {
			return nil, err
		}
	}
	return copies, nil
}

// holderOf returns the variable that holds a host address, or nil.
func holderOf(holders []*placedResident, address uintptr) *placedResident {
	after := sort.Search(len(holders), func(i int) bool { return holders[i].Address > address })
	if after == 0 || address-holders[after-1].Address >= uintptr(holders[after-1].Size) {
		return nil
	}
	return holders[after-1]
}

func (v *placedResident) copiedBy(it *Item, from int) (copies []pointerCopy) {
	for _, p := range v.pointers {
		if it.coversPointer(v.Address + p.offset) {
			copies = append(copies, pointerCopy{p, v, from})
		}
	}
	return copies
}

// coversPointer reports whether the item includes all of the pointer at an address.
func (it *Item) coversPointer(address uintptr) bool {
	offset := int64(address - it.start)
	for _, d := range slices.Backward(it.repeats) {
		if step := d.Stride * d.Bytes; offset > 0 && step > 0 {
			offset -= min(offset/step, d.Length-1) * step
		}
	}
	return offset >= 0 && offset+devicemem.PointerSize <= it.run
}

// translatePointers corrects the pointers that have just been copied.
func (d *Device) translatePointers(copies []pointerCopy) error {
	return inParallel(copies, func(p pointerCopy) error {
		onHost := bytesAt(p.holder.Address+p.offset, devicemem.PointerSize)
		translated, found, err := d.translate(p, binary.LittleEndian.Uint64(onHost))
		switch {
		case !found:
			return err
		case p.from == deviceSide:
			binary.LittleEndian.PutUint64(onHost, translated)
			return nil
		}
		return d.initialize(p.holder.at.Add(int(p.offset)), binary.LittleEndian.AppendUint64(nil, translated), devicemem.PointerSize)
	})
}

// translate returns the other side's address for the value of a copied pointer. It first tries the pointer's initial
// target. For a host address it next tries any mapped block. It then tries the initial targets of all other such
// pointers, and finally, for a device address, the resident variables.
func (d *Device) translate(p pointerCopy, address uint64) (translated uint64, found bool, err error) {
	if address < lowestAddress {
		return 0, false, nil
	}
	if translated, found := p.translate(address, p.from); found {
		return translated, true, nil
	}
	if p.from == hostSide && d.Present(uintptr(address)) {
		mapped, err := d.Mapped(uintptr(address))
		return uint64(mapped), err == nil, err
	}
	for _, holder := range *d.data.holders.Load() {
		for _, other := range holder.pointers {
			if translated, found := other.translate(address, p.from); found && address != other.target[p.from]+other.size {
				return translated, true, nil
			}
		}
	}
	if p.from == hostSide {
		return 0, false, nil
	}
	return d.residentAt(address)
}

// residentAt returns the host's address for a device address in a resident variable.
func (d *Device) residentAt(address uint64) (host uint64, found bool, err error) {
	d.data.mu.Lock()
	defer d.data.mu.Unlock()
	for _, v := range d.data.residents {
		if err := d.locate(v); err != nil {
			return 0, false, err
		}
		if offset := address - v.at.Address(); offset < uint64(v.Size) {
			return uint64(v.Address) + offset, true, nil
		}
	}
	return 0, false, nil
}
