package main

// This file reads the lists in which the code from Clang and Flang describes a construct.

/*
#include <stdlib.h>

#include "bridge.h"
*/
import "C"

import (
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/tofrom-dev/tofrom/omp/internal/tgt"
)

// entryLists holds a construct's map entries as LLVM passes them: in parallel arrays, one for each field. names and
// mappers may be null.
type entryLists struct {
	count   int32
	bases   *uintptr
	begins  *uintptr
	sizes   *int64
	types   *uint64
	names   **C.char
	mappers *uintptr
}

// The __tofrom_note_* calls record the shape of an entry before its construct runs. The construct may run later and on
// another thread, and receives nothing but its arrays. So the shape is stored in shapes under a unique ticket, and the
// ticket temporarily replaces the entry's begin address in the array.
var (
	shapes     sync.Map // from a ticket to a notedShape
	lastTicket atomic.Uintptr
)

// ticketMark fills the bits of a ticket from ticketShift up. In a real address those bits are zero.
const ticketMark, ticketShift = 0xfade, 48

type notedShape struct {
	*tgt.Shape // nil if only the record's size was noted
	begin      uintptr
	recordSize int64
}

// note lets change add to what has been noted of the entry whose begin address is at slot.
func note(slot *uintptr, change func(*notedShape)) {
	noted := notedShape{begin: *slot}
	if earlier, found := shapes.LoadAndDelete(*slot); found {
		noted = earlier.(notedShape)
	}
	change(&noted)
	*slot = ticketMark<<ticketShift | lastTicket.Add(1)
	shapes.Store(*slot, noted)
}

func noteShape(slot *uintptr, shape *tgt.Shape) {
	if shape == nil {
		return
	}
	note(slot, func(noted *notedShape) {
		if noted.Shape != nil {
			shape.Ranges = append(noted.Ranges, shape.Ranges...)
		}
		noted.Shape = shape
	})
}

//export __tofrom_note_record
func __tofrom_note_record(slot *uintptr, size int64) {
	note(slot, func(noted *notedShape) { noted.recordSize = max(noted.recordSize, size) })
}

//export __tofrom_note_section
func __tofrom_note_section(slot *uintptr, dimensions uintptr, count int) {
	noteShape(slot, tgt.SectionShape(dimensions, count))
}

//export __tofrom_note_descriptor
func __tofrom_note_descriptor(slot *uintptr, descriptor uintptr, rank int) {
	noteShape(slot, tgt.ArrayShape(descriptor, rank))
}

//export __tofrom_note_range
func __tofrom_note_range(slot *uintptr, start uintptr, elementSize, extent, length int64) {
	noteShape(slot, &tgt.Shape{Ranges: []tgt.Range{{Start: start, ElementSize: elementSize, Extent: extent, Length: length}}})
}

// read returns the entries, without the components that their mappers add. It replaces each ticket by the entry's real
// begin address and shape.
func (l entryLists) read() []tgt.Entry {
	entries := make([]tgt.Entry, max(l.count, 0))
	for i := range entries {
		e, begin := &entries[i], &unsafe.Slice(l.begins, l.count)[i]
		e.Base, e.Begin = unsafe.Slice(l.bases, l.count)[i], *begin
		e.Size, e.Type = unsafe.Slice(l.sizes, l.count)[i], tgt.Type(unsafe.Slice(l.types, l.count)[i])
		if e.Begin>>ticketShift == ticketMark {
			if found, ok := shapes.LoadAndDelete(e.Begin); ok {
				noted := found.(notedShape)
				e.Shape, e.RecordSize, e.Begin, *begin = noted.Shape, noted.recordSize, noted.begin, noted.begin
			}
		}
		if !e.IsValue() {
			name := C.GoString(l.name(i))
			e.Name = tgt.ParseName(name)
			e.DropIfAbsent(name)
		}
	}
	return entries
}

func (l entryLists) name(i int) *C.char {
	if l.names == nil {
		return nil
	}
	return unsafe.Slice(l.names, l.count)[i]
}

// runMappers calls the user-defined mapper of each entry that has one, and stores the result in the entry's Components.
func (l entryLists) runMappers(entries []tgt.Entry) ([]tgt.Entry, error) {
	if l.mappers == nil {
		return entries, nil
	}
	mappers := unsafe.Slice(l.mappers, max(l.count, 0))
	for i, mapper := range mappers {
		e := &entries[i]
		// Flang adds entries for the bytes between a variable's array components, and gives them the variable's mapper.
		// That mapper would take them for whole variables, and its one run for the parent covers them anyway.
		if parent := e.Parent(); mapper != 0 && parent >= 0 && parent < i && mapper == mappers[parent] && e.Base == entries[parent].Base {
			e.Size, e.Type = 0, tgt.MemberOf(parent)
		}
		if mapper == 0 || !e.NeedsMapper() {
			continue
		}
		if e.Type&tgt.Strided == 0 {
			e.Components = components(mapper, e, l.name(i))
			continue
		}
		elements, err := e.Elements()
		if err != nil {
			return nil, err
		}
		*e = tgt.Entry{} // emptied and not removed, since entries refer to their parents by index
		for _, element := range elements {
			element.Components = components(mapper, &element, l.name(i))
			entries = append(entries, element)
		}
	}
	return entries, nil
}

func components(mapper uintptr, e *tgt.Entry, name *C.char) []tgt.Entry {
	whole := C.struct_component{base: C.uintptr_t(e.Base), begin: C.uintptr_t(e.Begin), size: C.int64_t(e.Size), _type: C.int64_t(e.Type), name: name}
	list := C.run_mapper(C.uintptr_t(mapper), whole)
	defer C.free(unsafe.Pointer(list.all))
	entries, names := make([]tgt.Entry, list.count), map[*C.char]string{}
	for i, c := range unsafe.Slice(list.all, list.count) {
		parsed, known := names[c.name]
		if !known {
			parsed = tgt.ParseName(C.GoString(c.name))
			names[c.name] = parsed
		}
		entries[i] = tgt.Entry{Base: uintptr(c.base), Begin: uintptr(c.begin), Size: int64(c.size), Type: tgt.Type(c._type), Name: parsed}
	}
	return entries
}
