package acceptance

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// shortestRun returns options under which each check and timing does the least that it can.
func shortestRun(t *testing.T, address string, only ...string) Options {
	return Options{
		Servers: []string{address}, Devices: []int{0}, Only: only, Budget: time.Millisecond, Limit: 10 * time.Minute,
		Helper: []string{testbed.Binary(t), "bench", "helper"}, Progress: func(*Device, Result) {},
	}
}

func results(t *testing.T, o Options) []Result {
	t.Helper()
	devices, err := Run(t.Context(), o)
	if err != nil || len(devices) != 1 {
		t.Fatalf("%d devices, and the error %v", len(devices), err)
	}
	all := slices.Concat(devices[0].Checks, devices[0].Timings)
	if want := o.Only; len(all) != len(want) && (want != nil || len(all) != len(Names())) {
		t.Fatalf("the results are %+v", all)
	}
	return all
}

// startSimulator starts a daemon on Oclgrind, which has no SVM, runs the code for GPUs, and compiles much faster than
// PoCL. It is not asked to look for races, which would take it a minute.
func startSimulator(t *testing.T) string {
	return testbed.Start(t, testbed.Options{Driver: testbed.Oclgrind, Env: []string{"OCLGRIND_DATA_RACES=0"}}).Address
}

func TestADeviceWithoutSVM(t *testing.T) {
	t.Parallel()
	for _, r := range results(t, shortestRun(t, startSimulator(t))) {
		want := Passed
		if r.Name == "stored_pointers" {
			want = Skipped
		}
		if r.Status != want || r.Detail == "" {
			t.Errorf("%s has %s: %s", r.Name, r.Status, r.Detail)
		}
		if strings.HasPrefix(r.Name, "copy_") && (len(r.References) > 0 || r.TimeRatio != nil || !strings.Contains(r.Detail, "no native copies")) {
			t.Errorf("%s over TCP is compared with native copies: %+v", r.Name, r.Timing)
		}
	}
}

// withFaults returns the sources with some texts replaced.
func withFaults(t *testing.T, faults map[string][2]string) fs.FS {
	files, found := fstest.MapFS{}, map[string]bool{}
	names, _ := fs.Glob(sources, "source/*")
	for _, name := range names {
		data, _ := sources.ReadFile(name)
		text := string(data)
		for check, fault := range faults {
			found[check] = found[check] || strings.Contains(string(data), fault[0])
			text = strings.ReplaceAll(text, fault[0], fault[1])
		}
		files[name] = &fstest.MapFile{Data: []byte(text)}
	}
	for check := range faults {
		if !found[check] {
			t.Fatalf("no source has the text for the fault of %s", check)
		}
	}
	return files
}

// Each fault has the device give a wrong result, such as a lost update or a stale read would, in one place only.
func TestWrongResultsFail(t *testing.T) {
	t.Parallel()
	lostUpdate := [2]string{"ledger[64] += entry;", "ledger[64] += entry == 9 ? 0 : entry;"}
	lostAddend := [2]string{"sums[i % 8] += x[i];", "sums[i % 8] += i == 9 ? 0 : x[i];"}
	wrongWord := [2]string{"+ addend;", "+ addend + (get_global_id(0) == 1);"}
	faults := map[string][2]string{
		"mapping":          wrongWord,
		"stored_pointers":  {"r.data[i]++", "r.data[i]"},
		"streams":          wrongWord,
		"critical":         lostUpdate,
		"locks":            lostUpdate,
		"atomics":          {"words[2] ^= x[i];", "words[2] ^= i == 9 ? 0 : x[i];"},
		"atomic_float":     {"+= x[i] % 16;", "+= x[i] % 16 + (i == 9);"},
		"atomic_long":      lostAddend,
		"atomic_double":    lostAddend,
		"seq_cst_messages": {"boxes[2 * sender] + 1", "boxes[2 * sender + 1] + 1"},
		"seq_cst_counter":  {"sum += boxes[2 * member];", "sum += boxes[2 * member + (member == 9)];"},
		"reduction":        {"\t\tsum += x[i];", "sum += i == 9 ? 0 : x[i];"},
		"nested_reduction": {"part += x[i];", "part += i == 9 ? 0 : x[i];"},
		"array_reduction":  {"bins[x[i] % 256] += x[i];", "bins[x[i] % 256] += i == 9 ? 0 : x[i];"},
		"images":           {".wzyx", ".wzxy"},
		"triad":            {"scalar * c[i];", "scalar * c[i] + (i == 9);"},
		"dot":              {"result += b[i] * c[i];", "result += i == 9 ? 0 : b[i] * c[i];"},
		"jacobi":           {"a[at] = next;", "a[at] = next + (at == n + 9);"}, // in the hand-written kernel
		"matrix_product":   {"\t\t\ta[i * n + j] = sum;", "a[i * n + j] = sum + (i == 9 && j == 0);"},
	}
	// These have no device code.
	sound := []string{"rectangles", "copy_to_device", "copy_from_device"}
	withoutSVM := slices.DeleteFunc(Names(), func(name string) bool { return name == "stored_pointers" })
	simulated, onPoCL := shortestRun(t, startSimulator(t), withoutSVM...), shortestRun(t, testbed.Shared(t, testbed.PoCL).Address, "stored_pointers")
	simulated.sources, onPoCL.sources = withFaults(t, faults), withFaults(t, faults)
	for _, r := range append(results(t, simulated), results(t, onPoCL)...) {
		switch {
		case slices.Contains(sound, r.Name):
			if r.Status != Passed {
				t.Errorf("%s has %s after a failure of another check: %s", r.Name, r.Status, r.Detail)
			}
		case r.Status != Failed || r.Expected == r.Got || r.Timing != nil || !strings.Contains(r.Detail, "expected "+r.Expected+", got "+r.Got):
			t.Errorf("with its fault, %s gives %+v", r.Name, r)
		}
	}
}

