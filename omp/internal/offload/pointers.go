package offload

import (
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// matchPointers matches the region's empty items with blocks, and then converts all the items into l.maps.
func (l *launch) matchPointers() {
	l.followChains(l.variables)
	l.forceAttachments()
	l.groupItems()
	m := matcher{device: l.device, items: l.items, variables: l.variables}
	l.maps, l.passed = make([]client.Map, len(l.items)), make([]bool, len(l.items))
	for i := range l.items {
		it := &l.items[i]
		it.detached = l.fromLLVM && !l.device.info.SVM
		it.unmatched = it.run == 0 && !m.resolve(it)
		l.maps[i] = it.clause(abi.Target)
	}
}

// variables returns the variables with static storage that the kernel uses, whether or not a clause names them.
func (l *launch) variables() (all []match) {
	for _, p := range l.kernel.Params {
		if p.Source != lower.SymbolAddress {
			continue
		}
		if v := l.kernel.closure.Storage[p.Symbol]; v.Global != nil {
			all = append(all, match{v.Address, v.Size})
		}
	}
	return all
}

// address returns the kernel's argument for a capture that is not passed by value. It also records the capture's
// offset, which the kernel adds to the argument. If the argument is null, the offset is the pointer's untranslated
// value instead.
func (l *launch) address(capture int) any {
	a := &l.arguments[capture]
	switch a.kind {
	case abi.Copy:
		return client.To(client.Raw(unsafe.Pointer(unsafe.SliceData(a.bytes)), len(a.bytes))).Named(l.kernel.region.Captures[capture].Var.Name)
	case abi.Mapped:
		it := &l.items[a.item]
		if !it.unmatched {
			l.passed[a.item], a.offset = true, a.address-it.standsFor()
			return l.maps[a.item]
		}
		passed := l.passUntranslated(a)
		if passed == nil && it.start >= lowestAddress {
			l.unmapped = append(l.unmapped, it.Name)
		}
		return passed
	case abi.Pointer:
		return l.passUntranslated(a)
	}
	return l.deviceAddress(a, l.kernel.region.Captures[capture].Passing)
}

// passUntranslated returns the argument for a pointer that is not translated. The pointer may or may not be a device address.
func (l *launch) passUntranslated(a *argument) any {
	if l.device.allocated(a.address) {
		return l.device.Pointer(a.address)
	}
	// With shared virtual memory the value itself serves.
	if !l.device.info.SVM {
		if passed := l.throughView(a); passed != nil {
			return passed
		}
		if l.fromLLVM && isSyntheticAddress(a.address) { // LLVM does not say which pointers is_device_ptr names
			return l.device.Pointer(a.address)
		}
	}
	a.offset = a.address
	return nil
}

// isSyntheticAddress reports whether a number lies in the range of the synthetic addresses that a daemon hands out for a device
// without shared virtual memory. No host memory lies in that range.
func isSyntheticAddress(address uintptr) bool { return address>>56 == 1 }

// deviceAddress returns the argument for an item of is_device_ptr or has_device_addr. The daemon rejects an address
// that lies in no allocation.
func (l *launch) deviceAddress(a *argument, passing ir.Passing) any {
	d := l.device
	if _, found := d.deviceBases.find(a.address); !found || d.allocated(a.address) {
		return d.Pointer(a.address)
	}
	if d.info.SVM && passing == ir.ByPointee {
		a.offset = a.address
		return nil
	}
	if passed := l.throughView(a); passed != nil {
		return passed
	}
	return d.Pointer(a.address)
}

// throughView returns the argument for a device address that View has handed out and that lies outside its block. It
// returns nil for any other address.
func (l *launch) throughView(a *argument) any {
	e, found := l.device.deviceBases.find(a.address)
	if !found || e.base != a.address {
		return nil
	}
	host := e.anchor + (e.base - e.origin)
	it := Item{Name: "a device address", start: host, via: match{start: e.anchor}}
	a.offset = host - it.standsFor()
	return it.clause(abi.Target)
}

// offset returns what the kernel must add to a capture's address, once address has been called for the capture.
func (l *launch) offset(capture int) int64 { return int64(l.arguments[capture].offset) }
