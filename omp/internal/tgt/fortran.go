package tgt

// An allocatable, pointer or assumed-shape array has a descriptor, whose first word points to the elements. If the
// array is a component of a derived type, Flang maps it with three entries:
//
//   - the descriptor, with always and to;
//   - the descriptor's first word;
//   - the elements, as a Pointee of that word.
//
// For a whole variable Flang uses five entries, because the descriptor is then a parent with two members:
//
//   - the descriptor;
//   - an empty member;
//   - a member for all of the descriptor but its first word, with always and to;
//   - the descriptor's first word;
//   - the elements, as a Pointee of that word.

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// The layout of a descriptor, which is that of ISO_Fortran_binding.h.
const (
	elementSizeOffset = 8
	versionOffset     = 16
	rankOffset        = 20
	dimensionsOffset  = 24
	dimensionSize     = 24 // the lower bound, the extent, and the stride in bytes

	descriptorVersion = 20240719
)

// array is a group of entries that map a descriptor and its elements.
type array struct {
	address    uintptr // of the descriptor
	size       int64
	descriptor *Entry
	elements   *Entry
	count      int // the number of entries in the group
}

// arrayAt recognizes the three entries of an array component at the start of entries.
func arrayAt(entries []Entry) (a array, found bool) {
	if len(entries) < 3 {
		return a, false
	}
	whole, first, elements := &entries[0], &entries[1], &entries[2]
	found = whole.Size >= dimensionsOffset && whole.Type&(Pointee|Literal|Private|Attach) == 0 && whole.Components == nil &&
		leadsTo(first, elements, whole.Begin) && isDescriptor(whole.Begin, whole.Size)
	return array{whole.Begin, whole.Size, whole, elements, 3}, found
}

// wholeArray recognizes the five entries of a whole array variable, starting at index i. It looks only at the entries
// and not at the descriptor, since the descriptor of an absent optional argument has no valid contents.
func wholeArray(entries []Entry, i int) (a array, found bool) {
	if len(entries)-i < 5 {
		return a, false
	}
	whole, nothing, rest, first, elements := &entries[i], &entries[i+1], &entries[i+2], &entries[i+3], &entries[i+4]
	found = whole.Size >= dimensionsOffset && whole.Begin >= lowestAddress && whole.Type&(Pointee|Literal|Private) == 0 &&
		nothing.Type.parent() == i && nothing.Begin == whole.Begin && nothing.Size == 0 &&
		rest.Type.parent() == i && rest.Begin == whole.Begin+wordSize && rest.Size == whole.Size-wordSize && leadsTo(first, elements, whole.Begin)
	return array{whole.Begin, whole.Size, rest, elements, 5}, found
}

func leadsTo(first, elements *Entry, descriptor uintptr) bool {
	return first.Begin == descriptor && first.Size == wordSize && first.Type&(Pointee|Literal|Attach) == 0 &&
		elements.Type.has(Pointee) && (elements.Base == descriptor || elements.Type.has(Return))
}

func isDescriptor(address uintptr, size int64) bool {
	if address < lowestAddress || size < dimensionsOffset {
		return false
	}
	bytes := bytesAt(address, size)
	return binary.LittleEndian.Uint32(bytes[versionOffset:]) == descriptorVersion && dimensionsOffset+dimensionSize*int64(bytes[rankOffset]) <= size
}

// addWholeArray adds the items for a whole array variable, and keeps its descriptor out of the mapping table where it
// can. Flang sends the descriptor again for each region and never copies it back, so a private copy is equivalent. A
// private copy need not be transferred if the kernel uses only some of its fields. It also leaves no mapping behind at
// a stack address that another variable will occupy later.
func (d *decoder) addWholeArray(i int, a array) {
	whole := &d.entries[i]
	if a.elements.Type.has(Return) {
		d.addArrayView(i, a)
		if a.elements.Size == 0 {
			return
		}
	}
	switch named := d.device.IsNamed(a.address); {
	case binary.LittleEndian.Uint32(bytesAt(a.address+versionOffset, 4)) == 0: // the argument is absent
		d.pass(whole, offload.NoItem, 0)
	case d.operation == abi.Target && whole.Type.has(Argument) && !named:
		copied := d.copyOf(a.address, a.size)
		d.pass(whole, d.addPrivate(a.descriptorName(), copied, a.size, true), copied)
		d.addElements(a, copied).Container = d.roles[i] == container
	case d.operation == abi.Target || named || d.device.Present(a.address):
		d.addDescriptor(a)
		d.pass(whole, len(d.Items)-1, a.address)
		d.addElements(a, a.address).Container = d.roles[i] == container
	default:
		d.addElements(a, 0)
	}
}

func (a array) name() string {
	return cmp.Or(a.elements.Name, a.descriptor.Name, offload.UnnamedArray)
}

