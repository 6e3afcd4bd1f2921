// Package registry keeps a daemon's devices, tenants and sessions, and decides who
// may open, find, see and end which.
//
// The Registry's lock is never held while a session's is taken or a worker starts.
package registry

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/metrics"
	"github.com/tofrom-dev/tofrom/server/internal/spare"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Options are the settings of a Registry that never change.
type Options struct {
	Config string // the path of the configuration file, if there is one
	Cache  string // the folder of all program caches
	State  string // the folder of the accounts, which a reload or an upgrade does not move
	Gate   *identity.Gate
	Log    *slog.Logger

	Version string
	// Warnings returns the faults that the daemon works round, for GetUsage.
	Warnings func() []string
}

// Registry is the state of one daemon. It is safe for concurrent use.
type Registry struct {
	options Options
	started time.Time
	devices []*device
	ledger  *tenant.Ledger
	workers *spare.Pool
	cache   *cache
	metrics *metrics.Metrics
	running sync.WaitGroup // sessions, from admission to their end

	// hardware.WithoutSVM comes from the first configuration and survives reloads, because every worker must drive a
	// device in the way that was described to clients.
	hardware Hardware

	metered map[meterKey]metrics.Totals // the totals at the last ReadMeters, whose calls never overlap

	mu        sync.Mutex
	config    *config.Config
	tenants   map[string]*member
	sessions  map[string]*entry // by id
	opening   map[string]int    // sessions that wait for their worker, by tenant
	line      []*applicant      // callers that wait for room, oldest first
	waiting   map[string]int    // how many callers are in line, by tenant
	idleTimer *time.Timer
	opened    uint64
	ended     endings
	expiries  map[int64]*time.Timer // by Unix second
	stopping  bool
}

type device struct {
	*dispatch.Device
	draining bool // guarded by Registry.mu
}

// member is a tenant of the configuration in force.
type member struct {
	account *tenant.Account
	counts  *metrics.Tenant
}

// Hardware is what a daemon learns from its first worker.
type Hardware struct {
	Devices    []workerapi.Device
	Missing    []string // protections of the sandbox that this kernel lacks
	WithoutSVM []int    // the devices whose shared virtual memory is turned off
}

// New finds the devices through a worker, and puts c in force.
func New(ctx context.Context, c *config.Config, options Options) (*Registry, error) {
	r := newRegistry(c, options, c.WithoutSVM)
	if err := r.discover(ctx, c); err != nil {
		r.workers.Close()
		return nil, err
	}
	for number, info := range r.hardware.Devices {
		options.Log.Info("device found", "device", number, "name", info.Name, "platform", info.Platform, "memory", info.Memory, "svm", info.SVM)
	}
	for _, number := range c.WithoutSVM {
		if number >= len(r.hardware.Devices) {
			options.Log.Warn("the configuration has settings for a device that does not exist", "device", number)
		}
	}
	r.initDevices(c)
	r.Configure(c)
	return r, nil
}

func newRegistry(c *config.Config, options Options, withoutSVM []int) *Registry {
	cache := newCache(options)
	return &Registry{
		options: options, started: time.Now(), hardware: Hardware{WithoutSVM: withoutSVM},
		cache: cache, workers: spare.NewPool(options.Log, cache.prepare, SweepFallbacks), metered: map[meterKey]metrics.Totals{},
		sessions: map[string]*entry{}, opening: map[string]int{}, waiting: map[string]int{}, expiries: map[int64]*time.Timer{},
	}
}

// initDevices makes the parts that depend on the hardware.
func (r *Registry) initDevices(c *config.Config) {
	var sizes []uint64
	for number, info := range r.hardware.Devices {
		r.devices = append(r.devices, &device{Device: &dispatch.Device{Number: number, Info: info, Share: scheduler.NewShare(clock.Wall{}, c.Quantum)}})
		sizes = append(sizes, info.Memory)
	}
	r.ledger, r.metrics = tenant.NewLedger(sizes), metrics.New(len(sizes))
}

// Metrics returns the daemon's metrics.
func (r *Registry) Metrics() *metrics.Metrics { return r.metrics }

// Hardware returns the devices and the state of the sandbox. The caller must not change it.
func (r *Registry) Hardware() Hardware { return r.hardware }

// Configure puts c's tenants and limits in force.
func (r *Registry) Configure(c *config.Config) {
	r.cache.configure(c)
	r.ledger.SetLinkCache(c.LinkCache)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.config, r.tenants = c, map[string]*member{}
	workerOptions := map[string]supervisor.Options{}
	for _, t := range tenantsOf(c) {
		r.tenants[t.Name] = r.newMember(t)
		workerOptions[t.Name] = r.unrestrictedWorkerOptions(c)
		if c.Restricted {
			workerOptions[t.Name] = r.tenantWorkerOptions(c, r.tenants[t.Name].account)
		}
		for _, d := range r.devices {
			d.Share.SetWeight(t.Name, t.Quota.Weight)
		}
		for _, number := range t.Quota.Devices {
			if number >= len(r.devices) {
				r.options.Log.Warn("a tenant is allowed a device that does not exist", "tenant", t.Name, "device", number)
			}
		}
		for _, token := range t.Tokens {
			r.sweepAt(token.Expires)
		}
	}
	if !r.stopping {
		r.workers.Configure(workerOptions)
	}
	r.serveLine()
	r.watchIdleness()
}

func tenantsOf(c *config.Config) []config.Tenant {
	if !c.Restricted {
		return []config.Tenant{{Name: identity.DefaultTenant}}
	}
	return c.Tenants
}

func (r *Registry) newMember(t config.Tenant) *member {
	return &member{r.ledger.Account(t.Name, tenant.Limits(t.Quota)), r.metrics.Tenant(t.Name)}
}

// Devices lists the devices that a new session of the caller would get.
func (r *Registry) Devices(ctx context.Context) ([]*pb.Device, error) {
	r.mu.Lock()
	m, err := r.member(identity.From(ctx))
	if err != nil {
		r.mu.Unlock()
		return nil, err
	}
	usable := r.usable(m)
	r.mu.Unlock()
	var list []*pb.Device
	for _, d := range usable {
		list = append(list, r.describe(d))
	}
	return list, nil
}

func (r *Registry) describe(d *device) *pb.Device {
	described := d.Describe()
	described.MemoryUsed = r.ledger.DeviceUsed(d.Number)
	return described
}

// member returns the caller's tenant. The caller holds r.mu.
func (r *Registry) member(caller identity.Identity) (*member, error) {
	if m := r.tenants[caller.Tenant]; m != nil {
		return m, nil
	}
	return nil, fault.Unauthenticated.Errorf("the tenant %s has been removed", caller.Tenant)
}

// usable returns the devices that a tenant's new session gets. The caller holds r.mu.
func (r *Registry) usable(m *member) (devices []*device) {
	for _, d := range r.devices {
		if !d.draining && m.account.Allows(d.Number) {
			devices = append(devices, d)
		}
	}
	return devices
}

// checkDevices checks that a worker found the same devices in the same order as the daemon, so that their numbers
// agree.
func (r *Registry) checkDevices(found []workerapi.Device) error {
	return compareDevices(found, r.identifyDevices())
}

// Ready returns why the daemon takes no new sessions, or nil if it does.
func (r *Registry) Ready() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stopping {
		return errStopping
	}
	for _, d := range r.devices {
		if !d.draining {
			return nil
		}
	}
	return fault.NoDevice.Errorf("every device is drained")
}
