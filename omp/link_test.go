package omp_test

import (
	"flag"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
)

var peerVendors = flag.String("peer", "", "the folder of PoCL-Remote's .icd file, under scripts/with-peer")

// languages tells apart the versions of a program that is written in all three.
var languages = []struct {
	name, extension, command string
	language                 omp.Language
}{
	omp.C:       {"c", ".c", "cc", omp.C},
	omp.CPP:     {"cpp", ".cpp", "c++", omp.CPP},
	omp.Fortran: {"fortran", ".f90", "fortran", omp.Fortran},
}

// route is a way for a program to reach its device.
type route struct {
	name    string
	env     []string
	proxies []*testbed.Proxy // none on loopback
	retries int              // how many failed runs are repeated
}

// BenchmarkSlowLink times whole programs on loopback, and through a round trip of 10 ms at 1 Gbit/s. It reports medians,
// with the caches of built kernels full. Under make bench-link it also times the same work in OpenCL on PoCL-Remote,
// and the C programs with LLVM's offloading.
func BenchmarkSlowLink(b *testing.B) {
	prefix := testbed.Installation(b)
	daemon := testbed.Start(b, testbed.Options{Env: []string{"POCL_DEVICES=pthread"}})
	proxy := slowed(testbed.NewProxy(b, daemon.Address))
	far := append(daemon.Env(), "TOFROM_SERVER="+proxy.Address)
	loopback, link := route{name: "loopback", env: daemon.Env()}, route{name: "link", env: far, proxies: []*testbed.Proxy{proxy}}
	ahead := route{name: "link-ahead", env: withAhead(far), proxies: link.proxies}
	peer := peerRoutes(b)

	for _, work := range []struct {
		name   string
		routes []route
	}{{"steps", []route{loopback, link, ahead}}, {"matrix", []route{loopback, link}}} {
		for _, l := range languages {
			b.Run(work.name+"/"+l.name, func(b *testing.B) {
				needTools(b, l.language)
				timeRoutes(b, work.routes, compileAs(b, l.language, prefix, "testdata/link/"+work.name+l.extension, "-lm"))
			})
		}
		b.Run(work.name+"/llvm", func(b *testing.B) {
			timeRoutes(b, []route{{name: "local", env: testbed.Environ()}}, compileForLLVM(b, "testdata/link/"+work.name+".c"))
		})
		b.Run(work.name+"/peer", func(b *testing.B) {
			if peer == nil {
				b.Skip("make bench-link starts the peer")
			}
			program := filepath.Join(b.TempDir(), "opencl")
			testbed.Shell(b, ".", append(testbed.Environ(), "program="+program), `cc -O2 -Wall -Werror testdata/link/opencl.c -o "$program" -lOpenCL -lm`)
			timeRoutes(b, peer, program, work.name)
		})
	}
}

// compileForLLVM builds a C program for LLVM's own runtime, which offloads to the host's CPU within the process.
func compileForLLVM(b *testing.B, file string) string {
	program := filepath.Join(b.TempDir(), "llvm")
	const libraries = "/usr/lib/llvm-22/lib"
	if out, err := exec.Command("clang-22", "-O2", "-fopenmp", "-fopenmp-targets=x86_64-pc-linux-gnu", "-L"+libraries, "-Wl,-rpath,"+libraries,
		file, "-o", program, "-lm").CombinedOutput(); err != nil {
		b.Skipf("make bench-link installs LLVM's offloading: %v\n%s", err, out)
	}
	return program
}

func slowed(p *testbed.Proxy) *testbed.Proxy {
	p.SetDelay(5 * time.Millisecond)
	p.SetRate(1e9 / 8)
	return p
}

// peerRoutes returns nil unless the peer is running. It has one port for commands and the next for data.
func peerRoutes(b *testing.B) []route {
	if *peerVendors == "" {
		return nil
	}
	cache := b.TempDir()
	env := func(address string) []string {
		return append(testbed.Environ(), "OCL_ICD_VENDORS="+*peerVendors, "POCL_DEVICES=remote", "POCL_REMOTE0_PARAMETERS="+address+"/0", "XDG_CACHE_HOME="+cache)
	}
	proxies := []*testbed.Proxy{
		slowed(testbed.NewProxyAt(b, "127.0.0.1:20998", "127.0.0.1:10998")), slowed(testbed.NewProxyAt(b, "127.0.0.1:20999", "127.0.0.1:10999")),
	}
	const retries = 3 // the peer crashes in some runs
	return []route{{"loopback", env("127.0.0.1:10998"), nil, retries}, {"link", env("127.0.0.1:20998"), proxies, retries}}
}

func timeRoutes(b *testing.B, routes []route, program string, args ...string) {
	routes[0].measure(b, program, args) // fills the caches
	for _, r := range routes {
		b.Run(r.name, func(b *testing.B) {
			samples := map[string][]float64{"ns/op": {0}} // a zero hides that column
			for b.Loop() {
				for unit, value := range r.measure(b, program, args) {
					samples[unit] = append(samples[unit], value)
				}
			}
			for unit, values := range samples {
				slices.Sort(values)
				b.ReportMetric(values[len(values)/2], unit)
			}
		})
	}
}

// measure runs a program, which checks its own results, and returns figures by their units.
func (r route) measure(b *testing.B, program string, args []string) map[string]float64 {
	for _, p := range r.proxies {
		p.ResetTraffic()
	}
	start := time.Now()
	output, err := run(b, r.env, program, args...)
	figures := map[string]float64{"s": time.Since(start).Seconds()}
	if err != nil && r.retries == 0 {
		b.Fatalf("%v\n%s", err, output)
	}
	if err != nil {
		b.Logf("a run is repeated after %v", err)
		r.retries--
		return r.measure(b, program, args)
	}
	for _, p := range r.proxies {
		figures["MiB-to"] += float64(p.Traffic().Bytes[testbed.ToServer]) / (1 << 20)
		figures["MiB-from"] += float64(p.Traffic().Bytes[testbed.ToClient]) / (1 << 20)
	}
	return figures
}
