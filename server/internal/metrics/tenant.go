package metrics

import (
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Values of the direction label, and of a worker death's reason.
const (
	toDevice, fromDevice = "to_device", "from_device"

	crash, timeLimit, failedStart = "crash", "time_limit", "start"
)

// tally counts work in whole numbers, so that totals are exact.
type tally struct {
	nanos, launches, toDevice, fromDevice, saved atomic.Uint64
	sessions                                     atomic.Uint64 // the number of sessions that have used the device
}

func (t *tally) addTo(u *pb.Usage) *pb.Usage {
	u.DeviceNanos += t.nanos.Load()
	u.Launches += t.launches.Load()
	u.BytesToDevice += t.toDevice.Load()
	u.BytesFromDevice += t.fromDevice.Load()
	u.BytesSaved += t.saved.Load()
	return u
}

// Tenant holds one tenant's series, looked up ahead of the hot path.
type Tenant struct {
	devices                                []tally
	queue, kernel, upload, download, build prometheus.Observer
	programs, blocks                       cache
	resumes                                prometheus.Counter
	condensedUp, condensedDown             prometheus.Counter
	refusals, deaths                       *prometheus.CounterVec // by reason
}

type cache struct{ hits, misses prometheus.Counter }

func (c cache) count(hit bool) {
	if hit {
		c.hits.Inc()
	} else {
		c.misses.Inc()
	}
}

// Tenant returns the named tenant's series, which start at zero on first use.
func (m *Metrics) Tenant(name string) *Tenant {
	m.mu.Lock()
	defer m.mu.Unlock()
	if t := m.tenants[name]; t != nil {
		return t
	}
	lookups := func(of string) cache {
		return cache{m.lookups.WithLabelValues(name, of, "hit"), m.lookups.WithLabelValues(name, of, "miss")}
	}
	t := &Tenant{
		devices:       make([]tally, m.devices),
		queue:         m.queue.WithLabelValues(name),
		kernel:        m.kernel.WithLabelValues(name),
		upload:        m.transfer.WithLabelValues(name, toDevice),
		download:      m.transfer.WithLabelValues(name, fromDevice),
		build:         m.build.WithLabelValues(name),
		programs:      lookups("program"),
		blocks:        lookups("block"),
		resumes:       m.resumes.WithLabelValues(name),
		condensedUp:   m.condensed.WithLabelValues(name, toDevice),
		condensedDown: m.condensed.WithLabelValues(name, fromDevice),
		refusals:      m.refusals.MustCurryWith(prometheus.Labels{"tenant": name}),
		deaths:        m.deaths.MustCurryWith(prometheus.Labels{"tenant": name}),
	}
	// Create these series at zero now. An alert on an increase would miss the first event of a series that starts at 1.
	for _, class := range []fault.Class{fault.Quota, fault.OutOfMemory, fault.Limit} {
		t.refusals.WithLabelValues(reason(class))
	}
	for _, reason := range []string{crash, timeLimit, failedStart} {
		t.deaths.WithLabelValues(reason)
	}
	m.tenants[name] = t
	return t
}

func reason(class fault.Class) string { return strings.ReplaceAll(class.Error(), " ", "_") }

// Usage returns the tenant's work on all devices.
func (t *Tenant) Usage() *pb.Usage {
	total := new(pb.Usage)
	for i := range t.devices {
		t.devices[i].addTo(total)
	}
	return total
}

// Totals is a tenant's work on one device since the daemon started.
type Totals struct {
	Nanos, Launches, ToDevice, FromDevice, Saved, Sessions uint64
}

// Totals returns the tenant's work on a device.
func (t *Tenant) Totals(device int) Totals { return t.devices[device].totals() }

// Refused counts a request that was turned down.
func (t *Tenant) Refused(class fault.Class) { t.refusals.WithLabelValues(reason(class)).Inc() }

// WorkerDidNotStart counts a worker that failed to start for a new session.
func (t *Tenant) WorkerDidNotStart() { t.deaths.WithLabelValues(failedStart).Inc() }

// Session counts one session's work, both for the session and for its tenant. The methods that are called for every
// operation take no lock and allocate nothing.
type Session struct {
	tenant *Tenant
	own    tally
	used   []bool // by device; guarded by the session's lock
}

// Session returns the counts of a new session.
func (t *Tenant) Session() *Session { return &Session{tenant: t, used: make([]bool, len(t.devices))} }

// noteUse counts the session among those that have used a device.
func (s *Session) noteUse(device int) {
	if !s.used[device] {
		s.used[device] = true
		s.tenant.devices[device].sessions.Add(1)
	}
}

// Usage returns the session's work on all devices.
func (s *Session) Usage() *pb.Usage { return s.own.addTo(new(pb.Usage)) }

// Launched counts a kernel that has ended.
func (s *Session) Launched(device int, queued, ran time.Duration) {
	s.noteUse(device)
	s.own.launches.Add(1)
	s.tenant.devices[device].launches.Add(1)
	s.tenant.queue.Observe(max(queued, 0).Seconds())
	s.tenant.kernel.Observe(max(ran, 0).Seconds())
}

// Charged counts device time.
func (s *Session) Charged(device int, d time.Duration) {
	s.own.nanos.Add(uint64(max(d, 0)))
	s.tenant.devices[device].nanos.Add(uint64(max(d, 0)))
}

// Transferred counts a copy between host and device.
func (s *Session) Transferred(device int, toDevice bool, bytes uint64, took time.Duration) {
	own, tenant, times := &s.own.fromDevice, &s.tenant.devices[device].fromDevice, s.tenant.download
	if toDevice {
		own, tenant, times = &s.own.toDevice, &s.tenant.devices[device].toDevice, s.tenant.upload
	}
	own.Add(bytes)
	tenant.Add(bytes)
	times.Observe(max(took, 0).Seconds())
}

// Saved counts bytes that did not move because they were present.
func (s *Session) Saved(device int, bytes uint64) {
	s.own.saved.Add(bytes)
	s.tenant.devices[device].saved.Add(bytes)
}

// Condensed counts bytes of a copy that did not have to cross the network.
func (s *Session) Condensed(toDevice bool, bytes uint64) {
	if toDevice {
		s.tenant.condensedUp.Add(float64(bytes))
	} else {
		s.tenant.condensedDown.Add(float64(bytes))
	}
}

// Built counts a build.
func (s *Session) Built(_ int, took time.Duration, cached bool) {
	s.tenant.build.Observe(took.Seconds())
	s.tenant.programs.count(cached)
}

// Reused counts a search of the pool of freed blocks.
func (s *Session) Reused(device int, hit bool) {
	s.noteUse(device)
	s.tenant.blocks.count(hit)
}

// Refused counts a request that was turned down.
func (s *Session) Refused(class fault.Class) { s.tenant.Refused(class) }

// WorkerDied counts the loss of the session's worker.
func (s *Session) WorkerDied(cause error) {
	reason := crash
	if errors.Is(cause, fault.TimeLimit) {
		reason = timeLimit
	}
	s.tenant.deaths.WithLabelValues(reason).Inc()
}

// Resumed counts a new connection for the session.
func (s *Session) Resumed() { s.tenant.resumes.Inc() }
