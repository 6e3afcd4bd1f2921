package icd

import (
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// BenchmarkQueuedLaunch runs one program natively and over loopback TCP, in turns, and reports medians.
func BenchmarkQueuedLaunch(b *testing.B) {
	const oneDevice = "POCL_DEVICES=pthread"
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
	for unit, samples := range map[string][]float64{"native-ns": natively, "ns/op": remotely, "ratio": ratios} {
		slices.Sort(samples)
		b.ReportMetric(samples[len(samples)/2], unit)
	}
}
