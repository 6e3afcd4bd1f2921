package main

// The host interface of LLVM 22's libomptarget, which the code from Clang and Flang calls.

// #include "bridge.h"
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
	// The results of __tgt_target_kernel. After runOnHost, the caller runs the region on the host itself.
	ranOnDevice, runOnHost = 0, -1
)

func placeOf(location unsafe.Pointer) string {
	if location == nil {
		return ""
	}
	return tgt.ParsePlace(C.GoString((*ident)(location).text))
}

// deviceNumber converts the device argument of a construct into OpenMP's device number.
func deviceNumber(passed int64) int {
	switch passed {
	case abi.NoDeviceClause, abi.BlockDevice:
		return int(C.default_device())
	case abi.InitialDevice:
		return -1
	}
	return int(passed)
}

// deviceFor returns the device of a construct, or nil for the host.
func deviceFor(number int, where string) *offload.Device {
	d, err := process.Device(number)
	must(where, err)
	return d
}

// build decodes LLVM's entries into a construct. The caller must keep the plan alive until the construct has run.
func build(operation abi.Operation, d *offload.Device, where string, lists entryLists, entries []tgt.Entry) (*offload.Construct, *tgt.Plan) {
	entries, err := lists.runMappers(entries)
	must(where, err)
	plan, err := tgt.Decode(operation, entries, d)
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
	a := (*kernelArguments)(arguments)
	if a.version != kernelArgumentsVersion {
		must(where, fmt.Errorf("the host code has version %d of LLVM's interface, and LLVM 22 has %d", a.version, kernelArgumentsVersion))
	}
	lists := entryLists{a.count, a.bases, a.begins, a.sizes, a.types, a.names, a.mappers}
	entries, d := lists.read(), deviceFor(deviceNumber(device), where)
	if d == nil {
		return runOnHost
	}
	c, plan := build(abi.Target, d, where, lists, entries)
	defer plan.KeepAlive()
	must(where, c.SetRegion(region, plan.Parameters, int64(teams), int64(threadLimit)))
	_, err = c.Run()
	must(where, err)
	return ranOnDevice
}

// Clang and Flang pass the same arrays at the start and at the end of a target data block. So the state of an open
// block is keyed by the address of its array of bases; see entryLists.key.
var (
	blockDevices sync.Map // the number of the device on which the block began; see abi.BlockDevice
	blockViews   sync.Map // the *runtime.Pinner that pins the memory that tgt.Plan.Answer returns
)

func (l entryLists) key() uintptr { return uintptr(unsafe.Pointer(l.bases)) }

// dataDevice returns OpenMP's number for the device of a data construct.
func dataDevice(operation abi.Operation, passed int64, lists entryLists) int {
	if passed != abi.BlockDevice {
		return deviceNumber(passed)
	}
	if begun, found := blockDevices.LoadAndDelete(lists.key()); found && operation == abi.ExitData {
		return begun.(int)
	}
	number := deviceNumber(passed)
	blockDevices.Store(lists.key(), number)
	return number
}

func moveData(operation abi.Operation, location unsafe.Pointer, device int64, lists entryLists) {
	where := cmp.Or(placeOf(location), "a data construct")
	entries, d := lists.read(), deviceFor(dataDevice(operation, device, lists), where)
	if d == nil {
		return
	}
	c, plan := build(operation, d, where, lists, entries)
	defer plan.KeepAlive()
	_, err := c.Run()
	must(where, err)
	kept, err := plan.Answer(unsafe.Slice(lists.bases, max(lists.count, 0)), d)
	must(where, err)
	if earlier, found := blockViews.LoadAndDelete(lists.key()); found {
		earlier.(*runtime.Pinner).Unpin()
	}
	if kept != nil {
		pinner := new(runtime.Pinner)
		for _, bytes := range kept {
			pinner.Pin(unsafe.SliceData(bytes))
		}
		blockViews.Store(lists.key(), pinner)
	}
}

//export __tofrom_device_pointer
func __tofrom_device_pointer(device int64, pointer *uintptr) uintptr {
	d := deviceFor(deviceNumber(device), "use_device_ptr")
	if d == nil {
		return *pointer
	}
	address, err := d.View(*pointer, *pointer)
	must("use_device_ptr", err)
	return address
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
