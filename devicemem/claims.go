package devicemem

import (
	"cmp"
	"math/rand/v2"
)

// Waiter is an operation that could not start.
type Waiter interface {
	// Retry tells the operation that it is worth trying again. It must not call the Claims or the Table.
	Retry()
}

// Claims is the set of address ranges that running operations use. The ranges may overlap, and one range may be claimed
// several times. The zero Claims is empty.
type Claims struct {
	root    *Claim // a treap ordered by range
	awaited int    // the number of claims that have waiters
}

// Claim is one claimed range. All operations that have taken exactly this range share the Claim.
type Claim struct {
	at          Range
	users       int
	waiters     []Waiter
	left, right *Claim
	priority    uint32
	reach       uint64 // the highest end in this subtree
}

// Take claims a non-empty range.
func (c *Claims) Take(r Range) *Claim {
	for node := c.root; node != nil; {
		switch order := compareRanges(r, node.at); {
		case order < 0:
			node = node.left
		case order > 0:
			node = node.right
		default:
			node.users++
			return node
		}
	}
	claim := &Claim{at: r, users: 1, priority: rand.Uint32(), reach: r.End()}
	below, above := c.root.split(r)
	c.root = join(join(below, claim), above)
	return claim
}

// Release undoes a Take. The last release of a range retries its waiters.
func (c *Claims) Release(claim *Claim) {
	if claim.users--; claim.users > 0 {
		return
	}
	c.root = c.root.without(claim)
	if len(claim.waiters) > 0 {
		c.awaited--
	}
	for _, waiter := range claim.waiters {
		waiter.Retry()
	}
}

// Await reports whether a claim overlaps r. If so, waiter is retried when that claim's last user releases it.
func (c *Claims) Await(r Range, waiter Waiter) bool {
	return c.leave(waiter, c.root.find(r, false))
}

// queue is like Await, but considers only claims that already have waiters. It makes new users of a range wait behind
// those waiters, which a steady flow of new users could otherwise starve.
func (c *Claims) queue(r Range, waiter Waiter) bool {
	return c.awaited > 0 && c.leave(waiter, c.root.find(r, true))
}

func (c *Claims) leave(waiter Waiter, claim *Claim) bool {
	if claim == nil {
		return false
	}
	if len(claim.waiters) == 0 {
		c.awaited++
	}
	claim.waiters = append(claim.waiters, waiter)
	return true
}

func compareRanges(a, b Range) int {
	return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.Size, b.Size))
}

func (n *Claim) find(r Range, awaitedOnly bool) *Claim {
	for ; n != nil && n.reach > r.Start; n = n.right {
		if found := n.left.find(r, awaitedOnly); found != nil {
			return found
		}
		if n.at.Start >= r.End() {
			break
		}
		if n.at.Overlaps(r) && (!awaitedOnly || len(n.waiters) > 0) {
			return n
		}
	}
	return nil
}

func (n *Claim) split(at Range) (below, above *Claim) {
	switch {
	case n == nil:
		return nil, nil
	case compareRanges(n.at, at) < 0:
		n.right, above = n.right.split(at)
		return n.refresh(), above
	default:
		below, n.left = n.left.split(at)
		return below, n.refresh()
	}
}

func join(below, above *Claim) *Claim {
	switch {
	case below == nil || above == nil:
		return cmp.Or(below, above)
	case below.priority > above.priority:
		below.right = join(below.right, above)
		return below.refresh()
	default:
		above.left = join(below, above.left)
		return above.refresh()
	}
}

func (n *Claim) without(claim *Claim) *Claim {
	switch {
	case n == claim:
		return join(n.left, n.right)
	case compareRanges(claim.at, n.at) < 0:
		n.left = n.left.without(claim)
	default:
		n.right = n.right.without(claim)
	}
	return n.refresh()
}

func (n *Claim) refresh() *Claim {
	n.reach = n.at.End()
	if n.left != nil {
		n.reach = max(n.reach, n.left.reach)
	}
	if n.right != nil {
		n.reach = max(n.reach, n.right.reach)
	}
	return n
}
