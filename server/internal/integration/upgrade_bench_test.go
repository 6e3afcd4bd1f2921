package integration

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// BenchmarkUpgrade reports the longest that a small region over TCP takes during an upgrade.
func BenchmarkUpgrade(b *testing.B) {
	for _, c := range []struct{ sessions, blocks int }{{1, 10}, {32, 10}, {1, 100_000}, {1, 1_000_000}} {
		b.Run(fmt.Sprintf("%d_sessions_of_%d_blocks", c.sessions, c.blocks), func(b *testing.B) {
			l, ctx := newLabOn(b, testbed.Drivers()[0], twoTenants), b.Context()
			for range c.sessions {
				p := l.program("alice")
				for data := range slices.Chunk(make([]int32, c.blocks), 1000) {
					var blocks []client.Clause
					for block := range slices.Chunk(data, 1) {
						blocks = append(blocks, client.To(block))
					}
					check(b, p.EnterData(ctx, blocks...))
				}
			}
			bystander := l.spinner("bob")
			var pauses []time.Duration
			for b.Loop() {
				var longest time.Duration
				stop := keepBusy(b, func() error {
					began := time.Now()
					err := bystander.spin(ctx, 1).Wait(ctx)
					longest = max(longest, time.Since(began))
					return err
				})
				l.upgrade()
				stop()
				pauses = append(pauses, longest)
			}
			slices.Sort(pauses)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(pauses[len(pauses)/2].Seconds()*1e3, "median-ms")
		})
	}
}
