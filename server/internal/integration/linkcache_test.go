package integration

import (
	"bytes"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

const (
	aliceCached    = `tofrom_tenant_link_cache_bytes{tenant="alice"}`
	aliceSavedUp   = `tofrom_tenant_link_saved_bytes_total{direction="to_device",tenant="alice"}`
	aliceSavedDown = `tofrom_tenant_link_saved_bytes_total{direction="from_device",tenant="alice"}`
)

// slowWayIn returns an address of the daemon that is too slow for the link cache to turn itself off.
func (l *lab) slowWayIn() string {
	network := testbed.NewProxy(l.t, l.Address)
	network.SetRate(100e6)
	return network.Address
}

// echoer opens a session of alice's, and returns what copies so many MiB of some noise there and back.
func (l *lab) echoer(address string) (echo func(seed byte, mebibytes int), conn *client.Conn) {
	ctx := l.t.Context()
	conn = must(client.Dial(ctx, client.WithServer(address), client.WithToken(l.tokens["alice"])))(l.t)
	l.t.Cleanup(func() { conn.Close() })
	there := must(client.Alloc[byte](ctx, conn.DefaultDevice(), 4<<20))(l.t)
	return func(seed byte, mebibytes int) {
		l.t.Helper()
		sent, back := make([]byte, mebibytes<<20), make([]byte, mebibytes<<20)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(sent)
		check(l.t, conn.Memcpy(ctx, there, sent, len(sent)))
		if check(l.t, conn.Memcpy(ctx, back, there, len(back))); !bytes.Equal(back, sent) {
			l.t.Fatal("other bytes came back")
		}
	}, conn
}

func (l *lab) wantSaved(upMiB, downMiB float64) {
	l.t.Helper()
	if up, down := l.metric(aliceSavedUp)/(1<<20), l.metric(aliceSavedDown)/(1<<20); up != upMiB || down != downMiB {
		l.t.Errorf("%v MiB were saved on the way up and %v down, want %v and %v", up, down, upMiB, downMiB)
	}
}

func TestALinkCacheServesOneSessionAndIsAccountedFor(t *testing.T) {
	l := newLab(t, "tenants: {alice: {}}")
	echo, first := l.echoer(l.slowWayIn())
	echo(1, 2)
	echo(1, 2)
	l.wantSaved(2, 4)
	other, second := l.echoer(l.slowWayIn())
	other(1, 2)
	l.wantSaved(2, 6)
	if cached := l.metric(aliceCached); cached < 4<<20 {
		t.Errorf("two caches of 2 MiB count as %v bytes", cached)
	}
	check(t, first.Close())
	check(t, second.Close())
	l.awaitMetric(aliceCached, 0)
}

func TestAClientOnTheDaemonsHostHasNoLinkCache(t *testing.T) {
	l := newLab(t, "tenants: {alice: {}}")
	echo, _ := l.echoer(l.Address)
	echo(1, 2)
	echo(1, 2)
	l.wantSaved(0, 0)
	l.awaitMetric(aliceCached, 0)
}

func TestLinkCachesStayWithinTheTenantsBudget(t *testing.T) {
	for name, c := range map[string]struct {
		settings string
		most     float64
	}{
		"link_cache": {"link_cache: 6MiB\ntenants: {alice: {}}", 6 << 20},
		"the quota":  {"tenants: {alice: {memory: 10MiB}}", 10 << 20},
		"none":       {"link_cache: 0\ntenants: {alice: {}}", 0},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, c.settings)
			first, _ := l.echoer(l.slowWayIn())
			second, _ := l.echoer(l.slowWayIn())
			for seed := range byte(4) {
				first(seed, 2)
				second(seed, 2)
				if cached := l.metric(aliceCached); cached > c.most {
					t.Fatalf("the caches have %v bytes, want %v at most", cached, c.most)
				}
			}
			if saved := l.metric(aliceSavedDown); saved > 0 != (c.most > 0) {
				t.Errorf("%v bytes were saved", saved)
			}
		})
	}
}

func TestALinkCacheShrinksAfterAReload(t *testing.T) {
	l := newLab(t, "link_cache: 64MiB\ntenants: {alice: {}}")
	echo, _ := l.echoer(l.slowWayIn())
	echo(1, 4)
	if cached := l.metric(aliceCached); cached <= 1<<20 {
		t.Fatalf("the cache has only %v bytes before the reload", cached)
	}
	settings := string(must(os.ReadFile(l.config))(t))
	writeFile(t, l.config, strings.Replace(settings, "64MiB", "1MiB", 1))
	l.reload()
	// The client may still have the pieces kept that it was promised, which are 8 MiB at most.
	for seed := range byte(5) {
		echo(seed, 4)
	}
	if cached := l.metric(aliceCached); cached > 1<<20 {
		t.Errorf("the cache has %v bytes, want 1 MiB at most", cached)
	}
}

func TestAnUpgradeEmptiesTheLinkCache(t *testing.T) {
	l := newLab(t, "tenants: {alice: {admin: true}}")
	echo, _ := l.echoer(l.slowWayIn())
	echo(1, 2)
	must(l.run("alice", "upgrade"))(t)
	echo(1, 2)
	l.wantSaved(0, 4)
	echo(1, 2)
	l.wantSaved(2, 6)
}
