package client_test

import (
	"context"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// runsOnHost reports where a region ran.
func (r *rig) runsOnHost(d *client.Device, clauses ...any) bool {
	r.Helper()
	x := ramp(1)
	r.ok(d.Target(r.ctx, r.over("add", 1), append([]any{x, 1, client.Fallback(host(func() { x[0] = -1 }))}, clauses...)...))
	r.equal(x[0] != 0, true)
	return x[0] == -1
}

// closedAddress returns an address that hangs up on every caller.
func closedAddress(t *testing.T) string {
	return testbed.NewProxy(t, "unix:"+filepath.Join(t.TempDir(), "none")).Address
}

func TestRule33HostAndIf(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		count, host := len(r.conn.Devices()), r.conn.Host()
		for i, d := range r.conn.Devices() {
			r.equal([]any{d.Number(), r.conn.Device(i) == d, r.runsOnHost(d, client.If(true))}, []any{i, true, false})
		}
		r.equal([]any{host.Number(), r.conn.Device(count) == host, r.conn.Device(-1) == host}, []any{count, true, true})
		x := ramp(1)
		r.moves(0, 0, func() {
			r.equal([]bool{r.runsOnHost(host), r.runsOnHost(r.dev, client.If(false))}, []bool{true, true})
			r.enter(client.To(x), client.If(false))
			r.fails(r.dev.TargetData(r.ctx, func() error { return errBoom }, client.To(x), client.If(false)), errBoom)
		})
		r.present(x, false)
		r.fails(host.Target(r.ctx, r.over("add", 1), x, 1), client.ErrNoDevice, "no Fallback")
	})
}

func TestRule34DefaultAndAvailableDevices(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		r.Setenv("OMP_AVAILABLE_DEVICES", "!0, 0")
		r.Setenv("OMP_DEFAULT_DEVICE", "1")
		r.Setenv("TOFROM_SERVER", strings.Join(r.daemon.Addresses, ", "))
		conn := must(client.Dial(r.ctx))(r)
		defer conn.Close()
		all := r.conn.Devices()
		r.equal(len(conn.Devices()), len(all))
		for i, d := range conn.Devices() {
			r.equal([]any{d.Number(), d.Info().Server}, []any{i, all[(i+1)%len(all)].Info().Server})
		}
		r.equal(conn.DefaultDevice() == conn.Device(1), true)

		r.Setenv("OMP_AVAILABLE_DEVICES", "0")
		for selector, onHost := range map[string]bool{"kind(any)": false, "initial": true} {
			r.Setenv("OMP_DEFAULT_DEVICE", selector)
			picked := must(client.Dial(r.ctx, client.WithServer(r.daemon.Address)))(r)
			r.ok(picked.Close())
			r.equal(picked.DefaultDevice().IsHost(), onHost)
		}

		r.Setenv("OMP_AVAILABLE_DEVICES", "vendor(nobody)")
		r.fails(errorOf(client.Dial(r.ctx, client.WithServer(r.daemon.Address), client.Mandatory())), client.ErrNoDevice, "there are 0")
		r.Setenv("OMP_AVAILABLE_DEVICES", "kind(")
		r.Setenv("OMP_TARGET_OFFLOAD", "disabled")
		r.fails(errorOf(client.Dial(r.ctx)), client.ErrInvalid, "OMP_AVAILABLE_DEVICES")
	})
}

func TestRule35TargetOffload(t *testing.T) {
	underQuota(t, "", func(r *rig, login client.Option) {
		down := client.WithServer(closedAddress(r.T))
		fallen := newRig(r.T, r.daemon, down)
		r.equal([]bool{fallen.runsOnHost(fallen.dev), fallen.runsOnHost(fallen.conn.Device(3))}, []bool{true, true})
		r.equal(strings.Count(fallen.log.take(), "falling back to the host"), 1)
		r.equal(r.runsOnHost(r.conn.Device(9)), true)
		r.says(r.log.take(), "there is no device 9")
		r.fails(errorOf(client.Dial(r.ctx, client.WithServer(r.daemon.Address), client.WithToken("wrong"))), client.ErrUnauthenticated)

		r.Setenv("OMP_TARGET_OFFLOAD", "MANDATORY")
		err := errorOf(client.Dial(r.ctx, down))
		r.fails(err, client.ErrNoDevice)
		r.fails(err, client.ErrUnreachable, "127.0.0.1")
		strict := newRig(r.T, r.daemon, login)
		r.fails(strict.conn.Device(9).Target(r.ctx, strict.over("add", 1), client.Fallback(failing(nil))), client.ErrNoDevice)
		r.fails(strict.conn.Device(9).EnterData(r.ctx, client.To(ramp(1))), client.ErrNoDevice)
		r.equal(strict.runsOnHost(strict.conn.Host()), true)

		r.Setenv("OMP_TARGET_OFFLOAD", "disabled")
		alone := newRig(r.T, r.daemon, login)
		r.equal([]any{len(alone.conn.Devices()), alone.runsOnHost(alone.dev), alone.log.take()}, []any{0, true, ""})

		r.Setenv("OMP_TARGET_OFFLOAD", "maybe")
		r.fails(errorOf(client.Dial(r.ctx, down)), client.ErrInvalid, "OMP_TARGET_OFFLOAD")
	})
}

