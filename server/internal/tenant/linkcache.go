package tenant

// LinkBudget is the daemon's own memory that a tenant's sessions may fill with their link
// caches. It implements linkcache.Budget, and is safe for concurrent use.
type LinkBudget Account

// SetLinkCache sets the size in bytes of each tenant's LinkBudget. If a tenant's quota of device memory is smaller, the
// quota is its budget. Caches that exceed the new size shrink as they are used.
func (l *Ledger) SetLinkCache(bytes uint64) { l.linkCache.Store(bytes) }

// LinkBudget returns the budget of the tenant's link caches.
func (a *Account) LinkBudget() *LinkBudget { return (*LinkBudget)(a) }

// Used returns the bytes that are charged.
func (b *LinkBudget) Used() int64 { return b.linkCached.Load() }

// Free returns the bytes that are left, which is negative after the budget has been lowered.
func (b *LinkBudget) Free() int64 {
	size := b.ledger.linkCache.Load()
	if quota := (*Account)(b).MemoryLimit(); quota > 0 {
		size = min(size, quota)
	}
	return int64(size) - b.Used()
}

// Take charges bytes to the budget if they fit, and reports whether they did.
func (b *LinkBudget) Take(bytes int64) bool {
	if b.linkCached.Add(bytes); b.Free() < 0 {
		b.Give(bytes)
		return false
	}
	return true
}

// Give undoes Take.
func (b *LinkBudget) Give(bytes int64) { b.linkCached.Add(-bytes) }
