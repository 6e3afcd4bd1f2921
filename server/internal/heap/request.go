package heap

import (
	"errors"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// poolPatience is how long a request waits for other sessions to free their pooled buffers.
const poolPatience = 5 * time.Second

// Need is one piece of memory that a task asks for.
type Need struct {
	Size   uint64
	Lead   uint64 // padding before it
	Pinned bool

	// These are for named memory.
	alone     bool   // it must not share a slab
	alignment uint64 // of its offset in a slab
	image     *workerapi.Image
	pixels    Location // the memory that the image lies in, if any
}

// Request gets all of a task's needs or none, so that two tasks cannot each hold a
// part and wait for the rest. The task owns the memory until Publish or GiveBack.
// A nil Request needs nothing.
type Request struct {
	Needs []Need
	// Patient makes the task wait without a time limit, even for memory that only the client can free.
	Patient bool
	// Temporary promises that the task gives the memory back when it ends.
	Temporary bool

	got        []*Allocation // one for each need
	usable     int           // how many of got, from the front, the worker has allocated
	awaited    *buffer       // the buffer whose Allocate will wake the task
	shortSince time.Time     // when the task began to wait for other sessions' memory
	line       *Heap         // set while the request occupies the session's place in the line
}

// Acquire reports whether the memory is there to use. If it returns neither true
// nor an error, w is woken later, and the task should call it again.
func (a *Arena) Acquire(r *Request, w *wait.Waiter) (ready bool, err error) {
	if r == nil {
		return true, nil
	}
	if r.got == nil {
		if err := a.checkNeeds(r.Needs); err != nil {
			return false, err
		}
		if err := a.take(r); err != nil {
			return false, a.waitForRoom(r, w, err)
		}
	}
	for ; r.usable < len(r.got); r.usable++ {
		switch b := r.got[r.usable].buffer; b.state {
		case usable:
		case refused:
			return false, b.failure
		default:
			if r.awaited != b {
				r.awaited, b.waiters = b, append(b.waiters, w)
			}
			return false, nil
		}
	}
	return true, nil
}

// Allocation returns the memory for the need with an index, once Acquire has succeeded.
func (r *Request) Allocation(index int) *Allocation { return r.got[index] }

// Holds reports whether the task owns any memory.
func (r *Request) Holds() bool { return r != nil && len(r.got) > 0 }

// Publish lets device pointers name the memory, and leaves it to its new owners to retire.
func (r *Request) Publish() {
	if r == nil {
		return
	}
	for _, allocation := range r.got {
		allocation.publish()
	}
	r.got = nil
}

// GiveBack retires the memory that the task owns, even if it is not ready yet.
func (r *Request) GiveBack() {
	if r == nil {
		return
	}
	for _, allocation := range r.got {
		allocation.Retire()
	}
	r.got, r.usable, r.awaited = nil, 0, nil
	r.leaveLine()
}

func (a *Arena) checkNeeds(needs []Need) error {
	if a.heap.allocations+len(needs) > MaxAllocations {
		return fault.Limit.Errorf("a session may have %d blocks of device memory at most", MaxAllocations)
	}
	for _, n := range needs {
		if n.image != nil && a.heap.images >= maxImages {
			return fault.Limit.Errorf("a session may have %d images at most", maxImages)
		}
		if limit := a.device.Info.MaxAllocation; n.Size > limit || n.Lead > limit-n.Size {
			return fault.OutOfMemory.Errorf("%s (%d bytes) is more than device %d can allocate at once: %s (%d bytes)%s",
				humanize.IBytes(n.Size), n.Size, a.device.Number, humanize.IBytes(limit), limit, wayToMore(a.device, n.Size))
		}
	}
	return nil
}

// wayToMore returns a hint for an error message, on how to configure the device to allocate size bytes at once. It
// returns "" if no setting would help.
func wayToMore(d *dispatch.Device, size uint64) string {
	if d.Info.Platform != "NVIDIA CUDA" || !d.Info.SVM || size > d.Info.Memory {
		return ""
	}
	return fmt.Sprintf("; that limit is NVIDIA's for shared virtual memory, which the admin can turn off with the key devices.%d.svm", d.Number)
}

// take finds space for every need, and charges the new buffers in one reservation.
func (a *Arena) take(r *Request) error {
	allocations := make([]*Allocation, len(r.Needs))
	var fresh []*buffer
	var freshBytes uint64
	for i, n := range r.Needs {
		before := a.buffers
		b, slot := a.takeSpace(n)
		if a.buffers > before {
			fresh, freshBytes = append(fresh, b), freshBytes+b.size
		}
		allocations[i] = &Allocation{buffer: b, slot: slot, offset: slot + n.Lead, size: n.Size, holders: 1}
	}
	if len(fresh) > 0 {
		if err := a.charge(r, freshBytes); err != nil {
			for _, allocation := range allocations {
				a.returnSpace(allocation.buffer, allocation.slot)
			}
			return err
		}
	}
	for _, b := range fresh {
		a.allocate(b, allocating)
	}
	a.heap.allocations += len(allocations)
	for _, allocation := range allocations {
		a.heap.observer.Reused(a.device.Number, allocation.buffer.state == usable)
		if r.Temporary {
			allocation.expectBack()
		}
	}
	r.got, r.shortSince = allocations, time.Time{}
	r.leaveLine()
	return nil
}

// waitForRoom queues w and returns nil if a shortage may pass. Otherwise it returns
// the error for the task.
func (a *Arena) waitForRoom(r *Request, w *wait.Waiter, err error) error {
	h := a.heap
	short, ok := errors.AsType[*tenant.Shortage](err)
	if !ok {
		return err
	}
	class := fault.OutOfMemory
	if short.Quota {
		class = fault.Quota
	}
	if short.NeverFits() {
		return class.Errorf("%w", err)
	}
	h.EmptyPools()
	switch {
	case h.expectsMemoryBack():
		// The other waiters would fare no better. RoomMade retries them all when the memory is back.
		h.retries = 0
	case r.Patient:
	case h.wait > 0 && h.hasPatience(r, h.wait):
		if deadlock := a.standInLine(r, short); deadlock != nil {
			r.leaveLine()
			return class.Errorf("%w; %w", err, deadlock)
		}
	case short.Pooled > 0 && h.hasPatience(r, poolPatience):
	case h.wait > 0:
		return class.Errorf("after waiting %v, %w%s", h.wait, err, h.account.NameAbsent(1))
	default:
		return class.Errorf("%w%s", err, h.account.NameAbsent(1))
	}
	h.waiting.Join(w)
	return nil
}

func (h *Heap) expectsMemoryBack() bool {
	for _, a := range h.arenas {
		if a.freeing > 0 {
			return true
		}
	}
	return h.returning > 0
}

// hasPatience reports whether a request should go on waiting for other sessions to
// free memory. If so, it gets another try when its time is up.
func (h *Heap) hasPatience(r *Request, patience time.Duration) bool {
	now := h.alarm.Now()
	if r.shortSince.IsZero() {
		r.shortSince = now
	}
	end := r.shortSince.Add(patience)
	if !now.Before(end) {
		return false
	}
	h.retryBy(end)
	return true
}

func (h *Heap) retryBy(at time.Time) {
	if h.retryAt.IsZero() || at.Before(h.retryAt) {
		h.retryAt = at
		h.alarm.RingWithin(at.Sub(h.alarm.Now()))
	}
}

// CheckPatience is called when the Alarm rings. It retries the waiting tasks if retryAt has come, and otherwise sets
// the Alarm again.
func (h *Heap) CheckPatience() {
	switch left := h.retryAt.Sub(h.alarm.Now()); {
	case h.retryAt.IsZero():
	case left > 0:
		h.alarm.RingWithin(left)
	default:
		h.retryAt = time.Time{}
		h.RoomMade()
	}
}

// RoomMade gives each task that waits for room another try.
func (h *Heap) RoomMade() { h.retries = h.waiting.Len() }

// NextWaiter returns a Waiter whose request may now fit, or nil.
func (h *Heap) NextWaiter() *wait.Waiter {
	if h.retries == 0 {
		return nil
	}
	h.retries = min(h.retries-1, h.waiting.Len())
	return h.waiting.Pop()
}
