package tenant

import (
	"errors"
	"slices"
	"time"
)

// ErrDeadlock means that a session would wait for memory that only waiting sessions could free.
var ErrDeadlock = errors.New("waiting would be a deadlock, because the memory is held by this program or by others that are waiting too")

// Standing describes a session that waits for memory, for deadlock detection.
type Standing struct {
	Held []uint64 // the bytes that the session holds meanwhile, by device
	// Stuck means that the session has done no other work for a while, so it is not expected to free any of Held.
	Stuck bool
}

// Place is a session's entry in the Ledger's line, the wait queue of sessions that need device memory.
//
// The line is served in order of arrival, but only among sessions that compete for the same quota or device. A session
// is also overtaken if it needs memory that waiting sessions hold, since those must finish before it can be served.
type Place struct {
	account *Account

	// Guarded by ledger.mu.
	inLine   bool
	since    time.Time
	device   int
	size     uint64
	byQuota  bool // the session waits for room in its tenant's quota, not on the device
	standing Standing
}

// NewPlace returns a Place that is not in the line.
func (a *Account) NewPlace() *Place { return &Place{account: a} }

// Reserve is like [Account.Reserve], but fails if an earlier session in the line must be served first. A session that
// holds memory and is not in the line skips that check, so that a running job is not held up by the sessions that wait
// for it to finish. An overdue session, which has waited long, yields only to sessions of its own tenant.
func (p *Place) Reserve(device int, size uint64, holdsMemory, overdue bool) error {
	a, l := p.account, p.account.ledger
	l.mu.Lock()
	defer l.mu.Unlock()
	if (p.inLine || !holdsMemory) && a.shortage(device, size) == nil {
		if earlier := p.ahead(device, overdue); earlier != nil {
			a.short = true
			l.starve(a)
			return &Shortage{Quota: earlier.byQuota, Requested: size, Behind: true}
		}
	}
	return a.reserve(device, size)
}

// ahead returns a session that must be served before this one takes memory on a device, or nil.
func (p *Place) ahead(device int, overdue bool) *Place {
	line := p.account.ledger.line
	kept := sumHeld(line)
	for _, earlier := range line {
		if earlier == p {
			break
		}
		own := earlier.account == p.account
		competes := earlier.byQuota && own || !earlier.byQuota && earlier.device == device && (own || !overdue)
		if competes && kept.leavesRoomFor(earlier) {
			return earlier
		}
	}
	return nil
}

// Join puts the session in the line after Reserve has failed, or brings its entry up to
// date. If it returns ErrDeadlock, the caller must Leave.
func (p *Place) Join(since time.Time, device int, short *Shortage, standing Standing) error {
	l := p.account.ledger
	l.mu.Lock()
	defer l.mu.Unlock()
	if !p.inLine {
		at := slices.IndexFunc(l.line, func(other *Place) bool { return other.since.After(since) })
		if at < 0 {
			at = len(l.line)
		}
		l.line = slices.Insert(l.line, at, p)
	}
	changed := !p.inLine || p.byQuota != short.Quota || p.size != short.Requested || !slices.Equal(p.standing.Held, standing.Held)
	p.inLine, p.since, p.device, p.size, p.byQuota, p.standing = true, since, device, short.Requested, short.Quota, standing
	if changed {
		l.retryStarved()
	}
	if standing.Stuck && p == p.account.ledger.deadlockBreaker() {
		return ErrDeadlock
	}
	return nil
}

// deadlockBreaker returns the session that must give up its wait so that the others can go on, or nil if there is no
// deadlock. It simulates the line, assuming that every session that is not stuck, or whose request can be met,
// eventually ends and frees all its memory. The sessions that remain and hold memory are deadlocked, and the last of
// them to arrive is chosen.
func (l *Ledger) deadlockBreaker() *Place {
	left := slices.DeleteFunc(slices.Clone(l.line), func(p *Place) bool {
		return !p.standing.Stuck || slices.Max(p.standing.Held) == 0
	})
	for len(left) > 0 {
		before := len(left)
		if left = slices.DeleteFunc(left, sumHeld(left).leavesRoomFor); len(left) == before {
			return left[before-1]
		}
	}
	return nil
}

// Leave takes the session out of the line, if it is in it.
func (p *Place) Leave() {
	l := p.account.ledger
	l.mu.Lock()
	defer l.mu.Unlock()
	if p.inLine {
		p.inLine = false
		l.line = slices.DeleteFunc(l.line, func(other *Place) bool { return other == p })
		l.retryStarved()
	}
}

// holdings is the memory that some waiting sessions keep.
type holdings struct {
	byDevice  map[int]uint64
	byAccount map[*Account]uint64
}

func sumHeld(places []*Place) holdings {
	h := holdings{map[int]uint64{}, map[*Account]uint64{}}
	for _, p := range places {
		for device, bytes := range p.standing.Held {
			h.byDevice[device] += bytes
			h.byAccount[p.account] += bytes
		}
	}
	return h
}

// leavesRoomFor reports whether p's request would fit if the memory in h were the only memory in use.
func (h holdings) leavesRoomFor(p *Place) bool {
	quota := p.account.MemoryLimit()
	return (quota == 0 || fits(h.byAccount[p.account], p.size, quota)) && fits(h.byDevice[p.device], p.size, p.account.ledger.devices[p.device].size)
}
