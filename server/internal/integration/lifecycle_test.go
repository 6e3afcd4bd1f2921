package integration

import (
	"encoding/json"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestStartUpSaysWhatIsWrong(t *testing.T) {
	dir := t.TempDir()
	file, bad := filepath.Join(dir, "notes"), filepath.Join(dir, "bad.yaml")
	writeFile(t, file, "keep me")
	writeFile(t, bad, "version: 1\ntenants:\n  alice:\n    memroy: 1GiB\n")
	taken := testbed.Start(t, testbed.Options{Listen: []string{testbed.Loopback, testbed.UnixSocket}})
	for want, flags := range map[string][]string{
		"bad.yaml: line 4":             {"--config", bad},
		"tofrom init":                  {"--config", filepath.Join(dir, "absent.yaml")},
		"is not an address":            {"--listen", "7640"},
		"address already in use":       {"--listen", taken.Addresses[0]},
		"another process is listening": {"--listen", taken.Addresses[1]},
		"not a socket is in the way":   {"--listen", "unix:" + file},
		"at most 107 bytes":            {"--listen", "unix:" + filepath.Join(dir, strings.Repeat("x", 108))},
		"cannot serve metrics":         {"--metrics-listen", taken.Addresses[0]},
		"needs --metrics-listen":       {"--pprof"},
	} {
		wantFailure(t, errorOf(tofrom(t, nil, append([]string{"serve", "--listen", testbed.Loopback}, flags...)...)), want)
	}
	wantText(t, string(must(os.ReadFile(file))(t)), "keep me")
	must(dial(t, taken.Addresses[1], "").whoAmI())(t)

	noDriver := []string{"OCL_ICD_VENDORS=" + t.TempDir()}
	wantFailure(t, errorOf(tofrom(t, noDriver, "serve", "--listen", testbed.Loopback)), "install", "pocl-opencl-icd")
}

func TestAKilledDaemonLeavesNoWorkerAndIsReplaced(t *testing.T) {
	l := newLab(t, "")
	old := l.as("").open()
	running := old.start("spin", mapped(1), integer(forever))
	l.awaitKernel()
	workers := l.WorkerPIDs()
	check(t, l.Stop())
	wantError(t, running(), fault.Unreachable)
	for _, worker := range workers {
		// An orphan stays a zombie where process 1 reaps nothing, but it has no program then.
		testbed.Eventually(t, "the worker to die", func() bool { return errorOf(os.Readlink(procPath(worker, "exe"))) != nil })
	}

	next := testbed.Start(t, testbed.Options{Listen: l.Addresses[1:], Flags: []string{"--log-format", "json"}})
	again := dial(t, next.Address, "")
	wantError(t, errorOf(again.Alloc(t.Context(), &pb.AllocRequest{Session: old.id})), fault.SessionLost, "restarted")
	again.open().works()
	for line := range strings.Lines(next.Log()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("not JSON: %s", line)
		}
	}
}

func TestAnIdleDaemonStopsWithoutWaiting(t *testing.T) {
	l := newLab(t, "drain_timeout: 1h\n"+twoTenants)
	must(l.as("alice").whoAmI())(t)
	silent := must(net.Dial("tcp", l.Address))(t)
	defer silent.Close()
	l.awaitMetric("tofrom_connections", 2)
	workers := l.awaitWorkers(2)
	l.Signal(t, syscall.SIGTERM)
	check(t, l.Wait())
	if alive(workers[0]) || alive(workers[1]) {
		t.Error("a spare worker outlived the daemon")
	}
	if _, err := os.Lstat(strings.TrimPrefix(l.Addresses[1], "unix:")); err == nil {
		t.Error("the socket was left behind")
	}
}

