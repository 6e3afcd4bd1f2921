package heap

import (
	"errors"
	"math/bits"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
)

const (
	maxAllocators = 4096
	maxAlignment  = 1 << 30
	maxFallbacks  = 16
)

// allocator is OpenMP's allocator traits, and the bytes that are counted against them.
type allocator struct {
	arena     *Arena
	alignment uint64
	poolSize  uint64 // 0 is no limit
	pinned    bool
	giveNull  bool       // return a null pointer when there is no room
	fallback  *allocator // is tried when it has no room, unless it is nil
	used      uint64
}

func (a *allocator) depth() (n int) {
	for ; a != nil; a = a.fallback {
		n++
	}
	return n
}

// allocator returns the allocator with a handle. The handle 0 is the default one.
func (a *Arena) allocator(handle uint64) (*allocator, error) {
	if handle == 0 {
		return &allocator{arena: a}, nil
	}
	found, err := a.heap.allocators.Get(handle)
	if err != nil || found.arena != a {
		return nil, fault.NotFound.Errorf("there is no allocator %d on device %d", handle, a.device.Number)
	}
	return found, nil
}

// CreateAllocator is omp_init_allocator.
func (a *Arena) CreateAllocator(traits *pb.CreateAllocatorRequest) (handle uint64, err error) {
	switch {
	case bits.OnesCount64(traits.GetAlignment()) > 1 || traits.GetAlignment() > maxAlignment:
		return 0, fault.Invalid.Errorf("the alignment %d is not a power of two up to %d", traits.GetAlignment(), maxAlignment)
	case a.heap.allocators.Len() >= maxAllocators:
		return 0, fault.Limit.Errorf("a session may have %d allocators at most", maxAllocators)
	}
	created := &allocator{arena: a, alignment: traits.GetAlignment(), poolSize: traits.GetPoolSize(), pinned: traits.GetPinned()}
	switch traits.GetFallback() {
	case pb.Fallback_FALLBACK_UNSPECIFIED, pb.Fallback_FALLBACK_DEFAULT_MEMORY:
		created.fallback = &allocator{arena: a}
	case pb.Fallback_FALLBACK_NULL:
		created.giveNull = true
	case pb.Fallback_FALLBACK_ABORT:
	case pb.Fallback_FALLBACK_ALLOCATOR:
		if created.fallback, err = a.allocator(traits.GetFallbackAllocator()); err != nil {
			return 0, err
		}
		if created.fallback.depth() >= maxFallbacks {
			return 0, fault.Limit.Errorf("allocators may fall back on one another %d deep at most", maxFallbacks)
		}
	default:
		return 0, fault.Invalid.Errorf("unknown fallback %d", traits.GetFallback())
	}
	return a.heap.allocators.Add(created), nil
}

// DestroyAllocator is omp_destroy_allocator. Memory that came from the allocator stays valid.
func (h *Heap) DestroyAllocator(handle uint64) error {
	_, err := h.allocators.Take(handle)
	return err
}

// Alloc is a call of omp_target_alloc or omp_alloc in progress. It tries an allocator
// and then that one's fallbacks, and ends with Commit or Undo.
type Alloc struct {
	allocator *allocator // the one being tried
	counted   bool       // size has been added to allocator.used
	size      uint64     // 0 once the answer is a null pointer
	alignment uint64     // the largest of all the allocators tried
	request   Request
}

// NewAlloc begins to allocate size bytes. A patient Alloc waits until they fit the quota.
func (a *Arena) NewAlloc(allocatorHandle, size uint64, patient bool) (*Alloc, error) {
	allocator, err := a.allocator(allocatorHandle)
	return &Alloc{allocator: allocator, size: size, request: Request{Patient: patient}}, err
}

// Step is [Arena.Acquire] for an Alloc.
func (c *Alloc) Step(w *wait.Waiter) (ready bool, err error) {
	for c.size > 0 {
		ready, err = c.try(w)
		if !errors.Is(err, fault.OutOfMemory) && !errors.Is(err, fault.Quota) {
			return ready, err
		}
		c.Undo()
		switch a := c.allocator; {
		case a.giveNull:
			c.size = 0
		case a.fallback == nil:
			return false, err
		default:
			c.allocator = a.fallback
		}
	}
	return true, nil
}

func (c *Alloc) try(w *wait.Waiter) (bool, error) {
	a := c.allocator
	if !c.counted {
		c.alignment = max(c.alignment, a.alignment, baseAlignment)
		if a.poolSize > 0 && c.size > a.poolSize-a.used {
			return false, fault.OutOfMemory.Errorf("the allocator's pool is exhausted: %d bytes in use, %d requested, pool size %d", a.used, c.size, a.poolSize)
		}
		a.used += c.size
		c.counted, c.request.Needs = true, []Need{{Size: c.size, Lead: c.alignment - baseAlignment, Pinned: a.pinned}}
	}
	return a.arena.Acquire(&c.request, w)
}

// Undo gives back all that the Alloc holds.
func (c *Alloc) Undo() {
	c.request.GiveBack()
	if c.counted {
		c.allocator.used -= c.size
		c.counted = false
	}
}

// Commit hands the memory to the client, once Step has reported that it is ready.
func (c *Alloc) Commit() *pb.DevicePointer {
	if c.size == 0 {
		return &pb.DevicePointer{Device: uint32(c.allocator.arena.device.Number)}
	}
	a := c.request.Allocation(0)
	// The padding lies before the first byte, which moves back to an aligned address.
	a.offset -= min(a.extent().Start%c.alignment, a.offset-a.slot)
	a.allocator = c.allocator
	c.request.Publish()
	return Location{Allocation: a}.Pointer()
}

// Free is omp_target_free, for a pointer that is not null.
func (a *Arena) Free(p Pointer) error {
	if p.Name != 0 {
		return a.freeNamed(p)
	}
	at, err := a.Resolve(p, 0)
	allocation := at.Allocation
	switch {
	case err != nil:
		return err
	case !allocation.FromAlloc():
		return fault.Pointer.Errorf("cannot free %#x: it is the storage of mapped data", p.Address)
	case at.Offset != 0:
		return fault.Pointer.Errorf("cannot free %#x: it is %d bytes into its allocation", p.Address, at.Offset)
	case allocation.associations > 0:
		return fault.Pointer.Errorf("cannot free %#x: it is still associated with host memory", p.Address)
	}
	allocation.allocator.used -= allocation.size
	allocation.Retire()
	return nil
}
