package devicemem

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestClaimsMatchAList(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	var claims Claims
	var taken []*Claim
	var waiters []*flag
	release := func() {
		i := random.IntN(len(taken))
		claims.Release(taken[i])
		taken = slices.Delete(taken, i, i+1)
	}
	for range 5000 {
		r, waiter := Range{random.Uint64N(200), 1 + random.Uint64N(6)}, new(flag)
		want := slices.ContainsFunc(taken, func(c *Claim) bool { return c.at.Overlaps(r) })
		if got := claims.Await(r, waiter); got != want {
			t.Fatalf("%v is claimed: %v, want %v", r, got, want)
		}
		if want {
			waiters = append(waiters, waiter)
		}
		if taken = append(taken, claims.Take(r)); len(taken) > 30 {
			release()
		}
	}
	for len(taken) > 0 {
		release()
	}
	if slices.ContainsFunc(waiters, func(f *flag) bool { return !bool(*f) }) || claims != (Claims{}) {
		t.Errorf("a waiter was not retried, or %+v is left", claims)
	}
}
