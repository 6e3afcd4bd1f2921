package hostmem

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/devicemem"
)

// Claims tracks the host memory that operations on daemons are still reading or have yet to write. Each region has
// private storage on its device, so two regions that map the same array must run one after the other. Otherwise one
// region could upload the array while the other's results are only half written. The zero Claims is empty. It is not
// safe for concurrent use.
//
// Invariant: each claim is released once, so the count of claimed transfers is never negative.
type Claims struct {
	reading, writing devicemem.Claims
	transfers        int
}

// Len returns the number of transfers that are claimed.
func (c *Claims) Len() int { return c.transfers }

// Await reports whether an operation must wait, because another will write its
// input or is reading where its output goes. If so, the waiter is retried later.
func (c *Claims) Await(in, out *Transfer, waiter devicemem.Waiter) bool {
	return in.awaits(&c.writing, waiter) || out.awaits(&c.reading, waiter)
}

// ClaimInput notes that an input is being read, until Release.
func (c *Claims) ClaimInput(in *Transfer) { c.take(&c.reading, in) }

// ClaimOutput notes that an output is going to be written, until Release.
func (c *Claims) ClaimOutput(out *Transfer) { c.take(&c.writing, out) }

// Release ends whatever claims an operation's input and output have.
func (c *Claims) Release(in, out *Transfer) {
	c.release(&c.reading, in)
	c.release(&c.writing, out)
}

// Claimed reports whether the transfer holds claims on host memory.
func (t *Transfer) Claimed() bool { return t.claims != nil }

func (t *Transfer) awaits(claims *devicemem.Claims, waiter devicemem.Waiter) bool {
	for i := range t.extents {
		if claims.Await(t.extents[i].Span(), waiter) {
			return true
		}
	}
	return false
}

func (c *Claims) take(claims *devicemem.Claims, t *Transfer) {
	for i := range t.extents {
		t.claims = append(t.claims, claims.Take(t.extents[i].Span()))
	}
	if t.Claimed() {
		c.transfers++
	}
}

func (c *Claims) release(claims *devicemem.Claims, t *Transfer) {
	if !t.Claimed() {
		return
	}
	for _, claim := range t.claims {
		claims.Release(claim)
	}
	t.claims = nil
	c.transfers--
}

// CheckInvariants reports a broken invariant of the claims.
func (c *Claims) CheckInvariants() error {
	if c.transfers < 0 {
		return fmt.Errorf("claims: %d more transfers were released than claimed", -c.transfers)
	}
	return nil
}