func (a array) descriptorName() string { return "the descriptor of " + a.name() }

// addDescriptor maps a descriptor so that it is only ever copied to the device. Flang's own entries would also copy its
// first word back. If the array is not allocated, that word is not attached and may never have been sent, so copying it
// back could corrupt the host's descriptor.
func (d *decoder) addDescriptor(a array) {
	flags := a.descriptor.Type.flags() &^ (abi.To | abi.From | abi.Always)
	switch {
	case d.enters():
		flags |= abi.To | abi.Always
	case d.operation == abi.Update && a.elements.Type.has(To):
		flags |= abi.To
	}
	d.add(offload.Item{Name: a.descriptorName(), Flags: flags, Origin: a.address, ElementSize: a.size, Base: a.address})
}

// addElements adds the item for an array's data. Unless descriptor is 0, it is the address of the descriptor whose
// first word is attached to that data. The result is valid until another item is added.
func (d *decoder) addElements(a array, descriptor uintptr) *offload.Item {
	e := *a.elements
	e.Base, e.Name = a.address, a.name()
	it := d.item(&e)
	it.Pointer, it.Base, it.RecordSize = 0, wordAt(a.address), e.RecordSize
	if d.enters() && descriptor != 0 {
		it.Pointer, it.Reattach = descriptor, true
	}
	if it.Base < lowestAddress { // Flang adds the offset of a section even to a null pointer
		it.Origin, it.Flags = it.Base, it.Flags&^abi.Present
	}
	if e.Size > 0 && len(e.Components) == 0 && isDescriptor(a.address, a.size) {
		followShape(&it, &e, a.address)
	}
	first := len(d.Items)
	d.addMapped(&e, it)
	return &d.Items[first]
}

// dimensionsOf returns the dimensions in a descriptor, innermost first. packed is the size in bytes that the elements
// would have if they were contiguous, and hasGaps reports whether they are not. All the results are zero for an empty
// or assumed-size array.
func dimensionsOf(descriptor uintptr) (dimensions []offload.Dimension, packed int64, hasGaps bool) {
	rank := uintptr(bytesAt(descriptor+rankOffset, 1)[0])
	packed = int64(wordAt(descriptor + elementSizeOffset))
	for i := range rank {
		at := descriptor + dimensionsOffset + i*dimensionSize
		extent, stride := int64(wordAt(at+wordSize)), int64(wordAt(at+2*wordSize))
		if extent < 1 || packed < 1 { // the last extent of an assumed-size array is -1
			return nil, 0, false
		}
		dimensions = append(dimensions, offload.Dimension{Length: extent, Stride: 1, Bytes: stride})
		hasGaps = hasGaps || stride != packed && extent > 1
		packed *= extent
	}
	return dimensions, packed, hasGaps
}

// followStrides corrects the item for a section of an array that is not contiguous. Flang computes the section's offset
// and size as if the array were contiguous. followStrides converts those back to subscripts, and applies the
// descriptor's strides.
func followStrides(it *offload.Item, descriptor uintptr) {
	dimensions, packed, hasGaps := dimensionsOf(descriptor)
	base, elementSize := wordAt(descriptor), int64(wordAt(descriptor+elementSizeOffset))
	offset := int64(it.Origin - base)
	if !hasGaps || offset < 0 || offset+it.ElementSize > packed {
		return
	}
	// Starting with the outermost, narrow each dimension to the range between the first element and the last. Once a
	// range has more than one subscript, the dimensions inside it stay whole.
	first, last := offset, offset+it.ElementSize-1
	for i := len(dimensions) - 1; i >= 0; i-- {
		packed /= dimensions[i].Length
		dimensions[i].Lower, dimensions[i].Length = first/packed, last/packed-first/packed+1
		if first, last = first%packed, last%packed; dimensions[i].Length > 1 {
			break
		}
	}
	setElements(it, base, elementSize, dimensions)
}

// setElements makes an item describe the elements that dimensions select from the array at base.
func setElements(it *offload.Item, base uintptr, elementSize int64, dimensions []offload.Dimension) {
	// An item needs positive strides and its outermost dimension first, so reverse negative strides and sort.
	for i := range dimensions {
		dimension := &dimensions[i]
		base += uintptr(dimension.Lower * dimension.Bytes)
		if dimension.Lower = 0; dimension.Bytes < 0 {
			base += uintptr((dimension.Length - 1) * dimension.Bytes)
			dimension.Bytes = -dimension.Bytes
		}
	}
	slices.SortStableFunc(dimensions, func(a, b offload.Dimension) int { return cmp.Compare(b.Bytes, a.Bytes) })
	it.Origin, it.ElementSize, it.Dimensions = base, elementSize, dimensions
}
