package heap

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Allocation is device memory with one owner: a mapped block, a client's device
// pointer, a name, or a task. Tasks that use it retain it, so it lasts until its owner
// has retired it and they have ended.
type Allocation struct {
	buffer *buffer
	slot   uint64 // the offset in the buffer of its space, including any padding
	offset uint64 // where its first byte lies in the buffer, after any padding
	size   uint64

	id           uint64     // 0 until publish lets device pointers refer to it
	allocator    *allocator // nil unless it came from an Alloc
	holders      int        // its owner, and the tasks that have retained it
	associations int
	images       int // the images stored in this memory, which keep it alive as an owner does
	retired      bool
	returning    bool // it will be freed without a further request; see expectBack
}

// Location is a byte of an Allocation. The zero Location is nowhere.
type Location struct {
	Allocation *Allocation
	Offset     uint64
}

// Block is a mapped block whose storage is on the heap.
type Block = devicemem.Block[Location]

// Device returns the number of the device that holds the memory.
func (a *Allocation) Device() int { return a.buffer.arena.device.Number }

// Buffer returns the worker's name for the buffer that holds the memory.
func (a *Allocation) Buffer() uint64 { return a.buffer.id }

// Offset returns where the memory begins in its buffer.
func (a *Allocation) Offset() uint64 { return a.offset }

func (a *Allocation) extent() devicemem.Range {
	return devicemem.Range{Start: a.buffer.address + a.offset, Size: a.size}
}

// publish gives the allocation an id and indexes it by address, so that a client's device pointers can refer to it.
func (a *Allocation) publish() {
	arena := a.buffer.arena
	a.id = arena.heap.ids.Next()
	arena.published.Insert(a.extent(), a)
}

// expectBack notes that the memory will be freed without a further request from the client. A task that is short of
// memory then waits for it instead of failing.
func (a *Allocation) expectBack() {
	if h := a.buffer.arena.heap; !a.returning && !h.closed {
		a.returning = true
		h.returning++
	}
}

// Retire ends the owner's use. No device pointer names the memory afterwards.
func (a *Allocation) Retire() {
	if a.id != 0 {
		a.buffer.arena.published.Delete(a.extent().Start)
	}
	a.retired = true
	if a.images == 0 {
		a.expectBack()
	}
	a.Release()
}

// Retain keeps the memory for a task until it calls Release.
func (a *Allocation) Retain() { a.holders++ }

// Release undoes a Retain.
func (a *Allocation) Release() {
	arena := a.buffer.arena
	if a.holders--; a.holders == 0 && !arena.heap.closed {
		arena.heap.returning--
		arena.heap.allocations--
		arena.returnSpace(a.buffer, a.slot)
		arena.heap.RoomMade()
	}
}

// FromAlloc reports whether a client owns the memory through a device pointer.
func (a *Allocation) FromAlloc() bool { return a.allocator != nil }

// Associate notes that host memory is associated with the allocation, which cannot be freed until Disassociate.
func (a *Allocation) Associate() { a.associations++ }

// Disassociate undoes an Associate.
func (a *Allocation) Disassociate() { a.associations-- }

// Add returns the location so many bytes further on. The offset wraps, so that a
// C pointer can lie before its allocation.
func (l Location) Add(bytes uint64) Location { return Location{l.Allocation, l.Offset + bytes} }

// InBuffer returns the location's offset in its buffer.
func (l Location) InBuffer() uint64 { return l.Allocation.offset + l.Offset }

// Address returns the location's address on the device.
func (l Location) Address() uint64 { return l.Allocation.buffer.address + l.InBuffer() }

// Pointer returns the location as a client names it.
func (l Location) Pointer() *pb.DevicePointer {
	return &pb.DevicePointer{Device: uint32(l.Allocation.Device()), Address: l.Address(), Allocation: l.Allocation.id}
}

// Pointer is a client's device pointer without its device. The zero Pointer is null.
type Pointer struct {
	Address, Allocation, Name uint64
}

// PointerOf copies a device pointer out of its message, which may be nil.
func PointerOf(p *pb.DevicePointer) Pointer {
	return Pointer{p.GetAddress(), p.GetAllocation(), p.GetName()}
}

// IsNull reports whether the pointer points nowhere. With a name, the address 0 is the
// memory's first byte.
func (p Pointer) IsNull() bool { return p.Address == 0 && p.Name == 0 }

// Resolve returns where a device pointer points, if size bytes from there lie in one allocation.
func (a *Arena) Resolve(p Pointer, size uint64) (Location, error) {
	switch {
	case p.IsNull():
		return Location{}, fault.Pointer.Errorf("the device pointer is null")
	case p.Name != 0:
		return a.resolveNamed(p, size)
	}
	address := p.Address
	allocation := a.find(address, p.Allocation)
	if allocation == nil {
		allocation = a.find(address-1, p.Allocation) // a pointer may stand just past the end
	}
	if allocation == nil {
		return Location{}, fault.Pointer.Errorf("the device pointer %#x is in no live allocation on device %d: it is stale, out of bounds, or another device's or session's", address, a.device.Number)
	}
	return allocation.locate(address-allocation.extent().Start, size)
}

// locate returns the location at an offset, if size bytes from there lie in the allocation.
func (a *Allocation) locate(offset, size uint64) (Location, error) {
	if offset > a.size || size > a.size-offset {
		return Location{}, fault.Pointer.Errorf("%d bytes at offset %d are out of bounds of a device allocation of %d bytes", size, offset, a.size)
	}
	return Location{a, offset}, nil
}

// find returns the published allocation that contains address, or nil. Unless id is 0, the allocation must have that
// id.
func (a *Arena) find(address, id uint64) *Allocation {
	if allocation, found := a.published.At(address); found && (id == 0 || id == allocation.id) {
		return allocation
	}
	return nil
}
