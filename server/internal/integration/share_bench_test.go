package integration

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// A load is how a tenant keeps a device busy.
type load struct {
	kernel   time.Duration
	sessions int
	queued   int // kernels that each session keeps unfinished
}

// spinner launches kernels of a chosen length on present data.
type spinner struct {
	*program
	data []uint32
}

func (l *lab) spinner(tenant string) spinner {
	s := spinner{l.program(tenant), []uint32{1}}
	check(l.t, s.EnterData(l.t.Context(), client.To(s.data)))
	check(l.t, s.spin(l.t.Context(), 1).Wait(l.t.Context()))
	return s
}

func (s spinner) spin(ctx context.Context, rounds int) *client.Event {
	return s.TargetNowait(ctx, s.over("spin", 1), s.data, rounds)
}

// roundsPerSecond is the speed of spin on an idle device.
func (l *lab) roundsPerSecond(tenant string) (best float64) {
	const rounds = 20_000_000
	s := l.spinner(tenant)
	defer s.conn.Close()
	for range 5 {
		start := time.Now()
		check(l.t, s.spin(l.t.Context(), rounds).Wait(l.t.Context()))
		best = max(best, rounds/time.Since(start).Seconds())
	}
	return best
}

// apply keeps up the load until the benchmark ends, and counts the rounds of spin that are done.
func (l *lab) apply(tenant string, load load, speed float64) (done *atomic.Int64) {
	done = new(atomic.Int64)
	ctx, rounds := l.t.Context(), int(load.kernel.Seconds()*speed)
	for range load.sessions {
		s := l.spinner(tenant)
		var running sync.WaitGroup
		l.t.Cleanup(running.Wait)
		running.Go(func() {
			for ring, i := make([]*client.Event, load.queued), 0; ; i = (i + 1) % len(ring) {
				if ring[i] != nil {
					if err := ring[i].Wait(ctx); err != nil {
						if ctx.Err() == nil {
							l.t.Error(err)
						}
						return
					}
					done.Add(int64(rounds))
				}
				ring[i] = s.spin(ctx, rounds)
			}
		})
	}
	return done
}

const settling = 500 * time.Millisecond

// BenchmarkFairShare reports the heavy tenant's share over the light one's: in
// device time as the daemon charged it, and in work as the clients counted it.
func BenchmarkFairShare(b *testing.B) {
	flood := load{time.Millisecond, 1, 200}
	for _, weight := range []int{3, 9} {
		for _, c := range []struct {
			name         string
			light, heavy load
		}{
			{"equal", flood, flood},
			{"light_has_long_kernels", load{10 * time.Millisecond, 1, 20}, flood},
			{"light_has_8_sessions", load{time.Millisecond, 8, 200}, flood},
			{"heavy_waits_for_each", flood, load{5 * time.Millisecond, 1, 1}},
		} {
			b.Run(fmt.Sprintf("1to%d/%s", weight, c.name), func(b *testing.B) {
				l := newLabOn(b, testbed.Drivers()[0], fmt.Sprintf("tenants: {alice: {}, bob: {weight: %d}}", weight))
				speed := l.roundsPerSecond("alice")
				// Until its kernels' length is known, alice runs ahead. Had bob waited for that,
				// his being repaid would fall into the measurement.
				light := l.apply("alice", c.light, speed)
				time.Sleep(settling)
				heavy := l.apply("bob", c.heavy, speed)
				read := func() [4]float64 {
					tenants := l.usage().GetTenants()
					return [...]float64{
						float64(tenants[0].GetUsage().GetDeviceNanos()), float64(tenants[1].GetUsage().GetDeviceNanos()),
						float64(light.Load()), float64(heavy.Load()),
					}
				}
				time.Sleep(settling)
				from := read()
				for b.Loop() {
					time.Sleep(100 * time.Millisecond)
				}
				to := read()
				b.ReportMetric(0, "ns/op")
				b.ReportMetric((to[1]-from[1])/(to[0]-from[0]), "time-ratio")
				b.ReportMetric((to[3]-from[3])/(to[2]-from[2]), "work-ratio")
				b.ReportMetric(100*(to[2]+to[3]-from[2]-from[3])/speed/b.Elapsed().Seconds(), "%of-device")
			})
		}
	}
}

// BenchmarkHostWorkBesideLongKernels reports how much of its speed a tenant of weight 9 keeps, with
// kernels of 6 ms and a pause after each, beside one of weight 1 with kernels of 0.4 s.
func BenchmarkHostWorkBesideLongKernels(b *testing.B) {
	for _, pause := range []time.Duration{3 * time.Millisecond, 20 * time.Millisecond} {
		b.Run(pause.String(), func(b *testing.B) {
			l := newLabOn(b, testbed.Drivers()[0], "tenants: {alice: {weight: 9}, bob: {}}")
			speed, alice := l.roundsPerSecond("alice"), l.spinner("alice")
			regionsIn := func(span time.Duration) (regions float64) {
				for end := time.Now().Add(span); time.Now().Before(end); regions++ {
					check(b, alice.spin(b.Context(), int(0.006*speed)).Wait(b.Context()))
					time.Sleep(pause)
				}
				return regions / span.Seconds()
			}
			alone := regionsIn(2 * time.Second)
			done := l.apply("bob", load{400 * time.Millisecond, 1, 1}, speed)
			regionsIn(time.Second)
			const span = 16 * time.Second
			from := done.Load()
			b.ReportMetric(100*regionsIn(span)/alone, "%of-her-speed")
			b.ReportMetric(100*float64(done.Load()-from)/speed/span.Seconds(), "%of-device-for-him")
			b.ReportMetric(0, "ns/op")
		})
	}
}

func BenchmarkTenantAlone(b *testing.B) {
	l := newLabOn(b, testbed.Drivers()[0], twoTenants)
	speed := l.roundsPerSecond("alice")
	done := l.apply("alice", load{time.Millisecond, 1, 200}, speed)
	time.Sleep(settling)
	from := done.Load()
	for b.Loop() {
		time.Sleep(100 * time.Millisecond)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*float64(done.Load()-from)/speed/b.Elapsed().Seconds(), "%of-device")
}

// BenchmarkWaitBehindAFlood times an empty kernel while another tenant keeps 10,000 of 1 ms queued.
func BenchmarkWaitBehindAFlood(b *testing.B) {
	l := newLabOn(b, testbed.Drivers()[0], twoTenants)
	light := l.spinner("bob")
	l.apply("alice", load{time.Millisecond, 1, 10_000}, l.roundsPerSecond("alice"))
	time.Sleep(settling)
	var waits []time.Duration
	for b.Loop() {
		time.Sleep(23 * time.Millisecond)
		start := time.Now()
		check(b, light.spin(b.Context(), 1).Wait(b.Context()))
		waits = append(waits, time.Since(start))
	}
	slices.Sort(waits)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(waits[len(waits)/2].Seconds()*1e3, "median-ms")
	b.ReportMetric(waits[len(waits)*99/100].Seconds()*1e3, "p99-ms")
}
