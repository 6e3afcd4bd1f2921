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

// rareModifiers holds the settings that few Maps use, which keeps Map itself small. Copies of a Map share one
// rareModifiers, so changeRare copies it before each change.
type rareModifiers struct {
	base        unsafe.Pointer // the struct that the data is a member of
	baseElement *shape.Shape
	pointer     unsafe.Pointer // the pointer to attach
	mapper      Mapper
	width, halo int // set by Map.Sliced; width is 0 for an array that is not sliced
}

// To copies data to the device if it is not present.
func To(data any) Map { return Map{data: memoryOf(data), kind: devicemem.To} }

// From copies data back when it leaves the device.
func From(data any) Map { return Map{data: memoryOf(data), kind: devicemem.From} }

// ToFrom does both To and From.
func ToFrom(data any) Map { return Map{data: memoryOf(data), kind: devicemem.ToFrom} }

// Storage maps data without copying it. Before OpenMP 6.0 it was called alloc.
func Storage(data any) Map { return Map{data: memoryOf(data), kind: devicemem.Alloc} }

// Release lowers the reference count of data without copying it, for [Device.ExitData].
func Release(data any) Map { return Map{data: memoryOf(data), kind: devicemem.Release} }

// Delete unmaps data regardless of its reference count, for [Device.ExitData].
func Delete(data any) Map { return Map{data: memoryOf(data), kind: devicemem.Delete} }

// Link is declare target's link form. [Device.DeclareTarget] allocates no storage for the data. A region that is given
// this Map uses the part of the data that is already mapped, or else maps the data like [ToFrom].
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

// Close is OpenMP's close modifier. It has no effect, because device memory is always separate from host memory.
func (m Map) Close() Map { return m }

// Hold makes the map use a second reference count, which [Release] and [Delete] without Hold cannot lower.
func (m Map) Hold() Map {
	m.modifiers.Hold = true
	return m
}

// Implicit applies OpenMP's rule for implicit maps: if only one contiguous part of the data is present, the construct
// uses that part instead of failing with [ErrOverlap].
func (m Map) Implicit() Map {
	m.modifiers.Implicit = true
	return m
}

// Named says what the data is called in errors, TOFROM_INFO and profiles.
func (m Map) Named(name string) Map {
	m.data.name = name
	return m
}

// MemberOf says that the data is a field of the struct that whole points to. The members that one construct maps share
// a block of device memory, in which they keep their offsets. If a member is passed as a kernel argument, the kernel
// receives a pointer to the whole struct.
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

// AttachTo takes the address of a host pointer or slice that points to the data. If that pointer is itself mapped, and
// the construct newly maps either the pointer or the data, the device's copy of the pointer is set to the device's copy
// of the data. Empty data with [Map.Always] is attached even if neither is newly mapped.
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
