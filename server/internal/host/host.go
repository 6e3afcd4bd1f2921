// Package host keeps a daemon's devices, tenants and sessions, and decides who
// may open, find, see and end which.
//
// The Host's lock is never held while a session's is taken or a worker starts.
package host

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/metrics"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/spare"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/worker"
)

// Options are what a Host keeps for life.
type Options struct {
	Config string // the path of the configuration file, if there is one
	Cache  string // the folder of all program caches
	Gate   *identity.Gate
	Log    *slog.Logger
}

// Host is the state of one daemon. It is safe for concurrent use.
type Host struct {
	options Options
	started time.Time
	devices []*device
	missing []string
	ledger  *tenant.Ledger
	workers *spare.Pool
	metrics *metrics.Metrics
	running sync.WaitGroup // sessions, from admission to their end

	mu       sync.Mutex
	config   *config.Config
	tenants  map[string]*member
	sessions map[string]*entry // by id
	opening  map[string]int    // sessions that wait for their worker, by tenant
	opened   uint64
	ended    endings
	expiries map[int64]*time.Timer // by Unix second
	stopping bool
}

type device struct {
	*session.Device
	number   int
	info     worker.Device
	share    *scheduler.Share
	draining bool // guarded by Host.mu
}

// member is a tenant of the configuration in force.
type member struct {
	account *tenant.Account
	counts  *metrics.Tenant
}

// New finds the devices through a worker, and puts c in force.
func New(ctx context.Context, c *config.Config, options Options) (*Host, error) {
	h := &Host{
		options: options, started: time.Now(), workers: spare.NewPool(options.Log),
		sessions: map[string]*entry{}, opening: map[string]int{}, expiries: map[int64]*time.Timer{},
	}
	// On a daemon without tenants, this worker goes on to be the first session's.
	// With tenants, none of them has had a hand in its folder.
	h.workers.Configure(map[string]worker.Options{identity.DefaultTenant: h.openRecipe(c)})
	found, missing, err := h.workers.Inspect(ctx, identity.DefaultTenant)
	if err != nil {
		h.workers.Close()
		return nil, err
	}
	var sizes []uint64
	for number, info := range found {
		share := scheduler.NewShare(wallClock{}, c.Quantum)
		h.devices = append(h.devices, &device{
			Device: session.NewDevice(number, info, share), number: number, info: info, share: share,
		})
		sizes = append(sizes, info.Memory)
		options.Log.Info("device found", "device", number, "name", info.Name, "platform", info.Platform, "memory", info.Memory)
	}
	h.missing, h.ledger, h.metrics = missing, tenant.NewLedger(sizes), metrics.New(len(found))
	h.Configure(c)
	return h, nil
}

type wallClock struct{}

func (wallClock) Now() time.Time { return time.Now() }

func (wallClock) AfterFunc(d time.Duration, f func()) func() bool { return time.AfterFunc(d, f).Stop }

// Metrics returns the daemon's counts.
func (h *Host) Metrics() *metrics.Metrics { return h.metrics }

// MissingProtections names those of the sandbox that this kernel lacks.
func (h *Host) MissingProtections() []string { return h.missing }

// Configure puts c's tenants and limits in force.
func (h *Host) Configure(c *config.Config) {
	tenants := c.Tenants
	if !c.Restricted {
		tenants = []config.Tenant{{Name: identity.DefaultTenant}}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.config, h.tenants = c, map[string]*member{}
	recipes := map[string]worker.Options{}
	for _, t := range tenants {
		h.tenants[t.Name] = &member{h.ledger.Account(t.Name, tenant.Limits(t.Quota)), h.metrics.Tenant(t.Name)}
		recipes[t.Name] = h.openRecipe(c)
		if c.Restricted {
			recipes[t.Name] = h.tenantRecipe(c, h.tenants[t.Name].account)
		}
		for _, d := range h.devices {
			d.share.SetWeight(t.Name, t.Quota.Weight)
		}
		for _, number := range t.Quota.Devices {
			if number >= len(h.devices) {
				h.options.Log.Warn("a tenant is allowed a device that does not exist", "tenant", t.Name, "device", number)
			}
		}
		for _, token := range t.Tokens {
			h.sweepAt(token.Expires)
		}
	}
	if !h.stopping {
		h.workers.Configure(recipes)
	}
}

// Devices lists those that a new session of the caller would get.
func (h *Host) Devices(ctx context.Context) ([]*pb.Device, error) {
	h.mu.Lock()
	m, err := h.member(identity.From(ctx))
	if err != nil {
		h.mu.Unlock()
		return nil, err
	}
	usable := h.usable(m)
	h.mu.Unlock()
	var list []*pb.Device
	for _, d := range usable {
		list = append(list, h.describe(d))
	}
	return list, nil
}

func (h *Host) describe(d *device) *pb.Device {
	described := d.Describe()
	described.MemoryUsed = h.ledger.DeviceUsed(d.number)
	return described
}

// member returns the caller's tenant. The caller holds h.mu.
func (h *Host) member(caller identity.Identity) (*member, error) {
	if m := h.tenants[caller.Tenant]; m != nil {
		return m, nil
	}
	return nil, fault.Unauthenticated.Errorf("the tenant %s has been removed", caller.Tenant)
}

// usable returns the devices that a tenant's new session gets. The caller holds h.mu.
func (h *Host) usable(m *member) (devices []*device) {
	for _, d := range h.devices {
		if !d.draining && m.account.Allows(d.number) {
			devices = append(devices, d)
		}
	}
	return devices
}

// checkDevices makes sure that device numbers mean to a worker what they mean here.
func (h *Host) checkDevices(found []worker.Device) error {
	same := len(found) == len(h.devices)
	for i := 0; same && i < len(found); i++ {
		same = found[i].Name == h.devices[i].info.Name
	}
	if !same {
		return fmt.Errorf("the driver's %d devices are not the %d that it had when the daemon started; restart the daemon", len(found), len(h.devices))
	}
	return nil
}

// Ready returns why the daemon takes no new sessions, or nil if it does.
func (h *Host) Ready() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.stopping {
		return errStopping
	}
	for _, d := range h.devices {
		if !d.draining {
			return nil
		}
	}
	return fault.NoDevice.Errorf("every device is drained")
}
