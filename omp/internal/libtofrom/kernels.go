package main

// The functions of tofrom.h.

// #include "bridge.h"
import "C"

import (
	"errors"
	"runtime/cgo"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// status returns 0 if err is nil. Otherwise it saves the message for tofrom_error, and returns -1.
func status(err error) C.int {
	if err == nil {
		return 0
	}
	__tofrom_settle()
	C.keep_error(C.CString(err.Error()))
	return -1
}

func handleOf(value any, err error) uintptr {
	if status(err) != 0 {
		return 0
	}
	return uintptr(cgo.NewHandle(value))
}

func streamOf(handle uintptr) *client.Stream {
	if handle == 0 {
		return nil
	}
	return cgo.Handle(handle).Value().(*client.Stream)
}

func argsOf(args unsafe.Pointer, count C.int) []offload.Arg {
	if args == nil || count < 0 {
		return nil
	}
	return unsafe.Slice((*offload.Arg)(args), count)
}

//export tofrom_device_count
func tofrom_device_count() C.int {
	count, err := process.DeviceCount()
	return C.int(count) + status(err)
}

//export tofrom_kernel_create
func tofrom_kernel_create(device C.int, source, name, options *C.char) uintptr {
	return handleOf(process.NewKernel(int(device), C.GoString(source), C.GoString(name), C.GoString(options)))
}

//export tofrom_kernel_destroy
func tofrom_kernel_destroy(kernel uintptr) {
	if kernel != 0 {
		status(cgo.Handle(kernel).Value().(*offload.Kernel).Release())
		cgo.Handle(kernel).Delete()
	}
}

//export tofrom_launch
func tofrom_launch(kernel, stream uintptr, rank C.int, global, local *int, count C.int, args unsafe.Pointer) C.int {
	if kernel == 0 {
		return status(errors.New("the kernel is null"))
	}
	k := cgo.Handle(kernel).Value().(*offload.Kernel)
	return status(k.Launch(streamOf(stream), sizes(global, rank), sizes(local, rank), argsOf(args, count)))
}

//export tofrom_enter_data
func tofrom_enter_data(device C.int, stream uintptr, count C.int, items unsafe.Pointer) C.int {
	return status(process.Move(abi.EnterData, int(device), streamOf(stream), argsOf(items, count)))
}

//export tofrom_exit_data
func tofrom_exit_data(device C.int, stream uintptr, count C.int, items unsafe.Pointer) C.int {
	return status(process.Move(abi.ExitData, int(device), streamOf(stream), argsOf(items, count)))
}

//export tofrom_update
func tofrom_update(device C.int, stream uintptr, count C.int, items unsafe.Pointer) C.int {
	return status(process.Move(abi.Update, int(device), streamOf(stream), argsOf(items, count)))
}

//export tofrom_stream_create
func tofrom_stream_create() uintptr { return handleOf(process.NewStream()) }

//export tofrom_stream_wait
func tofrom_stream_wait(stream uintptr) C.int {
	if stream == 0 {
		return 0
	}
	return status(process.Wait(streamOf(stream)))
}

//export tofrom_stream_destroy
func tofrom_stream_destroy(stream uintptr) {
	if stream != 0 {
		cgo.Handle(stream).Delete()
	}
}
