package main

import (
	"encoding/json"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/acceptance"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestFullDoctorPasses(t *testing.T) {
	t.Parallel()
	daemon := testbed.Start(t, testbed.Options{Listen: []string{testbed.UnixSocket}})
	text := userShell(t, t.TempDir(), append(daemon.Env(), testbed.PoCL.Env(t)...),
		"PATH=/nowhere OMP_AVAILABLE_DEVICES=0 tofrom doctor --full --json --device 1 --budget 1s")
	var report fullReport
	if err := json.Unmarshal([]byte(text), &report); err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	if report.Version != 1 || !report.Passed || report.PrivateDaemon || len(report.Devices) != 1 || report.Devices[0].Number != 1 || report.Devices[0].DriverVersion == "" {
		t.Fatalf("the report is:\n%s", text)
	}
	var passed []string
	for _, r := range slices.Concat(report.Devices[0].Checks, report.Devices[0].Timings) {
		if r.Status == acceptance.Passed {
			passed = append(passed, r.Name)
		}
	}
	if !slices.Equal(passed, acceptance.Names()) {
		t.Fatalf("only %v have passed:\n%s", passed, text)
	}
	for _, r := range report.Devices[0].Timings {
		if len(r.References) == 0 || r.Tofrom.Rate <= 0 || math.Abs(*r.TimeRatio*r.References[0].Milliseconds/r.Tofrom.Milliseconds-1) > 1e-9 {
			t.Errorf("%s has no fitting reference: %s, %+v", r.Name, r.Detail, r.Timing)
		}
	}
}

// The build option makes the driver of the private daemon a faulty one, which subtracts where it should add.
func TestFullDoctorReportsAFaultyDriver(t *testing.T) {
	t.Parallel()
	env := slices.Concat(testbed.Environ(), testbed.PoCL.Env(t), []string{"POCL_EXTRA_BUILD_FLAGS=-D_cl_atomic_add=_cl_atomic_sub"})
	if hasSystemSocket() {
		env = testbed.Start(t, testbed.Options{Env: env[len(env)-1:]}).Env()
	}
	got := userShell(t, t.TempDir(), env, "tofrom doctor --full --device 0 --only rectangles,atomics --budget 1ms || echo status $?")
	want := `(?s)ok +rectangles.*FAIL: atomics on device 0 \(pthread.*: expected 256, got 4294967040\n1 passed, 0 skipped, 1 failed.*status 1`
	if !regexp.MustCompile(want).MatchString(got) {
		t.Errorf("want %s in:\n%s", want, got)
	}
}

func TestFullDoctorRefusals(t *testing.T) {
	env := testbed.Start(t, testbed.Options{}).Env()
	for command, want := range map[string]string{
		"tofrom doctor --json":                                     "need --full",
		"tofrom doctor --full --budget 0":                          "more than 0",
		"tofrom doctor --full --only fences":                       "they are mapping, ",
		"tofrom doctor --full --budget 2562047h47m":                "24h at most",
		"tofrom doctor --full --only ''":                           "no check or timing is named",
		"tofrom doctor --full --device 2":                          "there is no device 2",
		"TOFROM_SERVER=unix:$PWD/none tofrom doctor --full --json": `"passed": false`,
	} {
		if got := userShell(t, t.TempDir(), env, command+" 2>&1 || echo status $?"); !strings.Contains(got, want) || !strings.HasSuffix(got, "status 1\n") {
			t.Errorf("%s: want %q and status 1 in:\n%s", command, want, got)
		}
	}
}
