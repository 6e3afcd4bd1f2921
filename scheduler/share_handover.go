package scheduler

import (
	"time"

	"github.com/tofrom-dev/tofrom/internal/carried"
)

// Save returns each tenant's standing, for a daemon that hands over to another.
func (s *Share) Save() (standings []carried.Standing) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	s.accrue(now)
	for tenant, c := range s.claims {
		standings = append(standings, carried.Standing{
			Tenant: tenant, Virtual: c.virtual, Stride: c.stride, Pauses: c.pauses,
			Away: now - c.leftAt, Unused: s.unused - c.unused, Served: c == s.served,
		})
	}
	return standings
}

// Load gives a new Share the standings that Save returned. The handover itself counts as
// nobody's absence, so no tenant loses what it is owed.
func (s *Share) Load(standings []carried.Standing) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, saved := range standings {
		c := &claim{weight: 1, virtual: saved.Virtual, stride: saved.Stride, pauses: saved.Pauses, leftAt: s.now() - saved.Away, unused: -saved.Unused}
		if s.claims[saved.Tenant] = c; saved.Served {
			s.served = c
		}
	}
}

// Resume makes a new seat the holder, with kernels that an earlier daemon gave to the
// driver. The oldest has been running for so long. It comes before any seat's Start.
func (seat *Seat) Resume(kernels int, running time.Duration) {
	s := seat.share
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	s.holder, s.served, s.accrued, seat.busyFrom = seat, seat.claim, now, now-running
	// Their lengths are not known, so together they are taken to fill a quantum.
	f, each := &seat.flight, s.quantum/time.Duration(kernels)+1
	for ; f.count < min(kernels, len(f.kernels)); f.count++ {
		*f.at(f.count) = started{estimate: each}
		f.estimate += each
	}
}
