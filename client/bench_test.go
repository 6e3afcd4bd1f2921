package client_test

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// Finished tasks are forgotten, so neither side's memory grows after the first tenth.
func BenchmarkMillionTasks(b *testing.B) {
	const tasks, slack = 1_000_000, 32 << 20
	daemon := testbed.Start(b, testbed.Options{})
	ctx := b.Context()
	conn := must(client.Dial(ctx, client.WithServer(daemon.Address)))(b)
	defer conn.Close()
	dev := conn.DefaultDevice()
	add := must(must(dev.BuildFile(ctx, "testdata/kernels.cl"))(b).Kernel("add"))(b).Over(1)
	x := make([]int32, 1)
	for b.Loop() {
		var heap, resident []uint64
		x[0] = 0
		check(b, dev.EnterData(ctx, client.To(x)))
		for i := 1; i <= tasks; i++ {
			if dev.TargetNowait(ctx, add, x, 1, client.InOut(x)); i%(tasks/10) == 0 {
				heap, resident = append(heap, liveHeap()), append(resident, residentBytes(b, daemon.PID))
			}
		}
		check(b, dev.ExitData(ctx, client.From(x), client.In(x)))
		if x[0] != tasks || slices.Max(heap) > heap[0]+slack || slices.Max(resident) > resident[0]+slack {
			b.Fatalf("%d tasks ran; the client's heap was %v, and the daemon's memory %v", x[0], heap, resident)
		}
		b.ReportMetric(float64(slices.Max(heap))/(1<<20), "client-heap-MiB")
		b.ReportMetric(float64(slices.Max(resident))/(1<<20), "daemon-MiB")
	}
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func residentBytes(b *testing.B, pid int) uint64 {
	_, rest, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))(b)), "VmRSS:")
	return must(strconv.ParseUint(strings.Fields(rest)[0], 10, 64))(b) << 10
}

// The allocations that a region costs the client, which -benchmem reports.
func BenchmarkRegion(b *testing.B) {
	daemon := testbed.Start(b, testbed.Options{})
	ctx := b.Context()
	conn := must(client.Dial(ctx, client.WithServer(daemon.Address)))(b)
	defer conn.Close()
	dev, stream := conn.DefaultDevice(), conn.NewStream()
	add := must(must(dev.BuildFile(ctx, "testdata/kernels.cl"))(b).Kernel("add"))(b).Over(1)
	present, small, large := make([]int32, 1), make([]int32, 1024), make([]int32, 1<<20)
	check(b, dev.EnterData(ctx, client.To(present)))
	buffer := must(client.Alloc[int32](ctx, dev, len(small)))(b)
	for _, c := range []struct {
		name string
		call func() error
	}{
		{"present", func() error { return dev.Target(ctx, add, present, 1) }},
		{"inline", func() error { return dev.Target(ctx, add, client.ToFrom(small), 1) }},
		{"chunked", func() error { return dev.Target(ctx, add, client.ToFrom(large), 1) }},
		{"nowait", func() error { return dev.TargetNowait(ctx, add, present, 1, stream).Err() }},
		{"update", func() error { return dev.Update(ctx, client.From(present)) }},
		{"memcpy", func() error { return conn.Memcpy(ctx, small, buffer, len(small)) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				check(b, c.call())
			}
			check(b, stream.Wait(ctx))
		})
	}
}
