package icd

import "C"

import (
	"cmp"
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// format is a cl_image_format: the order of the channels, and their type.
type format [2]uint32

func formatOf(f *pb.ImageFormat) format { return format{f.GetChannelOrder(), f.GetChannelType()} }

// pixelSize returns the bytes of a pixel, or 0 if OpenCL 1.2 has no such format.
func (f format) pixelSize() uint64 {
	var channel, packed uint64
	normalized := false
	switch f[1] {
	case cl.SnormInt8, cl.UnormInt8:
		channel, normalized = 1, true
	case cl.SnormInt16, cl.UnormInt16, cl.HalfFloat:
		channel, normalized = 2, true
	case cl.Float:
		channel, normalized = 4, true
	case cl.SignedInt8, cl.UnsignedInt8:
		channel = 1
	case cl.SignedInt16, cl.UnsignedInt16:
		channel = 2
	case cl.SignedInt32, cl.UnsignedInt32:
		channel = 4
	case cl.UnormShort565, cl.UnormShort555:
		packed = 2
	case cl.UnormInt101010:
		packed = 4
	}
	switch order := f[0]; {
	case order == cl.R || order == cl.A, normalized && (order == cl.Intensity || order == cl.Luminance):
		return channel
	case order == cl.RG || order == cl.RA || order == cl.Rx:
		return 2 * channel
	case order == cl.RGBA, channel == 1 && (order == cl.BGRA || order == cl.ARGB):
		return 4 * channel
	case order == cl.RGB || order == cl.RGBx:
		return packed
	default:
		return 0
	}
}

func isImageType(kind uint32) bool {
	return kind >= cl.MemObjectImage2D && kind <= cl.MemObjectImage1DBuffer
}

// accessOf returns the access to an image that flags give to kernels. The default is CL_MEM_READ_WRITE.
func accessOf(flags uint64) uint32 { return uint32(cmp.Or(flags&kernelAccessFlags, cl.MemReadWrite)) }

func (d *device) hasImages() bool { return d.number(cl.DeviceImageSupport) != 0 }

// formats returns the OpenCL 1.2 formats that the device supports for an image type and a kind of access.
func (d *device) formats(kind, access uint32) (formats []format) {
	for _, list := range d.described().GetDriver().GetImageFormats() {
		if list.GetType() != kind || list.GetAccess() != access {
			continue
		}
		for _, f := range list.GetFormats() {
			if formatOf(f).pixelSize() > 0 {
				formats = append(formats, formatOf(f))
			}
		}
	}
	return formats
}

func (d *device) hasFormat(shape *pb.ImageShape) bool {
	return slices.Contains(d.formats(shape.GetType(), shape.GetAccess()), formatOf(shape.GetFormat()))
}

//export icdGetSupportedImageFormats
func icdGetSupportedImageFormats(context handle, flags uint64, kind, room uint32, list unsafe.Pointer, count *uint32) status {
	c := find[*clContext](context)
	switch {
	case c == nil:
		return cl.InvalidContext
	case !flagsAreValid(flags) || !isImageType(kind) || list != nil && room == 0:
		return cl.InvalidValue
	}
	var formats []format
	for _, d := range c.devices {
		for _, f := range d.formats(kind, accessOf(flags)) {
			if !slices.Contains(formats, f) {
				formats = append(formats, f)
			}
		}
	}
	if list != nil {
		copy(unsafe.Slice((*format)(list), room), formats)
	}
	store(count, uint32(len(formats)))
	return cl.Success
}
