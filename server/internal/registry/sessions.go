package registry

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/metrics"
	"github.com/tofrom-dev/tofrom/server/internal/service"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
)

// maxEndings is the number of ended sessions whose cause is remembered.
const maxEndings = 1024

// entry is an open session. It does not change once it is in Registry.sessions.
type entry struct {
	*service.Endpoint
	terms
	owner   identity.Identity
	process *supervisor.Process // nil if the worker had gone before a handover
	staging *staging.Memory
	counts  *metrics.Session
	log     *slog.Logger
}

// terms are what a session was given when it opened. They are part of the format of a handover.
type terms struct {
	ID      string // gives its tenant access, so it is never logged
	Number  uint64
	Name    string
	Opened  time.Time
	Devices []uint32

	Grace, IdleTimeout, MemoryWait time.Duration
}

// over reports whether the session is done. That is true a moment before the entry is removed, so a client that has
// closed its session can open another at once without exceeding its quota.
func (e *entry) over() bool {
	select {
	case <-e.Done():
		return true
	default:
		return false
	}
}

// observer implements session.Observer. It updates the session's metrics, and also logs the session's rare events.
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
func (r *Registry) Open(ctx context.Context, request *pb.OpenSessionRequest) (id string, endpoint *service.Endpoint, err error) {
	caller := identity.From(ctx)
	m, err := r.admit(ctx, caller, waitOf(request.GetSessionWaitedMillis()), waitOf(request.GetSessionWaitMillis()))
	if err != nil {
		return "", nil, err
	}
	process, err := r.startWorker(ctx, m)
	e, err := r.install(caller, m, request, process, err)
	if err != nil {
		if process != nil {
			process.Close()
		}
		r.running.Done()
		return "", nil, err
	}
	e.log.Info("session opened", "name", e.Name, "peer", caller.Peer, "credential", caller.Credential, "worker", process.PID())
	go r.await(e)
	return e.ID, e.Endpoint, nil
}

func waitOf(millis uint64) time.Duration {
	return time.Duration(min(millis, uint64(wire.MaxWait.Milliseconds()))) * time.Millisecond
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

func (r *Registry) install(caller identity.Identity, m *member, request *pb.OpenSessionRequest, process *supervisor.Process, startErr error) (*entry, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.opening[caller.Tenant]--
	// A reload, a drain or a shutdown may have come while the worker started.
	if err := cmp.Or(r.options.Gate.Recheck(caller), r.checkService(m), startErr); err != nil {
		r.serveLine()
		return nil, err
	}
	r.opened++
	given := terms{
		ID: rand.Text(), Number: r.opened, Name: request.GetName(), Opened: time.Now(),
		Grace: r.config.ResumeGrace, IdleTimeout: r.config.IdleTimeout, MemoryWait: waitOf(request.GetMemoryWaitMillis()),
	}
	for _, d := range r.usable(m) {
		given.Devices = append(given.Devices, uint32(d.Number))
	}
	e := r.newEntry(given, caller, m)
	e.process, e.staging = process, process.Staging()
	e.Endpoint = service.Open(r.configOf(e, m, process))
	go e.Follow(process.Receive)
	r.sessions[e.ID] = e
	r.sweepAt(caller.Expires)
	return e, nil
}

func (r *Registry) newEntry(given terms, owner identity.Identity, m *member) *entry {
	return &entry{terms: given, owner: owner, counts: m.counts.Session(), log: r.options.Log.With("session", given.Number, "tenant", owner.Tenant)}
}

func (r *Registry) configOf(e *entry, m *member, worker dispatch.Worker) service.Config {
	var devices []*dispatch.Device
	for _, number := range e.Devices {
		devices = append(devices, r.devices[number].Device)
	}
	return service.Config{
		Config: session.Config{
			Account: m.account, Devices: devices, Worker: worker, Staging: e.staging,
			Clock: clock.Wall{}, Observer: observer{e.counts, e.log}, MemoryWait: e.MemoryWait,
		},
		Label: fmt.Sprintf("session %d (%q)", e.Number, e.Name), Grace: e.Grace, IdleTimeout: e.IdleTimeout,
	}
}

// await forgets a session when it ends, whoever ends it.
func (r *Registry) await(e *entry) {
	defer r.running.Done()
	<-e.Done()
	cause, usage := e.Err(), e.counts.Usage()
	r.mu.Lock()
	delete(r.sessions, e.ID)
	r.ended.add(ending{e.ID, e.owner.Tenant, cause})
	r.serveLine()
	r.mu.Unlock()
	e.log.Info("session ended", "cause", cause.Error(), "launches", usage.GetLaunches(), "device_time", time.Duration(usage.GetDeviceNanos()))
}

// Find returns the caller's session with this id. For another tenant's session it returns the same error as for an
// unknown id.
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

// list returns the open sessions for which chosen returns true, by rising number.
func (r *Registry) list(chosen func(*entry) bool) (list []*entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.sessions {
		if !e.over() && chosen(e) {
			list = append(list, e)
		}
	}
	slices.SortFunc(list, func(a, b *entry) int { return cmp.Compare(a.Number, b.Number) })
	return list
}

func everySession(*entry) bool { return true }

// endings is a ring buffer of the causes of recently ended sessions, so that a returning client learns why its session
// is gone.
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
