package host

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/metrics"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/worker"
)

// maxEndings is the number of ended sessions whose cause is remembered.
const maxEndings = 1024

// entry is an open session. It does not change once it is in Host.sessions.
type entry struct {
	*session.Session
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
func (h *Host) Open(ctx context.Context, name string) (id string, s *session.Session, err error) {
	caller := identity.From(ctx)
	m, err := h.admit(caller)
	if err != nil {
		return "", nil, err
	}
	process, err := h.startWorker(ctx, m)
	e, err := h.install(caller, m, name, process, err)
	if err != nil {
		if process != nil {
			process.Close()
		}
		h.running.Done()
		return "", nil, err
	}
	e.log.Info("session opened", "name", e.name, "peer", caller.Peer, "credential", caller.Credential, "worker", process.PID())
	go h.await(e)
	return e.id, e.Session, nil
}

// admit takes a place for a session, which install fills or gives back.
func (h *Host) admit(caller identity.Identity) (*member, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	m, err := h.member(caller)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(h.checkService(m), h.checkRoom(m)); err != nil {
		m.counts.Refused(fault.ClassOf(err))
		return nil, err
	}
	h.opening[caller.Tenant]++
	h.running.Add(1)
	return m, nil
}

func (h *Host) checkService(m *member) error {
	if h.stopping {
		return errStopping
	}
	if len(h.usable(m)) == 0 {
		return fault.NoDevice.Errorf("no device that tenant %s may use is in service", m.account.Name())
	}
	return nil
}

func (h *Host) checkRoom(m *member) error {
	tenant := m.account.Name()
	own, all := h.opening[tenant], 0
	for _, opening := range h.opening {
		all += opening
	}
	for _, e := range h.sessions {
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
	if limit := h.config.Limits.Sessions; limit > 0 && all >= limit {
		return fault.Limit.Errorf("the daemon has no room for a session: %d open, 1 requested, limit %d", all, limit)
	}
	return nil
}

func (h *Host) startWorker(ctx context.Context, m *member) (*worker.Process, error) {
	process, err := h.workers.Take(ctx, m.account.Name())
	if err == nil {
		err = h.checkDevices(process.Devices())
	}
	switch {
	case ctx.Err() != nil:
		return process, fault.Canceled.Errorf("opening a session: %w", context.Cause(ctx))
	case err != nil && h.Ready() == nil:
		m.counts.WorkerDidNotStart()
		h.options.Log.Error("worker did not start", "tenant", m.account.Name(), "cause", err.Error())
		return process, fault.DeviceLost.Errorf("opening a session: %w", err)
	}
	return process, err
}

func (h *Host) install(caller identity.Identity, m *member, name string, process *worker.Process, startErr error) (*entry, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.opening[caller.Tenant]--
	// A reload, a drain or a shutdown may have come while the worker started.
	if err := cmp.Or(h.options.Gate.Recheck(caller), h.checkService(m), startErr); err != nil {
		return nil, err
	}
	h.opened++
	e := &entry{
		id: rand.Text(), number: h.opened, name: name,
		owner: caller, opened: time.Now(), counts: m.counts.Session(),
		log: h.options.Log.With("session", h.opened, "tenant", caller.Tenant),
	}
	var devices []*session.Device
	for _, d := range h.usable(m) {
		devices, e.devices = append(devices, d.Device), append(e.devices, uint32(d.number))
	}
	e.Session = session.New(session.Config{
		Account: m.account, Devices: devices, Worker: process, Observer: observer{e.counts, e.log},
		Grace: h.config.ResumeGrace, IdleTimeout: h.config.IdleTimeout,
	})
	h.sessions[e.id] = e
	h.sweepAt(caller.Expires)
	return e, nil
}

// await forgets a session when it ends, whoever ends it.
func (h *Host) await(e *entry) {
	defer h.running.Done()
	<-e.Done()
	cause, usage := e.Err(), e.counts.Usage()
	h.mu.Lock()
	delete(h.sessions, e.id)
	h.ended.add(ending{e.id, e.owner.Tenant, cause})
	h.mu.Unlock()
	e.log.Info("session ended", "cause", cause.Error(), "launches", usage.GetLaunches(), "device_time", time.Duration(usage.GetDeviceNanos()))
}

// Find returns the caller's session with this id. To the caller, another
// tenant's session is one that never was.
func (h *Host) Find(ctx context.Context, id string) (*session.Session, error) {
	caller := identity.From(ctx)
	h.mu.Lock()
	defer h.mu.Unlock()
	if e := h.sessions[id]; e != nil && e.owner.Tenant == caller.Tenant {
		h.sweepAt(caller.Expires)
		return e.Session, nil
	}
	if cause := h.ended.cause(id, caller.Tenant); cause != nil {
		return nil, cause
	}
	return nil, fault.SessionLost.Errorf("the daemon has no such session; it may have restarted")
}

// list returns the open sessions that are chosen, by rising number.
func (h *Host) list(chosen func(*entry) bool) (list []*entry) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, e := range h.sessions {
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
