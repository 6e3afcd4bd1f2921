package opencl

/*
#include "api.h"

static int32_t platform_ids(uint32_t n, handle *ids, uint32_t *count) { return tofrom_cl.GetPlatformIDs(n, ids, count); }
static int32_t device_ids(handle p, uint32_t n, handle *ids, uint32_t *count) { return tofrom_cl.GetDeviceIDs(p, 0xFFFFFFFF, n, ids, count); }
static int32_t platform_info(handle p, uint32_t name, size_t n, void *v, size_t *needed) { return tofrom_cl.GetPlatformInfo(p, name, n, v, needed); }
static int32_t device_info(handle d, uint32_t name, size_t n, void *v, size_t *needed) { return tofrom_cl.GetDeviceInfo(d, name, n, v, needed); }
static result create_context(handle p, handle d) {
	intptr_t properties[] = {0x1084, p, 0}; // CL_CONTEXT_PLATFORM
	CREATE(CreateContext, properties, 1, &d, NULL, NULL);
}
static int has_svm(void) { return tofrom_cl.has_svm; }
static void release_context(handle c) { tofrom_cl.ReleaseContext(c); }
*/
import "C"

import (
	"slices"
	"strings"
	"unsafe"
)

const (
	clPlatformName = 0x0902

	clDeviceType              = 0x1000
	clDeviceMaxComputeUnits   = 0x1002
	clDeviceMaxWorkGroupSize  = 0x1004
	clDeviceMaxWorkItemSizes  = 0x1005
	clDeviceMaxMemAllocSize   = 0x1010
	clDeviceGlobalMemSize     = 0x101F
	clDeviceLocalMemSize      = 0x1023
	clDeviceAvailable         = 0x1027
	clDeviceCompilerAvailable = 0x1028
	clDeviceName              = 0x102B
	clDeviceVendor            = 0x102C
	clDriverVersion           = 0x102D
	clDeviceVersion           = 0x102F
	clDeviceExtensions        = 0x1030
	clDeviceSVMCapabilities   = 0x1053

	clDeviceSVMCoarseGrainBuffer = 1 << 0
	clDeviceSVMFineGrainBuffer   = 1 << 1
)

// Platform is one installed driver.
type Platform struct{ id C.handle }

// Platforms lists the installed drivers. Having none is not an error.
func Platforms() ([]Platform, error) {
	if err := load(); err != nil {
		return nil, err
	}
	ids, err := list("clGetPlatformIDs", platformNotFound, func(n C.uint32_t, ids *C.handle, count *C.uint32_t) C.int32_t {
		return C.platform_ids(n, ids, count)
	})
	var platforms []Platform
	for _, id := range ids {
		if !slices.Contains(platforms, Platform{id}) { // the loader lists a driver twice if it is configured twice
			platforms = append(platforms, Platform{id})
		}
	}
	return platforms, err
}

// Devices lists the platform's devices. Having none is not an error.
func (p Platform) Devices() ([]Device, error) {
	ids, err := list("clGetDeviceIDs", deviceNotFound, func(n C.uint32_t, ids *C.handle, count *C.uint32_t) C.int32_t {
		return C.device_ids(p.id, n, ids, count)
	})
	devices := make([]Device, len(ids))
	for i, id := range ids {
		devices[i] = Device{id, p}
	}
	return devices, err
}

func list(call string, none Status, get func(C.uint32_t, *C.handle, *C.uint32_t) C.int32_t) ([]C.handle, error) {
	var count C.uint32_t
	status := get(0, nil, &count)
	if Status(status) == none {
		return nil, nil
	}
	if status != 0 || count == 0 {
		return nil, check(call, status)
	}
	ids := make([]C.handle, count)
	if err := check(call, get(count, &ids[0], nil)); err != nil {
		return nil, err
	}
	return ids, nil
}

// Device is one device of a platform.
type Device struct {
	id       C.handle
	platform Platform
}

