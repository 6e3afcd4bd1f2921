package bench

import (
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// slowLink adds 1 ms each way and carries a gigabit a second.
func slowLink(b *testing.B) string {
	proxy := testbed.NewProxy(b, testbed.Shared(b, testbed.PoCL).Address)
	proxy.SetDelay(time.Millisecond)
	proxy.SetRate(125e6)
	return proxy.Address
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
	r := open(b, slowLink(b))
	ctx, dev := r.ctx, r.dev
	stir, err := dev.Kernel(ctx, stirSource, "stir")
	check(b, err)
	in, staged, piped := make([]uint32, count), make([]uint32, count), make([]uint32, count)
	for i := range in {
		in[i] = uint32(i)
	}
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
