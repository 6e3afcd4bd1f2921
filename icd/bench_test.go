package icd

import (
	"flag"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

const oneDevice = "POCL_DEVICES=pthread"

// BenchmarkQueuedLaunch runs one program natively and over loopback TCP, in turns, and reports medians.
func BenchmarkQueuedLaunch(b *testing.B) {
	daemon, program := testbed.Start(b, testbed.Options{Env: []string{oneDevice}}), compile(b, "testdata/special/launches.c")
	measure := func(cmd *exec.Cmd) float64 {
		out, err := cmd.Output()
		nanoseconds, notNumber := strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
		if err != nil || notNumber != nil {
			b.Fatalf("%s: %v: %s", cmd, err, out)
		}
		return nanoseconds
	}
	var natively, remotely, ratios []float64
	for b.Loop() {
		native := exec.Command(program)
		native.Env = slices.Concat(testbed.Environ(), testbed.PoCL.Env(b), []string{oneDevice})
		floor, ours := measure(native), measure(command(b, daemon.Env(), program))
		natively, remotely, ratios = append(natively, floor), append(remotely, ours), append(ratios, ours/floor)
	}
	reportMedians(b, map[string][]float64{"native-ns": natively, "ns/op": remotely, "ratio": ratios})
}

var peerVendors = flag.String("peer", "", "the folder of PoCL-Remote's .icd file, under scripts/with-peer")

// BenchmarkSlowLink times whole programs through a round trip of 2 ms, on tofrom and on PoCL-Remote in turns.
func BenchmarkSlowLink(b *testing.B) {
	if *peerVendors == "" {
		b.Skip("make bench-opencl starts the peer")
	}
	daemon := testbed.Start(b, testbed.Options{Env: []string{oneDevice}})
	network := testbed.NewProxy(b, daemon.Address)
	for _, proxy := range []*testbed.Proxy{
		network, testbed.NewProxyAt(b, "127.0.0.1:20998", "127.0.0.1:10998"), testbed.NewProxyAt(b, "127.0.0.1:20999", "127.0.0.1:10999"),
	} {
		proxy.SetDelay(time.Millisecond)
	}
	ourEnv := append(daemon.Env(), "TOFROM_SERVER="+network.Address, "XDG_CACHE_HOME="+b.TempDir())
	peerEnv := append(testbed.Environ(), "OCL_ICD_VENDORS="+*peerVendors, "POCL_DEVICES=remote",
		"POCL_REMOTE0_PARAMETERS=127.0.0.1:20998/0", "XDG_CACHE_HOME="+b.TempDir())
	script, _ := filepath.Abs("testdata/special/conjugate.py")
	for name, arguments := range map[string][]string{"pyopencl": {"/usr/bin/python3", script}, "clblast": {"clblast_test_xaxpy", "-q"}} {
		b.Run(name, func(b *testing.B) {
			round := func() (ours, theirs float64) {
				ours, err := seconds(command(b, ourEnv, arguments...))
				if err != nil {
					b.Fatal(err)
				}
				// The peer crashes in some runs of CLBlast.
				for range 10 {
					peer := exec.Command(arguments[0], arguments[1:]...)
					peer.Env = peerEnv
					if theirs, err = seconds(peer); err == nil {
						return ours, theirs
					}
				}
				b.Fatal(err)
				return 0, 0
			}
			round() // fills the compilers' caches
			samples := map[string][]float64{}
			for b.Loop() {
				ours, theirs := round()
				samples["tofrom-s"], samples["peer-s"] = append(samples["tofrom-s"], ours), append(samples["peer-s"], theirs)
			}
			reportMedians(b, samples)
		})
	}
}

func seconds(cmd *exec.Cmd) (float64, error) {
	start := time.Now()
	if out, err := cmd.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return time.Since(start).Seconds(), nil
}

func reportMedians(b *testing.B, byUnit map[string][]float64) {
	for unit, samples := range byUnit {
		slices.Sort(samples)
		b.ReportMetric(samples[len(samples)/2], unit)
	}
}
