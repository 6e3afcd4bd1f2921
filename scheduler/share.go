package scheduler

import (
	"slices"
	"sync"
	"time"
)

// Clock is the time source of a Share.
type Clock interface {
	Now() time.Time
	// AfterFunc calls f after d, never on the caller's stack.
	AfterFunc(d time.Duration, f func()) (stop func() bool)
}

// Share divides the time of one device among tenants, by weight. It is safe
// for concurrent use.
//
// No driver can take a kernel back, so the only control is when a kernel goes
// to the driver. One Seat holds the device at a time, and all the time during
// which it has kernels in flight is charged to its tenant. A tenant's virtual
// time is its charge over its weight, and the waiting tenant with the least
// goes next. A turn lasts a quantum, counting what is estimated to be in
// flight, so a newcomer waits for a quantum and one kernel at most.
//
// A tenant that launches one kernel and waits for it is absent just when the
// next holder is chosen, and would get one kernel per round whatever its
// weight. So the device is held idle for a tenant that is owed time and is
// expected back soon; see holdEnd. Held time is charged like a kernel's, so a
// tenant gains nothing by pausing, and the others still get their shares.
//
// A tenant's own seats wait in order. But changing to a session that has been idle costs
// about as much as a small kernel, since its process has left the caches. So a seat that
// has reached the front keeps that place, each time that it comes back, until it has had a part
// of a quantum. A light user then seldom waits for the others, too.
type Share struct {
	clock   Clock
	epoch   time.Time // instants below count from here
	quantum time.Duration

	mu        sync.Mutex // guards the rest, and every Seat and claim
	claims    map[string]*claim
	seated    int      // claims that have a seat
	waiting   []*claim // claims that have a waiting seat; ties go to the first
	holder    *Seat    // may have nothing in flight; nil only if none waits
	served    *claim   // of the latest holder
	accrued   time.Duration
	turnEnd   time.Duration
	grantEnd  time.Duration // a holder that has been woken must start by then
	resting   []*Seat       // have lately lost the device while they were awaited
	unused    time.Duration // all the time in which nobody wanted the device
	timerAt   time.Duration
	stopTimer func() bool // nil when no timer is set
}

// Spans of time, in quanta.
const (
	anticipationsPerQuantum = 2   // an idle holder is awaited for a quantum over this
	stintsPerQuantum        = 4   // a seat keeps its place for a quantum over this, in device time
	wakeGraceQuanta         = 4   // a woken seat loses its turn unless it starts within this
	briefAbsenceQuanta      = 10  // a tenant away for no longer keeps its credit, and even a trifling debt
	maxCreditQuanta         = 100 // bounds that credit
)

const (
	// maxHold bounds the wait for an idle holder. It allows for a program that needs
	// several round trips over a slow link between two kernels.
	maxHold = 100 * time.Millisecond
	// pausesPerKernel weighs a holder's pause against the kernel that would fill it. If
	// the pause is this many times longer, that kernel delays the holder too little to matter.
	pausesPerKernel = 4
)

// claim is a tenant's standing on the device. It outlives the tenant's seats,
// so that reconnecting clears no debt.
type claim struct {
	weight  float64
	virtual float64 // nanoseconds charged, over the weight
	seats   int
	queue   []*Seat          // waiting, in turn
	leftAt  time.Duration    // when it last had work
	unused  time.Duration    // the Share's count of that name at leftAt
	pauses  [2]time.Duration // its latest two spells without work
	stride  float64          // the virtual time of the kernels that it finished last
}

// NewShare returns the Share of an idle device whose turns last quantum.
func NewShare(clock Clock, quantum time.Duration) *Share {
	return &Share{clock: clock, epoch: clock.Now(), quantum: quantum, claims: map[string]*claim{}}
}

