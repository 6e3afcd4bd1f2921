package registry

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/metrics"
	"github.com/tofrom-dev/tofrom/server/internal/service"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
)

// maxEndings is the number of ended sessions whose cause is remembered.
const maxEndings = 1024

// entry is an open session. It does not change once it is in Registry.sessions.
type entry struct {
	*service.Endpoint
	id      string // gives its tenant access, so it is never logged
	number  uint64
	name    string
	owner   identity.Identity
	opened  time.Time
	devices []uint32
	counts  *metrics.Session
	log     *slog.Logger
}

// over is true a moment before the entry is removed. A client that has closed
// its session can therefore use the room at once.
func (e *entry) over() bool {
	select {
	case <-e.Done():
		return true
	default:
		return false
	}
}

// observer adds to the counts the log records of a session's rare events.
type observer struct {
	*metrics.Session
	log *slog.Logger
}

func (o observer) WorkerDied(cause error) {
	o.Session.WorkerDied(cause)
	o.log.Warn("worker died", "cause", cause.Error())
}

func (o observer) Resumed() {
	o.Session.Resumed()
	o.log.Info("session resumed")
}

func (o observer) Panicked(value any, stack []byte) {
	o.log.Error("session panicked; please report this bug", "cause", fmt.Sprint(value), "stack", string(stack))
}

// Open starts a session for the caller.
func (r *Registry) Open(ctx context.Context, name string) (id string, endpoint *service.Endpoint, err error) {
	caller := identity.From(ctx)
	m, err := r.admit(caller)
	if err != nil {
		return "", nil, err
	}
	process, err := r.startWorker(ctx, m)
	e, err := r.install(caller, m, name, process, err)
	if err != nil {
		if process != nil {
			process.Close()
		}
		r.running.Done()
		return "", nil, err
	}
	e.log.Info("session opened", "name", e.name, "peer", caller.Peer, "credential", caller.Credential, "worker", process.PID())
	go r.await(e)
	return e.id, e.Endpoint, nil
}

// admit takes a place for a session, which install fills or gives back.
func (r *Registry) admit(caller identity.Identity) (*member, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	m, err := r.member(caller)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(r.checkService(m), r.checkRoom(m)); err != nil {
		m.counts.Refused(fault.ClassOf(err))
		return nil, err
	}
	r.opening[caller.Tenant]++
	r.running.Add(1)
	return m, nil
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
		return fault.Quota.Errorf("the tenant's session quota is exceeded: %d open, 1 requested, limit %d; `tofrom session list` shows them", own, quota)
	}
	if limit := r.config.Limits.Sessions; limit > 0 && all >= limit {
		return fault.Limit.Errorf("the daemon has no room for a session: %d open, 1 requested, limit %d", all, limit)
	}
	return nil
}

func (r *Registry) startWorker(ctx context.Context, m *member) (*supervisor.Process, error) {
	process, err := r.workers.Take(ctx, m.account.Name())
	if err == nil {
		err = r.checkDevices(process.Devices())
	}
	switch {
	case ctx.Err() != nil:
		return process, fault.Canceled.Errorf("opening a session: %w", context.Cause(ctx))
	case err != nil && r.Ready() == nil:
		m.counts.WorkerDidNotStart()
		r.options.Log.Error("worker did not start", "tenant", m.account.Name(), "cause", err.Error())
		return process, fault.DeviceLost.Errorf("opening a session: %w", err)
	}
	return process, err
}

func (r *Registry) install(caller identity.Identity, m *member, name string, process *supervisor.Process, startErr error) (*entry, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.opening[caller.Tenant]--
	// A reload, a drain or a shutdown may have come while the worker started.
	if err := cmp.Or(r.options.Gate.Recheck(caller), r.checkService(m), startErr); err != nil {
		return nil, err
	}
	r.opened++
	e := &entry{
		id: rand.Text(), number: r.opened, name: name,
		owner: caller, opened: time.Now(), counts: m.counts.Session(),
		log: r.options.Log.With("session", r.opened, "tenant", caller.Tenant),
	}
	var devices []*dispatch.Device
	for _, d := range r.usable(m) {
		devices, e.devices = append(devices, d.Device), append(e.devices, uint32(d.Number))
	}
	e.Endpoint = service.Open(service.Config{
		Config: session.Config{
			Account: m.account, Devices: devices, Worker: process, Staging: process.Staging(),
			Clock: clock.Wall{}, Observer: observer{e.counts, e.log},
		},
		Grace: r.config.ResumeGrace, IdleTimeout: r.config.IdleTimeout,
	})
	go e.Follow(process.Receive)
	r.sessions[e.id] = e
	r.sweepAt(caller.Expires)
	return e, nil
}

// await forgets a session when it ends, whoever ends it.
func (r *Registry) await(e *entry) {
	defer r.running.Done()
	<-e.Done()
	cause, usage := e.Err(), e.counts.Usage()
	r.mu.Lock()
	delete(r.sessions, e.id)
	r.ended.add(ending{e.id, e.owner.Tenant, cause})
	r.mu.Unlock()
	e.log.Info("session ended", "cause", cause.Error(), "launches", usage.GetLaunches(), "device_time", time.Duration(usage.GetDeviceNanos()))
}

// Find returns the caller's session with this id. To the caller, another
// tenant's session is one that never was.
func (r *Registry) Find(ctx context.Context, id string) (*service.Endpoint, error) {
	caller := identity.From(ctx)
	r.mu.Lock()
	defer r.mu.Unlock()
	if e := r.sessions[id]; e != nil && e.owner.Tenant == caller.Tenant {
		r.sweepAt(caller.Expires)
		return e.Endpoint, nil
	}
	if cause := r.ended.cause(id, caller.Tenant); cause != nil {
		return nil, cause
	}
	return nil, fault.SessionLost.Errorf("the daemon has no such session; it may have restarted")
}

// list returns the open sessions that are chosen, by rising number.
func (r *Registry) list(chosen func(*entry) bool) (list []*entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.sessions {
		if !e.over() && chosen(e) {
			list = append(list, e)
		}
	}
	slices.SortFunc(list, func(a, b *entry) int { return cmp.Compare(a.number, b.number) })
	return list
}

func everySession(*entry) bool { return true }

// endings tells a client that comes back why its session is gone.
type endings struct {
	ring [maxEndings]ending
	next int
}

type ending struct {
	id, tenant string
	cause      error
}

func (e *endings) add(latest ending) { e.ring[e.next], e.next = latest, (e.next+1)%maxEndings }

func (e *endings) cause(id, tenant string) error {
	for i := range e.ring {
		if e.ring[i].id == id && e.ring[i].tenant == tenant {
			return e.ring[i].cause
		}
	}
	return nil
}
