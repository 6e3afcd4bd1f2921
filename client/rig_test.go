package client_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// patience is only reached when something has hung.
const patience = 2 * time.Minute

// A rig is a test's connection, with the kernels of testdata/kernels.cl.
type rig struct {
	*testing.T
	ctx         context.Context
	daemon      *testbed.Daemon
	conn        *client.Conn
	dev         *client.Device
	program     *client.Program
	output, log *text
}

// sharedRigs spare most tests the start of two workers.
var sharedRigs = map[rigKey]*rig{}

type rigKey struct {
	driver testbed.Driver
	large  bool
}

// onEachDriver runs a test on a connection that others use after it. It has two
// sessions, over TCP and over a Unix socket, and so two devices at least.
func onEachDriver(t *testing.T, test func(r *rig)) {
	t.Helper()
	onSharedRigs(t, false, test)
}

// withLargeData is onEachDriver on another connection, since each of Oclgrind's
// kernels takes time in proportion to all the memory that its session keeps.
func withLargeData(t *testing.T, test func(r *rig)) {
	t.Helper()
	onSharedRigs(t, true, test)
}

func onSharedRigs(t *testing.T, large bool, test func(r *rig)) {
	t.Helper()
	testbed.EachDriver(t, func(t *testing.T, daemon *testbed.Daemon) {
		key := rigKey{daemon.Driver, large}
		if sharedRigs[key] == nil {
			sharedRigs[key] = open(t, daemon, client.WithServer(daemon.Addresses...))
		}
		r := *sharedRigs[key]
		r.T, r.ctx = t, bounded(t)
		defer func() {
			// The test has seen the failures that this forgets.
			if _ = r.conn.Taskwait(r.ctx); t.Failed() {
				delete(sharedRigs, key)
				_ = r.conn.Close()
			}
		}()
		test(&r)
	})
}

// throughProxy runs a test on a session of its own, across a network that it controls.
func throughProxy(t *testing.T, test func(r *rig, network *testbed.Proxy)) {
	t.Helper()
	testbed.EachDriver(t, func(t *testing.T, daemon *testbed.Daemon) {
		network := testbed.NewProxy(t, daemon.Address)
		test(newRig(t, daemon, client.WithServer(network.Address)), network)
	})
}

// underQuota runs a test on a daemon of its own, as a tenant with the settings.
func underQuota(t *testing.T, settings string, test func(r *rig, login client.Option)) {
	t.Helper()
	for _, driver := range testbed.Drivers() {
		t.Run(driver.String(), func(t *testing.T) {
			daemon, token := testbed.StartWithTenant(t, driver, settings)
			login := client.WithToken(token)
			test(newRig(t, daemon, login), login)
		})
	}
}

// newRig opens a connection for one test.
func newRig(t *testing.T, daemon *testbed.Daemon, options ...client.Option) *rig {
	t.Helper()
	r := open(t, daemon, options...)
	t.Cleanup(func() { check(t, r.conn.Close()) })
	return r
}

func open(t *testing.T, daemon *testbed.Daemon, options ...client.Option) *rig {
	t.Helper()
	r := &rig{T: t, ctx: bounded(t), daemon: daemon, output: &text{}, log: &text{}}
	defaults := []client.Option{client.WithServer(daemon.Address), client.WithOutput(r.output), client.WithLog(r.log)}
	r.conn = must(client.Dial(r.ctx, append(defaults, options...)...))(t)
	r.dev = r.conn.DefaultDevice()
	r.program = must(r.dev.BuildFile(r.ctx, "testdata/kernels.cl"))(t)
	return r
}

func bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	return ctx
}

// on returns the rig with another device.
func (r *rig) on(d *client.Device) *rig {
	other := *r
	other.dev = d
	return &other
}

// far returns a device of the last session.
func (r *rig) far() *client.Device { return r.conn.Device(len(r.conn.Devices()) - 1) }

func (r *rig) kernel(name string) *client.Kernel {
	r.Helper()
	return must(r.program.Kernel(name))(r)
}

// over fixes the size of a group, since PoCL compiles a kernel again for each.
func (r *rig) over(name string, n int) client.Launch {
	r.Helper()
	return r.kernel(name).Over(n).Local(1)
}

func (r *rig) ok(err error) {
	r.Helper()
	check(r, err)
}

func (r *rig) fails(err, class error, words ...string) {
	r.Helper()
	if !errors.Is(err, class) {
		r.Fatalf("got %v, want an error that is %q", err, class)
	}
	r.says(err.Error(), words...)
}

func (r *rig) says(text string, words ...string) {
	r.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			r.Errorf("%q is missing from:\n%s", word, text)
		}
	}
}

func (r *rig) equal(got, want any) {
	r.Helper()
	if !reflect.DeepEqual(got, want) {
		r.Fatalf("got %v, want %v", got, want)
	}
}

