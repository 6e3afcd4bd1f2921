package tenant

import (
	"errors"
	"testing"
	"time"
)

// join has a new session hold some memory, fail to get more, and stand in line.
func join(t *testing.T, a *Account, held, wanted uint64, stuck bool) error {
	t.Helper()
	p := a.NewPlace()
	if err := a.Reserve(0, held); err != nil {
		t.Fatal(err)
	}
	short, ok := errors.AsType[*Shortage](p.Reserve(0, wanted, held > 0, false))
	if !ok {
		t.Fatalf("%d bytes were granted", wanted)
	}
	return p.Join(time.Now(), 0, short, Standing{Held: []uint64{held}, Stuck: stuck})
}

func TestADeadlockNeedsEveryHolderToBeStuck(t *testing.T) {
	for _, stuck := range [][2]bool{{true, true}, {true, false}, {false, true}} {
		ledger := NewLedger([]uint64{100})
		if err := ledger.Account("bob", Limits{}).Reserve(0, 20); err != nil {
			t.Fatal(err)
		}
		first := join(t, ledger.Account("alice", Limits{}), 40, 50, stuck[0])
		second := join(t, ledger.Account("carol", Limits{}), 40, 30, stuck[1])
		if first != nil || errors.Is(second, ErrDeadlock) != (stuck[0] && stuck[1]) {
			t.Errorf("stuck %v: %v, and %v", stuck, first, second)
		}
	}
}

func TestAnOverdueRequestPassesOnlyOtherTenants(t *testing.T) {
	ledger := NewLedger([]uint64{100})
	alice, bob := ledger.Account("alice", Limits{}), ledger.Account("bob", Limits{})
	if err := errors.Join(bob.Reserve(0, 10), join(t, alice, 0, 100, true)); err != nil {
		t.Fatal(err)
	}
	early, own, other := bob.NewPlace().Reserve(0, 1, false, false), alice.NewPlace().Reserve(0, 1, false, true), bob.NewPlace().Reserve(0, 1, false, true)
	if early == nil || own == nil || other != nil {
		t.Errorf("too early: %v; her own: %v; another's: %v", early, own, other)
	}
}

func TestOneThatHoldsNothingDoesNotPayForADeadlock(t *testing.T) {
	alice := NewLedger([]uint64{100}).Account("alice", Limits{})
	if err := join(t, alice, 60, 60, true); !errors.Is(err, ErrDeadlock) {
		t.Errorf("one that waits for itself: %v", err)
	}
	if err := join(t, alice, 0, 60, true); err != nil {
		t.Errorf("the one behind it: %v", err)
	}
}
