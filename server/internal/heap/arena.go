package heap

import (
	"container/list"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Arena is a session's memory on one device.
type Arena struct {
	heap   *Heap
	device *dispatch.Device

	charged  uint64 // inUse + freeing + pool.bytes
	inUse    uint64
	freeing  uint64
	reported uint64 // the pooled or freeing bytes, as last reported to the account
	buffers  int    // in use or pooled

	pool        pool
	openSlabs   [slabClasses][]*buffer       // those with a vacant slot
	published   devicemem.Index[*Allocation] // by device address
	named       map[uint64]*Named
	nextAddress uint64 // the next made-up address, on a device without SVM
}

func newArena(h *Heap, device *dispatch.Device) *Arena {
	// A random start keeps another session's or device's pointers from matching.
	return &Arena{heap: h, device: device, named: map[uint64]*Named{}, nextAddress: (1<<16 + rand.Uint64N(1<<16)) << 40}
}

type bufferState uint8

const (
	planned      bufferState = iota // neither charged nor asked for yet
	allocating                      // the worker has been asked for it
	reallocating                    // it has been asked again, after the pool was emptied
	unwanted                        // the worker has been asked for it, but its users have since gone
	usable
	refused
	freeing
)

// buffer is one allocation of the driver.
type buffer struct {
	shape
	arena   *Arena
	id      uint64
	address uint64
	state   bufferState
	waiters []*wait.Waiter // to wake when the worker answers
	failure error          // why it was refused
	slab    *slab          // nil unless it is shared by small blocks
	inPool  *list.Element  // its place while it is pooled

	image  *workerapi.Image // nil unless it is an image, which is never pooled
	pixels Location         // the memory that the image lies in, if it has none of its own
}

// shape holds the properties that must match for a pooled buffer to be reused.
type shape struct {
	size   uint64
	pinned bool
}

// takeBuffer returns a pooled buffer, or else a planned one.
func (a *Arena) takeBuffer(want shape) *buffer {
	if b := a.pool.takeNewest(want); b != nil {
		a.inUse += b.size
		return b
	}
	a.buffers++
	return &buffer{shape: want, arena: a}
}

// returnBuffer takes back a buffer that nothing uses.
func (a *Arena) returnBuffer(b *buffer) {
	if b.image != nil {
		a.retireImage(b)
	}
	switch b.state {
	case usable:
		a.inUse -= b.size
		if bound := a.poolBound(); b.size > bound || b.image != nil {
			a.free(b)
		} else {
			a.pool.add(b)
			a.trimPool(bound)
		}
	case allocating, reallocating:
		// The buffer cannot be freed before the worker has answered the Allocate, but it already counts as being freed.
		a.buffers--
		a.inUse, a.freeing, b.state = a.inUse-b.size, a.freeing+b.size, unwanted
	default:
		a.buffers--
		b.releasePixels()
	}
}

func (a *Arena) poolBound() uint64 {
	limit := a.device.Info.Memory
	if quota := a.heap.account.MemoryLimit(); quota > 0 {
		limit = min(limit, quota)
	}
	return min(maxPooledBytes, limit/pooledFraction)
}

// trimPool frees the oldest pooled buffers until the rest fit in bound.
func (a *Arena) trimPool(bound uint64) {
	for a.pool.bytes > bound || a.pool.len() > maxPooledBuffers {
		a.free(a.pool.takeOldest())
	}
}

func (a *Arena) charge(r *Request, size uint64) error {
	err := a.heap.reserve(r, a.device.Number, size)
	if err == nil {
		a.charged += size
		a.inUse += size
		a.heap.charged.Add(size)
	}
	return err
}

func (a *Arena) uncharge(size uint64) {
	a.charged -= size
	a.heap.charged.Add(-size)
	a.heap.account.Release(a.device.Number, size)
}

// allocate asks the worker for a buffer that has been charged.
func (a *Arena) allocate(b *buffer, state bufferState) {
	b.id, b.state = a.heap.ids.Next(), state
	command := &workerapi.Command{Kind: workerapi.Allocate, Buffer: b.id, Size: b.size, Pinned: b.pinned, Image: b.image}
	if b.pixels.Allocation != nil {
		command.SrcBuffer, command.Box.Src.Offset = b.pixels.Allocation.Buffer(), b.pixels.InBuffer()
	}
	a.heap.sender.Send(a.device.Number, command, b)
}

// free gives a buffer back to the driver. It stays charged until the worker has answered.
func (a *Arena) free(b *buffer) {
	a.buffers--
	a.freeing += b.size
	a.sendFree(b)
}

func (a *Arena) sendFree(b *buffer) {
	b.state = freeing
	a.heap.sender.Send(a.device.Number, &workerapi.Command{Kind: workerapi.Free, Buffer: b.id}, b)
}

// Completed implements dispatch.Receiver, for the buffer's Allocate and its Free.
func (b *buffer) Completed(c *workerapi.Completion) error {
	switch a := b.arena; {
	case a.heap.closed:
	case b.state == unwanted && c.Status == workerapi.Done:
		a.sendFree(b)
	case b.state == unwanted || b.state == freeing:
		a.freeing -= b.size
		a.uncharge(b.size)
		b.releasePixels()
		a.heap.RoomMade()
	default:
		return a.allocated(b, c)
	}
	return nil
}

func (a *Arena) allocated(b *buffer, c *workerapi.Completion) error {
	switch {
	case c.Status == workerapi.OutOfMemory && b.state == allocating && a.pool.bytes > 0:
		// The driver can run out of memory while the account still has room. Free the pool and try once more.
		a.trimPool(0)
		a.allocate(b, reallocating)
		return nil
	case c.Status != workerapi.Done:
		b.state, b.failure = refused, dispatch.Failure(c)
		a.closeSlab(b)
		a.inUse -= b.size
		a.uncharge(b.size)
	case b.image != nil: // an image is only referred to by name, so it needs no address
		b.state = usable
	case !a.device.Info.SVM:
		// The gap keeps a pointer that has run past one buffer from landing in the next.
		b.state, b.address = usable, a.nextAddress
		a.nextAddress += (b.size/pageSize + 2) * pageSize
	case c.Address == 0 || !(devicemem.Range{Start: c.Address, Size: b.size}).Valid():
		return errors.New("gave an impossible address")
	default:
		b.state, b.address = usable, c.Address
	}
	for _, w := range b.waiters {
		w.Wake()
	}
	b.waiters = nil
	return nil
}

func (a *Arena) checkInvariants() error {
	switch {
	case a.charged != a.inUse+a.pool.bytes+a.freeing:
		return fmt.Errorf("%d bytes are charged, but %d are in use, %d pooled and %d being freed", a.charged, a.inUse, a.pool.bytes, a.freeing)
	case a.heap.allocations == 0 && (a.inUse != 0 || a.buffers != a.pool.len()):
		return fmt.Errorf("there is no allocation, but %d bytes are in use and %d of %d buffers are pooled", a.inUse, a.pool.len(), a.buffers)
	case a.published.Len() > a.heap.allocations:
		return fmt.Errorf("%d of %d allocations are published", a.published.Len(), a.heap.allocations)
	}
	for class, open := range a.openSlabs {
		for _, b := range open {
			if b.slab == nil || b.slab.class != class || len(b.slab.vacant) == 0 || b.state == refused {
				return fmt.Errorf("buffer %d is among the open slabs of class %d, but has no slot to give", b.id, class)
			}
		}
	}
	return errors.Join(a.checkNames(), a.pool.checkInvariants())
}