func (r *rig) holds(x []int32, want ...int32) {
	r.Helper()
	if slices.Equal(x, want) {
		return
	}
	at := 0
	for at < min(len(x), len(want)) && x[at] == want[at] {
		at++
	}
	at = max(at-8, 0)
	r.Fatalf("from element %d: got %v, want %v", at, x[at:min(at+24, len(x))], want[at:min(at+24, len(want))])
}

func (r *rig) enter(clauses ...client.Clause) {
	r.Helper()
	r.ok(r.dev.EnterData(r.ctx, clauses...))
}

func (r *rig) exit(clauses ...client.Clause) {
	r.Helper()
	r.ok(r.dev.ExitData(r.ctx, clauses...))
}

func (r *rig) update(clauses ...client.Clause) {
	r.Helper()
	r.ok(r.dev.Update(r.ctx, clauses...))
}

// target runs a kernel for n work-items.
func (r *rig) target(name string, n int, args ...any) {
	r.Helper()
	r.ok(r.dev.Target(r.ctx, r.over(name, n), args...))
}

// add adds n to the device's copy of x.
func (r *rig) add(x []int32, n int) {
	r.Helper()
	r.target("add", len(x), client.Storage(x).Present(), n)
}

// onDevice returns the device's copy of x, and leaves the host's alone.
func (r *rig) onDevice(x []int32) []int32 {
	r.Helper()
	return r.read(must(client.MappedPtr(r.ctx, r.dev, x))(r), len(x))
}

func (r *rig) read(p client.Ptr[int32], n int) []int32 {
	r.Helper()
	x := make([]int32, n)
	r.ok(r.conn.Memcpy(r.ctx, x, p, n))
	return x
}

// upload returns new device memory that holds x.
func (r *rig) upload(x []int32) client.Ptr[int32] {
	r.Helper()
	p := must(client.Alloc[int32](r.ctx, r.dev, len(x)))(r)
	r.ok(r.conn.Memcpy(r.ctx, p, x, len(x)))
	return p
}

// present asks the client's table and the daemon's, which must agree.
func (r *rig) present(x []int32, want bool) {
	r.Helper()
	mirrored, mapped := r.dev.IsPresent(x), !must(client.MappedPtr(r.ctx, r.dev, x))(r).IsNil()
	if mirrored != want || mapped != want {
		r.Fatalf("present: %v on the client and %v on the daemon, want %v", mirrored, mapped, want)
	}
}

// count unmaps x, and checks how many exits that takes.
func (r *rig) count(x []int32, want int) {
	r.Helper()
	for range want {
		r.present(x, true)
		r.exit(client.Release(x))
	}
	r.present(x, false)
}

// moves checks the bytes that f sends and receives.
func (r *rig) moves(to, from int, f func()) {
	r.Helper()
	sent, received := r.conn.Transferred()
	f()
	if s, g := r.conn.Transferred(); int(s-sent) != to || int(g-received) != from {
		r.Fatalf("%d bytes went to devices and %d came back, want %d and %d", s-sent, g-received, to, from)
	}
}

// roundTrip returns when the daemon has seen all that was sent before.
func (r *rig) roundTrip() {
	r.Helper()
	must(client.MappedPtr(r.ctx, r.dev, make([]int32, 1)))(r)
}

// withSVM reports whether kernels can follow stored pointers. If not, attach must be refused by name.
func (r *rig) withSVM(attach func() error) bool {
	r.Helper()
	if !r.dev.Info().SVM {
		r.fails(attach(), client.ErrUnsupported, "shared virtual memory")
		return false
	}
	r.ok(attach())
	return true
}

// memoryUsed returns what all sessions hold of the daemon's first device.
func (r *rig) memoryUsed() uint64 {
	r.Helper()
	channel := must(grpc.NewClient(r.daemon.Address, grpc.WithTransportCredentials(insecure.NewCredentials())))(r)
	defer channel.Close()
	return must(pb.NewOffloadServiceClient(channel).ListDevices(r.ctx, &pb.ListDevicesRequest{}))(r).GetDevices()[0].GetMemoryUsed()
}

// text gathers what a Conn writes.
type text struct {
	mu      sync.Mutex
	written strings.Builder
}

func (t *text) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.written.Write(p)
}

// take returns what was written since the last call.
func (t *text) take() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer t.written.Reset()
	return t.written.String()
}

// ramp returns 0, 1, 2 and so on.
func ramp(n int) []int32 { return series(n, func(i int32) int32 { return i }) }

func series(n int, f func(i int32) int32) []int32 {
	x := make([]int32, n)
	for i := range x {
		x[i] = f(int32(i))
	}
	return x
}

func fill(x []int32, value int32) {
	for i := range x {
		x[i] = value
	}
}

// host makes a host task's body of a function that cannot fail.
func host(f func()) func(context.Context) error {
	return func(context.Context) error {
		f()
		return nil
	}
}

func failing(err error) func(context.Context) error {
	return func(context.Context) error { return err }
}

var errBoom = errors.New("boom")

// must is used as must(f())(t), since a call with two results can have no further argument.
func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func errorOf[T any](_ T, err error) error { return err }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
