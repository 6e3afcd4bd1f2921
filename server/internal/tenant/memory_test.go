package tenant

import (
	"errors"
	"math"
	"testing"
)

func wantShortage(t *testing.T, err error, want Shortage) {
	t.Helper()
	if got, ok := errors.AsType[*Shortage](err); !ok || *got != want {
		t.Fatalf("got %#v, want %+v", err, want)
	}
}

func mustReserve(t *testing.T, a *Account, device int, size uint64) {
	t.Helper()
	if err := a.Reserve(device, size); err != nil {
		t.Fatal(err)
	}
}

func TestQuotaSpansDevicesAndDeviceSpansTenants(t *testing.T) {
	l := NewLedger([]uint64{100, 100})
	a, b := l.Account("a", Limits{Memory: 90}), l.Account("b", Limits{})
	mustReserve(t, a, 0, 60)
	wantShortage(t, a.Reserve(1, 31), Shortage{Quota: true, Used: 60, Requested: 31, Limit: 90})
	wantShortage(t, b.Reserve(0, 41), Shortage{Used: 60, Requested: 41, Limit: 100})
	wantShortage(t, b.Reserve(0, math.MaxUint64), Shortage{Used: 60, Requested: math.MaxUint64, Limit: 100})
	mustReserve(t, a, 1, 30)
	a.Release(0, 60)
	mustReserve(t, b, 0, 100)
	if a.MemoryUsed() != 30 || l.DeviceUsed(0) != 100 {
		t.Errorf("a holds %d and device 0 holds %d", a.MemoryUsed(), l.DeviceUsed(0))
	}
}

func TestNewLimitsKeepTheUse(t *testing.T) {
	l := NewLedger([]uint64{1 << 30, 1})
	a := l.Account("a", Limits{})
	mustReserve(t, a, 0, 3<<20)
	l.Account("a", Limits{Memory: 1 << 20, Devices: []int{0, 7}})
	const want = "the tenant's memory quota is exceeded: 3.0 MiB (3145728 bytes) in use, 8 bytes requested, limit 1.0 MiB (1048576 bytes)"
	if err := a.Reserve(0, 8); err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
	if !a.Allows(0) || a.Allows(1) || a.Allows(7) || a.Allows(-1) {
		t.Error("only device 0 should be allowed")
	}
}

func TestPressureReachesThoseWhoCanRelieveIt(t *testing.T) {
	l := NewLedger([]uint64{100})
	a, b := l.Account("a", Limits{Memory: 50}), l.Account("b", Limits{})
	var pressed string
	rooms := 0
	stop := a.Watch(func() { pressed += "a" }, func() { rooms++ })
	b.Watch(func() { pressed += "b" }, func() {})
	mustReserve(t, b, 0, 80)
	b.Pool(0, 70)

	wantShortage(t, a.Reserve(0, 60), Shortage{Quota: true, Requested: 60, Limit: 50})
	wantShortage(t, a.Reserve(0, 40), Shortage{Used: 80, Requested: 40, Limit: 100, Pooled: 70})
	b.Release(0, 70)
	b.Pool(0, -70)
	if pressed != "b" || rooms != 1 {
		t.Fatalf("pressed %q and announced room %d times, want b and once", pressed, rooms)
	}

	mustReserve(t, a, 0, 40)
	a.Pool(0, 40)
	wantShortage(t, a.Reserve(0, 20), Shortage{Quota: true, Used: 40, Requested: 20, Limit: 50, Pooled: 40})
	stop()
	a.Release(0, 40)
	if pressed != "ba" || rooms != 1 {
		t.Errorf("pressed %q and announced room %d times, want ba and once", pressed, rooms)
	}
}

func TestATenantAtItsQuotaIsWokenOnlyByItsOwn(t *testing.T) {
	l := NewLedger([]uint64{100})
	a, b := l.Account("a", Limits{Memory: 10}), l.Account("b", Limits{})
	var woken string
	a.Watch(func() {}, func() { woken += "a" })
	b.Watch(func() {}, func() { woken += "b" })
	mustReserve(t, a, 0, 10)
	mustReserve(t, b, 0, 10)
	wantShortage(t, a.Reserve(0, 1), Shortage{Quota: true, Used: 10, Requested: 1, Limit: 10})
	if b.Release(0, 10); woken != "" {
		t.Errorf("another tenant's release woke %q", woken)
	}
	if a.Release(0, 10); woken != "a" {
		t.Errorf("its own release woke %q, want a", woken)
	}
}
