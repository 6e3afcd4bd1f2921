package client_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// overSlowLink runs a test through a proxy that is too slow for the link cache to turn itself off.
func overSlowLink(t *testing.T, cacheSize string) (*rig, *testbed.Proxy) {
	t.Setenv("TOFROM_LINK_CACHE", cacheSize)
	daemon := testbed.Shared(t, testbed.PoCL)
	network := testbed.NewProxy(t, daemon.Address)
	network.SetRate(100e6)
	return newRig(t, daemon, client.WithServer(network.Address)), network
}

func noise(random *rand.Rand, n int) []int32 {
	return series(n, func(int32) int32 { return random.Int32() })
}

func TestUnchangedBytesCrossOnce(t *testing.T) {
	r, network := overSlowLink(t, "")
	const piece, overhead = 16 << 10, 8 << 10
	crosses := func(what string, up, down int, f func()) {
		t.Helper()
		network.ResetTraffic()
		f()
		for way, want := range []int{up, down} {
			if got := int(network.Traffic().Bytes[way]); got < want || got > want+overhead {
				t.Errorf("%s: %v bytes crossed, want %d and %d", what, network.Traffic().Bytes, up, down)
			}
		}
	}
	random := rand.New(rand.NewPCG(1, 0))
	// The first travels with its request and its result, and the second in chunks.
	for _, n := range []int{50_000, 1_500_000} {
		x := noise(random, n)
		want := slices.Clone(x)
		poke := func(at int, value int32) {
			r.target("poke", 1, client.ToFrom(x), at, value)
			want[at] = value
			r.holds(x, want...)
		}
		crosses("new data", 4*n, 0, func() { poke(0, x[0]) })
		crosses("the same again", 0, 0, func() { poke(0, x[0]) })
		crosses("the same behind a small array", 0, 0, func() { r.target("move", 1, client.To(ramp(3)), client.ToFrom(x)) })
		crosses("a change on the device", 0, piece, func() { poke(n/2, 5) })
		x[7000], want[7000] = 6, 6
		crosses("a change on the host", piece, 0, func() { poke(0, x[0]) })
		crosses("a copy from and to other arrays", 0, 0, func() { r.holds(r.read(r.upload(slices.Clone(x)), n), want...) })
		network.Cut()
		crosses("the same after a cut", 0, 0, func() { poke(0, x[0]) })
		crosses("zeros", 0, 0, func() { r.holds(r.read(r.upload(make([]int32, n)), n), make([]int32, n)...) })
	}
}

func TestTheProfileShowsWhatTheLinkCacheSaved(t *testing.T) {
	t.Setenv("TOFROM_PROFILE", "1")
	r, _ := overSlowLink(t, "")
	x := noise(rand.New(rand.NewPCG(1, 0)), 1<<18)
	for range 3 {
		r.target("poke", 1, client.ToFrom(x), 0, x[0])
	}
	r.ok(r.conn.Close())
	r.says(r.log.take(), "link cache: 2.0 MiB to devices and 3.0 MiB from devices")
}

func TestTheLinkCacheCanBeTurnedOff(t *testing.T) {
	r, network := overSlowLink(t, "0")
	x := make([]int32, 1<<18)
	if r.holds(r.read(r.upload(x), len(x)), x...); slices.Min(new(network.Traffic().Bytes)[:]) < 1<<20 {
		t.Errorf("got %+v, want a MiB each way", network.Traffic())
	}
}

func TestABadSizeOfTheLinkCacheIsRefused(t *testing.T) {
	r := &rig{T: t}
	for size, words := range map[string]string{"lots": "not a size", "-1": "not a size", "2TiB": "the most is 1.0 TiB"} {
		t.Setenv("TOFROM_LINK_CACHE", size)
		r.fails(errorOf(client.Dial(t.Context(), client.WithServer(testbed.Shared(t, testbed.PoCL).Address))), client.ErrInvalid, "TOFROM_LINK_CACHE", words)
	}
}

// Two arrays move both ways at once, while single bytes change on either side and the link is cut
// in the middle of frames. The smaller cache holds only a part of them, so it forgets all the time.
func TestASingleChangedByteAlwaysArrives(t *testing.T) {
	for seed, cacheSize := range []string{"1MiB", "3MiB", "64MiB"} {
		t.Run(cacheSize, func(t *testing.T) {
			r, network := overSlowLink(t, cacheSize)
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			type array struct{ host, wantHost, wantDevice []int32 }
			var arrays []*array
			for _, x := range [][]int32{noise(random, 400_001), make([]int32, 300_000), noise(random, 30_000), slices.Repeat([]int32{9}, 2000)} {
				arrays = append(arrays, &array{x, slices.Clone(x), slices.Clone(x)})
				r.enter(client.To(x))
			}
			changed := func(x []int32, at int) int32 { return x[at] ^ int32(1+random.IntN(255))<<(8*random.IntN(4)) }
			for step := range 120 {
				if random.IntN(3) == 0 {
					network.CutAfter(testbed.Direction(random.IntN(2)), 1+random.Int64N(1<<random.IntN(18)))
				}
				for _, a := range arrays {
					at, from := random.IntN(len(a.host)), random.IntN(2)*random.IntN(len(a.host))
					switch random.IntN(4) {
					case 0:
						a.host[at] = changed(a.host, at)
						a.wantHost[at] = a.host[at]
					case 1:
						a.wantDevice[at] = changed(a.wantDevice, at)
						r.dev.TargetNowait(r.ctx, r.over("poke", 1), a.host, at, a.wantDevice[at])
					case 2:
						copy(a.wantDevice[from:], a.wantHost[from:])
						r.dev.UpdateNowait(r.ctx, client.To(a.host[from:]))
					case 3:
						copy(a.wantHost[from:], a.wantDevice[from:])
						r.dev.UpdateNowait(r.ctx, client.From(a.host[from:]))
					}
				}
				r.ok(r.conn.Taskwait(r.ctx))
				for _, a := range arrays {
					if !bytes.Equal(bytesOf(a.host), bytesOf(a.wantHost)) {
						t.Log("in step", step)
						r.holds(a.host, a.wantHost...)
					}
				}
			}
			for _, a := range arrays {
				r.holds(r.onDevice(a.host), a.wantDevice...)
			}
			toDevice, fromDevice := r.conn.Transferred()
			if traffic := network.Traffic(); traffic.Cuts < 10 || traffic.Bytes[0]+traffic.Bytes[1] >= int64(toDevice+fromDevice) {
				t.Errorf("got %+v for %d and %d bytes of copies, want many cuts and some savings", traffic, toDevice, fromDevice)
			}
		})
	}
}

func bytesOf(x []int32) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(&x[0])), 4*len(x)) }
