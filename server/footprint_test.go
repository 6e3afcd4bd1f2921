package server_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/provision"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// BenchmarkFootprint maps 3 GiB in and back, checks every element, and reports the
// peak resident memory of each process beyond the array. The worker holds the CPU
// device's copy, so a run needs a little over 6 GiB.
func BenchmarkFootprint(b *testing.B) {
	const (
		arrayMiB = 3 << 10
		limitMiB = 256
		odd      = 0x9e3779b97f4a7c15 // gives each element its own value, in all its bytes
	)
	array := make([]uint64, arrayMiB<<20/8)
	for _, transport := range []string{"tcp", "tls", "unix"} {
		b.Run(transport, func(b *testing.B) {
			daemon, conn := dialOver(b, transport)
			device := conn.DefaultDevice()
			add, err := device.Kernel(b.Context(), "kernel void add(global ulong *x) { x[get_global_id(0)] += get_global_id(0); }", "add")
			if err != nil {
				b.Fatal(err)
			}
			for i := range array {
				array[i] = uint64(i) * odd
			}
			// This forgets the peak of the transport before.
			if err := os.WriteFile("/proc/self/clear_refs", []byte("5"), 0); err != nil {
				b.Fatal(err)
			}

			b.SetBytes(2 * arrayMiB << 20)
			for b.Loop() {
				if err := device.Target(b.Context(), add.Over(len(array)), client.ToFrom(array)); err != nil {
					b.Fatal(err)
				}
			}
			for i, got := range array {
				if want := uint64(i) * (odd + uint64(b.N)); got != want {
					b.Fatalf("element %d is %#x, want %#x", i, got, want)
				}
			}

			var worker float64
			for _, pid := range daemon.WorkerPIDs() {
				worker = max(worker, peakMiB(b, pid))
			}
			b.ReportMetric(worker-arrayMiB, "worker-MiB") // mostly the driver and its compiler
			for name, beyond := range map[string]float64{"client": peakMiB(b, os.Getpid()) - arrayMiB, "daemon": peakMiB(b, daemon.PID)} {
				if b.ReportMetric(beyond, name+"-MiB"); beyond >= limitMiB {
					b.Errorf("the %s used %.0f MiB beyond the array, want under %d", name, beyond, limitMiB)
				}
			}
		})
	}
}

func dialOver(b *testing.B, transport string) (*testbed.Daemon, *client.Conn) {
	b.Helper()
	var serve testbed.Options
	var login []client.Option
	switch transport {
	case "unix":
		serve.Listen = []string{testbed.UnixSocket}
	case "tls":
		serve.Config = filepath.Join(b.TempDir(), "tofrom.yaml")
		site, err := provision.Init(serve.Config, []string{"127.0.0.1"}, []string{testbed.Loopback})
		if err != nil {
			b.Fatal(err)
		}
		token, err := provision.AddTenant(serve.Config, "bench", provision.Change{NewToken: true})
		if err != nil {
			b.Fatal(err)
		}
		login = []client.Option{client.WithCA(site.Authority), client.WithToken(token)}
	}
	daemon := testbed.Start(b, serve)
	conn, err := client.Dial(b.Context(), append(login, client.Mandatory(), client.WithServer(daemon.Address))...)
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { conn.Close() })
	return daemon, conn
}

func peakMiB(b *testing.B, pid int) float64 {
	b.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		b.Fatal(err)
	}
	_, field, _ := strings.Cut(string(status), "VmHWM:")
	var kiB float64
	if _, err := fmt.Sscan(field, &kiB); err != nil {
		b.Fatalf("process %d has no peak in:\n%s", pid, status)
	}
	return kiB / 1024
}
