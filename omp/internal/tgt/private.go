package tgt

// The private copy of a variable is host memory that this package allocates. One region maps it like any other memory,
// so that pointers in it can be attached.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// keep keeps bytes alive for as long as the plan, and returns their address.
func (d *decoder) keep(bytes []byte) uintptr {
	d.copies = append(d.copies, bytes)
	return addressOf(bytes)
}

func (d *decoder) copyOf(address uintptr, size int64) uintptr {
	return d.keep(slices.Clone(bytesAt(address, size)))
}

// copyIfPrivate makes the private copy for entry i, if it is private. All copies must be made before any entry is
// decoded, since a lambda may capture a variable whose entry comes after the lambda's.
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

// addLambdaCapture attaches a pointer or a reference that a lambda has captured to the device's copy of its target.
func (d *decoder) addLambdaCapture(e *Entry) {
	lambda := e.Type.parent()
	if d.operation != abi.Target || lambda < 0 || lambda >= len(d.entries) || !d.entries[lambda].holds(e.Base, wordSize) {
		return
	}
	it := offload.Item{Name: e.name(), Origin: e.Begin, Pointer: e.Base, Reattach: true}
	// For a captured this, Clang passes the address of the pointer instead of the address of the object.
	if e.Begin == e.Base {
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

// privateAt translates a host address inside a private variable to the corresponding address in its copy. It reports
// false if the address is in no private variable, or if the original is mapped.
func (d *decoder) privateAt(address uintptr) (uintptr, bool) {
	for i := range d.entries {
		if e := &d.entries[i]; e.Type.has(Private) && e.holds(address, 1) && !d.device.Present(address) {
			return d.private[i] + address - e.Begin, true
		}
	}
	return 0, false
}
