package tgt

// This file serves use_device_ptr and use_device_addr.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// view is a request for a device address.
type view struct {
	entries    []int // that get the answer
	base, near uintptr
	// descriptor is a copy of an array's descriptor, or nil. Flang's host code reads the descriptor that it is given, so
	// it gets this one, with the device address in its first word, and not the device's.
	descriptor []byte
}

// addView notes an entry's request. It reports whether that is all of the entry, which then maps nothing.
func (d *decoder) addView(i int) (complete bool) {
	e := &d.entries[i]
	alone := e.Type.has(To|Always) && !e.Type.has(Pointee) && isDescriptor(e.Begin, e.Size) // that of an assumed-shape array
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

// Answer stores the device addresses that the entries ask for in their bases, once the construct has run. It returns
// the memory that some of those point to, which must last until the construct's block ends.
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
