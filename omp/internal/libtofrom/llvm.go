package main

// The host interface of LLVM 22's libomptarget, which the code from Clang and Flang calls.

/*
#include <stdlib.h>

#include "host.h"
*/
import "C"

import (
	"cmp"
	"fmt"
	"runtime"
	"sync"
	"unsafe"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
	"github.com/tofrom-dev/tofrom/omp/internal/tgt"
)

// ident is LLVM's ident_t.
type ident struct {
	_    [4]int32
	text *C.char
}

// entryLists holds one list for each field of a construct's entries. The names and the mappers may be null.
type entryLists struct {
	count   int32
	bases   *uintptr
	begins  *uintptr
	sizes   *int64
	types   *uint64
	names   **C.char
	mappers *uintptr
}

// kernelArguments is the start of LLVM's KernelArgsTy.
type kernelArguments struct {
	version uint32
	count   int32
	bases   *uintptr
	begins  *uintptr
	sizes   *int64
	types   *uint64
	names   **C.char
	mappers *uintptr
}

const (
	kernelArgumentsVersion = 3
	// defaultDevice is the number that a construct without a device clause passes.
	defaultDevice = -1
	// The results of __tgt_target_kernel. After the second the caller runs the region itself.
	ranOnDevice, runOnHost = 0, -1
)

func (l entryLists) entries() []tgt.Entry {
	entries := make([]tgt.Entry, max(l.count, 0))
	for i := range entries {
		e := &entries[i]
		e.Base, e.Begin = unsafe.Slice(l.bases, l.count)[i], unsafe.Slice(l.begins, l.count)[i]
		e.Size, e.Type = unsafe.Slice(l.sizes, l.count)[i], tgt.Type(unsafe.Slice(l.types, l.count)[i])
		var name *C.char
		if l.names != nil {
			name = unsafe.Slice(l.names, l.count)[i]
		}
		if !e.IsValue() {
			e.Name = tgt.ParseName(C.GoString(name))
		}
		if l.mappers != nil && unsafe.Slice(l.mappers, l.count)[i] != 0 && e.NeedsMapper() {
			e.Components = components(unsafe.Slice(l.mappers, l.count)[i], e, name)
		}
	}
	return entries
}

func components(mapper uintptr, e *tgt.Entry, name *C.char) []tgt.Entry {
	if e.Type&tgt.Strided != 0 { // its address is not that of the elements, and decoding refuses it
		return []tgt.Entry{}
	}
	whole := C.struct_component{base: C.uintptr_t(e.Base), begin: C.uintptr_t(e.Begin), size: C.int64_t(e.Size), _type: C.int64_t(e.Type), name: name}
	list := C.run_mapper(C.uintptr_t(mapper), whole)
	defer C.free(unsafe.Pointer(list.all))
	entries, names := make([]tgt.Entry, list.count), map[*C.char]tgt.Name{}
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

func placeOf(location unsafe.Pointer) string {
	if location == nil {
		return ""
	}
	return tgt.ParsePlace(C.GoString((*ident)(location).text))
}

// deviceFor returns the device of a construct, or nil for the host.
func deviceFor(number int64, where string) *offload.Device {
	if number == defaultDevice {
		number = int64(__tofrom_resolve_default(C.kept_default_device()))
	}
	d, err := process.Device(int(number))
	must(where, err)
	return d
}

// build decodes a construct. The plan must be kept alive until that has run.
func build(operation abi.Operation, d *offload.Device, where string, lists entryLists) (*offload.Construct, *tgt.Plan) {
	plan, err := tgt.Decode(operation, lists.entries(), d)
	must(where, err)
	c := d.Begin(operation, where)
	must(where, c.SetItems(plan.Items))
	return c, plan
}

//export __tgt_target_kernel
func __tgt_target_kernel(location unsafe.Pointer, device int64, teams, threadLimit int32, id uintptr, arguments unsafe.Pointer) C.int {
	region, err := process.FindRegion(id, uintptr(location))
	if err != nil {
		must(cmp.Or(placeOf(location), "target"), err)
	}
	where := region.Where()
	d := deviceFor(device, where)
	if d == nil {
		return runOnHost
	}
	a := (*kernelArguments)(arguments)
	if a.version != kernelArgumentsVersion {
		must(where, fmt.Errorf("the host code has version %d of LLVM's interface, and LLVM 22 has %d", a.version, kernelArgumentsVersion))
	}
	c, plan := build(abi.Target, d, where, entryLists{a.count, a.bases, a.begins, a.sizes, a.types, a.names, a.mappers})
	defer plan.KeepAlive()
	must(where, c.SetRegion(region, plan.Parameters, int64(teams), int64(threadLimit)))
	_, err = c.Run()
	must(where, err)
	return ranOnDevice
}

// viewMemory holds what the block of target data may read, by the address of the construct's bases. The compilers pass
// the same lists where the block begins and where it ends.
var viewMemory sync.Map // to *runtime.Pinner

func moveData(operation abi.Operation, location unsafe.Pointer, device int64, lists entryLists) {
	where := placeOf(location)
	if where == "" && lists.names != nil && lists.count > 0 {
		where = tgt.ParseName(C.GoString(*lists.names)).Where
	}
	where = cmp.Or(where, "a data construct")
	d := deviceFor(device, where)
	if d == nil {
		return
	}
	c, plan := build(operation, d, where, lists)
	defer plan.KeepAlive()
	_, err := c.Run()
	must(where, err)
	kept, err := plan.Answer(unsafe.Slice(lists.bases, max(lists.count, 0)), d)
	must(where, err)
	if earlier, found := viewMemory.LoadAndDelete(uintptr(unsafe.Pointer(lists.bases))); found {
		earlier.(*runtime.Pinner).Unpin()
	}
	if kept != nil {
		pinner := new(runtime.Pinner)
		for _, bytes := range kept {
			pinner.Pin(unsafe.SliceData(bytes))
		}
		viewMemory.Store(uintptr(unsafe.Pointer(lists.bases)), pinner)
	}
}

//export __tgt_target_data_begin_mapper
func __tgt_target_data_begin_mapper(location unsafe.Pointer, device int64, count int32,
	bases, begins *uintptr, sizes *int64, types *uint64, names **C.char, mappers *uintptr,
) {
	moveData(abi.EnterData, location, device, entryLists{count, bases, begins, sizes, types, names, mappers})
}

//export __tgt_target_data_end_mapper
func __tgt_target_data_end_mapper(location unsafe.Pointer, device int64, count int32,
	bases, begins *uintptr, sizes *int64, types *uint64, names **C.char, mappers *uintptr,
) {
	moveData(abi.ExitData, location, device, entryLists{count, bases, begins, sizes, types, names, mappers})
}

//export __tgt_target_data_update_mapper
func __tgt_target_data_update_mapper(location unsafe.Pointer, device int64, count int32,
	bases, begins *uintptr, sizes *int64, types *uint64, names **C.char, mappers *uintptr,
) {
	moveData(abi.Update, location, device, entryLists{count, bases, begins, sizes, types, names, mappers})
}
