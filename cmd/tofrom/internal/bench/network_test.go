package bench

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// slowLink adds 1 ms each way and carries a gigabit a second.
func slowLink(b *testing.B) string {
	return network{2 * time.Millisecond, 1000}.to(b, testbed.Shared(b, testbed.PoCL).Address)
}

type network struct {
	roundTrip time.Duration
	megabits  int64 // 0 is as fast as the proxy can
}

func (n network) String() string { return fmt.Sprintf("%v,%dMbit", n.roundTrip, n.megabits) }

// to returns an address that leads to another through the network.
func (n network) to(b *testing.B, address string) string {
	proxy := testbed.NewProxy(b, address)
	proxy.SetDelay(n.roundTrip / 2)
	proxy.SetRate(n.megabits * 1e6 / 8)
	return proxy.Address
}

// BenchmarkLongCopyOverLink sets copies of 256 MiB beside plain TCP through the same proxy: a new session's
// first, which has to measure the link, and a later one.
func BenchmarkLongCopyOverLink(b *testing.B) {
	bulk := make([]byte, bulkBytes)
	for _, n := range []network{{50 * time.Millisecond, 1000}, {50 * time.Millisecond, 2500}, {50 * time.Millisecond, 0}} {
		for _, row := range []string{toDevice, fromDevice} {
			b.Run(fmt.Sprint(n, ",", row), func(b *testing.B) {
				address, err := listen(serveBulk)
				check(b, err)
				plain, err := dialPlain(b.Context(), n.to(b, address), nil)
				check(b, err)
				defer plain.Close()
				var r *remote
				sample := func(c copier) (time.Duration, error) {
					return c.thereAndBack(bulk, row == toDevice, row == fromDevice)()
				}
				medians := inTurns(b, func() (time.Duration, error) {
					r = open(b, n.to(b, testbed.Shared(b, testbed.PoCL).Address))
					check(b, errors.Join(r.place(bulk), r.invert(bulk))) // the floor's memory has been touched too
					return sample(copierOf(r))
				}, func() (time.Duration, error) {
					defer r.conn.Close()
					return sample(copierOf(r))
				}, func() (time.Duration, error) {
					return sample(copier{upload: plain.upload, download: plain.download})
				})
				b.ReportMetric(bulkBytes/medians[2].Seconds()/1e6, "proxy-MB/s")
				b.ReportMetric(float64(medians[2])/float64(medians[0]), "first-ratio")
				b.ReportMetric(float64(medians[2])/float64(medians[1]), "later-ratio")
			})
		}
	}
}

// BenchmarkLaunchBehindCopyOverLink times launches during a new session's first copy of 32 MiB, at 100 Mbit/s.
func BenchmarkLaunchBehindCopyOverLink(b *testing.B) {
	bulk := make([]byte, 32<<20)
	for _, n := range []network{{2 * time.Millisecond, 100}, {10 * time.Millisecond, 100}, {50 * time.Millisecond, 100}} {
		b.Run(n.String(), func(b *testing.B) {
			var up, down []time.Duration
			for b.Loop() {
				r := open(b, n.to(b, testbed.Shared(b, testbed.PoCL).Address))
				check(b, r.place(bulk))
				beside := func(times *[]time.Duration, move func([]byte) error) func([]byte) error {
					return func(array []byte) error {
						moved := make(chan error, 1)
						go func() { moved <- move(array) }()
						for len(moved) == 0 {
							took, err := typical(1, func() error { return r.bump(1) })
							check(b, err)
							*times = append(*times, took)
						}
						return <-moved
					}
				}
				_, err := copier{upload: beside(&up, r.upload), download: beside(&down, r.download), invert: r.invert}.thereAndBack(bulk, true, true)()
				check(b, err)
			}
			b.ReportMetric(0, "ns/op")
			for name, times := range map[string][]time.Duration{"upload": up, "download": down} {
				middle, _ := median(times)
				b.ReportMetric(middle.Seconds()*1e3, name+"-median-ms")
				b.ReportMetric(slices.Max(times).Seconds()*1e3, name+"-longest-ms")
			}
		})
	}
}

func BenchmarkChainOverSlowLink(b *testing.B) {
	const chain = 1000
	near, far := open(b, testbed.Shared(b, testbed.PoCL).Address), open(b, slowLink(b))
	medians := inTurns(b, launches(near, 1, chain), launches(far, 1, chain), launches(far, 1, 1))
	b.ReportMetric((chain*medians[0]).Seconds()*1e3, "direct-ms")
	b.ReportMetric((chain*medians[1]).Seconds()*1e3, "delayed-ms")
	b.ReportMetric(medians[2].Seconds()*1e3, "one-launch-delayed-ms")
}

const stirSource = `kernel void stir(global const uint *in, global uint *out, int rounds) {
	uint x = in[get_global_id(0)];
	for (int i = 0; i < rounds; i++) x = (x ^ x >> 7) * 2654435761u;
	out[get_global_id(0)] = x;
}`

// BenchmarkPipelineOverSlowLink sets a pipelined region beside its three stages, each run alone.
func BenchmarkPipelineOverSlowLink(b *testing.B) {
	// The kernel leaves the proxy and the daemon some of the cores, which a CPU device shares with them.
	const count, rounds = 16 << 20, 28
	b.Setenv("TOFROM_LINK_CACHE", "0") // the stages and the pipeline move the same bytes
	r := open(b, slowLink(b))
	ctx, dev := r.ctx, r.dev
	stir, err := dev.Kernel(ctx, stirSource, "stir")
	check(b, err)
	in, staged, piped := make([]uint32, count), make([]uint32, count), make([]uint32, count)
	fillWithNoise(bytesOf(in))
	resident := slices.Clone(in)
	check(b, dev.EnterData(ctx, client.Storage(resident), client.Storage(staged)))
	launch := stir.Over(count).Local(64)
	timed := func(call func() error) probe { return func() (time.Duration, error) { return typical(1, call) } }
	medians := inTurns(b,
		timed(func() error { return dev.Update(ctx, client.To(resident)) }),
		timed(func() error { return dev.Target(ctx, launch, resident, staged, rounds) }),
		timed(func() error { return dev.Update(ctx, client.From(staged)) }),
		timed(func() error {
			return dev.Pipeline(ctx, launch, client.To(in).Sliced(1, 0), client.From(piped).Sliced(1, 0), rounds)
		}))
	if !slices.Equal(piped, staged) || staged[1] == 0 {
		b.Error("the pipeline's result differs from that of the stages")
	}
	for i, name := range []string{"upload-ms", "kernel-ms", "download-ms", "pipeline-ms"} {
		b.ReportMetric(medians[i].Seconds()*1e3, name)
	}
	b.ReportMetric(float64(medians[3])/float64(slices.Max(medians[:3])), "ratio")
}
