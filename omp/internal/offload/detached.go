package offload

// A device without shared virtual memory cannot use a pointer that is stored in its memory. Yet LLVM asks to attach a
// pointer for nearly every Fortran array, lambda and pointer member, although most kernels read the pointer only when
// they start. Such a pointer is left detached: the runtime records its target and passes that to kernels as an
// argument; see within.go. A launch fails if its kernel might load the pointer from memory and follow it.

import (
	"encoding/binary"
	"fmt"
	"slices"
	"sync"

	"github.com/google/btree"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// hostPointer is a pointer in the host's memory.
type hostPointer struct{ address, value uintptr }

// detachedPointers holds the detached pointers of a device's blocks. It is safe for concurrent use.
type detachedPointers struct {
	mu  sync.Mutex                 // taken before the client's lock
	all *btree.BTreeG[hostPointer] // nil until the first is recorded
}

func (s *detachedPointers) record(pointers []hostPointer) {
	if len(pointers) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.all == nil {
		const degree = 16
		s.all = btree.NewG(degree, func(a, b hostPointer) bool { return a.address < b.address })
	}
	for _, p := range pointers {
		s.all.ReplaceOrInsert(p)
	}
}

func (s *detachedPointers) at(address uintptr) (value uintptr, found bool) {
	s.each(address, address+1, func(p hostPointer) { value, found = p.value, true })
	return value, found
}

// each visits the pointers that begin in a range.
func (s *detachedPointers) each(start, end uintptr, visit func(hostPointer)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.all != nil {
		s.all.AscendRange(hostPointer{address: start}, hostPointer{address: end}, func(p hostPointer) bool {
			visit(p)
			return true
		})
	}
}

// around returns the nearest pointer on each side of an address.
func (s *detachedPointers) around(address uintptr) (nearest []hostPointer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	first := func(p hostPointer) bool {
		nearest = append(nearest, p)
		return false
	}
	if s.all != nil {
		s.all.AscendGreaterOrEqual(hostPointer{address: address}, first)
		s.all.DescendLessOrEqual(hostPointer{address: address}, first)
	}
	return nearest
}

// prune forgets the pointers that lie within the given items and are no longer present on the device.
func (s *detachedPointers) prune(items []Item, present func(uintptr) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := 0; s.all != nil && i < len(items); i++ {
		var gone []hostPointer
		s.all.AscendRange(hostPointer{address: items[i].start}, hostPointer{address: items[i].end()}, func(p hostPointer) bool {
			if !present(p.address) {
				gone = append(gone, p)
			}
			return true
		})
		for _, p := range gone {
			s.all.Delete(p)
		}
	}
}

// detachPointers keeps a construct from attaching pointers that its device cannot store. It returns those that the
// mapping table would have attached.
func (c *Construct) detachPointers() (pointers []hostPointer) {
	d := c.device
	if !c.fromLLVM || d.info.SVM {
		return nil
	}
	m := matcher{device: d, items: c.items}
	for i := range c.items {
		it := &c.items[i]
		if it.detached = it.Pointer != 0; !it.detached {
			continue
		}
		_, stored := m.holder(it.Pointer)
		_, mapped := m.find(it.start, false)
		if stored && mapped && (it.Reattach || !d.Present(it.Pointer) || !d.Present(it.start)) {
			pointers = append(pointers, hostPointer{it.Pointer, it.Base})
		}
	}
	return pointers
}

// hostPointersAtRisk returns the host's values of the detached pointers that the construct may overwrite by copying
// data back, for restorePointers. The mapping table protects only attached pointers from that.
func (c *Construct) hostPointersAtRisk() (pointers []hostPointer) {
	d := c.device
	if d.info.SVM || c.operation == abi.EnterData {
		return nil
	}
	save := func(p hostPointer) { pointers = append(pointers, hostPointer{p.address, pointerValue(p.address)}) }
	var copied intervals[struct{}]
	for i := range c.items {
		if it := &c.items[i]; it.Flags&abi.From != 0 && it.run > 0 {
			d.detached.each(it.start, it.spanEnd(), save)
			if c.fromLLVM && c.operation == abi.Target {
				copied.insert(between(it.start, it.end()-1, uintptr(i)), struct{}{})
			}
		}
	}
	for i := range c.items {
		if _, found := copied.find(c.items[i].Pointer); found {
			save(hostPointer{address: c.items[i].Pointer})
		}
	}
	return pointers
}

func restorePointers(pointers []hostPointer) {
	for _, p := range pointers {
		if pointerValue(p.address) != p.value {
			binary.LittleEndian.PutUint64(bytesAt(p.address, devicemem.PointerSize), uint64(p.value))
		}
	}
}

// checkDetached refuses a launch whose kernel might follow a detached pointer in the device's memory.
func (l *launch) checkDetached() error {
	d := l.device
	if d.info.SVM {
		return nil
	}
	unusable := slices.Concat(l.detached, l.pointersPassedInstead())
	for _, p := range l.kernel.Params {
		var name string
		var anchor uintptr
		var copied *Item
		switch {
		case p.Source == lower.SymbolAddress:
			v := l.kernel.closure.Storage[p.Symbol]
			name, anchor = v.Name, v.Address
		case p.Source == lower.CaptureAddress && l.arguments[p.Index].kind == abi.Mapped:
			it := &l.items[l.arguments[p.Index].item]
			name, anchor, copied = it.Name, it.start, it
			if it.via.start != 0 {
				anchor = it.via.start
			}
		}
		if anchor != 0 && l.sharesBlock(anchor, slices.Concat(unusable, d.detached.around(anchor))) && l.linked.followsPointers(p) ||
			copied != nil && l.fromLLVM && l.linked.followsPointers(p) && d.holdsDeviceAddress(copied) {
			return fmt.Errorf("the region follows a pointer in %s: pointers stored in device memory need shared virtual memory, which device %d (%s) lacks",
				name, d.Number(), d.info.Name)
		}
	}
	return nil
}

// holdsDeviceAddress reports whether an item copies to the device a pointer to memory from omp_target_alloc. Without
// shared virtual memory that address is only a stand-in (see isSyntheticAddress), which a kernel cannot follow.
func (d *Device) holdsDeviceAddress(it *Item) bool {
	if it.Flags&abi.To == 0 || it.repeats != nil {
		return false
	}
	const size = devicemem.PointerSize
	for at := (it.start + size - 1) / size * size; at+size <= it.end(); at += size {
		if value := pointerValue(at); isSyntheticAddress(value) && d.allocated(value) {
			return true
		}
	}
	return false
}

// pointersPassedInstead returns the host locations of the stored pointers that the kernel gets as arguments instead of
// loading them. Like detached pointers, their copies in device memory are unusable.
func (l *launch) pointersPassedInstead() (pointers []hostPointer) {
	captures := l.kernel.region.Captures
	for _, p := range l.kernel.Params {
		if p.Source != lower.CaptureAddress || captures[p.Index].Within == nil || l.arguments[p.Index].address == 0 {
			continue
		}
		w := captures[p.Index].Within
		pointers = append(pointers, hostPointer{address: l.arguments[w.Holder].address + uintptr(w.Offset)})
	}
	return pointers
}

// sharesBlock reports whether any of the pointers will be stored in the same block as address while the region runs.
func (l *launch) sharesBlock(address uintptr, pointers []hostPointer) bool {
	if len(pointers) == 0 {
		return false
	}
	start, end := address, address+1
	for i := range l.items {
		if it := &l.items[i]; it.holds(address, 1) {
			start, end = min(start, it.start), max(end, it.end())
		}
	}
	present := l.device.Present(address)
	return slices.ContainsFunc(pointers, func(p hostPointer) bool {
		if present {
			return l.device.inOneBlock(address, p.address)
		}
		return start <= p.address && p.address < end
	})
}
