package registry

import (
	"context"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
)

// This file admits new sessions within the limits, and keeps the line: the wait queue of callers that found no room.

const (
	// maxWaiting bounds one tenant's callers in the line.
	maxWaiting = 1024
	// forsakenPatience is how long any caller waits for the session of a dead client to end.
	forsakenPatience = 2 * time.Second
)

// applicant is a caller that wants a session.
type applicant struct {
	caller  identity.Identity
	since   time.Time // when it began to wait, by its own account
	decided chan struct{}
	member  *member // set if it has been given room
	refusal error   // why it has not been given room, or not yet
}

// admit reserves room for a session, which install later uses or gives back. If there is no room, admit waits in the
// line for at most patience. waited is how long the caller says that it has waited already.
func (r *Registry) admit(ctx context.Context, caller identity.Identity, waited, patience time.Duration) (*member, error) {
	a := &applicant{caller: caller, since: time.Now().Add(-waited), decided: make(chan struct{})}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.serveLine() // room that has just come free goes to earlier callers first
	if !r.decide(a) {
		if r.hasForsaken(caller.Tenant) {
			patience = max(patience, forsakenPatience)
		}
		if patience > 0 {
			r.awaitTurn(ctx, a, waited, patience)
		}
	}
	if m := r.tenants[caller.Tenant]; a.refusal != nil && m != nil && ctx.Err() == nil {
		m.counts.Refused(fault.ClassOf(a.refusal))
	}
	return a.member, a.refusal
}

func (r *Registry) hasForsaken(tenant string) bool {
	for _, e := range r.sessions {
		if e.owner.Tenant == tenant && e.Forsaken() {
			return true
		}
	}
	return false
}

// joinLine adds an applicant at the end of the line. An applicant that says it has already waited, for example before
// an upgrade, then moves ahead of later applicants, but only those of its own tenant. So lying gains nothing at the
// expense of other tenants.
func (r *Registry) joinLine(a *applicant) {
	at := len(r.line)
	r.line = append(r.line, a)
	for i := at - 1; i >= 0; i-- {
		if other := r.line[i]; other.caller.Tenant == a.caller.Tenant && other.since.After(a.since) {
			r.line[i], r.line[at], at = a, other, i
		}
	}
}

// awaitTurn puts a in the line, and waits until it is decided, ctx ends or patience has passed. The caller holds r.mu,
// which awaitTurn releases while it waits.
func (r *Registry) awaitTurn(ctx context.Context, a *applicant, waited, patience time.Duration) {
	if r.waiting[a.caller.Tenant] >= maxWaiting {
		a.refusal = fault.Limit.Errorf("%d programs of the tenant are waiting for a session already, which is the limit", maxWaiting)
		return
	}
	r.waiting[a.caller.Tenant]++
	r.joinLine(a)
	r.mu.Unlock()
	select {
	case <-a.decided:
	case <-ctx.Done():
	case <-time.After(patience):
	}
	r.mu.Lock()
	r.waiting[a.caller.Tenant]--
	place := slices.Index(r.line, a)
	if place < 0 {
		return
	}
	r.line = slices.Delete(r.line, place, place+1)
	if a.refusal = fault.ClassOf(a.refusal).Errorf("after waiting %v, %w", waited+patience, a.refusal); ctx.Err() != nil {
		a.refusal = fault.Canceled.Errorf("waiting for a session: %w", context.Cause(ctx))
	}
}

// serveLine gives the room that there is to those who have waited longest. The caller holds r.mu.
func (r *Registry) serveLine() {
	full := map[string]bool{}
	r.line = slices.DeleteFunc(r.line, func(a *applicant) bool {
		if full[a.caller.Tenant] || !r.decide(a) {
			full[a.caller.Tenant] = true
			return false
		}
		close(a.decided)
		return true
	})
}

// decide gives an applicant room or a refusal. It returns false if the only obstacle is a lack of room, so that waiting
// may help. The caller holds r.mu.
func (r *Registry) decide(a *applicant) (final bool) {
	m, err := r.member(a.caller)
	if a.refusal = err; err == nil {
		a.refusal = r.checkService(m)
	}
	if a.refusal != nil {
		return true
	}
	if a.refusal = r.checkRoom(m); a.refusal != nil {
		return false
	}
	a.member = m
	r.opening[a.caller.Tenant]++
	r.running.Add(1)
	return true
}

func (r *Registry) checkService(m *member) error {
	if r.stopping {
		return errStopping
	}
	if len(r.usable(m)) == 0 {
		return fault.NoDevice.Errorf("no device that tenant %s may use is in service", m.account.Name())
	}
	return nil
}

func (r *Registry) checkRoom(m *member) error {
	tenant := m.account.Name()
	own, all := r.opening[tenant], 0
	for _, opening := range r.opening {
		all += opening
	}
	for _, e := range r.sessions {
		if e.over() {
			continue
		}
		if all++; e.owner.Tenant == tenant {
			own++
		}
	}
	if quota := m.account.SessionLimit(); quota > 0 && own >= quota {
		return fault.Quota.Errorf("the tenant's session quota is exceeded: %d open, 1 requested, limit %d; `tofrom session list` shows them%s",
			own, quota, m.account.NameAbsent(0))
	}
	if limit := r.config.Limits.Sessions; limit > 0 && all >= limit {
		return fault.Limit.Errorf("the daemon has no room for a session: %d open, 1 requested, limit %d", all, limit)
	}
	return nil
}

// waitingOf returns how many of a tenant's callers stand in the line.
func (r *Registry) waitingOf(tenant string) uint32 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return uint32(r.waiting[tenant])
}
