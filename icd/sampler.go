package icd

import "C"

import (
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// sampler is only a value, which travels with each launch that has it as an argument.
type sampler struct {
	object
	context *clContext
	value   *pb.Sampler
}

func (s *sampler) destroy() { release(s.context) }

//export icdCreateSampler
func icdCreateSampler(context handle, normalized, addressing, filter uint32, result *status) handle {
	c := find[*clContext](context)
	switch {
	case c == nil:
		return refused(cl.InvalidContext, result)
	case !c.anyDevice((*device).hasImages):
		return refused(cl.InvalidOperation, result)
	case addressing < cl.AddressNone || addressing > cl.AddressMirroredRepeat || filter < cl.FilterNearest || filter > cl.FilterLinear,
		addressing >= cl.AddressRepeat && normalized == 0:
		return refused(cl.InvalidValue, result)
	}
	c.retain()
	return created(&sampler{context: c, value: &pb.Sampler{NormalizedCoordinates: normalized != 0, AddressingMode: addressing, FilterMode: filter}}, result)
}

//export icdRetainSampler
func icdRetainSampler(h handle) status { return retainHandle[*sampler](h, cl.InvalidSampler) }

//export icdReleaseSampler
func icdReleaseSampler(h handle) status { return releaseHandle[*sampler](h, cl.InvalidSampler) }

//export icdGetSamplerInfo
func icdGetSamplerInfo(h handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	s, q := find[*sampler](h), query{room, value, size}
	if s == nil {
		return cl.InvalidSampler
	}
	switch key {
	case cl.SamplerReferenceCount:
		return q.uint32(s.referenceCount())
	case cl.SamplerContext:
		return q.handle(s.context.handle)
	case cl.SamplerNormalizedCoords:
		return q.uint32(clBool(s.value.GetNormalizedCoordinates()))
	case cl.SamplerAddressingMode:
		return q.uint32(s.value.GetAddressingMode())
	case cl.SamplerFilterMode:
		return q.uint32(s.value.GetFilterMode())
	}
	return cl.InvalidValue
}
