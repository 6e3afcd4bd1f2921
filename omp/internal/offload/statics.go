package offload

// This file puts statics on a device, and gives the pointers in initial values the device's addresses. Its functions are
// called with the lock of staticData held.

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

// staticGroup is a set of statics that share one allocation, so that a table of many strings takes few requests.
type staticGroup struct {
	members        []link.Variable
	offsets        []int64
	size, align    int64
	allocation, at client.Ptr[byte]
	value          []byte // nil for zeros
}

// largeStatic is the size from which a static gets an allocation of its own.
const largeStatic = 64 << 10

func (g *staticGroup) add(v link.Variable) {
	align := cmp.Or(v.Align, ordinaryAlignment) // format 1 does not record the alignment
	offset := (g.size + align - 1) / align * align
	g.members, g.offsets = append(g.members, v), append(g.offsets, offset)
	g.size, g.align = offset+max(v.Size, 1), max(g.align, align)
}

// placeStatics puts on the device those of the variables that are statics, and all the statics that their pointers
// reach.
func (d *Device) placeStatics(variables []link.Variable) error {
	var groups []*staticGroup
	shared := map[*link.Object]*staticGroup{}
	pointers := map[link.Variable][]link.Pointer{}
	for queue := slices.Clone(variables); len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		if _, met := pointers[v]; met || v.Static == nil || !d.data.statics[v].IsNil() {
			continue
		}
		pointers[v] = d.runtime.pointers(v)
		queue = append(queue, targetsOf(pointers[v])...)
		g := shared[v.Module.Object]
		if g == nil || v.Size >= largeStatic {
			g = &staticGroup{}
			groups = append(groups, g)
		}
		if g.add(v); v.Size < largeStatic {
			shared[v.Module.Object] = g
		}
	}
	err := inParallel(groups, d.allocateGroup)
	for _, g := range groups {
		d.noteGroup(g)
	}
	for _, g := range groups {
		if err == nil {
			g.value, err = d.groupValue(g, pointers)
		}
	}
	if err == nil {
		err = inParallel(groups, func(g *staticGroup) error { return d.initialize(g.at, g.value, int(g.size)) })
	}
	if err != nil { // forget the addresses, so that a later kernel does not assume that these statics are initialized
		for v := range pointers {
			delete(d.data.statics, v)
		}
	}
	return err
}

func targetsOf(pointers []link.Pointer) (targets []link.Variable) {
	for _, p := range pointers {
		if p.Target != nil {
			targets = append(targets, *p.Target)
		}
	}
	return targets
}

func (d *Device) allocateGroup(g *staticGroup) error {
	allocation, at, err := d.allocateAligned(g.size, g.align)
	if err != nil {
		return fmt.Errorf("%s: %w", g.members[0].Name, err)
	}
	g.allocation, g.at = allocation, at
	return nil
}

// noteGroup records where a group's statics lie, if it has been allocated.
func (d *Device) noteGroup(g *staticGroup) {
	if g.allocation.IsNil() {
		return
	}
	owner := g.members[0].Module.Object
	d.data.allocations[owner] = append(d.data.allocations[owner], g.allocation)
	for i, v := range g.members {
		d.data.statics[v] = g.at.Add(int(g.offsets[i]))
	}
}

func (d *Device) groupValue(g *staticGroup, pointers map[link.Variable][]link.Pointer) (value []byte, err error) {
	for i, v := range g.members {
		if v.Static.Bytes == nil && pointers[v] == nil {
			continue
		}
		if value == nil {
			value = make([]byte, g.size)
		}
		own := value[g.offsets[i]:]
		copy(own, v.Static.Bytes)
		for _, p := range pointers[v] {
			base, err := d.targetAddress(p)
			if err != nil {
				return nil, err
			}
			binary.LittleEndian.PutUint64(own[p.Offset:], base+uint64(p.Addend))
		}
	}
	return value, nil
}

// targetAddress returns the device's address of what a pointer points to, without the pointer's addend.
func (d *Device) targetAddress(p link.Pointer) (uint64, error) {
	switch {
	case p.Target == nil:
		return uint64(p.Address), nil
	case p.Target.Static != nil:
		return d.data.statics[*p.Target].Address(), nil
	case d.data.residents[p.Target.Address] == nil:
		// The target has size zero, so nothing can be read through the pointer.
		return uint64(p.Target.Address), nil
	}
	target := d.data.residents[p.Target.Address]
	err := d.locate(target)
	return target.at.Address(), err
}

// deviceValue returns a resident variable's initial value as the device needs it, and notes the pointers in it. The
// addresses of functions stay as they are.
func (d *Device) deviceValue(v *placedResident) ([]byte, error) {
	pointers := slices.DeleteFunc(d.runtime.pointers(v.Variable), func(p link.Pointer) bool {
		return !pointsToData(p) || p.Offset > int64(len(v.initial))-devicemem.PointerSize
	})
	if len(pointers) == 0 {
		return v.initial, nil
	}
	if !d.info.SVM { // prepareVariables rejects any kernel that uses the variable
		v.pointers = []placedPointer{}
		return v.initial, nil
	}
	if err := d.placeStatics(targetsOf(pointers)); err != nil {
		return nil, err
	}
	slices.SortFunc(pointers, func(a, b link.Pointer) int { return cmp.Compare(a.Offset, b.Offset) })
	value := slices.Clone(v.initial)
	for _, p := range pointers {
		base, err := d.targetAddress(p)
		if err != nil {
			return nil, err
		}
		host := binary.LittleEndian.Uint64(value[p.Offset:])
		binary.LittleEndian.PutUint64(value[p.Offset:], base+uint64(p.Addend))
		v.pointers = append(v.pointers, placedPointer{offset: uintptr(p.Offset), target: [2]uint64{host - uint64(p.Addend), base}, size: uint64(p.Target.Size)})
	}
	return value, nil
}
