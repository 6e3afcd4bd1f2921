package offload

import (
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

func (l *launch) address(capture int) any {
	a, d := l.arguments[capture], l.device
	switch a.kind {
	case abi.Copy:
		return client.To(client.Raw(unsafe.Pointer(unsafe.SliceData(a.bytes)), len(a.bytes))).Named(l.kernel.region.Captures[capture].Var.Name)
	case abi.Mapped:
		// A pointer that matches no map keeps its value, which may be an address on the device.
		it := &l.items[a.item]
		unmatched := it.run == 0 && it.start >= lowestAddress && !d.IsPresent(memoryAt(it.start, 1)) &&
			!slices.ContainsFunc(l.items, func(other Item) bool { return it.start-other.start < uintptr(other.run) })
		if unmatched && it.start == a.address && d.allocated(a.address) {
			break
		}
		if l.passed[a.item] = true; unmatched {
			l.unmapped = append(l.unmapped, it.Name)
		}
		return l.maps[a.item]
	case abi.Pointer:
		if !d.allocated(a.address) {
			return nil
		}
	}
	return client.PtrAt[byte](d.Device, uint64(a.address))
}

// bias returns how far the address passed for a capture lies after the one that the kernel wants.
func (l *launch) bias(capture int) int64 {
	a := l.arguments[capture]
	return int64(l.items[a.item].standsFor() - a.address)
}
