package session

import (
	"errors"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
)

const (
	// maxAllocations bounds a session's mapped blocks and allocations.
	maxAllocations = 1 << 21
	// poolPatience is how long other sessions get to give up their pooled blocks.
	poolPatience = 5 * time.Second
)

// memory is the state of a session's allocations, over all devices.
type memory struct {
	allocationCount int
	returning       int // allocations that will come back by themselves
	allocators      map[uint64]*allocator
	roomWanted      line
	roomTries       int // how many of those are worth a try
}

func (s *Session) roomMade() { s.roomTries = s.roomWanted.Len() }

// need is device memory that a task asks for.
type need struct {
	size   uint64
	lead   uint64 // padding before it
	pinned bool
}

// acquisition gets all of a task's needs or none, so that two tasks cannot each
// hold a part and wait for the rest.
type acquisition struct {
	needs     []need
	patient   bool          // wait for room that only the client can make
	temporary bool          // the task gives the memory back when it ends
	got       []*allocation // one for each need
	ready     bool
}

// acquire reports whether the memory is there to use.
func (t *task) acquire(d *device, q *acquisition) (ready bool, err error) {
	if len(q.needs) == 0 || q.ready {
		return true, nil
	}
	if t.commands > 0 {
		return false, nil // the answers to Allocate are counted among the commands
	}
	if q.got == nil {
		if err := d.checkNeeds(q.needs); err != nil {
			return false, err
		}
		if err := t.take(d, q); err != nil {
			return false, t.waitForRoom(err, q.patient)
		}
		if t.commands > 0 {
			t.lane = mixedLane
			return false, nil
		}
	}
	for _, a := range q.got {
		if a.buffer.state == refused {
			return false, a.buffer.failure
		}
	}
	q.ready = true
	return true, nil
}

// giveBack retires all that was acquired.
func (q *acquisition) giveBack() {
	for _, a := range q.got {
		a.retire()
	}
	q.got = nil
}

func (d *device) checkNeeds(needs []need) error {
	if d.session.allocationCount+len(needs) > maxAllocations {
		return fault.Limit.Errorf("a session may have %d blocks of device memory at most", maxAllocations)
	}
	for _, n := range needs {
		if limit := d.info.MaxAllocation; n.size > limit || n.lead > limit-n.size {
			return fault.OutOfMemory.Errorf("%s (%d bytes) is more than device %d can allocate at once: %s (%d bytes)",
				humanize.IBytes(n.size), n.size, d.number, humanize.IBytes(limit), limit)
		}
	}
	return nil
}

func (t *task) take(d *device, q *acquisition) error {
	s := t.session
	allocations := make([]*allocation, len(q.needs))
	var fresh []*buffer
	var freshBytes uint64
	for i, n := range q.needs {
		before := d.buffers
		b, slot := d.takeSpace(shape{n.size + n.lead, n.pinned})
		if d.buffers > before {
			fresh, freshBytes = append(fresh, b), freshBytes+b.size
		}
		allocations[i] = &allocation{device: d, buffer: b, slot: slot, offset: slot + n.lead, size: n.size, users: 1}
	}
	if len(fresh) > 0 {
		if err := d.reserve(freshBytes); err != nil {
			for _, a := range allocations {
				d.returnSpace(a.buffer, a.slot)
			}
			return err
		}
	}
	for _, b := range fresh {
		b.state = allocating
		d.allocate(b)
	}
	for _, a := range allocations {
		b := a.buffer
		s.config.Observer.Reused(b.state == usable)
		if last := len(b.waiters) - 1; b.state != usable && (last < 0 || b.waiters[last] != t) {
			b.waiters = append(b.waiters, t)
			t.commands++
		}
		if q.temporary {
			a.expectBack()
		}
	}
	s.allocationCount += len(allocations)
	q.got, t.shortSince = allocations, time.Time{}
	return nil
}

// waitForRoom returns nil if the shortage may pass, and the task then waits.
func (t *task) waitForRoom(err error, patient bool) error {
	s := t.session
	short, ok := errors.AsType[*tenant.Shortage](err)
	if !ok {
		return err
	}
	class := fault.OutOfMemory
	if short.Quota {
		class = fault.Quota
	}
	if short.Requested > short.Limit {
		return class.Errorf("%w", err)
	}
	coming := s.returning > 0
	for _, d := range s.devices {
		d.trim(0)
		coming = coming || d.freeing > 0
	}
	switch {
	case coming:
		s.roomTries = 0 // the others would fare no better, and will get another try
	case patient:
	case short.Pooled > 0 && t.shortSince.IsZero():
		t.shortSince = s.now
		time.AfterFunc(poolPatience, func() { s.raise(room) })
	case short.Pooled == 0 || s.now.Sub(t.shortSince) >= poolPatience:
		return class.Errorf("%w", err)
	}
	s.roomWanted.join(t, &t.in.room)
	return nil
}