// Join seats one session of a tenant, and sets the tenant's weight. The Share
// calls wake, perhaps under its lock, when a refused Start is worth repeating;
// wake must not block or call the Share.
func (s *Share) Join(tenant string, weight int, wake func()) *Seat {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.claims[tenant]
	if c == nil {
		away := 2 * s.creditLife()
		c = &claim{leftAt: s.now() - away, pauses: [2]time.Duration{away, away}}
		s.claims[tenant] = c
	}
	c.weight = float64(max(weight, 1))
	if c.seats++; c.seats == 1 {
		s.seated++
	}
	return &Seat{share: s, claim: c, wake: wake, lengths: map[uint64]time.Duration{}}
}

// SetWeight changes what a tenant that has joined is charged from now on.
func (s *Share) SetWeight(tenant string, weight int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.claims[tenant]; c != nil {
		s.accrue(s.now())
		c.weight = float64(max(weight, 1))
	}
}

func (s *Share) now() time.Duration { return s.clock.Now().Sub(s.epoch) }

func (s *Share) anticipation() time.Duration { return s.quantum / anticipationsPerQuantum }

// creditLife is the longest absence after which a tenant is still owed what it was.
func (s *Share) creditLife() time.Duration { return max(briefAbsenceQuanta*s.quantum, 2*maxHold) }

// accrue charges the holder up to now. It precedes every change of the holder,
// of whether it has kernels in flight, and of whether anyone waits.
func (s *Share) accrue(now time.Duration) {
	elapsed := now - s.accrued
	s.accrued = now
	if s.holder == nil || s.holder.flight.count == 0 && len(s.waiting) == 0 {
		s.unused += elapsed
		return
	}
	if s.holder.flight.count == 0 {
		s.holder.held += elapsed
	}
	s.holder.claim.virtual += float64(elapsed) / s.holder.claim.weight
}

// arrive sets the virtual time of a tenant that had no work, by that of the best placed of
// the others. A debt stays, credit lasts through a short absence, and time away earns nothing.
func (s *Share) arrive(c *claim, now time.Duration) {
	away := now - c.leftAt
	c.pauses = [2]time.Duration{away, c.pauses[0]}
	if s.served == nil || away <= s.anticipation() {
		return
	}
	best := s.served
	if next := s.neediest(); next != nil && next.virtual < best.virtual {
		best = next
	}
	switch debt := c.virtual - best.virtual; {
	case debt > 0 && debt*c.weight < float64(s.anticipation()) && away > briefAbsenceQuanta*s.quantum:
		c.virtual = best.virtual // a trifle must not put a light user behind everyone's long kernels
	case debt > 0:
		// Time that nobody wanted repays a debt as if the two had shared it, so none lasts for ever.
		c.virtual -= min(debt, float64(s.unused-c.unused)/(c.weight+best.weight))
	case away <= s.creditLife():
		// It may keep what it has earned behind two of the other's kernels, however long those are.
		c.virtual = max(c.virtual, best.virtual-2*best.stride-float64(maxCreditQuanta*s.quantum)/c.weight)
	default:
		c.virtual = best.virtual
	}
}

// neediest returns the waiting tenant with the least virtual time, or nil.
func (s *Share) neediest() *claim {
	var best *claim
	for _, c := range s.waiting {
		if best == nil || c.virtual < best.virtual {
			best = c
		}
	}
	return best
}

// owed reports whether the holder, once its kernels end, will still have had
// less than every waiting tenant. Its own waiting seats count against it.
func (s *Share) owed() bool {
	c := s.holder.claim
	return c.virtual+float64(s.holder.flight.estimate)/c.weight < s.neediest().virtual
}

// inTurn reports whether the holder may add a kernel while others wait. A
// holder that would be chosen again goes on without draining its pipeline.
func (s *Share) inTurn(now time.Duration) bool {
	return s.holder.granted || now+s.holder.flight.estimate < s.turnEnd || s.owed()
}

func (s *Share) enqueue(seat *Seat) {
	if seat.queued {
		return
	}
	seat.queued = true
	c := seat.claim
	if len(c.queue) == 0 {
		s.waiting = slices.Insert(s.waiting, 0, c)
	}
	place := len(c.queue)
	if seat.flight.count > 0 || seat.stint >= s.quantum/stintsPerQuantum {
		seat.stint = 0
	} else if first := slices.IndexFunc(c.queue, func(other *Seat) bool { return other.stint == 0 }); first >= 0 && seat.stint > 0 {
		place = first
	}
	c.queue = slices.Insert(c.queue, place, seat)
}

