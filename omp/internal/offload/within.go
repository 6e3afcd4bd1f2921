package offload

// This file decides, for each launch, where a kernel gets the captures that have an ir.Within.
//
// The kernel can always load such a value through its holder. But if the runtime can tell from the construct what the
// kernel would load, the value can be a parameter or a constant instead. A Fortran array then needs neither a device
// copy of its descriptor nor shared virtual memory, and a contiguous array gets a kernel with a constant stride.

import (
	"encoding/binary"
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// parameterRoom is how many bytes of kernel parameters the captures may take. OpenCL guarantees 1024 bytes, and
// lowering adds parameters of its own.
const parameterRoom = 768

// chooseOrigins returns the origin of each capture, and fills in the arguments of the Within captures that the kernel
// does not load itself. It returns nil for a region without Within captures.
func (l *launch) chooseOrigins() []lower.Origin {
	captures := l.linked.closure.Region.Captures
	if !l.fromLLVM || len(l.parameters) == len(captures) {
		return nil
	}
	origins := make([]lower.Origin, len(captures))
	for i, c := range captures {
		origins[i] = lower.Passed
		if c.Within != nil {
			origins[i] = l.chooseOrigin(c, &l.arguments[i], origins[c.Within.Holder])
		}
	}
	fitParameters(captures, origins)
	return origins
}

// fitParameters changes the by-value Within captures from Passed to Read if the parameters would exceed parameterRoom.
func fitParameters(captures []*ir.Capture, origins []lower.Origin) {
	if parameterBytes(captures, origins) > parameterRoom {
		for i, c := range captures {
			if c.Within != nil && c.Passing == ir.ByValue && origins[i] == lower.Passed {
				origins[i] = lower.Read
			}
		}
	}
}

func parameterBytes(captures []*ir.Capture, origins []lower.Origin) (total int) {
	for i, c := range captures {
		switch {
		case origins[i] != lower.Passed:
		case c.Passing == ir.ByValue:
			total += 8
		default:
			total += 16 // an address and an offset
		}
	}
	return total
}

func (l *launch) chooseOrigin(c *ir.Capture, a *argument, ofHolder lower.Origin) lower.Origin {
	holder, size := l.arguments[c.Within.Holder], c.Var.Type.Size
	place := holder.address + uintptr(c.Within.Offset)
	switch {
	case ofHolder == lower.Read:
		return lower.Read
	case holder.address == 0:
		*a = argument{kind: abi.Pointer, bytes: make([]byte, size)}
		return lower.Passed
	case holder.kind != abi.Mapped:
		return lower.Read
	case c.Passing == ir.ByPointee:
		return l.passPointer(a, "a pointer in "+l.items[holder.item].Name, place)
	}
	always, now := l.copiesToDevice(place, size)
	if !now {
		return lower.Read
	}
	var word [8]byte
	copy(word[:], bytesAt(place, int(size)))
	*a = argument{kind: abi.Value, bytes: word[:size]}
	switch usual := c.Within.Usual; {
	case usual != 0 && usual == ir.Truncate(int64(binary.LittleEndian.Uint64(word[:])), c.Var.Type):
		return lower.Usual
	case always:
		return lower.Passed
	}
	return lower.Read // so that the same kernel serves when the data is present
}

// copiesToDevice reports whether the construct copies the size bytes at address to the device. always says that it does
// so on every run, and now that it does so on this run.
func (l *launch) copiesToDevice(address uintptr, size int64) (always, now bool) {
	named := false
	for i := range l.items {
		if it := &l.items[i]; it.Flags&abi.To != 0 && it.holds(address, size) {
			if it.Private || it.Flags&abi.Always != 0 {
				return true, true
			}
			named = true
		}
	}
	return false, named && !l.device.Present(address)
}

// passPointer tries to pass the pointer stored at the host address place as a kernel argument. That works if the
// runtime knows where the device's copy of the pointer points. It then fills in a and returns Passed, and otherwise
// returns Read.
func (l *launch) passPointer(a *argument, name string, place uintptr) lower.Origin {
	d := l.device
	present := d.Present(place)
	if i := slices.IndexFunc(l.items, func(it Item) bool { return it.Pointer == place }); i >= 0 {
		attachedNow := slices.ContainsFunc(l.detached, func(p hostPointer) bool { return p.address == place })
		if !present || l.items[i].Reattach || attachedNow {
			*a = argument{kind: abi.Mapped, address: l.items[i].Base, item: i}
			return lower.Passed
		}
	}
	value, known := uintptr(0), false
	if !present {
		if _, known = l.copiesToDevice(place, devicemem.PointerSize); known {
			value = pointerValue(place)
		}
	} else if !d.info.SVM {
		value, known = l.unstoredValue(place)
	}
	if !known {
		return lower.Read
	}
	// OpenMP treats a pointer that a region uses as a section of length zero.
	*a = argument{kind: abi.Mapped, address: value, item: len(l.items)}
	l.items = append(l.items, Item{Name: name, Base: value, start: value})
	return lower.Passed
}

// unstoredValue returns the host address that the present pointer at place stands for, on a device without shared
// virtual memory. known is false if the pointer matches nothing that the runtime knows, since a kernel may have set it.
func (l *launch) unstoredValue(place uintptr) (value uintptr, known bool) {
	if value, known = l.device.detached.at(place); known {
		return value, true
	}
	value = pointerValue(place)
	m := matcher{device: l.device, items: l.items}
	_, matched := m.find(value, false)
	return value, matched || isSyntheticAddress(value)
}

// dropIdleCopies removes the Private items that the kernel has no parameter for, and that no pointer points into.
func (l *launch) dropIdleCopies() {
	for i, p := range l.parameters {
		if p.Item == NoItem || !l.items[p.Item].Private {
			continue
		}
		private := &l.items[p.Item]
		taken := slices.ContainsFunc(l.kernel.Params, func(p lower.Param) bool { return p.Source == lower.CaptureAddress && p.Index == i })
		if !taken && !slices.ContainsFunc(l.items, func(it Item) bool { return it.run == 0 && private.holds(it.start, 1) }) {
			*private = Item{Private: true}
		}
	}
}

func (it *Item) isDropped() bool { return it.Private && it.run == 0 }
