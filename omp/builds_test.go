package omp_test

import (
	"flag"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
)

// coldDaemon is a daemon whose caches start empty, behind a proxy.
type coldDaemon struct {
	*testbed.Proxy
	cache string
	env   []string // for its clients
}

func startCold(t testing.TB) coldDaemon {
	cache := t.TempDir()
	daemon := testbed.Start(t, testbed.Options{Driver: testbed.Drivers()[0], Env: []string{"XDG_CACHE_HOME=" + cache}})
	proxy := testbed.NewProxy(t, daemon.Address)
	return coldDaemon{proxy, cache, slices.Concat(daemon.Env(), []string{"TOFROM_SERVER=" + proxy.Address})}
}

// compiled returns how many different programs the daemon has compiled.
func (d coldDaemon) compiled() int {
	programs, _ := filepath.Glob(filepath.Join(d.cache, "tofrom", "*", "programs", "[0-9a-f]*"))
	return len(programs)
}

var otherInstallation = flag.String("installation", "", "the folder of another tofrom for BenchmarkBuilds to compile with; TOFROM_TEST_BINARY names its daemon")

// BenchmarkBuilds times a program of 300 regions across a round trip of 10 ms at 1 Gbit/s: when it runs one of them or
// all, first with empty caches and then again.
func BenchmarkBuilds(b *testing.B) {
	prefix := *otherInstallation
	if prefix == "" {
		prefix = testbed.Installation(b)
	}
	for name, language := range map[string]omp.Language{"c": omp.C, "cpp": omp.CPP, "fortran": omp.Fortran} {
		b.Run(name, func(b *testing.B) {
			needTools(b, language)
			program := compileManyRegions(b, prefix, language, 300)
			for which, args := range map[string][]string{"one": {"200", "200"}, "all": {"0", "299"}} {
				d := startCold(b)
				d.SetDelay(5 * time.Millisecond)
				d.SetRate(1e9 / 8)
				for _, caches := range []string{"cold", "warm"} {
					d.ResetTraffic()
					start := time.Now()
					mustRun(b, d.env, program, args...)
					b.ReportMetric(time.Since(start).Seconds(), caches+"-"+which+"-s")
				}
				b.ReportMetric(float64(d.Traffic().Turns[testbed.ToServer]), "warm-"+which+"-turns")
				b.ReportMetric(float64(d.compiled()), which+"-programs")
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}