func (s *Share) dequeue(seat *Seat) {
	if !seat.queued {
		return
	}
	seat.queued = false
	c := seat.claim
	c.queue = without(c.queue, seat)
	if len(c.queue) == 0 {
		s.waiting = without(s.waiting, c)
	}
}

func without[T comparable](list []T, item T) []T {
	i := slices.Index(list, item)
	return slices.Delete(list, i, i+1)
}

// dispatch passes the device on if its holder is done with it. The seat that is
// asking, if any, needs no waking.
func (s *Share) dispatch(now time.Duration, asking *Seat) {
	if len(s.waiting) == 0 {
		return
	}
	if h := s.holder; h != nil {
		if h.flight.count > 0 {
			return
		}
		if end := s.holdEnd(h, now); now < end {
			s.setTimer(now, end)
			return
		}
		if h.granted = false; h.awaited && !slices.Contains(s.resting, h) {
			s.resting = append(s.resting, h)
		}
	}
	if s.holdForResting(now) {
		return
	}
	seat := s.neediest().queue[0]
	s.dequeue(seat)
	s.holder, s.served = seat, seat.claim
	s.turnEnd = now + s.quantum
	s.grant(now)
	if seat != asking {
		seat.wake()
		if len(s.waiting) > 0 {
			s.setTimer(now, s.grantEnd)
		}
	}
}

// holdForResting holds the device for an earlier holder that is still expected back. Without
// it, each small kernel of a third tenant would end a hold and let a long kernel in.
func (s *Share) holdForResting(now time.Duration) (held bool) {
	s.resting = slices.DeleteFunc(s.resting, func(seat *Seat) bool {
		return !seat.awaited || now > seat.claim.leftAt+maxHold
	})
	for _, seat := range s.resting {
		if end := s.holdEnd(seat, now); now < end {
			s.holder, s.served, s.turnEnd = seat, seat.claim, now
			s.setTimer(now, end)
			return true
		}
	}
	return false
}

// holdEnd returns until when an idle seat may keep the device from those who wait.
//
// Behind short kernels the holder would soon get the device back, so it is awaited only
// for a moment. The longer the waiting kernels are, the longer a pause is worth sitting
// out. The hold never outlasts the time that the holder is owed, so a light user does not
// run into debt for it. A tenant whose last two pauses were both longer than that is not awaited.
func (s *Share) holdEnd(seat *Seat, now time.Duration) time.Duration {
	c := seat.claim
	switch {
	case seat.granted:
		return s.grantEnd
	case !seat.awaited:
		return now
	}
	patience := s.anticipation()
	for _, rival := range s.waiting {
		if kernel := rival.queue[0].nextLength; kernel > s.anticipation() {
			patience = max(patience, min(pausesPerKernel*kernel, maxHold))
		}
	}
	credit := time.Duration(min((s.neediest().virtual-c.virtual)*c.weight, float64(patience)))
	if end := min(c.leftAt+patience, now+credit); end > c.leftAt+min(c.pauses[0], c.pauses[1]) {
		return end
	}
	return now
}

// grant keeps the device for an idle holder that is about to start a kernel.
func (s *Share) grant(now time.Duration) {
	s.holder.granted, s.holder.awaited = true, false
	s.grantEnd = now + wakeGraceQuanta*s.quantum
}

// setTimer has dispatch run by the end of a hold. A timer that fires early is harmless,
// so one serves many short holds.
func (s *Share) setTimer(now, end time.Duration) {
	if s.stopTimer != nil {
		if s.timerAt <= end {
			return
		}
		s.stopTimer()
	}
	s.timerAt = end
	s.stopTimer = s.clock.AfterFunc(end-now, s.expire)
}

func (s *Share) expire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopTimer = nil
	now := s.now()
	s.accrue(now)
	s.dispatch(now, nil)
}
