package session

import (
	"container/list"
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Bounds of what a session keeps for reuse on one device.
const (
	maxPooledBytes   = 1 << 30
	maxPooledBuffers = 4096
	pooledFraction   = 4 // of the quota, or else of the device
)

type bufferState uint8

const (
	planned bufferState = iota // neither charged nor asked for yet
	allocating
	retrying // asked for again, after the pool was emptied
	usable
	refused
)

// buffer is one allocation of the driver.
type buffer struct {
	shape
	id      uint64
	address uint64
	state   bufferState
	waiters []*task
	failure error         // why it was refused
	slab    *slab         // nil unless it is shared by small blocks
	idle    *list.Element // its place in the pool
}

type shape struct {
	size   uint64
	pinned bool
}

// pool is a session's buffers on one device. A freed one is kept for the next
// allocation of its size, since loops ask for the same sizes again and again.
type pool struct {
	reserved    uint64 // charged to the account
	buffers     int
	nextAddress uint64 // stands in for addresses on a device without SVM

	idle     map[shape][]*buffer // oldest first
	byAge    list.List
	pooled   uint64 // bytes in idle
	freeing  uint64 // bytes that the worker is giving back
	reported uint64 // what the account takes the sum of those two to be

	slabs [slabClasses][]*buffer // those with a vacant slot
}

// takeBuffer returns a pooled buffer, or else a planned one.
func (d *device) takeBuffer(want shape) *buffer {
	idle := d.idle[want]
	if len(idle) == 0 {
		d.buffers++
		return &buffer{shape: want}
	}
	b := idle[len(idle)-1]
	d.unpool(b, len(idle)-1)
	return b
}

func (d *device) unpool(b *buffer, index int) {
	if d.idle[b.shape] = slices.Delete(d.idle[b.shape], index, index+1); len(d.idle[b.shape]) == 0 {
		delete(d.idle, b.shape)
	}
	d.byAge.Remove(b.idle)
	d.pooled -= b.size
}

// returnBuffer takes back a buffer that nothing uses.
func (d *device) returnBuffer(b *buffer) {
	if b.state != usable {
		d.buffers--
		return
	}
	limit := d.info.Memory
	if quota := d.session.config.Account.MemoryLimit(); quota > 0 {
		limit = min(limit, quota)
	}
	bound := min(maxPooledBytes, limit/pooledFraction)
	if b.size > bound {
		d.free(b)
		return
	}
	if d.idle == nil {
		d.idle = map[shape][]*buffer{}
	}
	d.idle[b.shape], b.idle = append(d.idle[b.shape], b), d.byAge.PushBack(b)
	d.pooled += b.size
	d.trim(bound)
}

// trim frees the oldest pooled buffers until the rest fit in bound.
func (d *device) trim(bound uint64) {
	for d.pooled > bound || d.byAge.Len() > maxPooledBuffers {
		oldest, _ := d.byAge.Front().Value.(*buffer)
		d.unpool(oldest, 0)
		d.free(oldest)
	}
}

func (d *device) free(b *buffer) {
	d.buffers--
	d.freeing += b.size
	d.session.submit(&workerapi.Command{Kind: workerapi.Free, Buffer: b.id}, pending{device: d, buffer: b})
}

func (d *device) freed(b *buffer) {
	d.freeing -= b.size
	d.release(b.size)
	d.session.roomMade()
}

func (d *device) reserve(size uint64) error {
	err := d.session.config.Account.Reserve(d.number, size)
	if err == nil {
		d.reserved += size
		d.session.reserved.Add(size)
	}
	return err
}

func (d *device) release(size uint64) {
	d.reserved -= size
	d.session.reserved.Add(-size)
	d.session.config.Account.Release(d.number, size)
}

// reportPool tells the account how much the session would give back if asked.
func (d *device) reportPool() {
	if spare := d.pooled + d.freeing; spare != d.reported {
		d.session.config.Account.Pool(d.number, int64(spare-d.reported))
		d.reported = spare
	}
}

func (d *device) allocate(b *buffer) {
	b.id = d.session.newHandle()
	d.session.submit(&workerapi.Command{Kind: workerapi.Allocate, Buffer: b.id, Size: b.size, Pinned: b.pinned}, pending{device: d, buffer: b})
}

func (d *device) allocated(b *buffer, c *workerapi.Completion) {
	switch {
	case c.Status == workerapi.OutOfMemory && b.state == allocating && d.pooled > 0:
		// A driver can run out before the account does.
		d.trim(0)
		b.state = retrying
		d.allocate(b)
		return
	case c.Status != workerapi.Done:
		b.state = refused
		d.closeSlab(b)
		d.release(b.size)
	case !d.info.SVM:
		const page = 4096
		b.state, b.address = usable, d.nextAddress
		d.nextAddress += (b.size/page + 2) * page
	case c.Address == 0 || !(devicemem.Range{Start: c.Address, Size: b.size}).Valid():
		d.session.distrust("gave an impossible address")
		return
	default:
		b.state, b.address = usable, c.Address
	}
	for _, t := range b.waiters {
		if t.commands--; t.commands == 0 {
			t.wake()
		}
	}
	if b.waiters = nil; b.state == refused {
		b.failure = failure(c)
	}
}
