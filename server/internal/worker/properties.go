package worker

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// A keyRange is a range of keys of clGetDeviceInfo, from first to last. A device knows them if it has the extension,
// or, where no extension is given, at least the version.
type keyRange struct {
	first, last uint32
	version     string // the first version of OpenCL that has the keys
	extension   string
}

// deviceKeys lists the properties that clients may see. It leaves out handles, which are
// CL_DEVICE_PLATFORM and CL_DEVICE_PARENT_DEVICE, and values that change, such as AMD's free memory.
// A device is asked only for keys that it should know, because some drivers log every refusal.
var deviceKeys = []keyRange{
	{first: 0x1000, last: 0x1030, version: "1.0"},
	{first: 0x1032, last: 0x1032, version: "1.0"},
	{first: 0x1033, last: 0x1033, extension: "cl_khr_fp16"},
	{first: 0x1034, last: 0x103D, version: "1.1"},
	{first: 0x103E, last: 0x1041, version: "1.2"},
	{first: 0x1043, last: 0x1049, version: "1.2"},
	{first: 0x104A, last: 0x104B, extension: "cl_khr_image2d_from_buffer"},
	{first: 0x104A, last: 0x105A, version: "2.0"},
	{first: 0x105B, last: 0x105D, version: "2.1"},
	{first: 0x105E, last: 0x105E, version: "3.0"},
	{first: 0x1060, last: 0x1069, version: "3.0"},
	{first: 0x106A, last: 0x106E, extension: "cl_khr_device_uuid"},
	{first: 0x106F, last: 0x1072, version: "3.0"},
	{first: 0x4000, last: 0x400A, extension: "cl_nv_device_attribute_query"},
	{first: 0x4030, last: 0x4031, extension: "cl_amd_device_attribute_query"},
	{first: 0x4033, last: 0x4034, extension: "cl_amd_device_attribute_query"},
	{first: 0x4036, last: 0x4038, extension: "cl_amd_device_attribute_query"},
	{first: 0x4040, last: 0x404C, extension: "cl_amd_device_attribute_query"},
	{first: 0x410F, last: 0x410F, extension: "cl_khr_pci_bus_info"},
	{first: 0x4250, last: 0x4256, extension: "cl_intel_device_attribute_query"},
}

func (d *device) knows(keys keyRange) bool {
	if keys.extension != "" {
		return slices.Contains(d.info.Extensions, keys.extension)
	}
	// The text begins like "OpenCL 1.2", so versions compare as strings do.
	return strings.TrimPrefix(d.info.Version, "OpenCL ") >= keys.version
}

// properties returns the driver's answers for the device, as many as the daemon accepts.
func (d *device) properties() map[uint32][]byte {
	answers, room := map[uint32][]byte{}, workerapi.MaxPropertyBytes
	for _, keys := range deviceKeys {
		if !d.knows(keys) {
			continue
		}
		for key := keys.first; key <= keys.last; key++ {
			if value, err := d.id.Property(key); err == nil && len(value) <= room {
				answers[key] = value
				room -= len(value)
			}
		}
	}
	return answers
}
