// Package heap owns a session's device memory, and its charge to the tenant's quota.
//
//	Heap        a session's memory on all devices, and the tasks that wait for room
//	Arena       its memory on one device
//	buffer      one allocation or image of the driver: in use, pooled for reuse, or being freed
//	slab        a buffer that is cut into slots for small blocks
//	Allocation  a buffer or a slot in use, by a mapped block, a device pointer, a name or a task
//	Named       a name that the client has chosen, and its Allocation once that exists
//
// A task asks for memory with a [Request]. Nothing here is safe for concurrent use,
// except where a method says so.
//
// A handover to a new daemon carries the buffers, the allocations, their names and the
// allocators; see [Saver]. The wait queues fill again when the tasks are next stepped.
package heap

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/handle"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
)

// MaxAllocations bounds a session's mapped blocks and allocations.
const MaxAllocations = 1 << 21

// Observer is told whether each allocation could reuse memory.
type Observer interface {
	Reused(device int, hit bool)
}

// Config holds the dependencies and settings of a Heap.
type Config struct {
	Sender   dispatch.Sender
	Devices  []*dispatch.Device
	Account  *tenant.Account
	Alarm    *clock.Alarm
	Observer Observer
	// Wait is how long a request may wait for other sessions to free memory. Notify is called with a message for the
	// user when a request waits.
	Wait   time.Duration
	Notify func(text string)
}

// Heap is one session's device memory.
//
// Invariants:
//   - Each charged byte of an Arena is in use, pooled or being freed.
//   - With no allocation left, no byte is in use.
//   - The counts returning and images are each at most the count allocations.
//   - No name stands for memory that has been retired.
type Heap struct {
	sender   dispatch.Sender
	account  *tenant.Account
	alarm    *clock.Alarm
	observer Observer
	arenas   []*Arena
	charged  atomic.Uint64
	doomed   bool // the worker is being killed, so all the memory is about to be freed
	forsaken bool // the client seems to have died, so the memory will probably be freed
	closed   bool

	ids         handle.Counter // for buffers and for published allocations
	allocators  handle.Table[allocator]
	allocations int
	images      int // the allocations that are images
	returning   int // allocations that will be freed without a further request

	waiting wait.Queue // the tasks that wait for memory
	retries int        // how many tasks in waiting should retry now
	retryAt time.Time  // when the waiting tasks must next retry, or zero

	wait    time.Duration
	place   *tenant.Place
	inLine  *Request // the request that occupies place, or nil
	notify  func(text string)
	noticed time.Time // when notify was last called

	// working and latestTask are from the last call of NoteWork. workedAt is when NoteWork last saw the session do
	// work.
	working    bool
	latestTask uint64
	workedAt   time.Time
}

// New returns an empty Heap.
func New(config Config) *Heap {
	h := &Heap{
		sender: config.Sender, account: config.Account, alarm: config.Alarm, observer: config.Observer,
		allocators: handle.NewTable[allocator]("allocator"),
		wait:       config.Wait, place: config.Account.NewPlace(), notify: config.Notify,
	}
	for _, device := range config.Devices {
		h.arenas = append(h.arenas, newArena(h, device))
	}
	return h
}

// Arena returns the memory on the device with an index in Config.Devices.
func (h *Heap) Arena(index int) *Arena { return h.arenas[index] }

// Charged returns the bytes that count against the quota, pooled ones included. It
// is safe for concurrent use.
func (h *Heap) Charged() uint64 { return h.charged.Load() }

// Allocations returns the number of allocations that have an owner or a user.
func (h *Heap) Allocations() int { return h.allocations }

// Pooled returns the number of buffers that are only kept for reuse.
func (h *Heap) Pooled() (buffers int) {
	for _, a := range h.arenas {
		buffers += a.pool.len()
	}
	return buffers
}

// EmptyPools frees the buffers that are only kept for reuse.
func (h *Heap) EmptyPools() {
	for _, a := range h.arenas {
		a.trimPool(0)
	}
}

// ReportPools tells the account how much memory the session could give back on demand. It is called once, at the end of
// a step, so a buffer that enters and leaves the pool within the step never takes the Ledger's lock.
func (h *Heap) ReportPools() {
	for _, a := range h.arenas {
		spare := a.pool.bytes + a.freeing
		if h.doomed || h.forsaken {
			spare = a.charged
		}
		if spare != a.reported {
			h.account.Pool(a.device.Number, int64(spare-a.reported))
			a.reported = spare
		}
	}
}

// ExpectClose says that the worker is being killed. Other sessions then wait for this
// one's memory as they do for a pool, so a program that is run again at once finds room.
func (h *Heap) ExpectClose() { h.doomed = true }

// SetForsaken records whether the session's client seems to have died. While forsaken is true, the effect is that of
// ExpectClose.
func (h *Heap) SetForsaken(forsaken bool) { h.forsaken = forsaken }

// Holds reports whether the session has memory in use, apart from its pools.
func (h *Heap) Holds() bool { return h.allocations > 0 }

// Close returns the whole charge to the account, once the worker is gone and the
// memory with it. It relies only on plain counts, so that it is safe after a panic.
// Allocations may still be released afterwards, to no effect.
func (h *Heap) Close() {
	h.closed, h.allocations, h.images, h.returning = true, 0, 0, 0
	h.place.Leave()
	for _, a := range h.arenas {
		a.uncharge(a.charged)
		*a = Arena{heap: h, device: a.device, reported: a.reported}
	}
	h.ReportPools()
}

// CheckInvariants returns an error if one of the Heap's invariants does not hold.
func (h *Heap) CheckInvariants() error {
	var charged uint64
	for _, a := range h.arenas {
		if err := a.checkInvariants(); err != nil {
			return fmt.Errorf("heap: device %d: %w", a.device.Number, err)
		}
		charged += a.charged
	}
	if charged != h.Charged() {
		return fmt.Errorf("heap: the devices are charged %d bytes, but the total is %d", charged, h.Charged())
	}
	if min(h.returning, h.images) < 0 || max(h.returning, h.images) > h.allocations {
		return fmt.Errorf("heap: of %d allocations, %d are returning and %d are images", h.allocations, h.returning, h.images)
	}
	return nil
}
