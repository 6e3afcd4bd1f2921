package offload

// OpenMP maps a struct, an array or a global variable that a function uses as tofrom, unless the program says
// otherwise. If the region only reads the data, the copy back changes nothing, yet it would keep the region from being
// sent ahead. So under TOFROM_AHEAD this file removes such copies.
//
// Without the always modifier, data is copied back only from storage that the region has allocated for itself. No
// device address of that storage exists outside the launch. So the kernel can reach it only through its parameters and
// through the pointers that the region attaches, and only those need to be checked.

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// mostComparedItems bounds the work of comparing each item with all the others.
const mostComparedItems = 64

// dropsCopiesBack reports whether this launch may leave out needless copies back. A launch in several waves may not.
// Its storage is in the mapping table between the waves, so another thread's region may write there and rely on this
// launch to copy the data back.
func (l *launch) dropsCopiesBack() bool {
	return l.device.runtime.control.Enabled && !l.plan.InWaves() && len(l.items) <= mostComparedItems
}

// dropNeedlessCopiesBack changes tofrom into to, for the items that the kernel cannot change.
func (l *launch) dropNeedlessCopiesBack() {
	if !l.dropsCopiesBack() {
		return
	}
	for i := range l.items {
		it := &l.items[i]
		if it.run > 0 && it.Flags&(abi.To|abi.From|abi.Always) == abi.To|abi.From && !l.device.Present(it.start) && l.onlyReads(it.start, it.end()) {
			it.Flags &^= abi.From
			l.maps[i] = it.clause(abi.Target)
		}
	}
}

// variableAddress is like symbolAddress, but leaves out the copy back of a variable that no clause names and that the
// kernel cannot change.
func (l *launch) variableAddress(symbol string) (any, error) {
	v := l.kernel.closure.Storage[symbol]
	if _, static := l.kernel.statics[symbol]; static || v.Resident || !l.dropsCopiesBack() {
		return l.symbolAddress(symbol)
	}
	start, end := v.Address, v.Address+uintptr(v.Size)
	if slices.ContainsFunc(l.items, func(it Item) bool { return it.meets(start, end) }) || !l.onlyReads(start, end) {
		return l.symbolAddress(symbol)
	}
	return client.To(memoryAt(v.Address, int(v.Size))).Implicit().Named(v.Name), nil
}

// meets reports whether an item, or the section via which it is matched, overlaps the host range [start, end).
func (it *Item) meets(start, end uintptr) bool {
	first := cmp.Or(it.via.start, it.start)
	return first < end && start < first+uintptr(max(it.run, it.via.size, 1))
}

// onlyReads reports whether the kernel certainly does not write to the block that will hold the host range [start,
// end).
func (l *launch) onlyReads(start, end uintptr) bool {
	start, end = l.blockAround(start, end)
	m := matcher{device: l.device, items: l.items, variables: l.variables}
	for i := range l.items {
		if it := &l.items[i]; it.Pointer != 0 && it.meets(start, end) {
			if _, stored := m.holder(it.Pointer); stored {
				return false
			}
		}
	}
	return !slices.ContainsFunc(l.kernel.Params, func(p lower.Param) bool { return l.leadsTo(p, start, end) && l.linked.writesThrough(p) })
}

// leadsTo reports whether a parameter of the kernel is the translation of an address in the host range [start, end).
func (l *launch) leadsTo(p lower.Param, start, end uintptr) bool {
	switch p.Source {
	case lower.SymbolAddress:
		v := l.kernel.closure.Storage[p.Symbol]
		return v.Address < end && start < v.Address+uintptr(v.Size)
	case lower.CaptureAddress:
		a := &l.arguments[p.Index]
		return a.kind == abi.Mapped && l.items[a.item].meets(start, end)
	}
	return false
}

// blockAround widens a range by all that may share its block: the items and variables that overlap it, and the other
// members of their structs.
func (l *launch) blockAround(start, end uintptr) (uintptr, uintptr) {
	records, variables := map[uintptr]bool{}, l.variables()
	for grown := true; grown; {
		grown = false
		widen := func(first, last uintptr) {
			grown = grown || first < start || last > end
			start, end = min(start, first), max(end, last)
		}
		for i := range l.items {
			it := &l.items[i]
			if it.run == 0 || !it.meets(start, end) && !records[it.Record] {
				continue
			}
			if widen(it.start, it.end()); it.Record != 0 && !records[it.Record] {
				records[it.Record], grown = true, true
			}
		}
		for _, v := range variables {
			if last := v.start + uintptr(v.size); v.start < end && start < last {
				widen(v.start, last)
			}
		}
	}
	return start, end
}
