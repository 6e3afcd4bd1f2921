package registry

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
)

const (
	drainPoll = 20 * time.Millisecond
	// drainIdle is the pause after which a session that holds nothing is taken to have no more work.
	drainIdle = 2 * time.Second

	// The poll for idle sessions runs four times within the shortest idle limit, with its interval clamped to these
	// bounds.
	fastestIdlePoll, slowestIdlePoll = 10 * time.Millisecond, time.Second
)

var errStopping = fault.Unreachable.Errorf("the daemon is shutting down")

// Sweep ends the sessions, and then the connections, whose credentials have
// expired or been revoked.
func (r *Registry) Sweep() {
	var closing sync.WaitGroup
	for _, e := range r.list(everySession) {
		if err := r.options.Gate.Recheck(e.owner); err != nil {
			closing.Go(func() {
				e.Close(fmt.Errorf("its %s has expired or been revoked", e.owner.Credential))
			})
		}
	}
	closing.Wait()
	r.options.Gate.Sweep()
}

// sweepAt has Sweep run once a credential has expired. The caller holds r.mu.
func (r *Registry) sweepAt(expires time.Time) {
	second := expires.Add(time.Second - 1).Unix()
	if expires.IsZero() || r.expiries[second] != nil {
		return
	}
	due := time.Unix(second, 0)
	r.expiries[second] = time.AfterFunc(time.Until(due), func() {
		r.mu.Lock()
		delete(r.expiries, second)
		if time.Now().Before(due) { // the clock has been set back
			r.sweepAt(due)
		}
		r.mu.Unlock()
		r.Sweep()
	})
}

// Stop refuses new sessions from now on. Open ones go on, and can resume.
func (r *Registry) Stop() {
	r.mu.Lock()
	r.stopping = true
	r.serveLine()
	r.mu.Unlock()
	r.workers.Close()
	if open := r.list(everySession); len(open) > 0 {
		r.options.Log.Info("draining", "sessions", len(open))
	}
}

// Drain must be called after Stop. It lets each session work until it closes, falls idle with nothing to lose, or ctx
// ends. It returns once every worker is gone.
func (r *Registry) Drain(ctx context.Context) {
	for _, e := range r.list(everySession) {
		go func() {
			e.awaitIdle(ctx)
			e.Close(errors.New("the daemon has shut down"))
		}()
	}
	r.running.Wait()
}

func (e *entry) awaitIdle(ctx context.Context) {
	ticker := time.NewTicker(drainPoll)
	defer ticker.Stop()
	for began := time.Now(); ; {
		select {
		case <-ticker.C:
		case <-e.Done():
			return
		case <-ctx.Done():
			return
		}
		if _, idle := e.Activity(); min(idle, time.Since(began)) >= drainIdle && !e.HasSomethingToLose() {
			return
		}
	}
}

// watchIdleness sets the timer that enforces the tenants' limits on idle sessions, if any
// has one. The caller holds r.mu.
func (r *Registry) watchIdleness() {
	if r.idleTimer != nil {
		r.idleTimer.Stop()
	}
	limits, poll := map[string]time.Duration{}, slowestIdlePoll
	for name, m := range r.tenants {
		if limit := m.account.IdleTimeout(); limit > 0 {
			limits[name], poll = limit, min(poll, max(limit/4, fastestIdlePoll))
		}
	}
	if len(limits) == 0 || r.stopping && len(r.sessions) == 0 {
		return
	}
	r.idleTimer = time.AfterFunc(poll, func() {
		for _, e := range r.list(func(e *entry) bool { return limits[e.owner.Tenant] > 0 && e.MemoryUsed() > 0 }) {
			if _, idle := e.Activity(); idle >= limits[e.owner.Tenant] {
				go e.LimitIdleness(limits[e.owner.Tenant]) // one session's lock must not hold up the others
			}
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.watchIdleness()
	})
}
