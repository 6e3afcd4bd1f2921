package tgt

// A private copy is memory of the runtime that one region maps like any other, so that a pointer in it can be attached.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// keep returns the address of memory that lasts as long as the plan.
func (d *decoder) keep(bytes []byte) uintptr {
	d.copies = append(d.copies, bytes)
	return addressOf(bytes)
}

func (d *decoder) copyOf(address uintptr, size int64) uintptr {
	return d.keep(slices.Clone(bytesAt(address, size)))
}

// copyIfPrivate comes before all else, since a lambda may capture a variable whose entry follows its own.
func (d *decoder) copyIfPrivate(i int) {
	e := &d.entries[i]
	if !e.Type.has(Private) {
		return
	}
	if d.private == nil {
		d.private = map[int]uintptr{}
	}
	if e.Type.has(To) && e.Size > 0 {
		d.private[i] = d.copyOf(e.Begin, e.Size)
	} else {
		d.private[i] = d.keep(make([]byte, max(e.Size, 1)))
	}
}

func (d *decoder) addPrivate(name string, address uintptr, size int64, initialized bool) (index int) {
	it := offload.Item{Name: name, Origin: address, ElementSize: max(size, 1), Base: address, Private: true}
	if initialized {
		it.Flags = abi.To
	}
	return d.add(it)
}

// addLambdaCapture attaches a pointer or a reference in a lambda to the device's counterpart of what it leads to.
func (d *decoder) addLambdaCapture(e *Entry) {
	lambda := e.Type.parent()
	if d.operation != abi.Target || lambda < 0 || lambda >= len(d.entries) || !d.entries[lambda].holds(e.Base, wordSize) {
		return
	}
	it := offload.Item{Name: e.name(), Origin: e.Begin, Pointer: e.Base, Reattach: true}
	if e.Begin == e.Base { // for a captured this, Clang names the pointer in place of the object
		it.Origin = wordAt(e.Base)
	}
	if copied, isPrivate := d.private[lambda]; isPrivate {
		it.Pointer = copied + e.Base - d.entries[lambda].Begin
		if target, found := d.privateAt(it.Origin); found {
			it.Origin = target
			setWord(it.Pointer, target)
		}
	}
	it.Base = wordAt(it.Pointer)
	d.add(it)
}

// privateAt returns the address in a private copy that stands for one of the host, unless the original is mapped.
func (d *decoder) privateAt(address uintptr) (uintptr, bool) {
	for i := range d.entries {
		if e := &d.entries[i]; e.Type.has(Private) && e.holds(address, 1) && !d.device.Present(address) {
			return d.private[i] + address - e.Begin, true
		}
	}
	return 0, false
}