func TestASmallQuotaIsRespected(t *testing.T) {
	daemon, token := testbed.StartWithTenant(t, testbed.PoCL, "memory: 2MiB, sessions: 1")
	t.Setenv("TOFROM_TOKEN", token)
	o := shortestRun(t, daemon.Address, "mapping", "images", "copy_to_device", "triad")
	o.Budget = time.Minute // so that only the quota limits the sizes
	for _, r := range results(t, o) {
		if r.Status != Passed || r.Name == "triad" && !strings.HasPrefix(r.Detail, "256 KiB") {
			t.Errorf("%s has %s: %s", r.Name, r.Status, r.Detail)
		}
	}
}

func TestACheckThatExceedsTheQuotaIsSkipped(t *testing.T) {
	daemon, token := testbed.StartWithTenant(t, testbed.PoCL, "memory: 64KiB")
	t.Setenv("TOFROM_TOKEN", token)
	for _, r := range results(t, shortestRun(t, daemon.Address, "rectangles", "stored_pointers")) {
		if r.Status != Skipped || !strings.Contains(r.Detail, "quota") {
			t.Errorf("%s has %s: %s", r.Name, r.Status, r.Detail)
		}
	}
}

func TestACheckThatIsCutShortFails(t *testing.T) {
	o := shortestRun(t, testbed.Shared(t, testbed.PoCL).Address, "critical")
	// The kernel ends, but long after the limit. Its loop has a result, or the compiler would remove it.
	o.sources, o.Limit = withFaults(t, map[string][2]string{"critical": {"ledger[0] += 1;", "ledger[0] += 1; for (int k = 0; k < 1 << 25; k++) ledger[1] = ledger[1] * ledger[1] + entry;"}}), 3*time.Second
	if r := results(t, o)[0]; r.Status != Failed || !strings.Contains(r.Detail, "did not end within 1s") {
		t.Errorf("the result is %+v", r)
	}
}

func TestAnInterruptionIsNoFaultOfTheDevice(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	o := shortestRun(t, testbed.Shared(t, testbed.PoCL).Address, "rectangles", "critical", "images", "triad")
	o.Progress = func(*Device, Result) { interrupt() }
	devices, err := Run(ctx, o)
	if !errors.Is(err, context.Canceled) || len(devices) != 1 {
		t.Fatalf("%d devices, and the error %v", len(devices), err)
	}
	later := slices.Concat(devices[0].Checks[1:], devices[0].Timings)
	if len(later) != len(o.Only)-1 {
		t.Fatalf("the results after the first are %+v", later)
	}
	for _, r := range later {
		if r.Status != Skipped || !strings.Contains(r.Detail, "interrupted") {
			t.Errorf("%s has %s: %s", r.Name, r.Status, r.Detail)
		}
	}
}

func TestATimingAfterTheLimitIsSkipped(t *testing.T) {
	o := shortestRun(t, testbed.Shared(t, testbed.PoCL).Address, "rectangles", "triad")
	o.Limit = 3 * time.Second
	deadline := time.Now().Add(o.Limit + 100*time.Millisecond)
	o.Progress = func(*Device, Result) { time.Sleep(time.Until(deadline)) }
	if r := results(t, o)[1]; r.Status != Skipped || !strings.Contains(r.Detail, "no time is left") {
		t.Errorf("the result is %+v", r)
	}
}
