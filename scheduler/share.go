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

// Share divides the time of one device among tenants, by weight. It is safe for concurrent use.
//
// No driver can preempt a kernel, so the Share can control only when a kernel goes to the driver. Each session has a
// [Seat]. One Seat, the holder, has the device at a time, and all the time during which it has kernels in flight is
// charged to its tenant. A tenant's virtual time is the time charged to it, divided by its weight. The waiting tenant
// with the least virtual time goes next. A turn lasts one quantum, including the estimated length of the kernels in
// flight, so a newcomer waits for at most a quantum and one kernel.
//
// A tenant that launches one kernel and waits for it has nothing queued just when the next holder is chosen, and would
// get one kernel per round whatever its weight. So the device is held idle for a tenant that has had less than its
// share and is expected to launch again soon; see holdEnd. The idle time is charged like a kernel's, so a tenant gains
// nothing by pausing, and the other tenants still get their shares.
//
// The seats of one tenant wait in a first-in, first-out queue, with one exception. Switching to a session that has been
// idle costs about as much as a small kernel, since its worker is no longer in the CPU's caches. So a seat that has
// reached the front of the queue returns to the front with each new kernel, until it has used a fraction of a quantum.
// As a result, a session that uses the device lightly also seldom waits for the tenant's other sessions.
type Share struct {
	clock   Clock
	epoch   time.Time // the instants below are durations since epoch
	quantum time.Duration

	mu        sync.Mutex // guards the rest, and every Seat and claim
	claims    map[string]*claim
	seated    int      // the number of claims that have a seat
	waiting   []*claim // claims that have a waiting seat; ties go to the first
	holder    *Seat    // may have nothing in flight; nil only if no seat waits
	served    *claim   // the claim of the latest holder
	accrued   time.Duration
	turnEnd   time.Duration
	grantEnd  time.Duration // a holder that has been woken must start by then
	resting   []*Seat       // seats that recently lost the device while their next kernel was still expected
	unused    time.Duration // all the time in which nobody wanted the device
	timerAt   time.Duration
	stopTimer func() bool // nil when no timer is set
}

// These constants define durations as fractions or multiples of the quantum.
const (
	// The device is normally held for an idle holder for quantum/anticipationsPerQuantum.
	anticipationsPerQuantum = 2
	// A seat stays at the front of its tenant's queue for quantum/stintsPerQuantum of device time.
	stintsPerQuantum = 4
	// A woken seat loses its turn unless it starts a kernel within this many quanta.
	wakeGraceQuanta = 4
	// A tenant that is absent for at most this many quanta keeps its credit, and also a very small debt.
	briefAbsenceQuanta = 10
	// maxCreditQuanta limits the credit that a tenant keeps through an absence.
	maxCreditQuanta = 100
)

const (
	// maxHold bounds the wait for an idle holder. It allows for a program that needs
	// several round trips over a slow link between two kernels.
	maxHold = 100 * time.Millisecond
	// pausesPerKernel limits a hold to this many times the length of the waiting kernel. If the holder's pause is
	// longer than that, running the kernel during the pause delays the holder too little to matter.
	pausesPerKernel = 4
)

// claim is one tenant's account on the device. A tenant whose virtual time is above that of the others is in debt, and
// one whose virtual time is below theirs has credit. The claim outlives the tenant's seats, so that reconnecting does
// not clear a debt.
type claim struct {
	weight  float64
	virtual float64 // nanoseconds charged, divided by weight
	seats   int
	queue   []*Seat          // the tenant's waiting seats, next one first
	leftAt  time.Duration    // when the tenant last had work
	unused  time.Duration    // the value of Share.unused at leftAt
	pauses  [2]time.Duration // the lengths of the tenant's last two periods without work
	stride  float64          // the virtual time charged for the kernels that finished last
}

// NewShare returns the Share of an idle device whose turns last quantum.
func NewShare(clock Clock, quantum time.Duration) *Share {
	return &Share{clock: clock, epoch: clock.Now(), quantum: quantum, claims: map[string]*claim{}}
}

// Join returns a Seat for one session of a tenant, and sets the tenant's weight. The Share calls wake when a refused
// [Seat.Start] is worth repeating. wake may be called with the Share's lock held, so it must not block or call the
// Share.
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

// SetWeight changes the weight of a tenant that has joined. Time that has already been charged is not affected.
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

// creditLife returns the longest absence through which a tenant keeps its credit.
func (s *Share) creditLife() time.Duration { return max(briefAbsenceQuanta*s.quantum, 2*maxHold) }

// accrue charges the holder for the time up to now. It must be called before the holder changes, before the holder
// begins or ceases to have kernels in flight, and before s.waiting becomes empty or non-empty.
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

// arrive adjusts the virtual time of a tenant that has work again after having none. The reference is the least virtual
// time among the latest holder and the waiting tenants. The tenant keeps a debt, keeps its credit only through a short
// absence, and earns no credit by being absent.
func (s *Share) arrive(c *claim, now time.Duration) {
	away := now - c.leftAt
	c.pauses = [2]time.Duration{away, c.pauses[0]}
	if s.served == nil || away <= s.anticipation() {
		return
	}
	best := s.served
	if next := s.nextTenant(); next != nil && next.virtual < best.virtual {
		best = next
	}
	switch debt := c.virtual - best.virtual; {
	case debt > 0 && debt*c.weight < float64(s.anticipation()) && away > briefAbsenceQuanta*s.quantum:
		c.virtual = best.virtual // drop a tiny debt, which would queue a light user behind long kernels
	case debt > 0:
		// Time in which nobody wanted the device repays the debt as if both tenants had shared that time, so no debt
		// lasts for ever.
		c.virtual -= min(debt, float64(s.unused-c.unused)/(c.weight+best.weight))
	case away <= s.creditLife():
		// The credit is limited to maxCreditQuanta, plus what the tenant earns by waiting behind two of the other
		// tenant's kernels, however long those kernels are.
		c.virtual = max(c.virtual, best.virtual-2*best.stride-float64(maxCreditQuanta*s.quantum)/c.weight)
	default:
		c.virtual = best.virtual
	}
}

// nextTenant returns the waiting tenant with the least virtual time, or nil.
func (s *Share) nextTenant() *claim {
	var best *claim
	for _, c := range s.waiting {
		if best == nil || c.virtual < best.virtual {
			best = c
		}
	}
	return best
}

// owed reports whether the holder's tenant will still have a lower virtual time than every waiting tenant once its
// kernels in flight have ended. It is false if another seat of the same tenant is waiting.
func (s *Share) owed() bool {
	c := s.holder.claim
	return c.virtual+float64(s.holder.flight.estimate)/c.weight < s.nextTenant().virtual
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

// dispatch gives the device to the next seat if the holder is done with it. asking is the seat whose Start has led to
// the call, or nil; that seat does not have to be woken.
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
	seat := s.nextTenant().queue[0]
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

// holdForResting holds the device for a seat in s.resting, that is, an earlier holder whose next kernel is still
// expected. Without this, each small kernel of a third tenant would end a hold, and let a long kernel in.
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

// holdEnd returns the time until which an idle seat may keep the device although other seats wait.
//
// If the waiting kernels are short, the seat would soon get the device back anyway, so the hold is short. The longer
// the waiting kernels are, the longer the hold may be. The hold never lasts longer than the tenant's credit, so it does
// not put a light user into debt. There is no hold for a tenant whose last two pauses were both longer than the hold
// would be.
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
	credit := time.Duration(min((s.nextTenant().virtual-c.virtual)*c.weight, float64(patience)))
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
