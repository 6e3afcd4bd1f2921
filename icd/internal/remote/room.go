package remote

import "sync"

// Memory that the program has released stays on its device until the commands that use it have ended. A new allocation
// waits while such memory exceeds maxReleased, or 1/releasedFraction of the device's memory.
const (
	maxReleased      = 256 << 20
	releasedFraction = 16
)

// room counts the device memory that the program holds. Allocations cost no round trip, so a loop that allocates,
// launches and releases could run far ahead of the device, and fill the quota with memory that is released but not yet
// freed. room.take slows such a loop down.
type room struct {
	mu      sync.Mutex
	changed sync.Cond
	// released is the bytes that the program has released, and that are not freed yet. It excludes memory that held
	// commands use: those commands wait for a user event, so waiting for their memory could deadlock.
	released uint64
}

// take counts size more bytes as used on a device, and reports whether they are expected to fit. It first waits for
// released memory to be freed, while there is too much of it or while size does not fit.
func (r *room) take(d *Device, size uint64) (fits bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	bound := min(maxReleased, d.Memory()/releasedFraction)
	for r.released > 0 && (r.released > bound || !d.fits(size)) {
		r.changed.Wait()
	}
	fits = d.fits(size)
	d.used += size
	d.daemon.used += size
	return fits
}

func (d *Device) fits(size uint64) bool {
	return d.used+size <= d.Described.GetMemory() && (d.daemon.quota == 0 || d.daemon.used+size <= d.daemon.quota)
}

// giveBack undoes take.
func (r *room) giveBack(d *Device, size uint64) {
	r.change(func() {
		d.used -= size
		d.daemon.used -= size
	})
}

// countHeld adds delta to Memory.heldUses for the memory of each use.
func (r *room) countHeld(uses []use, delta int) {
	for _, u := range uses {
		m := u.ofBytes().memory
		r.update(m, func() { m.heldUses += delta })
	}
}

// update changes the state of a Memory, and keeps released in step with it.
func (r *room) update(m *Memory, apply func()) {
	r.change(func() {
		r.released -= m.returningBytes()
		apply()
		r.released += m.returningBytes()
	})
}

func (m *Memory) returningBytes() uint64 {
	if !m.released || m.heldUses > 0 {
		return 0
	}
	return m.ownBytes()
}

func (r *room) change(apply func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	apply()
	r.changed.Broadcast()
}
