package tgt

// This file serves use_device_ptr and use_device_addr.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// view is a request for a device address.
type view struct {
	entries    []int // the indexes of the entries that receive the address
	base, near uintptr
	// descriptor is a copy of an array's descriptor, or nil. Flang's host code dereferences the descriptor address that
	// it gets back, so it cannot be given a device address. It gets this copy, whose first word is set to the device
	// address of the elements.
	descriptor []byte
}

// addView records the request of entry i for a device address. It reports whether the entry needs nothing more, in
// which case it maps nothing.
func (d *decoder) addView(i int) (complete bool) {
	e := &d.entries[i]
	// This is true for the descriptor of an assumed-shape array, which comes without entries for its elements.
	alone := e.Type.has(To|Always) && !e.Type.has(Pointee) && isDescriptor(e.Begin, e.Size)
	if d.operation == abi.EnterData {
		v := view{entries: []int{i}, base: d.item(e).Base, near: e.Begin}
		if alone {
			v = descriptorView(e.Begin, e.Size, i)
		}
		d.views = append(d.views, v)
	}
	return alone || e.Size == 0
}

func (d *decoder) addArrayView(first int, a array) {
	if d.operation != abi.EnterData {
		return
	}
	v := descriptorView(a.address, a.size)
	for i := first; i < first+a.count-1; i++ {
		if d.entries[i].Type.has(Return) {
			v.entries = append(v.entries, i)
		}
	}
	if v.base >= lowestAddress {
		v.near = a.elements.Begin
	}
	d.views = append(d.views, v, view{entries: []int{first + a.count - 1}, base: v.base, near: v.near})
}

func descriptorView(address uintptr, size int64, entries ...int) view {
	return view{entries: entries, base: wordAt(address), near: wordAt(address), descriptor: slices.Clone(bytesAt(address, size))}
}

// Answer stores in bases the device address that each entry with the flag Return asks for. It must be called after the
// construct has run. It returns the copies of descriptors that some of those addresses point to, which the caller must
// keep alive until the construct's block ends.
func (p *Plan) Answer(bases []uintptr, device Device) (kept [][]byte, err error) {
	for _, v := range p.views {
		address, err := device.View(v.base, v.near)
		if err != nil {
			return nil, err
		}
		if v.descriptor != nil {
			setWord(addressOf(v.descriptor), address)
			address, kept = addressOf(v.descriptor), append(kept, v.descriptor)
		}
		for _, i := range v.entries {
			bases[i] = address
		}
	}
	return kept, nil
}
