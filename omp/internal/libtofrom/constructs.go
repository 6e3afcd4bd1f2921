package main

// The entry points of package abi.

import "C"

import (
	"runtime/cgo"
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

func construct(handle uintptr) *offload.Construct {
	return cgo.Handle(handle).Value().(*offload.Construct)
}

//export __tofrom_register
func __tofrom_register(image, size uintptr, variables *uintptr) {
	must("loading the program", process.RegisterFormat1(image, int(size), variables))
}

//export __tofrom_register_module
func __tofrom_register_module(descriptor uintptr) {
	must("loading the program", process.RegisterModule(descriptor))
}

// __tofrom_add_saved_value records the value that a variable was loaded with. bytes is null if that value is all zeros.
//
//export __tofrom_add_saved_value
func __tofrom_add_saved_value(address uintptr, size int, bytes unsafe.Pointer) {
	var value []byte
	if bytes != nil {
		value = unsafe.Slice((*byte)(bytes), size)
	}
	process.AddSavedValue(address, size, value)
}

//export __tofrom_drop_saved_values
func __tofrom_drop_saved_values() { process.DropSavedValues() }

//export __tofrom_named_default
func __tofrom_named_default() C.int {
	number, err := process.NamedDefaultDevice()
	must("OMP_DEFAULT_DEVICE", err)
	return C.int(number)
}

//export __tofrom_device
func __tofrom_device(number C.int, where *C.char) C.int {
	d, err := process.Device(int(number))
	if err != nil {
		must(C.GoString(where), err)
	}
	if d == nil {
		return -1
	}
	return number
}

//export __tofrom_begin
func __tofrom_begin(operation, number C.int, where *C.char) uintptr {
	place := C.GoString(where)
	d, err := process.Device(int(number))
	must(place, err)
	return uintptr(cgo.NewHandle(d.Begin(abi.Operation(operation), place)))
}

//export __tofrom_map
func __tofrom_map(handle uintptr, flags C.int, name *C.char, origin, elementSize, record, pointer uintptr, rank C.int, dimensions unsafe.Pointer) int {
	c := construct(handle)
	index, err := c.Map(offload.Item{
		Name: C.GoString(name), Flags: abi.Flags(flags), Origin: origin, ElementSize: int64(elementSize), Record: record, Pointer: pointer,
		Dimensions: slices.Clone(unsafe.Slice((*offload.Dimension)(dimensions), rank)),
	})
	must(c.Where, err)
	return index
}

//export __tofrom_element
func __tofrom_element(handle uintptr, item int, index int64) uintptr {
	return construct(handle).Element(item, index)
}

//export __tofrom_argument
func __tofrom_argument(handle uintptr, index, kind C.int, word, size uintptr) {
	construct(handle).Argument(int(index), abi.Argument(kind), word, int(size))
}

//export __tofrom_region
func __tofrom_region(handle, image uintptr, index C.int, teams, threadLimit int64) {
	construct(handle).Region(image, int(index), teams, threadLimit)
}

//export __tofrom_start
func __tofrom_start(handle uintptr) { construct(handle).Start() }

//export __tofrom_run
func __tofrom_run(handle uintptr) {
	c := construct(handle)
	done, err := c.Run()
	if must(c.Where, err); done {
		cgo.Handle(handle).Delete()
	}
}

// __tofrom_view returns the device address that corresponds to base, relative to the block that matches the address
// mapped. If no block matches, it returns base. See offload.Device.View.
//
//export __tofrom_view
func __tofrom_view(number C.int, base, mapped uintptr) uintptr {
	d, err := process.RoutineDevice(int(number))
	if must("use_device_ptr", err); d == nil {
		return base
	}
	address, err := d.View(base, mapped)
	must("use_device_ptr", err)
	return address
}
