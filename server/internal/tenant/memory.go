package tenant

import (
	"fmt"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
)

// Shortage is the error of a reservation that does not fit.
type Shortage struct {
	Quota                  bool // the limit is the tenant's quota, not the device's size
	Used, Requested, Limit uint64
	Pooled                 uint64 // the part of Used that sessions have been asked to release
	// Behind means that the request must wait for sessions that are ahead of it in the line. Used and Limit are then
	// not set.
	Behind bool
}

// NeverFits reports whether the request is beyond the limit all by itself.
func (s *Shortage) NeverFits() bool { return !s.Behind && s.Requested > s.Limit }

// PoolsWouldDo reports whether the request will fit once sessions have released their pools.
func (s *Shortage) PoolsWouldDo() bool {
	return !s.Behind && fits(s.Used-min(s.Pooled, s.Used), s.Requested, s.Limit)
}

func (s *Shortage) Error() string {
	if s.Behind {
		return size(s.Requested) + " requested, and other programs have waited longer"
	}
	what := "the device's memory is exhausted"
	if s.Quota {
		what = "the tenant's memory quota is exceeded"
	}
	return fmt.Sprintf("%s: %s in use, %s requested, limit %s", what, size(s.Used), size(s.Requested), size(s.Limit))
}

// size formats a number of bytes both rounded and exactly, because rounded figures alone could seem to fit the limit.
func size(n uint64) string {
	if n < 1024 {
		return fmt.Sprintf("%d bytes", n)
	}
	return fmt.Sprintf("%s (%d bytes)", humanize.IBytes(n), n)
}

type watcher struct {
	onPressure, onRoom func()
}

// Watch registers a session's callbacks until stop is called. onPressure asks the session to release its pooled blocks.
// onRoom says that a failed Reserve is worth retrying. Both run under the Ledger's lock, so they must not block or call
// the Account.
func (a *Account) Watch(onPressure, onRoom func()) (stop func()) {
	l, w := a.ledger, &watcher{onPressure, onRoom}
	l.mu.Lock()
	defer l.mu.Unlock()
	a.watchers[w] = struct{}{}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(a.watchers, w)
	}
}

// Reserve charges size bytes on a device, or returns a *Shortage.
func (a *Account) Reserve(device int, size uint64) error {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	return a.reserve(device, size)
}

// Restore charges memory that a session held under an earlier daemon, even beyond the limits.
func (a *Account) Restore(device int, size uint64) {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	a.charge(device, int64(size))
}

func (a *Account) charge(device int, bytes int64) {
	a.used += uint64(bytes)
	a.ledger.devices[device].used += uint64(bytes)
	a.meters[device].add(bytes, time.Now())
}

// shortage returns why size more bytes on a device do not fit, or nil.
func (a *Account) shortage(device int, size uint64) *Shortage {
	d := &a.ledger.devices[device]
	switch quota := a.MemoryLimit(); {
	case quota > 0 && !fits(a.used, size, quota):
		return &Shortage{Quota: true, Used: a.used, Requested: size, Limit: quota, Pooled: a.totalPooled()}
	case !fits(d.used, size, d.size):
		return &Shortage{Used: d.used, Requested: size, Limit: d.size, Pooled: uint64(max(d.pooled, 0))}
	}
	return nil
}

func (a *Account) reserve(device int, size uint64) error {
	l, short := a.ledger, a.shortage(device, size)
	if short == nil {
		a.charge(device, int64(size))
		return nil
	}
	if a.short = true; !short.Quota {
		l.starve(a)
	}
	if short.NeverFits() {
		short.Pooled = 0 // releasing pools would not help, so do not ask for it
	}
	if short.Pooled > 0 {
		for _, other := range l.accounts {
			if short.Quota && other == a || !short.Quota && other.pooled[device] > 0 {
				for w := range other.watchers {
					w.onPressure()
				}
			}
		}
	}
	return short
}

func fits(used, size, limit uint64) bool { return used <= limit && size <= limit-used }

// Release returns bytes that Reserve charged.
func (a *Account) Release(device int, size uint64) {
	l := a.ledger
	l.mu.Lock()
	defer l.mu.Unlock()
	a.charge(device, -int64(size))
	a.announceRoom()
}

// Pool adds delta to the count of reserved bytes on a device that are only kept for reuse. A block that is being freed
// should count as pooled until Release.
func (a *Account) Pool(device int, delta int64) {
	l := a.ledger
	l.mu.Lock()
	defer l.mu.Unlock()
	a.pooled[device] += delta
	l.devices[device].pooled += delta
	// Waiting sessions must retry whatever the sign of delta: to ask for the release of a newly pooled block, or to
	// stop waiting for a block that is in use again.
	a.announceRoom()
}

// MemoryUsed returns the bytes reserved on all devices, pooled ones included.
func (a *Account) MemoryUsed() uint64 {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	return a.used
}

func (a *Account) totalPooled() uint64 {
	var total int64
	for _, pooled := range a.pooled {
		total += pooled
	}
	return uint64(max(total, 0))
}

// announceRoom calls onRoom for the sessions that a change in this account may help: the account's own, and those of
// starved accounts. Other tenants that are at their quota are not woken, so their retries cannot slow this one.
func (a *Account) announceRoom() {
	a.ledger.retryStarved()
	a.retry()
}

func (l *Ledger) starve(a *Account) {
	if !slices.Contains(l.starved, a) {
		l.starved = append(l.starved, a)
	}
}

func (l *Ledger) retryStarved() {
	for _, starved := range l.starved {
		starved.retry()
	}
	l.starved = l.starved[:0]
}

func (a *Account) retry() {
	if !a.short {
		return
	}
	a.short = false
	for w := range a.watchers {
		w.onRoom()
	}
}
