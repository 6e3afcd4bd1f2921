package offload

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// Dimension is one dimension of an array section, in the layout of abi.DimensionWords.
type Dimension struct{ Lower, Length, Stride, Bytes int64 }

// Item is an item of a map or motion clause.
type Item struct {
	Name        string
	Flags       abi.Flags
	Origin      uintptr // of the array or object
	ElementSize int64
	Dimensions  []Dimension
	Record      uintptr // the struct that it is a member of, or 0
	Pointer     uintptr // the address of the pointer that leads to it, or 0
	// Base is the value of the pointer through which the item is reached, or else the address of the variable that
	// contains the item. If Base is 0, locate derives it from Pointer, Record or Origin.
	Base uintptr
	// Reattach attaches Pointer even if both it and the item are already present. Fortran needs that after a pointer
	// assignment.
	Reattach bool
	// Private marks a copy that was made for one region. It is left out if the kernel has no use for it.
	Private bool

	// These fields serve members.go.
	RecordSize   int64 // the size of the struct at Base, or 0 if it is unknown
	SpansMembers bool  // the item only gives storage to the members from its first byte to its last
	HasMapper    bool  // a mapper decides which members are mapped
	Container    bool  // the item is an implicit Fortran object, of which only the parts that the kernel uses need be mapped

	// These fields serve descriptors.go.
	Descriptor uintptr // the loose descriptor whose elements the item maps, or 0
	Uncounted  bool    // the item copies to a block that is present, and must change no reference count

	start   uintptr
	run     int64       // the number of contiguous bytes from start
	repeats []Dimension // the dimensions along which a non-contiguous section repeats the run, innermost first

	// These fields are for an empty item whose address lies in no block. If the item matches a block anyway (see
	// match.go), via is a section inside that block. Otherwise unmatched is set.
	via       match
	unmatched bool
	// onlyAttaches marks an empty item that the runtime added to attach a pointer. It must change no reference count.
	onlyAttaches bool
	// detached marks an item whose Pointer the device cannot store; see detached.go.
	detached bool
}

// locate validates the item, and computes start, run, repeats and Base from its exported fields.
func (it *Item) locate() error {
	it.start, it.run = it.Origin, it.ElementSize
	total, empty := uint64(it.ElementSize), false
	for _, d := range slices.Backward(it.Dimensions) {
		var overflow uint64
		if overflow, total = bits.Mul64(total, uint64(d.Length)); d.Length < 0 || d.Stride < 1 || overflow != 0 || total >= 1<<62 {
			return fmt.Errorf("%s has the length %d and the stride %d", it.Name, d.Length, d.Stride)
		}
		it.start, empty = it.start+uintptr(d.Lower*d.Bytes), empty || d.Length == 0
		switch {
		case d.Length == 1:
		case it.repeats == nil && d.Stride*d.Bytes == it.run:
			it.run *= d.Length
		default:
			it.repeats = append(it.repeats, d)
		}
	}
	if empty {
		it.run, it.repeats = 0, nil
	}
	if it.run > 0 && it.start < lowestAddress {
		return fmt.Errorf("%s lies behind a null pointer", it.Name)
	}
	if it.Flags&abi.Based != 0 {
		it.Base, it.Pointer = it.Pointer, 0
	}
	if it.Base == 0 && it.Pointer >= lowestAddress {
		it.Base = pointerValue(it.Pointer)
	}
	it.Base = cmp.Or(it.Base, it.Record, it.Origin)
	return nil
}

// The names of items to which the compiler has given none.
const (
	Unnamed      = "an unnamed variable"
	UnnamedArray = "an array"
)

func (it *Item) end() uintptr     { return it.start + uintptr(it.run) }
func (it *Item) isImplicit() bool { return it.Flags&abi.Implicit != 0 }

// holds reports whether some bytes lie in a contiguous item.
func (it *Item) holds(address uintptr, size int64) bool {
	return address >= it.start && address+uintptr(size) <= it.end()
}

// reachesOut reports whether the item has storage, and a base that lies outside it.
func (it *Item) reachesOut() bool {
	return it.run > 0 && it.Base >= lowestAddress && (it.Base < it.start || it.Base >= it.end())
}

// continues reports whether two items come from the same list item and are adjacent in memory, as with an iterator. One
// item can then replace both.
func (it *Item) continues(previous *Item) bool {
	return it.Name == previous.Name && it.Flags == previous.Flags && it.Pointer == previous.Pointer && it.Record == previous.Record &&
		it.repeats == nil && previous.repeats == nil && it.run > 0 && previous.run > 0 && (it.start == previous.end() || it.end() == previous.start)
}

// element returns the address of the item's element with an index, or 0 after the last.
func (it *Item) element(index int64) uintptr {
	if it.run == 0 {
		return 0
	}
	address := it.Origin
	for _, d := range slices.Backward(it.Dimensions) {
		address, index = address+uintptr((d.Lower+index%d.Length*d.Stride)*d.Bytes), index/d.Length
	}
	if index > 0 {
		return 0
	}
	return address
}

// standsFor returns the host address that corresponds to the device address which a kernel receives for the item.
func (it *Item) standsFor() uintptr {
	own := cmp.Or(it.Record, it.start)
	if it.via.start == 0 || it.via.size == 0 && own <= it.via.start {
		return own
	}
	return it.via.start
}

// standIn returns the item to give the mapping table in place of an empty item: the section via, which lies inside the
// matching block. Where possible, that section is declared a member of a struct at the original item's address. The
// table then returns the translation of the original address, so even a kernel that takes no offset for the item gets
// the right pointer.
func (it *Item) standIn() *Item {
	other := &Item{Name: it.Name, Flags: it.Flags & (abi.Present | abi.Hold | abi.Delete), start: it.via.start, run: it.via.size}
	other.Pointer, other.detached = it.Pointer, it.detached
	if other.run > 0 {
		other.Flags |= abi.Implicit
	} else {
		other.Record = it.standsFor()
	}
	return other
}

// clause converts the item into the client's map clause for an operation.
func (it *Item) clause(operation abi.Operation) client.Map {
	if it.via.start != 0 {
		it = it.standIn()
	}
	memory := memoryAt(it.start, int(it.run))
	for _, d := range it.repeats {
		memory = memory.Repeat(int(d.Length), int(d.Stride*d.Bytes))
	}
	to, from := it.Flags&abi.To != 0 && operation != abi.ExitData, it.Flags&abi.From != 0 && operation != abi.EnterData
	var m client.Map
	switch {
	case it.Flags&abi.Delete != 0:
		m = client.Delete(memory)
	case to && from:
		m = client.ToFrom(memory)
	case to:
		m = client.To(memory)
	case from:
		m = client.From(memory)
	case operation == abi.ExitData:
		m = client.Release(memory)
	default:
		m = client.Storage(memory)
	}
	for _, modifier := range [...]struct {
		flag  abi.Flags
		apply func(client.Map) client.Map
	}{{abi.Always, client.Map.Always}, {abi.Present, client.Map.Present}, {abi.Hold, client.Map.Hold}, {abi.Implicit, client.Map.Implicit}} {
		if it.Flags&modifier.flag != 0 {
			m = modifier.apply(m)
		}
	}
	if it.Record != 0 && operation != abi.Update {
		m = m.MemberOf(memoryAt(it.Record, 0))
	}
	if it.Pointer != 0 && !it.detached && (operation == abi.Target || operation == abi.EnterData) {
		m = m.AttachTo(memoryAt(it.Pointer, devicemem.PointerSize))
	}
	return m.Named(it.Name)
}
