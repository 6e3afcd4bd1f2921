package client_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// A long copy that begins with zeros gets many chunks ready, since few of its bytes have to
// cross. When its noise begins, all of that is waiting for the link.
func TestAShortCopyOvertakesTheReadyChunksOfALongOne(t *testing.T) {
	const zeros, noisy, short = 8 << 20, 8 << 20, 100_000 // numbers of four bytes
	const scramble = `kernel void scramble(global int *x, int from) { x[from + get_global_id(0)] = get_global_id(0) * 2654435761u; }`
	for name, way := range map[string]testbed.Direction{"up": testbed.ToServer, "down": testbed.ToClient} {
		t.Run(name, func(t *testing.T) {
			r, network := overSlowLink(t, "")
			random := rand.New(rand.NewPCG(1, 0))
			long, x := append(make([]int32, zeros), noise(random, noisy)...), noise(random, short)
			r.enter(client.Storage(long), client.Storage(x))
			move := client.To
			if way == testbed.ToClient {
				r.update(client.To(x))
				r.ok(r.dev.Target(r.ctx, must(r.dev.Kernel(r.ctx, scramble, "scramble"))(t).Over(noisy), long, int32(zeros)))
				move = client.From
			}
			network.SetDelay(10 * time.Millisecond)
			network.SetRate(12.5e6)
			network.ResetTraffic()
			moved := r.dev.UpdateNowait(r.ctx, move(long))
			testbed.Eventually(t, "the noise to begin", func() bool { return network.Traffic().Bytes[way] > 1<<20 })
			r.update(move(x))
			if crossed := network.Traffic().Bytes[way]; crossed > 3*noisy {
				t.Errorf("the short copy ended after %d bytes of the long one's %d", crossed, 4*noisy)
			}
			network.SetRate(0)
			r.ok(moved.Wait(r.ctx))
		})
	}
}
