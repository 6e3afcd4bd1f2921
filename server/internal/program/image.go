package program

import (
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func (l *Launch) setImage(index int, from *pb.Argument) error {
	if heap.PointerOf(from.GetPointer()).IsNull() {
		return l.ArgumentError(fault.Argument, index, "its type is %s, so it needs the device pointer of an image", l.Kernel.Params[index].TypeName)
	}
	return l.setPointer(index, from)
}

func (l *Launch) setSampler(index int, from *pb.Sampler) error {
	if from == nil {
		return l.ArgumentError(fault.Argument, index, "its type is %s, so it needs a sampler", l.Kernel.Params[index].TypeName)
	}
	sampler, err := workerapi.NewSampler(from.GetNormalizedCoordinates(), from.GetAddressingMode(), from.GetFilterMode())
	if err != nil {
		return l.ArgumentError(fault.Argument, index, "%w", err)
	}
	l.Arguments[index].Sampler = sampler
	return nil
}

// CheckMemory checks that an argument's device pointer leads to the kind of memory that
// its parameter takes: a buffer, or the start of an image of the right type and access.
func (l *Launch) CheckMemory(index int, at heap.Location) error {
	param, image := &l.Kernel.Params[index], at.Allocation.Image()
	if param.Space != workerapi.ImageSpace {
		if image != nil {
			return l.ArgumentError(fault.Argument, index, "it points to %s, but the argument is an image", param.TypeName)
		}
		return nil
	}
	switch access := param.Declared.ImageAccess(); {
	case image == nil:
		return l.ArgumentError(fault.Argument, index, "its type is %s, but the argument is a buffer", param.TypeName)
	case at.Offset != 0:
		return l.ArgumentError(fault.Argument, index, "the pointer is %d bytes into its image, not at the start", at.Offset)
	case image.Type != param.ImageType:
		return l.ArgumentError(fault.Argument, index, "its type is %s, but the argument is an %v", param.TypeName, image.Type)
	case image.Format.IsDepth() != param.Depth:
		return l.ArgumentError(fault.Argument, index, "its type is %s, which does not take the channel order %#x", param.TypeName, image.Format.Order)
	case image.Access != workerapi.ReadWrite && image.Access != access:
		return l.ArgumentError(fault.Argument, index, "it is %v, but the image is %v", access, image.Access)
	}
	return nil
}
