package icd

import "C"

import (
	"bytes"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// maxLocalArgument keeps the sum of a kernel's local memory from overflowing. No device has as much.
const maxLocalArgument = 1 << 40

// argument is the value that clSetKernelArg has set for a parameter. A message is never modified, so all launches can
// share it until the argument is set again.
type argument struct {
	message *pb.Argument // nil if unset; for a memory object, nil until the first launch
	memory  *memory      // not retained, because the specification forbids that
	access  remote.Access
	device  *device // for a memory object: the device that message was made for
}

func (a *argument) isSet() bool { return a.message != nil || a.memory != nil }

// storage returns the memory that a kernel is given, and the range of it.
func (a *argument) storage() (*remote.Memory, devicemem.Range) {
	if image := a.memory.image; image != nil {
		return image.object, image.object.All()
	}
	return a.memory.storage, a.memory.span()
}

func (a *argument) messageFor(d *device) *pb.Argument {
	if a.memory != nil && a.device != d {
		storage, span := a.storage()
		a.message, a.device = &pb.Argument{Value: &pb.Argument_Pointer{Pointer: storage.Pointer(d.remote, span.Start)}}, d
	}
	return a.message
}

// localMemory returns the bytes that a work-group needs. The caller holds the kernel's lock.
func (k *kernel) localMemory(built builtKernel) uint64 {
	size := built.GetLocalMemory()
	for i := range k.arguments {
		size += k.arguments[i].message.GetLocalSize()
	}
	return size
}

//export icdSetKernelArg
func icdSetKernelArg(h handle, index uint32, size uint64, value unsafe.Pointer) status {
	k := find[*kernel](h)
	switch {
	case k == nil:
		return cl.InvalidKernel
	case int(index) >= len(k.arguments):
		return cl.InvalidArgIndex
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	a, parameter := &k.arguments[index], k.signature.GetParameters()[index]
	switch space := parameter.GetSpace(); {
	case space == pb.AddressSpace_ADDRESS_SPACE_PRIVATE:
		return a.setValue(parameter, size, value)
	case space == pb.AddressSpace_ADDRESS_SPACE_LOCAL:
		return a.setLocal(size, value)
	case size != uint64(unsafe.Sizeof(h)):
		return cl.InvalidArgSize
	case space != pb.AddressSpace_ADDRESS_SPACE_UNSPECIFIED:
		return a.setBuffer(k.program.context, parameter, (*handle)(value))
	case value == nil:
		return cl.InvalidArgValue
	case parameter.GetSampler():
		return a.setSampler(k.program.context, *(*handle)(value))
	default:
		return a.setImage(k.program.context, parameter, *(*handle)(value))
	}
}

func (a *argument) setValue(parameter *pb.Parameter, size uint64, value unsafe.Pointer) status {
	switch known := parameter.GetSize(); {
	case value == nil:
		return cl.InvalidArgValue
	case known != 0 && size != known || size == 0 || size > wire.MaxInline:
		return cl.InvalidArgSize
	}
	if !bytes.Equal(a.message.GetRaw(), unsafe.Slice((*byte)(value), size)) {
		a.message = &pb.Argument{Value: &pb.Argument_Raw{Raw: copyOf(value, size)}}
	}
	return cl.Success
}

func (a *argument) setLocal(size uint64, value unsafe.Pointer) status {
	switch {
	case value != nil:
		return cl.InvalidArgValue
	case size == 0:
		return cl.InvalidArgSize
	}
	a.message = &pb.Argument{Value: &pb.Argument_LocalSize{LocalSize: min(size, maxLocalArgument)}}
	return cl.Success
}

func (a *argument) setBuffer(c *clContext, parameter *pb.Parameter, given *handle) status {
	if given == nil || *given == 0 {
		*a = argument{message: &pb.Argument{Value: &pb.Argument_Pointer{Pointer: &pb.DevicePointer{}}}}
		return cl.Success
	}
	m := find[*memory](*given)
	if m == nil || m.context != c || m.image != nil {
		return cl.InvalidMemObject
	}
	// A parameter that points to const does not count as read-only, since a kernel may cast the const away.
	a.setMemory(m, parameter.GetSpace() == pb.AddressSpace_ADDRESS_SPACE_CONSTANT || m.flags&cl.MemReadOnly != 0)
	return cl.Success
}

func (a *argument) setImage(c *clContext, parameter *pb.Parameter, given handle) status {
	m := find[*memory](given)
	if m == nil || m.context != c || m.image == nil {
		return cl.InvalidMemObject
	}
	readOnly, writeOnly := parameter.GetAccessQualifier() == cl.KernelArgAccessReadOnly, parameter.GetAccessQualifier() == cl.KernelArgAccessWriteOnly
	if m.image.shape.GetType() != parameter.GetImageType() || !writeOnly && m.flags&cl.MemWriteOnly != 0 || !readOnly && m.flags&cl.MemReadOnly != 0 {
		return cl.InvalidArgValue
	}
	a.setMemory(m, readOnly)
	return cl.Success
}

func (a *argument) setMemory(m *memory, readOnly bool) {
	if a.memory == m {
		return
	}
	if *a = (argument{memory: m, access: remote.Updates}); readOnly {
		a.access = remote.Reads
	}
}

func (a *argument) setSampler(c *clContext, given handle) status {
	s := find[*sampler](given)
	if s == nil || s.context != c {
		return cl.InvalidSampler
	}
	a.message = &pb.Argument{Value: &pb.Argument_Sampler{Sampler: s.value}}
	return cl.Success
}
