package bench

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func open(b *testing.B, address string) *remote {
	r, err := openRemote(b.Context(), Server{Address: address})
	check(b, err)
	b.Cleanup(func() { r.conn.Close() })
	check(b, r.bump(1))
	return r
}

// waitedFor launches and waits again and again, and returns how long each took.
func waitedFor(b *testing.B, r *remote, period time.Duration) (times []time.Duration) {
	before, err := r.count()
	for end := time.Now().Add(period); err == nil && time.Now().Before(end); {
		began := time.Now()
		err = r.bump(1)
		times = append(times, time.Since(began))
	}
	if after, countErr := r.count(); err != nil || countErr != nil || int(after-before) != len(times) {
		b.Errorf("%d launches counted %d: %v, %v", len(times), after-before, err, countErr)
	}
	return times
}

func reportLatency(b *testing.B, times []time.Duration) {
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(times[len(times)/2].Seconds()*1e6, "p50-µs")
	b.ReportMetric(times[len(times)*99/100].Seconds()*1e6, "p99-µs")
}

func BenchmarkLaunchDuringBulkCopy(b *testing.B) {
	r := open(b, testbed.Shared(b, testbed.PoCL).Address)
	bulk := make([]byte, bulkBytes)
	check(b, r.place(bulk))
	check(b, r.upload(bulk))
	check(b, r.download(bulk))
	for _, during := range []struct {
		name string
		copy func([]byte) error
	}{{"nothing", nil}, {"upload", r.upload}, {"download", r.download}} {
		b.Run(during.name, func(b *testing.B) {
			ctx, stop := context.WithCancel(b.Context())
			var copying sync.WaitGroup
			copying.Go(func() {
				for during.copy != nil && ctx.Err() == nil {
					if err := during.copy(bulk); err != nil {
						b.Error(err)
						return
					}
				}
			})
			var times []time.Duration
			for b.Loop() {
				times = append(times, waitedFor(b, r, time.Second)...)
			}
			stop()
			copying.Wait()
			reportLatency(b, times)
		})
	}
}

// statOf sums a field of a /proc file over the daemon and its workers.
func statOf(b *testing.B, daemon *testbed.Daemon, file string, field func(text string) string) (sum float64) {
	for _, pid := range append(daemon.WorkerPIDs(), daemon.PID) {
		text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, file))
		check(b, err)
		n, err := strconv.ParseFloat(field(string(text)), 64)
		check(b, err)
		sum += n
	}
	return sum
}

func proportionalKiB(text string) string {
	_, rest, _ := strings.Cut(text, "\nPss:")
	return strings.Fields(rest)[0]
}

func processorTicks(b *testing.B, daemon *testbed.Daemon) (ticks float64) {
	for _, column := range []int{11, 12} { // user and system time, after the name
		ticks += statOf(b, daemon, "stat", func(text string) string { return strings.Fields(text[strings.LastIndex(text, ")")+1:])[column] })
	}
	return ticks
}

func BenchmarkSessions(b *testing.B) {
	for _, count := range []int{1, 8, 64} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			const rest = 2 * time.Second
			daemon := testbed.Start(b, testbed.Options{})
			time.Sleep(rest)
			before := statOf(b, daemon, "smaps_rollup", proportionalKiB)
			sessions := make([]*remote, count)
			for i := range sessions {
				sessions[i] = open(b, daemon.Address)
			}
			time.Sleep(rest)
			memory, ticks := statOf(b, daemon, "smaps_rollup", proportionalKiB)-before, processorTicks(b, daemon)
			time.Sleep(rest)
			ticks = processorTicks(b, daemon) - ticks

			each := make([][]time.Duration, count)
			for b.Loop() {
				var running sync.WaitGroup
				for i, r := range sessions {
					running.Go(func() { each[i] = append(each[i], waitedFor(b, r, 2*time.Second)...) })
				}
				running.Wait()
			}
			times := slices.Concat(each...)
			reportLatency(b, times)
			b.ReportMetric(float64(len(times))/b.Elapsed().Seconds(), "launches/s")
			b.ReportMetric(memory/1024/float64(count), "MiB/idle-session")
			b.ReportMetric(ticks/rest.Seconds(), "idle-%CPU")
		})
	}
}

// BenchmarkMapAmongBlocks maps and unmaps a new block, in turns in a session with
// a thousand others present and in one with a million.
func BenchmarkMapAmongBlocks(b *testing.B) {
	const block, batch = 16, 100_000
	var samples [2]probe
	for i, present := range []int{1000, 1_000_000} {
		r := open(b, testbed.Shared(b, testbed.PoCL).Address)
		memory := make([]byte, 2*block*present) // every other block is left for the sample
		for first := 0; first < present; first += batch {
			var maps []client.Clause
			for n := first; n < min(first+batch, present); n++ {
				maps = append(maps, client.Storage(memory[2*n*block:][:block]))
			}
			check(b, r.dev.EnterData(r.ctx, maps...))
		}
		next := 0
		samples[i] = func() (time.Duration, error) {
			return typical(waitedLaunches, func() error {
				next = (next + 7919) % present
				data := memory[(2*next+1)*block:][:block]
				data[0] = 1
				check(b, r.dev.EnterData(r.ctx, client.To(data)))
				data[0] = 0
				check(b, r.dev.ExitData(r.ctx, client.From(data)))
				return expect("the byte", data[0], 1)
			})
		}
	}
	medians := inTurns(b, samples[:]...)
	b.ReportMetric(medians[0].Seconds()*1e6, "among-1e3-µs")
	b.ReportMetric(medians[1].Seconds()*1e6, "among-1e6-µs")
	b.ReportMetric(float64(medians[1])/float64(medians[0]), "ratio")
}

// inTurns returns the median of each probe.
func inTurns(b *testing.B, probes ...probe) []time.Duration {
	times := make([][]time.Duration, len(probes))
	for b.Loop() {
		for i, sample := range probes {
			took, err := sample()
			check(b, err)
			times[i] = append(times[i], took)
		}
	}
	medians := make([]time.Duration, len(probes))
	for i := range times {
		medians[i], _ = median(times[i])
	}
	b.ReportMetric(0, "ns/op")
	return medians
}
