package dispatch

import (
	"sync/atomic"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Device is one of the daemon's devices, which all sessions share. It is safe for
// concurrent use; its fields never change.
type Device struct {
	Number int // its index in each worker's list of devices
	Info   workerapi.Device
	Share  *scheduler.Share

	depth atomic.Int64
}

// QueueDepth returns the number of kernels that run or wait for their turn.
func (d *Device) QueueDepth() int { return int(d.depth.Load()) }

// Describe returns the device's description for clients, except for the memory in use.
func (d *Device) Describe() *pb.Device {
	i := &d.Info
	return &pb.Device{
		Number: uint32(d.Number), Name: i.Name, Vendor: i.Vendor, Platform: i.Platform, Type: i.Type,
		OpenclVersion: i.Version, DriverVersion: i.DriverVersion, ComputeUnits: i.ComputeUnits,
		Memory: i.Memory, MaxAllocation: i.MaxAllocation, LocalMemory: i.LocalMemory,
		MaxWorkGroup: i.MaxWorkGroup, MaxWorkItems: i.MaxWorkItems[:],
		Svm: i.SVM, Fp64: i.FP64, Extensions: i.Extensions, QueueDepth: uint64(d.QueueDepth()),
		InexactDivision: dividesInexactly(i.Properties),
	}
}

// DescribeDriver returns the raw properties and image formats that the device's driver reports. The caller must not
// change the result.
func (d *Device) DescribeDriver() *pb.DriverDescription {
	described := &pb.DriverDescription{Properties: d.Info.Properties}
	for _, list := range d.Info.Images.Formats {
		formats := &pb.ImageFormats{Type: uint32(list.Type), Access: uint32(list.Access)}
		for _, f := range list.Formats {
			formats.Formats = append(formats.Formats, &pb.ImageFormat{ChannelOrder: f.Order, ChannelType: f.Type})
		}
		described.ImageFormats = append(described.ImageFormats, formats)
	}
	return described
}

func dividesInexactly(properties map[uint32][]byte) bool {
	const singleFPConfig, correctlyRoundedDivideSqrt = 0x101B, 1 << 7
	config := properties[singleFPConfig]
	return len(config) > 0 && config[0]&correctlyRoundedDivideSqrt == 0
}
