package session

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// allocation is the device memory of a mapped block, of Alloc, or of one task.
type allocation struct {
	device *device
	buffer *buffer
	slot   uint64 // where its space begins in the buffer
	offset uint64 // where its first byte lies in the buffer
	size   uint64

	id           uint64     // 0 while no device pointer can name it
	allocator    *allocator // nil unless it came from Alloc
	users        int        // its owner, and tasks that were given a pointer into it
	associations int
	returning    bool // it has no owner, or one that is about to end
}

// storage is where a mapped block lies.
type storage struct {
	allocation *allocation
	offset     uint64
}

type block = devicemem.Block[storage]

func (a *allocation) extent() devicemem.Range {
	return devicemem.Range{Start: a.buffer.address + a.offset, Size: a.size}
}

// publish lets device pointers name the allocation.
func (a *allocation) publish() {
	a.id = a.device.session.newHandle()
	a.device.allocations.Insert(a.extent(), a)
}

func (a *allocation) pointer(offset uint64) *pb.DevicePointer {
	return &pb.DevicePointer{Device: uint32(a.device.number), Address: a.extent().Start + offset, Allocation: a.id}
}

// expectBack notes that the memory will come back without the client's doing.
func (a *allocation) expectBack() {
	if !a.returning {
		a.returning = true
		a.device.session.returning++
	}
}

// retire ends the owner's use. Tasks that use the memory keep it until they end.
func (a *allocation) retire() {
	if a.id != 0 {
		a.device.allocations.Delete(a.extent().Start)
	}
	a.expectBack()
	a.release()
}

func (a *allocation) release() {
	if a.users--; a.users == 0 {
		s := a.device.session
		s.returning--
		s.allocationCount--
		a.device.returnSpace(a.buffer, a.slot)
		s.roomMade()
	}
}

// resolve checks that size bytes from a device pointer lie in one allocation.
func (d *device) resolve(p *pb.DevicePointer, size uint64) (storage, error) {
	address := p.GetAddress()
	if address == 0 {
		return storage{}, fault.Pointer.Errorf("the device pointer is null")
	}
	named := func(a *allocation, found bool) bool {
		return found && (p.GetAllocation() == 0 || p.GetAllocation() == a.id)
	}
	a, found := d.allocations.At(address)
	if !named(a, found) {
		// A pointer may stand just past the end.
		if a, found = d.allocations.At(address - 1); !named(a, found) {
			return storage{}, fault.Pointer.Errorf("the device pointer %#x is in no live allocation on device %d: it is stale, out of bounds, or another device's or session's", address, d.number)
		}
	}
	offset := address - a.extent().Start
	if size > a.size-offset {
		return storage{}, fault.Pointer.Errorf("%d bytes at offset %d are out of bounds of a device allocation of %d bytes", size, offset, a.size)
	}
	return storage{a, offset}, nil
}

// span places a layout, which counts from the storage, in its allocation.
func (s storage) span(l devicemem.Layout) span {
	l.Start += s.offset
	return span{l, s.allocation}
}
