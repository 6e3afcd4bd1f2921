package client

import (
	"context"
	"fmt"
	"reflect"
	"sync/atomic"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client/internal/shape"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Ptr points to elements of type T in a device's memory. The zero Ptr is null. A Ptr can be passed as a kernel
// argument, as with is_device_ptr, and a Ptr[byte] can be passed for a pointer parameter of any type. Each use is
// checked against the allocation that the Ptr came from.
type Ptr[T any] struct {
	pointer
}

type pointer struct {
	device     *Device
	address    uint64
	allocation uint64
	host       *hostMemory // the memory that it points into, if device is the host
}

// hostMemory is an allocation or a slice on the host device.
type hostMemory struct {
	Memory
	allocator *Allocator // nil unless it came from Alloc
	freed     atomic.Bool
}

type devicePointer interface {
	untyped() pointer
	element() *shape.Shape
}

func (p Ptr[T]) untyped() pointer    { return p.pointer }
func (Ptr[T]) element() *shape.Shape { return shape.Of(reflect.TypeFor[T]()) }

// PtrAt converts a device address, such as one that a kernel has stored, to a Ptr. The daemon finds the allocation by
// the address alone.
func PtrAt[T any](d *Device, address uint64) Ptr[T] {
	return Ptr[T]{pointer{device: d, address: address}}
}

// Cast gives a pointer another element type.
func Cast[U, T any](p Ptr[T]) Ptr[U] { return Ptr[U](p) }

// Add returns the pointer advanced by n elements.
func (p Ptr[T]) Add(n int) Ptr[T] {
	var element T
	p.address += uint64(n) * uint64(unsafe.Sizeof(element))
	return p
}

// IsNil reports whether the pointer is null.
func (p Ptr[T]) IsNil() bool { return p.address == 0 }

// Address returns the pointer's value on its device. Kernels can follow a stored
// address only on a device with SVM.
func (p Ptr[T]) Address() uint64 { return p.address }

// Device returns the pointer's device; nil for the zero Ptr.
func (p Ptr[T]) Device() *Device { return p.device }

func (p Ptr[T]) String() string { return fmt.Sprintf("%#x on %v", p.address, p.device) }

// Slice returns the count elements at p as a slice, for a [Fallback] to use. p must point to memory of the host device.
func (p Ptr[T]) Slice(count int) ([]T, error) {
	m := p.onHost(p.element())
	if m.err == nil && (count < 0 || uint64(count) > m.size/max(m.element.Size, 1)) {
		m.err = fault.Pointer.Errorf("%d elements are out of bounds of the %d bytes at %v", count, m.size, p)
	}
	if m.err != nil {
		return nil, m.err
	}
	return unsafe.Slice((*T)(m.pointer), count), nil
}

// onHost returns the memory from a host pointer to the end of its allocation.
func (p pointer) onHost(element *shape.Shape) Memory {
	h := p.host
	if h == nil || h.freed.Load() || p.address-h.address() > h.size {
		return Memory{err: fault.Pointer.Errorf("%#x is not in a live allocation of the host", p.address)}
	}
	offset := p.address - h.address()
	if offset == h.size {
		return Memory{element: element}
	}
	return Memory{pointer: unsafe.Add(h.pointer, offset), element: element, size: h.size - offset}
}

func (p pointer) encode() *pb.DevicePointer {
	if p.device == nil {
		return &pb.DevicePointer{}
	}
	return &pb.DevicePointer{Device: p.device.remote.GetNumber(), Address: p.address, Allocation: p.allocation}
}

func (d *Device) decode(p *pb.DevicePointer) pointer {
	return pointer{device: d, address: p.GetAddress(), allocation: p.GetAllocation()}
}

// Free is omp_target_free. The pointer must be as Alloc returned it, or null.
func (p Ptr[T]) Free(ctx context.Context) error {
	switch h := p.host; {
	case p.address == 0:
		return nil
	case p.device == nil:
		return fault.Pointer.Errorf("cannot free %#x: it belongs to no device", p.address)
	case !p.device.IsHost():
		_, err := p.device.call(ctx, "free", &engine.Operation{Message: free(p.encode())})
		return err
	case h == nil || h.allocator == nil || h.address() != p.address || h.freed.Swap(true):
		return fault.Pointer.Errorf("cannot free %#x: no live allocation of the host begins there", p.address)
	default:
		h.allocator.hostUse.Add(-h.size)
		return nil
	}
}

func free(p *pb.DevicePointer) *pb.Operation {
	return &pb.Operation{Request: &pb.Operation_Free{Free: &pb.FreeRequest{Pointer: p}}}
}

// MappedPtr is omp_get_mapped_ptr, use_device_ptr and use_device_addr: it returns
// where the first element of data lies on the device, or null if it is not mapped.
func MappedPtr[T any](ctx context.Context, d *Device, data []T) (Ptr[T], error) {
	m := memoryOf(data)
	if d.IsHost() {
		return Ptr[T]{pointer{device: d, address: m.address(), host: &hostMemory{Memory: m}}}, d.standIn()
	}
	request := &pb.GetMappedPtrRequest{Device: d.remote.GetNumber(), HostAddress: m.address()}
	result, err := d.call(ctx, "get mapped pointer", &engine.Operation{Message: &pb.Operation{Request: &pb.Operation_GetMappedPtr{GetMappedPtr: request}}})
	return Ptr[T]{d.decode(result.GetGetMappedPtr().GetPointer())}, err
}

// Associate is omp_target_associate_ptr: it maps data to the device memory that at points to, which must come from
// [Alloc]. The mapping has an infinite reference count, and nothing is copied.
func Associate[T any](ctx context.Context, data []T, at Ptr[T]) error {
	m, d := memoryOf(data), at.device
	switch {
	case at.address == 0 || d == nil:
		return fault.Pointer.Errorf("cannot associate memory with a null pointer")
	case d.IsHost():
		return d.standIn()
	}
	request := &pb.AssociateRequest{HostAddress: m.address(), Size: m.size, Pointer: at.encode()}
	return d.associate(ctx, devicemem.Associate, m, &pb.Operation{Request: &pb.Operation_Associate{Associate: request}})
}

// Disassociate is omp_target_disassociate_ptr. It neither copies nor frees.
func (d *Device) Disassociate(ctx context.Context, data any) error {
	m := memoryOf(data)
	switch {
	case m.err != nil:
		return m.err
	case d.IsHost():
		return d.standIn()
	}
	m.size, m.strides = 0, nil
	request := &pb.DisassociateRequest{Device: d.remote.GetNumber(), HostAddress: m.address()}
	return d.associate(ctx, devicemem.Disassociate, m, &pb.Operation{Request: &pb.Operation_Disassociate{Disassociate: request}})
}

func (d *Device) associate(ctx context.Context, construct devicemem.Construct, m Memory, message *pb.Operation) error {
	data := engine.HostData{
		Mirror: d.mirror, Construct: construct,
		Items: []devicemem.Item{{Layout: m.layout(), Type: devicemem.Alloc}}, Sources: []hostmem.Source{m.source()},
	}
	_, err := d.call(ctx, construct.String(), &engine.Operation{Message: message, Data: []engine.HostData{data}})
	return err
}
