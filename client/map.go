package client

import (
	"cmp"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client/internal/shape"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Map is an item of OpenMP's map clause, or for [Device.Update] of a motion
// clause. Its data is a slice, a pointer or a [Memory].
type Map struct {
	data      Memory
	kind      devicemem.MapType
	modifiers devicemem.Modifiers
	link      bool
	rare      *rareModifiers
}

// rareModifiers holds what few Maps have, which keeps the others small. Copies of a
// Map share it, so changeRare copies it before each change.
type rareModifiers struct {
	base        unsafe.Pointer // the struct that it is a member of
	baseElement *shape.Shape
	pointer     unsafe.Pointer // the pointer to attach
	mapper      Mapper
	width, halo int // for a loop in chunks; width is 0 for an array that is not cut
}

// To copies data to the device if it is not present.
func To(data any) Map { return Map{data: memoryOf(data), kind: devicemem.To} }

// From copies data back when it leaves the device.
func From(data any) Map { return Map{data: memoryOf(data), kind: devicemem.From} }

// ToFrom does both To and From.
func ToFrom(data any) Map { return Map{data: memoryOf(data), kind: devicemem.ToFrom} }

// Storage maps data without copying it. Before OpenMP 6.0 it was called alloc.
func Storage(data any) Map { return Map{data: memoryOf(data), kind: devicemem.Alloc} }

// Release lowers the count of data without copying it, for [Device.ExitData].
func Release(data any) Map { return Map{data: memoryOf(data), kind: devicemem.Release} }

// Delete removes data whatever its count, for [Device.ExitData].
func Delete(data any) Map { return Map{data: memoryOf(data), kind: devicemem.Delete} }

// Link is declare target's link form. [Device.DeclareTarget] gives it no storage;
// a region uses what is mapped of it, or else maps it tofrom.
func Link(data any) Map {
	m := ToFrom(data).Implicit()
	m.link = true
	return m
}

// Always copies even if the data is present.
func (m Map) Always() Map {
	m.modifiers.Always = true
	return m
}

// Present fails with [ErrNotPresent] unless all the data is present.
func (m Map) Present() Map {
	m.modifiers.Present = true
	return m
}

// Close is a hint that changes nothing: device memory is never the host's.
func (m Map) Close() Map { return m }

// Hold uses a second count, which Release and Delete without Hold cannot lower.
func (m Map) Hold() Map {
	m.modifiers.Hold = true
	return m
}

// Implicit makes do with one contiguous part of the data, if that is present.
func (m Map) Implicit() Map {
	m.modifiers.Implicit = true
	return m
}

// Named says what the data is called in errors, TOFROM_INFO and profiles.
func (m Map) Named(name string) Map {
	m.data.name = name
	return m
}

// MemberOf says that the data is a field of the struct that whole points to.
// Members in one construct share a block that keeps their offsets, and as a
// kernel's argument each stands for the struct.
func (m Map) MemberOf(whole any) Map {
	w := memoryOf(whole)
	if w.err == nil && w.element != nil && !w.layout().Contains(m.data.layout().Range) {
		w.err = fault.Invalid.Errorf("%v is no member of the %v at %v", m.data.layout().Range, w.element.Type, w.layout().Range)
	}
	m.data.err = cmp.Or(m.data.err, w.err)
	r := m.changeRare()
	r.base, r.baseElement = w.pointer, w.element
	return m
}

// AttachTo names a host pointer or slice that leads to the data, by its address.
// If that is mapped too and either is new, the device's copy of it is made to
// point to the device's data. Empty data with Always is attached even if neither is new.
func (m Map) AttachTo(pointer any) Map {
	p := memoryOf(pointer)
	if p.err == nil && (p.size < devicemem.PointerSize || p.element != nil && !holdsAddress(p.element)) {
		p.err = fault.Invalid.Errorf("AttachTo needs the address of a 64-bit pointer or of a slice, not %T", pointer)
	}
	m.data.err = cmp.Or(m.data.err, p.err)
	m.changeRare().pointer = p.pointer
	return m
}

func holdsAddress(s *shape.Shape) bool {
	return s.Scalar == "" || s.Scalar == "long" || s.Scalar == "ulong"
}

// Using maps the data with a named mapper, in place of its type's default.
func (m Map) Using(mapper Mapper) Map {
	m.changeRare().mapper = mapper
	return m
}

func (m *Map) changeRare() *rareModifiers {
	m.rare = new(m.rareOrNone())
	return m.rare
}

func (m *Map) rareOrNone() rareModifiers {
	if m.rare == nil {
		return rareModifiers{}
	}
	return *m.rare
}

func (m Map) apply(t *task) clauseKind {
	t.maps = append(t.maps, m)
	return mapClause
}

// Also maps data for a region without passing it to the kernel, which reaches it
// through pointers or as a member of a struct.
func Also(maps ...Map) Clause {
	return clauseFunc(func(t *task) clauseKind {
		t.maps = append(t.maps, maps...)
		return mapClause
	})
}

func (m *Map) item() devicemem.Item {
	item := devicemem.Item{Layout: m.data.layout(), Modifiers: m.modifiers, Type: m.kind}
	if r := m.rare; r != nil {
		if item.Base = uint64(uintptr(r.base)); r.pointer != nil {
			item.Pointer, item.Bias = uint64(uintptr(r.pointer)), int64(item.Start-uint64(*(*uintptr)(r.pointer)))
		}
	}
	return item
}