func TestSIGTERMLetsWorkFinish(t *testing.T) {
	t.Parallel()
	l := newLab(t, "drain_timeout: 1h\n"+twoTenants)
	l.as("bob").open() // and never used again
	alice := l.as("alice").open()
	gate := must(alice.CreateEvent(t.Context(), &pb.CreateEventRequest{Session: alice.id}))(t).GetEvent()
	request := alice.request("add", mapped(1), integer(1))
	request.Schedule = &pb.Schedule{Nowait: true, WaitFor: []uint64{gate}}
	pending := must(alice.Launch(t.Context(), request))(t).GetEvent().GetId()

	l.Signal(t, syscall.SIGTERM)
	l.WaitForLog(t, "msg=draining sessions=2")
	l.wantStatus("/readyz", http.StatusServiceUnavailable)
	l.wantStatus("/healthz", http.StatusOK)
	wantError(t, errorOf(l.as("bob").tryOpen("")), fault.Unreachable, "shutting down")
	l.WaitForLog(t, `msg="session ended" session=1 tenant=bob`)

	must(alice.CompleteEvent(t.Context(), &pb.CompleteEventRequest{Session: alice.id, Event: gate}))(t)
	done := must(alice.WaitEvents(t.Context(), &pb.WaitEventsRequest{Session: alice.id, Events: []uint64{pending}}))(t).GetEvents()[0]
	if len(done.GetData()) != 1 || done.GetData()[0].GetData()[0] != 2 {
		t.Errorf("1 + 1 gave %v", done)
	}
	alice.works()
	check(t, alice.close())
	check(t, l.Wait())
}

func TestDrainingHasAnEnd(t *testing.T) {
	for timeout, secondSignal := range map[string]bool{"200ms": false, "1h": true} {
		l := newLab(t, "drain_timeout: "+timeout)
		running := l.as("").open().start("spin", mapped(1), integer(forever))
		l.awaitKernel()
		l.Signal(t, syscall.SIGTERM)
		if l.WaitForLog(t, "msg=draining"); secondSignal {
			l.Signal(t, os.Interrupt)
		}
		wantError(t, running(), fault.SessionLost, "shut down")
		check(t, l.Wait())
	}
}

func TestAnUnusedSessionIsReaped(t *testing.T) {
	t.Parallel()
	l := newLab(t, "idle_timeout: 2s")
	forgotten := l.as("").open()
	must(forgotten.alloc(mebibyte))(t)
	l.awaitEmpty()
	awaitExit(t, l.latestWorker())
	wantError(t, errorOf(forgotten.alloc(4)), fault.SessionLost)
}

func (l *lab) awaitWorkers(count int) (pids []int) {
	l.t.Helper()
	testbed.Eventually(l.t, "the number of workers to settle", func() bool {
		pids = l.WorkerPIDs()
		return len(pids) == count
	})
	return pids
}

func TestSpareWorkers(t *testing.T) {
	l := newLab(t, "")
	spare := l.awaitWorkers(1)[0]
	first := l.as("").open()
	if l.latestWorker() != spare {
		t.Errorf("the session got worker %d, not the spare %d", l.latestWorker(), spare)
	}
	check(t, first.close())

	next := l.awaitWorkers(1)[0]
	check(t, syscall.Kill(next, syscall.SIGKILL))
	awaitExit(t, next)
	l.as("").open().works()
}

func TestSparesAreBounded(t *testing.T) {
	l := newLab(t, "tenants: {a: {}, b: {}, c: {}, d: {}, e: {}, f: {}, g: {}, h: {}, i: {}, j: {}}")
	for _, tenant := range []string{"j", "i", "a"} {
		check(t, l.as(tenant).open().close())
	}
	l.awaitWorkers(8)
}

func TestWorkersStartAfterAnUpgradeHasReplacedTheBinary(t *testing.T) {
	installed := filepath.Join(t.TempDir(), "tofrom")
	check(t, os.WriteFile(installed, must(os.ReadFile(testbed.Binary(t)))(t), 0o700))
	t.Setenv("TOFROM_TEST_BINARY", installed)
	l := newLab(t, "")
	check(t, os.Remove(installed))
	writeFile(t, installed, "a release whose workers this daemon could not talk to")
	l.as("").open() // takes the spare from before
	l.as("").open().works()
}
