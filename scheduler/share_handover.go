package scheduler

import (
	"time"

	"github.com/tofrom-dev/tofrom/internal/carried"
)

// Save returns each tenant's virtual time and recent activity, for a daemon that hands over to its successor during an
// upgrade.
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

// Load gives a new Share the standings that Save returned. The time that the handover takes does not count as an
// absence, so no tenant loses its credit.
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

// Resume makes a new seat the holder, with the given number of kernels in flight, which the daemon gave to the driver
// before a handover. running is how long the oldest of them has been running. Resume must be called before Start is
// called on any seat.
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
