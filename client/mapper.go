package client

import (
	"reflect"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client/internal/shape"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// Mapper says what else to map with each value of a type, as OpenMP's declare mapper does. A type's default mapper is
// its method
//
//	func (v *T) Maps() []client.Map
//
// and [Map.Using] picks another. Slices of slices and of pointers need none.
//
// The value itself is always mapped. If a slice or pointer in the value points to data that the mapper names, that
// slice or pointer is attached, and the data's own mapper applies in turn. Data is copied in a direction only if both
// the mapper's Map and the clause ask for that direction. If the mapper names fields of the value that hold no
// pointers, only those fields are copied back.
//
// On the device a struct keeps Go's layout, and a slice is
//
//	struct { global T *data; long len, cap; }
//
// The host's pointers and slice lengths never change, even if a kernel overwrites the device's copies.
type Mapper struct {
	of   reflect.Type
	maps func(value unsafe.Pointer) []Map
	code uintptr // tells named mappers apart; 0 for a default one
}

// NewMapper makes a named mapper.
func NewMapper[T any](maps func(value *T) []Map) Mapper {
	return Mapper{reflect.TypeFor[T](), func(value unsafe.Pointer) []Map { return maps((*T)(value)) }, reflect.ValueOf(maps).Pointer()}
}

type hasMaps interface{ Maps() []Map }

// mapperOf returns the mapper of a Map's elements; the zero Mapper if they need none.
func mapperOf(m *Map) (Mapper, error) {
	element, named := m.data.element, m.rareOrNone().mapper
	switch {
	case named.maps != nil && (element == nil || element.Type != named.of):
		return Mapper{}, fault.Invalid.Errorf("a mapper for %v was given data of another type", named.of)
	case named.maps != nil:
		return named, nil
	case element == nil || !element.HasPointers() && element.Type.PkgPath() == "":
		return Mapper{}, nil
	}
	t := element.Type
	switch {
	case reflect.PointerTo(t).Implements(reflect.TypeFor[hasMaps]()):
		return Mapper{of: t, maps: func(value unsafe.Pointer) []Map {
			v, _ := reflect.TypeAssert[hasMaps](reflect.NewAt(t, value))
			return v.Maps()
		}}, nil
	case t.Kind() == reflect.Slice || t.Kind() == reflect.Pointer:
		return Mapper{of: t, maps: func(value unsafe.Pointer) []Map {
			return []Map{ToFrom(reflect.NewAt(t, value).Elem().Interface())}
		}}, nil
	case t.Kind() == reflect.Array && element.HasPointers():
		return Mapper{of: t, maps: func(value unsafe.Pointer) []Map { return []Map{ToFrom(reflect.NewAt(t, value).Interface())} }}, nil
	case element.HasPointers():
		return Mapper{}, fault.Invalid.Errorf("%v holds Go pointers, so it needs a mapper: give *%[1]v the method Maps() []client.Map, or use Map.Using", t)
	}
	return Mapper{}, nil
}

// mapping turns Maps into the items of a construct.
type mapping struct {
	engine.HostData
	device *Device
	deep   scheduler.Queue[deepMap] // the Maps whose mapper has yet to be applied
	seen   map[deepKey]bool
}

func (d *Device) newMapping(construct devicemem.Construct) mapping {
	return mapping{HostData: engine.HostData{Mirror: d.mirror, Construct: construct}, device: d}
}

type deepMap struct {
	Map
	mapper Mapper
	item   int
}

// deepKey identifies one application of a mapper. A mapper is applied only once for each key, so that the expansion of
// a cycle of pointers terminates.
type deepKey struct {
	devicemem.Range
	devicemem.Modifiers
	of   reflect.Type
	code uintptr
	kind devicemem.MapType
}

// add appends the item for a Map's own data, and queues its mapper for expand to apply.
func (g *mapping) add(m *Map) error {
	if m.data.err != nil {
		return m.data.err
	}
	if m.kind == 0 {
		return fault.Invalid.Errorf("a Map must come from To, From or their like")
	}
	mapper, err := mapperOf(m)
	if err != nil {
		return err
	}
	if key := (deepKey{m.data.layout().Span(), m.modifiers, mapper.of, mapper.code, m.kind}); mapper.maps != nil && !g.seen[key] {
		if g.seen == nil {
			g.seen = map[deepKey]bool{}
		}
		g.seen[key] = true
		g.deep.Push(deepMap{*m, mapper, len(g.Items)})
	}
	return g.addItem(m)
}

func (g *mapping) addItem(m *Map) error {
	if len(g.Items) >= wire.MaxItems {
		return fault.Limit.Errorf("a construct has more than %d items, with those of its mappers", wire.MaxItems)
	}
	item := m.item()
	if element := m.data.element; element != nil && element.HasPointers() {
		// A kernel needs a slice's length even if it only writes the elements, so such a
		// value always goes to the device. Only its bytes without pointers can come back.
		g.setDirections(&item, g.Construct != devicemem.Update || item.Type == devicemem.To, item.Type.Copies(devicemem.From) && element.HasPlain())
	}
	g.Items, g.Sources = append(g.Items, item), append(g.Sources, m.data.source())
	return nil
}

// setDirections changes an item's type so that it copies in the given directions, as
// far as the construct allows. An update that would copy nothing gets an empty item.
func (g *mapping) setDirections(item *devicemem.Item, to, from bool) {
	if accepted, _ := g.Construct.Accepts(item.Type); !accepted {
		return // the table refuses this type, and its message names the construct
	}
	if item.Type = g.typeFor(item.Type, to, from); item.Type == 0 {
		item.Type, item.Layout, item.Present = devicemem.To, devicemem.Layout{Range: devicemem.Range{Start: item.Start}}, false
	}
}

// typeFor returns the map type that copies in the given directions, for an item whose
// clause has the type clause. It returns 0 if the item has nothing to do.
func (g *mapping) typeFor(clause devicemem.MapType, to, from bool) devicemem.MapType {
	switch exit := g.Construct == devicemem.Exit; {
	case clause == devicemem.Delete:
		return clause
	case exit && !from:
		return devicemem.Release
	case exit || from && !to:
		return devicemem.From
	case to && from:
		return devicemem.ToFrom
	case to:
		return devicemem.To
	case g.Construct == devicemem.Update:
		return 0
	default:
		return devicemem.Alloc
	}
}

// expand adds the maps, and then all that mappers name.
func (g *mapping) expand(maps []Map) error {
	for i := range maps {
		if err := g.add(&maps[i]); err != nil {
			return err
		}
	}
	for g.deep.Len() > 0 {
		if err := g.applyMapper(g.deep.Pop()); err != nil {
			return err
		}
	}
	return nil
}

func (g *mapping) applyMapper(outer deepMap) error {
	layout, element := outer.data.layout(), outer.data.element
	for run := range layout.Runs(devicemem.Range{Size: layout.Packed()}) {
		for at := run.Start; at < run.End(); at += element.Size {
			value := unsafe.Add(outer.data.pointer, at-layout.Start)
			for _, inner := range outer.mapper.maps(value) {
				if err := g.addInner(&outer, value, inner); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// addInner adds one Map of a mapper, for one value.
func (g *mapping) addInner(outer *deepMap, value unsafe.Pointer, inner Map) error {
	if inner.data.err != nil || inner.data.size == 0 {
		return inner.data.err
	}
	both := func(direction devicemem.MapType) bool {
		return inner.kind.Copies(direction) && outer.kind.Copies(direction)
	}
	if inner.kind = g.typeFor(outer.kind, both(devicemem.To), both(devicemem.From)); inner.kind == 0 {
		inner.kind, inner.data.size = devicemem.To, 0
	}
	inner.modifiers.Always = inner.modifiers.Always || outer.modifiers.Always
	inner.modifiers.Present = inner.data.size > 0 && (inner.modifiers.Present || outer.modifiers.Present)
	inner.modifiers.Hold = outer.modifiers.Hold
	if inner.data.name == "" {
		inner.data.name = outer.data.name
	}
	element, target := outer.data.element, inner.data.layout().Range
	// A value may point into itself. Such data is attached like any other that a pointer
	// leads to, and does not count as a plain field that the mapper names.
	references, add := leadingTo(element, value, target.Start), g.add
	if (devicemem.Range{Start: uint64(uintptr(value)), Size: element.Size}).Contains(target) && inner.data.element != nil {
		itself := inner.data.element == element
		if len(references) == 0 && (itself || !inner.data.element.HasPointers()) {
			g.setDirections(&g.Items[outer.item], element.HasPointers() && g.Items[outer.item].Type.Copies(devicemem.To), false)
		}
		if itself {
			add = g.addItem
		}
	}
	if len(references) == 0 || inner.rareOrNone().pointer != nil {
		return add(&inner)
	}
	for _, reference := range references {
		inner.changeRare().pointer = unsafe.Add(value, reference.Offset)
		if err := add(&inner); err != nil {
			return err
		}
	}
	return nil
}

// leadingTo returns the slices and pointers in a value whose targets begin at address. If there are none, it returns
// those whose targets contain address.
func leadingTo(element *shape.Shape, value unsafe.Pointer, address uint64) []shape.Reference {
	var beginning, spanning []shape.Reference
	for _, reference := range element.References {
		switch target := reference.Target(value); {
		case !target.Contains(devicemem.Range{Start: address}):
		case target.Start == address:
			beginning = append(beginning, reference)
		default:
			spanning = append(spanning, reference)
		}
	}
	if len(beginning) > 0 {
		return beginning
	}
	return spanning
}
