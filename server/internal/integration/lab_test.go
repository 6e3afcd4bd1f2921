package integration

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/internal/provision"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const kernels = `
kernel void add(global int *x, int n) { x[get_global_id(0)] += n; }
kernel void spin(global uint *x, ulong rounds) {
	uint state = x[0];
	for (ulong i = 0; i < rounds; i++) state = (state ^ state >> 7) * 1664525 + 1013904223;
	x[0] = state;
}
kernel void store(global int *x, long far) { x[far] = 1; }
kernel void divide(global int *x) { x[0] = x[0] / x[1]; }
kernel void shout(int lines) { for (int i = 0; i < lines; i++) printf("%d: all work and no play\n", i); }
`

const (
	forever = 1 << 62 // rounds of spin
	// patience is only reached when something has hung.
	patience = time.Minute
)

// A lab is a daemon with a token for each of its tenants. It listens on loopback
// TCP, then on a Unix socket.
type lab struct {
	*testbed.Daemon
	t      testing.TB
	config string
	tokens map[string]string
}

// newLab starts a daemon whose file holds the settings.
func newLab(t testing.TB, settings string, flags ...string) *lab {
	t.Helper()
	return newLabOn(t, testbed.PoCL, settings, flags...)
}

func newLabOn(t testing.TB, driver testbed.Driver, settings string, flags ...string) *lab {
	t.Helper()
	l := &lab{t: t, config: filepath.Join(t.TempDir(), "tofrom.yaml"), tokens: map[string]string{}}
	writeFile(t, l.config, "version: 1\n"+settings)
	for _, tenant := range must(config.Load(l.config))(t).Tenants {
		l.tokens[tenant.Name] = l.change(tenant.Name, provision.Change{NewToken: true})
	}
	l.Daemon = testbed.Start(t, testbed.Options{
		Driver: driver, Listen: []string{testbed.Loopback, testbed.UnixSocket}, Config: l.config,
		Flags: append(flags, "--metrics-listen", testbed.Loopback),
	})
	return l
}

func (l *lab) change(tenant string, change provision.Change) (token string) {
	l.t.Helper()
	return must(provision.SetTenant(l.config, tenant, change))(l.t)
}

// reload sends SIGHUP and waits for the log to tell of the outcome.
func reload(t testing.TB, d *testbed.Daemon, outcome string) {
	t.Helper()
	before := strings.Count(d.Log(), outcome)
	d.Signal(t, syscall.SIGHUP)
	testbed.Eventually(t, outcome, func() bool { return strings.Count(d.Log(), outcome) > before })
}

func (l *lab) reload() {
	l.t.Helper()
	reload(l.t, l.Daemon, "configuration reloaded")
}

// usage is what the daemon's own user sees on the Unix socket: everything.
func (l *lab) usage() *pb.GetUsageResponse {
	l.t.Helper()
	root := dial(l.t, l.Addresses[1], "")
	defer root.conn.Close()
	return must(root.GetUsage(l.t.Context(), &pb.GetUsageRequest{}))(l.t)
}

// awaitEmpty waits until no session and no device memory is left.
func (l *lab) awaitEmpty() {
	l.t.Helper()
	testbed.Eventually(l.t, "all sessions and their memory to go", func() bool {
		usage := l.usage()
		return len(usage.GetSessions()) == 0 && !slices.ContainsFunc(usage.GetDevices(), func(d *pb.DeviceLoad) bool {
			return d.GetDevice().GetMemoryUsed() > 0 || d.GetDevice().GetQueueDepth() > 0
		})
	})
}

func (l *lab) awaitKernel() {
	l.t.Helper()
	testbed.Eventually(l.t, "a kernel to start", func() bool { return l.usage().GetDevices()[0].GetDevice().GetQueueDepth() > 0 })
}

// run runs the command line as one of the lab's tenants.
func (l *lab) run(tenant string, args ...string) (string, error) {
	l.t.Helper()
	return tofrom(l.t, []string{"TOFROM_SERVER=" + l.Address, "TOFROM_TOKEN=" + l.tokens[tenant]}, args...)
}

// tofrom runs the command line, away from the developer's own logins. Its error holds standard error.
func tofrom(t testing.TB, env []string, args ...string) (string, error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, testbed.Binary(t), args...)
	cmd.Env = slices.Concat(testbed.Environ(), testbed.PoCL.Env(t), []string{"XDG_CONFIG_HOME=" + t.TempDir()}, env)
	out, err := cmd.Output()
	if exit, failed := errors.AsType[*exec.ExitError](err); failed {
		err = errors.Join(err, errors.New(string(exit.Stderr)))
	}
	return strings.TrimSpace(string(out)), err
}

// must is used as must(f())(t), since a call with two results can have no further argument.
func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func wantError(t testing.TB, err error, class fault.Class, words ...string) {
	t.Helper()
	if fault.ClassOf(err) != class {
		t.Fatalf("got %v (%v), want an error of class %v", err, fault.ClassOf(err), class)
	}
	wantFailure(t, err, words...)
}

func wantFailure(t testing.TB, err error, words ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got success, want an error with %q", words)
	}
	wantText(t, err.Error(), words...)
}

func wantText(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is missing from:\n%s", word, text)
		}
	}
}

func writeFile(t testing.TB, path, text string) {
	t.Helper()
	check(t, os.WriteFile(path, []byte(text), 0o600))
}

func alive(pid int) bool { return syscall.Kill(pid, 0) == nil }

func awaitExit(t testing.TB, pid int) {
	t.Helper()
	testbed.Eventually(t, "the worker to go", func() bool { return !alive(pid) })
}

func procPath(pid int, name string) string { return filepath.Join("/proc", strconv.Itoa(pid), name) }

func inCheckout(t testing.TB, path string) string { return filepath.Join(testbed.Root(t), path) }

func readCheckout(t testing.TB, path string) string {
	t.Helper()
	return string(must(os.ReadFile(inCheckout(t, path)))(t))
}
