package offload

// OpenMP maps a struct, an array or a function's global variable tofrom unless the program says otherwise. If the region
// only reads it, the copy back changes nothing, yet it would keep the region from being sent ahead. So under
// TOFROM_AHEAD such a copy is left out.
//
// Without always, data is copied back only from storage that the region has made for itself. No device address of that
// exists outside the launch, so the kernel's parameters and the pointers that it attaches are the only ways to it.

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// mostComparedItems bounds the work of comparing each item with all the others.
const mostComparedItems = 64

// dropsCopiesBack is false for a launch in waves. Its storage is in the mapping table between them, so another thread's
// region may write there and leave the copy back to this one.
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

// variableAddress is symbolAddress, without the copy back of a variable that no clause names and the kernel cannot change.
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

// meets reports whether an item lies in a range of the host, or leads there.
func (it *Item) meets(start, end uintptr) bool {
	first := cmp.Or(it.via.start, it.start)
	return first < end && start < first+uintptr(max(it.run, it.via.size, 1))
}

// onlyReads reports whether the kernel is sure to leave alone the block that will hold a range of the host.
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

// leadsTo reports whether a parameter of the kernel is an address in a range of the host, once that has been translated.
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