func TestServerThatIsDownIsNamed(t *testing.T) {
	testbed.EachDriver(t, func(t *testing.T, daemon *testbed.Daemon) {
		down, doomed := closedAddress(t), testbed.Start(t, testbed.Options{Driver: daemon.Driver, Listen: []string{testbed.UnixSocket}})
		r := newRig(t, daemon, client.WithServer(down, daemon.Address, doomed.Address))
		r.says(r.log.take(), down, "going on without it")
		r.equal(len(r.conn.Down()), 1)
		r.fails(r.conn.Down()[0], client.ErrUnreachable, down)
		r.equal(r.runsOnHost(r.far()), false)

		r.ok(doomed.Stop())
		r.fails(r.far().Target(r.ctx, r.over("add", 1), ramp(1), 1), client.ErrSessionLost, doomed.Address)
		r.fails(r.conn.Down()[1], client.ErrSessionLost, doomed.Address)
		r.equal(r.runsOnHost(r.dev), false)
		r.equal(must(r.conn.LeastBusy(r.ctx, nil))(r).Info().Server, daemon.Address)
	})
}

// records is a DNS that gives the same addresses for every name.
type records []string

func (r records) LookupNetIP(context.Context, string, string) (addresses []netip.Addr, _ error) {
	for _, address := range r {
		addresses = append(addresses, netip.MustParseAddr(address))
	}
	return addresses, nil
}

func TestNameWithSeveralAddresses(t *testing.T) {
	testbed.EachDriver(t, func(t *testing.T, first *testbed.Daemon) {
		_, port, _ := strings.Cut(first.Address, ":")
		second := testbed.Start(t, testbed.Options{Driver: first.Driver, Listen: []string{"127.0.0.2:" + port}})
		r := newRig(t, first, client.WithServer("lab.localhost:"+port), client.WithResolver(records{"127.0.0.2", "127.0.0.1", "127.0.0.2"}))
		r.equal([]string{r.dev.Info().Server, r.far().Info().Server}, []string{first.Address, second.Address})

		x, p := ramp(2), r.upload(ramp(2))
		q := must(client.Alloc[int32](r.ctx, r.far(), 2))(r)
		r.dev.TargetNowait(r.ctx, r.over("add", 2), p, 10, client.Out(p))
		r.conn.MemcpyNowait(r.ctx, q, p, 2, client.In(p), client.Out(q))
		r.ok(r.far().Target(r.ctx, r.over("blend", 2), x, q, 0, client.In(q)))
		r.holds(x, 10, 14)
	})
}

func TestLeastBusy(t *testing.T) {
	daemon := testbed.Start(t, testbed.Options{Driver: testbed.PoCL})
	r := newRig(t, daemon)
	r.fails(errorOf(r.conn.LeastBusy(r.ctx, func(d client.DeviceInfo) bool { return d.Type == "gpu" })), client.ErrNoDevice)
	r.enter(client.Storage(ramp(1 << 10)))
	r.equal(must(r.conn.LeastBusy(r.ctx, nil))(r).Number(), 1)

	// A kernel counts for more than memory. Closing the session ends this one.
	r.far().TargetNowait(r.ctx, r.over("spin", 1<<10), client.Storage(ramp(1)), 1<<30)
	testbed.Eventually(t, "the idle device to be chosen", func() bool {
		return must(r.conn.LeastBusy(r.ctx, func(d client.DeviceInfo) bool { return d.SVM }))(r) == r.dev
	})
}

func TestLeastBusyPassesOverASilentServer(t *testing.T) {
	daemon := testbed.Shared(t, testbed.Drivers()[0])
	network := testbed.NewProxy(t, daemon.Address)
	r := newRig(t, daemon, client.WithServer(network.Address, daemon.Address))
	defer network.Stall()()
	r.equal(must(r.conn.LeastBusy(r.ctx, nil))(r).Info().Server, daemon.Address)
	r.equal(r.conn.Down(), []error(nil))
	ctx, cancel := context.WithTimeout(r.ctx, time.Millisecond)
	defer cancel()
	r.fails(errorOf(r.conn.LeastBusy(ctx, func(d client.DeviceInfo) bool { return d.Server == network.Address })), context.DeadlineExceeded)
}
