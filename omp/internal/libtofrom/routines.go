package main

// OpenMP's device routines, under the names that omp.h gives them.

// #include <stdlib.h>
import "C"

import (
	"errors"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

func truth(b bool) C.int {
	if b {
		return 1
	}
	return 0
}

//export __tofrom_omp_get_num_devices
func __tofrom_omp_get_num_devices() C.int {
	count, err := process.DeviceCount()
	must("omp_get_num_devices", err)
	return C.int(count)
}

//export __tofrom_omp_get_initial_device
func __tofrom_omp_get_initial_device() C.int { return __tofrom_omp_get_num_devices() }

//export __tofrom_omp_get_device_num
func __tofrom_omp_get_device_num() C.int { return __tofrom_omp_get_num_devices() }

//export __tofrom_omp_target_alloc
func __tofrom_omp_target_alloc(size uint64, number C.int) (address uintptr) {
	d, err := process.RoutineDevice(int(number))
	switch {
	case err != nil, size == 0:
	case d == nil:
		address = uintptr(C.calloc(1, C.size_t(size)))
	default:
		address, err = d.Alloc(size)
	}
	warn("omp_target_alloc", err)
	return address
}

//export __tofrom_omp_target_free
func __tofrom_omp_target_free(address uintptr, number C.int) {
	d, err := process.RoutineDevice(int(number))
	if must("omp_target_free", err); d == nil {
		C.free(unsafe.Add(nil, address))
	} else {
		must("omp_target_free", d.Free(address))
	}
}

//export __tofrom_omp_target_is_present
func __tofrom_omp_target_is_present(host uintptr, number C.int) C.int {
	d, err := process.RoutineDevice(int(number))
	return truth(warn("omp_target_is_present", err) == 0 && (d == nil || d.Present(host)))
}

//export __tofrom_omp_target_is_accessible
func __tofrom_omp_target_is_accessible(host, size uintptr, number C.int) C.int {
	d, err := process.RoutineDevice(int(number))
	return truth(warn("omp_target_is_accessible", err) == 0 && d == nil)
}

//export __tofrom_omp_get_mapped_ptr
func __tofrom_omp_get_mapped_ptr(host uintptr, number C.int) (address uintptr) {
	d, err := process.RoutineDevice(int(number))
	switch {
	case err != nil:
	case d == nil:
		address = host
	default:
		address, err = d.Mapped(host)
	}
	warn("omp_get_mapped_ptr", err)
	return address
}

//export __tofrom_omp_target_memcpy
func __tofrom_omp_target_memcpy(dst, src uintptr, size int, dstOffset, srcOffset uintptr, dstDevice, srcDevice C.int) C.int {
	to, from := offload.Place{Device: int(dstDevice), Address: dst + dstOffset}, offload.Place{Device: int(srcDevice), Address: src + srcOffset}
	return warn("omp_target_memcpy", process.Memcpy(to, from, size))
}

//export __tofrom_omp_target_memcpy_rect
func __tofrom_omp_target_memcpy_rect(dst, src uintptr, elementSize int, rank C.int,
	volume, dstOffsets, srcOffsets, dstDimensions, srcDimensions *int, dstDevice, srcDevice C.int,
) C.int {
	if dst == 0 && src == 0 {
		return client.MaxDimensions
	}
	corner := func(device C.int, address uintptr, offsets, dimensions *int) offload.Corner {
		return offload.Corner{Place: offload.Place{Device: int(device), Address: address}, Offsets: sizes(offsets, rank), Dimensions: sizes(dimensions, rank)}
	}
	return warn("omp_target_memcpy_rect", process.MemcpyRect(
		corner(dstDevice, dst, dstOffsets, dstDimensions), corner(srcDevice, src, srcOffsets, srcDimensions), elementSize, sizes(volume, rank)))
}

//export __tofrom_omp_target_memset
func __tofrom_omp_target_memset(address uintptr, value C.int, size int, number C.int) uintptr {
	must("omp_target_memset", process.Memset(offload.Place{Device: int(number), Address: address}, byte(value), size))
	return address
}

//export __tofrom_omp_target_associate_ptr
func __tofrom_omp_target_associate_ptr(host, address uintptr, size uint64, offset uintptr, number C.int) C.int {
	d, err := process.RoutineDevice(int(number))
	if d != nil && err == nil {
		err = d.Associate(host, address+offset, size)
	}
	return warn("omp_target_associate_ptr", err)
}

//export __tofrom_omp_target_disassociate_ptr
func __tofrom_omp_target_disassociate_ptr(host uintptr, number C.int) C.int {
	d, err := process.RoutineDevice(int(number))
	if d != nil && err == nil {
		err = d.Dissociate(host)
	}
	return warn("omp_target_disassociate_ptr", err)
}

//export __tofrom_async_failed
func __tofrom_async_failed(routine *C.char) {
	must(C.GoString(routine), errors.New("the deferred copy failed"))
}
