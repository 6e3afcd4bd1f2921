// Package tenant keeps the accounts that sessions charge: each tenant's limits,
// and the device memory that it holds.
//
// One lock, the Ledger's, guards all use of memory, because a reservation is
// checked against the tenant's quota and the device's size in one step. Limits
// are read without it.
package tenant

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Limits is what a tenant may use. A zero field sets no limit.
type Limits struct {
	Memory        uint64 // bytes, over all devices and sessions
	Sessions      int
	Devices       []int // nil allows all
	Weight        int   // 0 counts as 1
	KernelTimeout time.Duration
	BuildTimeout  time.Duration
	IdleTimeout   time.Duration
}

// Ledger holds the accounts of one daemon. It is safe for concurrent use.
type Ledger struct {
	mu       sync.Mutex
	devices  []deviceUse
	accounts map[string]*Account
	// starved holds the accounts that found a device full or had to wait their turn, and whose onRoom callbacks have
	// not been called since.
	starved []*Account
	line    []*Place // the wait queue of sessions that need memory, oldest first

	linkCache atomic.Uint64 // see SetLinkCache
}

type deviceUse struct {
	size, used uint64
	pooled     int64
}

// NewLedger returns a Ledger for devices with the given bytes of memory.
func NewLedger(deviceMemory []uint64) *Ledger {
	l := &Ledger{
		devices:  make([]deviceUse, len(deviceMemory)),
		accounts: map[string]*Account{},
	}
	for i, size := range deviceMemory {
		l.devices[i].size = size
	}
	return l
}

// Account returns the named tenant's account, which is created on first use, and sets its limits. Memory that the
// tenant already holds stays, even if it exceeds the new limits.
func (l *Ledger) Account(name string, limits Limits) *Account {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.accounts[name]
	if a == nil {
		a = &Account{ledger: l, name: name, pooled: make([]int64, len(l.devices)), meters: make([]meter, len(l.devices)), watchers: map[*watcher]struct{}{}}
		l.accounts[name] = a
	}
	a.limits.Store(&limits)
	a.announceRoom() // the quota may have grown
	return a
}

// DeviceUsed returns the bytes that all tenants hold on a device.
func (l *Ledger) DeviceUsed(device int) uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.devices[device].used
}

// Account is one tenant's limits and use. It is safe for concurrent use.
type Account struct {
	ledger *Ledger
	name   string
	limits atomic.Pointer[Limits]

	linkCached atomic.Int64 // the bytes that are charged to its LinkBudget

	// Guarded by ledger.mu.
	pooled   []int64 // by device
	meters   []meter // by device
	used     uint64
	watchers map[*watcher]struct{}
	absent   []*absentee
	short    bool // a Reserve has failed since the last call of onRoom
}

// Name returns the tenant's name.
func (a *Account) Name() string { return a.name }

// Weight returns the tenant's share of a busy device, relative to others'.
func (a *Account) Weight() int { return max(a.limits.Load().Weight, 1) }

// KernelTimeout returns how long one kernel may run, or 0 for no limit.
func (a *Account) KernelTimeout() time.Duration { return a.limits.Load().KernelTimeout }

// BuildTimeout returns how long one build may take, or 0 for no limit.
func (a *Account) BuildTimeout() time.Duration { return a.limits.Load().BuildTimeout }

// IdleTimeout returns how long an idle session may hold memory, or 0 for no limit.
func (a *Account) IdleTimeout() time.Duration { return a.limits.Load().IdleTimeout }

// MemoryLimit returns the quota of device memory, or 0 for no limit.
func (a *Account) MemoryLimit() uint64 { return a.limits.Load().Memory }

// SessionLimit returns how many sessions may be open, or 0 for no limit.
func (a *Account) SessionLimit() int { return a.limits.Load().Sessions }

// Allows reports whether the device exists and the tenant may use it.
func (a *Account) Allows(device int) bool {
	allowed := a.limits.Load().Devices
	return device >= 0 && device < len(a.pooled) && (allowed == nil || slices.Contains(allowed, device))
}