// DeviceType is a bit set of kinds of device, as cl_device_type.
type DeviceType uint64

// The kinds of device.
const (
	CPU         DeviceType = 1 << 1
	GPU         DeviceType = 1 << 2
	Accelerator DeviceType = 1 << 3
)

// DeviceInfo holds a device's properties. Memory is in bytes.
type DeviceInfo struct {
	Name, Vendor, Platform       string
	Version, DriverVersion       string
	Type                         DeviceType
	Available, CompilerAvailable bool
	ComputeUnits                 uint64
	Memory, MaxAllocation        uint64
	LocalMemory                  uint64
	MaxWorkGroup                 uint64
	MaxWorkItems                 [3]uint64
	CoarseGrainSVM, FineGrainSVM bool
	Extensions                   []string
}

// Info reads the device's properties.
func (d Device) Info() (DeviceInfo, error) {
	platform := &query{call: "clGetPlatformInfo", get: func(name C.uint32_t, n C.size_t, v unsafe.Pointer, needed *C.size_t) C.int32_t {
		return C.platform_info(d.platform.id, name, n, v, needed)
	}}
	platformName := platform.text(clPlatformName)
	q := d.query()
	q.err = platform.err
	info := DeviceInfo{
		Name:              q.text(clDeviceName),
		Vendor:            q.text(clDeviceVendor),
		Platform:          platformName,
		Version:           q.text(clDeviceVersion),
		DriverVersion:     q.text(clDriverVersion),
		Type:              property[DeviceType](q, clDeviceType),
		Available:         property[uint32](q, clDeviceAvailable) != 0,
		CompilerAvailable: property[uint32](q, clDeviceCompilerAvailable) != 0,
		ComputeUnits:      uint64(property[uint32](q, clDeviceMaxComputeUnits)),
		Memory:            property[uint64](q, clDeviceGlobalMemSize),
		MaxAllocation:     property[uint64](q, clDeviceMaxMemAllocSize),
		LocalMemory:       property[uint64](q, clDeviceLocalMemSize),
		MaxWorkGroup:      uint64(property[C.size_t](q, clDeviceMaxWorkGroupSize)),
		Extensions:        strings.Fields(q.text(clDeviceExtensions)),
	}
	var items [3]C.size_t // a device may have more dimensions than three
	copy(unsafe.Slice((*byte)(unsafe.Pointer(&items)), unsafe.Sizeof(items)), q.bytes(clDeviceMaxWorkItemSizes))
	info.MaxWorkItems = widen(items)
	if q.err != nil {
		return DeviceInfo{}, q.err
	}
	// Some 1.2 drivers answer the SVM query though their platform lacks the calls.
	if C.has_svm() != 0 && !strings.HasPrefix(info.Version, "OpenCL 1.") {
		svm := property[uint64](q, clDeviceSVMCapabilities)
		info.CoarseGrainSVM = svm&clDeviceSVMCoarseGrainBuffer != 0
		info.FineGrainSVM = svm&clDeviceSVMFineGrainBuffer != 0
	}
	return info, nil
}

// Property returns the raw bytes that clGetDeviceInfo gives for key, which is a cl_device_info.
func (d Device) Property(key uint32) ([]byte, error) {
	q := d.query()
	value := q.bytes(C.uint32_t(key))
	return value, q.err
}

func (d Device) query() *query {
	return &query{call: "clGetDeviceInfo", get: func(name C.uint32_t, n C.size_t, v unsafe.Pointer, needed *C.size_t) C.int32_t {
		return C.device_info(d.id, name, n, v, needed)
	}}
}

// Context owns memory, programs and queues on one device.
type Context struct{ id, device C.handle }

// NewContext creates a context that contains only this device.
func (d Device) NewContext() (Context, error) {
	r := C.create_context(d.platform.id, d.id)
	return Context{r.value, d.id}, check("clCreateContext", r.status)
}

// Release drops the reference to the context.
func (c Context) Release() { C.release_context(c.id) }
