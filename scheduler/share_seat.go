package scheduler

import (
	"slices"
	"time"
)

const (
	// These constants limit a seat's kernels in flight. A kernel's length may depend on its data, so estimates can be
	// far too low, and the limit bounds the resulting delay. It is lower when another tenant has a seat.
	maxInFlightAlone  = 512
	maxInFlightShared = 64

	maxKinds = 4096 // lengths remembered per seat
)

// Seat is the handle through which one session asks for turns on one device. [Share.Join] returns it.
type Seat struct {
	share *Share
	claim *claim
	wake  func()

	// Guarded by share.mu.
	queued     bool // in claim.queue
	granted    bool // it is the holder, and has been woken but has not yet started a kernel
	awaited    bool // its kernels have ended, and it is expected to launch more soon
	full       bool // Start was refused because the seat has too much in flight
	left       bool
	flight     flight
	busyFrom   time.Duration            // when the oldest kernel in flight began
	stint      time.Duration            // its device time since it last joined the back of its tenant's queue
	lengths    map[uint64]time.Duration // estimates, by kind
	held       time.Duration            // idle time that has been charged, but not yet reported by Finish or Leave
	nextLength time.Duration            // the estimate of the kernel that it last asked to start
}

// flight is the ring of a seat's started kernels, oldest first.
type flight struct {
	kernels     [maxInFlightAlone]started
	head, count int
	estimate    time.Duration // the estimated length of all these kernels together
}

type started struct {
	kind     uint64
	estimate time.Duration
}

func (f *flight) at(i int) *started { return &f.kernels[(f.head+i)%len(f.kernels)] }

// Start reports whether one more kernel may go to the driver now, and if so counts the kernel as in flight. After a
// refusal, the seat's wake function is called when it should ask again. kind is the key for estimating the kernel's
// length: kernels of one kind are expected to take about equally long, and a kernel of a new kind is assumed to take a
// whole quantum.
func (seat *Seat) Start(kind uint64) bool {
	s := seat.share
	s.mu.Lock()
	defer s.mu.Unlock()
	if seat.left || seat.queued {
		return false
	}
	estimate, known := seat.lengths[kind]
	if seat.nextLength = estimate; !known {
		estimate, seat.nextLength = s.quantum, maxHold
	}
	pipeliningAlone := seat.flight.count > 0 && len(s.waiting) == 0
	if !pipeliningAlone && !seat.acquire() {
		return false
	}
	limit := maxInFlightAlone
	if s.seated > 1 {
		limit = maxInFlightShared
	}
	f := &seat.flight
	if seat.full = f.count >= limit || f.estimate >= s.quantum; seat.full {
		return false
	}
	*f.at(f.count) = started{kind, estimate}
	f.count++
	f.estimate += estimate
	return true
}

// acquire reports whether it is the seat's turn, and queues it if not.
func (seat *Seat) acquire() bool {
	s := seat.share
	now := s.now()
	s.accrue(now)
	if !seat.claim.hasWork(s.holder) {
		s.arrive(seat.claim, now)
	}
	if s.holder != seat || len(s.waiting) > 0 && !s.inTurn(now) {
		s.enqueue(seat)
		s.dispatch(now, seat)
		if seat.queued {
			return false
		}
	}
	seat.granted = false
	if seat.flight.count == 0 {
		seat.busyFrom = now
	}
	return true
}

func (c *claim) hasWork(holder *Seat) bool {
	return len(c.queue) > 0 || holder != nil && holder.claim == c && (holder.granted || holder.flight.count > 0)
}

// Finish records that the n oldest kernels in flight have ended, and returns
// the device time charged for them. That includes the time for which the idle
// device was held for the seat before them.
func (seat *Seat) Finish(n int) time.Duration {
	s := seat.share
	s.mu.Lock()
	defer s.mu.Unlock()
	if n = min(n, seat.flight.count); n <= 0 {
		return 0
	}
	now := s.now()
	s.accrue(now)
	elapsed := now - seat.busyFrom
	seat.busyFrom, seat.stint = now, seat.stint+elapsed
	seat.retire(n, elapsed)
	seat.claim.stride = float64(elapsed) / seat.claim.weight

	wantsMore := seat.full && !seat.queued
	seat.full = false
	if wantsMore {
		seat.wake()
	}
	if seat.flight.count == 0 {
		seat.claim.leftAt, seat.claim.unused = now, s.unused
		if seat.awaited = true; wantsMore && (len(s.waiting) == 0 || s.inTurn(now)) {
			s.grant(now)
		}
		s.dispatch(now, nil)
	}
	return elapsed + seat.takeHeld()
}

func (seat *Seat) takeHeld() (held time.Duration) {
	held, seat.held = seat.held, 0
	return held
}

// retire removes the n oldest kernels from the flight and updates the estimates for their kinds. It divides elapsed
// among the kernels in proportion to their old estimates. An estimate rises at once but falls slowly, since an estimate
// that is too low makes other seats wait.
func (seat *Seat) retire(n int, elapsed time.Duration) {
	f := &seat.flight
	var expected time.Duration
	for i := range n {
		expected += f.at(i).estimate
	}
	scale := float64(elapsed) / float64(expected)
	for i := range n {
		kernel := f.at(i)
		length := max(time.Duration(scale*float64(kernel.estimate)), 1)
		old, known := seat.lengths[kernel.kind]
		if length < old {
			length = old - (old-length)/4
		}
		if !known && len(seat.lengths) >= maxKinds {
			clear(seat.lengths)
		}
		seat.lengths[kernel.kind] = length
	}
	f.head = (f.head + n) % len(f.kernels)
	f.count -= n
	f.estimate -= expected
}

// Withdraw says that the seat no longer waits to start a kernel.
func (seat *Seat) Withdraw() {
	s := seat.share
	s.mu.Lock()
	defer s.mu.Unlock()
	seat.full = false
	if !seat.queued && !seat.granted {
		return
	}
	now := s.now()
	s.accrue(now)
	s.dequeue(seat)
	seat.granted = false
	s.dispatch(now, nil)
}

// Leave gives up the seat, and returns the device time charged since the last Finish. Call it only when none of the
// seat's kernels can still be running.
func (seat *Seat) Leave() time.Duration {
	s := seat.share
	s.mu.Lock()
	defer s.mu.Unlock()
	if seat.left {
		return 0
	}
	seat.left = true
	now := s.now()
	s.accrue(now)
	s.dequeue(seat)
	// Remove the seat from s.resting now. The seat refers to its whole session, which could otherwise stay in memory
	// until the device is next contended.
	s.resting = slices.DeleteFunc(s.resting, func(other *Seat) bool { return other == seat })
	if seat.claim.seats--; seat.claim.seats == 0 {
		s.seated--
	}
	var elapsed time.Duration
	if seat.flight.count > 0 {
		elapsed = now - seat.busyFrom
		seat.claim.leftAt, seat.claim.unused = now, s.unused
	}
	seat.flight.count, seat.granted = 0, false
	if s.holder == seat {
		s.holder = nil
	}
	s.dispatch(now, nil)
	return elapsed + seat.takeHeld()
}
