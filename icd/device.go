package icd

import "C"

import (
	"encoding/binary"
	"maps"
	"slices"
	"strings"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// workingExtensions lists the extensions that work through this driver, because they need only the device's compiler,
// or a query whose answer the daemon has already sent. A device's other extensions are hidden from the program.
var workingExtensions = strings.Fields(`
	cl_khr_fp64 cl_khr_fp16 cl_khr_byte_addressable_store cl_khr_3d_image_writes
	cl_khr_global_int32_base_atomics cl_khr_global_int32_extended_atomics
	cl_khr_local_int32_base_atomics cl_khr_local_int32_extended_atomics
	cl_khr_int64_base_atomics cl_khr_int64_extended_atomics
	cl_khr_expect_assume cl_khr_extended_bit_ops cl_khr_icd cl_khr_device_uuid cl_khr_pci_bus_info
	cl_amd_fp64 cl_amd_printf cl_amd_popcnt cl_amd_vec3 cl_amd_media_ops cl_amd_media_ops2 cl_amd_device_attribute_query
	cl_nv_pragma_unroll cl_nv_device_attribute_query cl_intel_device_attribute_query`)

// device is a device of a daemon. It lasts as long as the program.
type device struct {
	object
	conn         *remote.Connection
	remote       *remote.Device
	properties   map[uint32][]byte // the answers of clGetDeviceInfo
	hidden       []string          // the device's extensions that are not in workingExtensions
	maxWorkItems [3]uint64
	addressBits  uint64
}

func newDevice(conn *remote.Connection, r *remote.Device) *device {
	described := r.Described
	d := &device{conn: conn, remote: r, properties: map[uint32][]byte{}}
	register(d)
	copy(d.maxWorkItems[:], described.GetMaxWorkItems())
	for key, value := range described.GetDriver().GetProperties() {
		// Keep the keys of OpenCL 1.2 and of extensions. The keys that are left out belong to OpenCL 2.0 and later.
		if key <= cl.DevicePrintfBufferSize || key >= cl.FirstExtensionKey || key >= cl.DeviceUUIDFirst && key <= cl.DeviceUUIDLast {
			d.properties[key] = value
		}
	}
	var listed []string
	for _, extension := range described.GetExtensions() {
		if slices.Contains(workingExtensions, extension) {
			listed = append(listed, extension)
		} else {
			d.hidden = append(d.hidden, extension)
		}
	}
	// These properties override the real device's, because they describe what this driver supports.
	own := map[uint32][]byte{
		cl.DevicePlatform:                 bytesOf(platform.handle),
		cl.DeviceVersion:                  asVersion12("OpenCL ", d.properties[cl.DeviceVersion]),
		cl.DeviceOpenCLCVersion:           asVersion12("OpenCL C ", d.properties[cl.DeviceOpenCLCVersion]),
		cl.DeviceExtensions:               cString(strings.Join(listed, " ")),
		cl.DeviceGlobalMemSize:            bytesOf(r.Memory()),
		cl.DeviceMaxMemAllocSize:          bytesOf(min(r.Memory(), described.GetMaxAllocation())),
		cl.DeviceHostUnifiedMemory:        bytesOf(clBool(false)),
		cl.DeviceExecutionCapabilities:    bytesOf[uint64](cl.ExecKernel),
		cl.DeviceQueueProperties:          bytesOf[uint64](queueProperties),
		cl.DeviceBuiltInKernels:           cString(""),
		cl.DeviceParentDevice:             bytesOf[handle](0),
		cl.DevicePartitionMaxSubDevices:   bytesOf[uint32](0),
		cl.DevicePartitionProperties:      bytesOf[uint64](0),
		cl.DevicePartitionAffinityDomain:  bytesOf[uint64](0),
		cl.DevicePartitionType:            bytesOf[uint64](0),
		cl.DeviceReferenceCount:           bytesOf[uint32](1),
		cl.DevicePreferredInteropUserSync: bytesOf(clBool(true)),
	}
	maps.Copy(d.properties, own)
	d.addressBits = d.number(cl.DeviceAddressBits)
	return d
}

// asVersion12 turns "OpenCL 3.0 CUDA" into "OpenCL 1.2 CUDA". It keeps the last part, by which programs recognize a
// driver.
func asVersion12(prefix string, original []byte) []byte {
	_, driver, _ := strings.Cut(strings.TrimPrefix(strings.TrimRight(string(original), "\x00"), prefix), " ")
	return cString(prefix + "1.2 " + driver)
}

func (*device) destroy() {}

// number returns a property that is an integer of any size, or 0 if the device lacks it.
func (d *device) number(key uint32) uint64 {
	var word [8]byte
	copy(word[:], d.properties[key])
	return binary.LittleEndian.Uint64(word[:])
}

func (d *device) described() *pb.Device { return d.remote.Described }

//export icdGetDeviceInfo
func icdGetDeviceInfo(h handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	d := find[*device](h)
	if d == nil {
		return cl.InvalidDevice
	}
	answer, known := d.properties[key]
	if !known {
		return cl.InvalidValue
	}
	return query{room, value, size}.bytes(answer)
}

// icdRetainDevice and icdReleaseDevice only check the handle, as there are no sub-devices.
//
//export icdRetainDevice
func icdRetainDevice(h handle) status {
	if find[*device](h) == nil {
		return cl.InvalidDevice
	}
	return cl.Success
}

//export icdReleaseDevice
func icdReleaseDevice(h handle) status { return icdRetainDevice(h) }
