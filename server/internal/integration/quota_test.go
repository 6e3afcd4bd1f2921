package integration

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/internal/provision"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const mebibyte = 1 << 20

func TestMemoryQuotaSpansSessionsAndDevices(t *testing.T) {
	l := newLab(t, "tenants: {alice: {memory: 8MiB}, bob: {}}")
	first, second := l.as("alice").open(), l.as("alice").open()
	held := must(first.alloc(6 * mebibyte))(t)
	for device := range uint32(2) {
		_, err := second.Alloc(t.Context(), &pb.AllocRequest{Session: second.id, Device: device, Size: 4 * mebibyte})
		wantError(t, err, fault.Quota, "6.0 MiB", "4.0 MiB", "8.0 MiB")
	}
	array := &pb.MapItem{Address: 1 << 12, Size: 4 * mebibyte, Type: pb.MapType_MAP_TYPE_ALLOC}
	wantError(t, errorOf(second.launch("add", mapItem(array), integer(1))), fault.Quota)
	must(l.as("bob").open().alloc(64 * mebibyte))(t)
	second.works()

	// The freed block stays in the first session's pool, until the second needs the room.
	first.free(held)
	must(second.alloc(7 * mebibyte))(t)
	if used := l.usage().GetTenants()[0].GetMemoryUsed(); used < 7*mebibyte || used > 8*mebibyte {
		t.Errorf("alice holds %d bytes", used)
	}
}

func TestAnAllocationMayWaitForRoom(t *testing.T) {
	l := newLab(t, "tenants: {alice: {memory: 8MiB}}")
	waiter := l.as("alice").open()
	wait := func(ctx context.Context, size uint64) (*pb.AllocResponse, error) {
		return waiter.Alloc(ctx, &pb.AllocRequest{Session: waiter.id, Size: size, WaitForRoom: true})
	}
	wantError(t, errorOf(wait(t.Context(), 9*mebibyte)), fault.Quota)

	for _, makeRoom := range []func(*session, *pb.DevicePointer){
		(*session).free,
		func(holder *session, _ *pb.DevicePointer) { check(t, holder.close()) },
		func(*session, *pb.DevicePointer) {
			l.change("alice", provision.Change{Settings: map[string]string{"memory": "16MiB"}})
			l.reload()
		},
	} {
		holder := l.as("alice").open()
		held := must(holder.alloc(6 * mebibyte))(t)
		granted := make(chan error, 1)
		waiter.startWaiting(func() {
			room, err := wait(t.Context(), 4*mebibyte)
			if err == nil {
				_, err = waiter.Free(t.Context(), &pb.FreeRequest{Session: waiter.id, Pointer: room.GetPointer()})
			}
			granted <- err
		})
		// This wait is given up, and must not take the room later.
		brief, cancel := context.WithCancel(t.Context())
		givenUp := make(chan error, 1)
		waiter.startWaiting(func() { givenUp <- errorOf(wait(brief, 5*mebibyte)) })
		cancel()
		if err := <-givenUp; fault.ClassOf(err) != fault.Canceled || len(granted) > 0 {
			t.Fatalf("with no room, one wait gave %v and %d others ended", err, len(granted))
		}
		makeRoom(holder, held)
		check(t, <-granted)
	}
}

func TestSessionQuota(t *testing.T) {
	l := newLab(t, "limits: {sessions: 3}\ntenants: {alice: {sessions: 2}, bob: {}}")
	alice, bob := l.as("alice"), l.as("bob")
	var (
		sessions [8]*session
		errs     [8]error
		opening  sync.WaitGroup
	)
	for i := range sessions {
		opening.Go(func() { sessions[i], errs[i] = alice.tryOpen("") })
	}
	opening.Wait()
	wantError(t, errors.Join(errs[:]...), fault.Quota, "2 open, 1 requested, limit 2")
	open := slices.DeleteFunc(sessions[:], func(s *session) bool { return s == nil })
	if len(open) != 2 {
		t.Fatalf("%d sessions opened at once, want 2", len(open))
	}
	bob.open()
	wantError(t, errorOf(bob.tryOpen("")), fault.Limit, "3 open, 1 requested, limit 3")
	check(t, open[0].close())
	alice.open()
}

func TestAllowedDevices(t *testing.T) {
	l := newLab(t, "tenants: {alice: {devices: [1]}, bob: {devices: [7]}}")
	alice := l.as("alice").open()
	for _, devices := range [][]*pb.Device{alice.devices, must(alice.ListDevices(t.Context(), &pb.ListDevicesRequest{}))(t).GetDevices()} {
		if len(devices) != 1 || devices[0].GetNumber() != 1 {
			t.Errorf("alice sees %v", devices)
		}
	}
	wantError(t, errorOf(alice.alloc(4)), fault.NoDevice)
	wantError(t, alice.build(kernels), fault.NoDevice)
	must(alice.Alloc(t.Context(), &pb.AllocRequest{Session: alice.id, Device: 1, Size: 4}))(t)
	wantError(t, errorOf(l.as("bob").tryOpen("")), fault.NoDevice)
	wantText(t, l.Log(), `does not exist" tenant=bob device=7`)

	// An open session loses a device at once, and only a new one gains any.
	l.change("alice", provision.Change{Lists: map[string][]string{"devices": {"0"}}})
	l.reload()
	for device := range uint32(2) {
		wantError(t, errorOf(alice.Alloc(t.Context(), &pb.AllocRequest{Session: alice.id, Device: device, Size: 4})), fault.NoDevice)
	}
	must(l.as("alice").open().alloc(4))(t)
}

func TestAnEndlessKernelLosesTheDevice(t *testing.T) {
	l := newLab(t, "tenants: {alice: {kernel_timeout: 500ms}, bob: {}}")
	bob := l.as("bob").open()
	bob.works()
	alice := l.as("alice").open()
	worker := l.latestWorker()
	endless := alice.start("spin", mapped(1), integer(forever))
	testbed.Eventually(t, "alice's kernel to take the device", func() bool { return l.usage().GetTenants()[0].GetUsage().GetDeviceNanos() > 0 })
	bob.works()
	wantError(t, endless(), fault.TimeLimit, "500ms")
	bob.works()
	l.awaitMetric(`tofrom_worker_deaths_total{reason="time_limit",tenant="alice"}`, 1)
	check(t, bob.close())
	awaitExit(t, worker)
	if used := l.usage().GetTenants()[0].GetUsage().GetDeviceNanos(); used < uint64(500*time.Millisecond) {
		t.Errorf("alice was charged %v for the kernel that was killed", time.Duration(used))
	}
}

func TestARunningKernelIsChargedAndMeetsANewLimit(t *testing.T) {
	l := newLab(t, "tenants: {alice: {kernel_timeout: unlimited}}")
	endless := l.as("alice").open().start("spin", mapped(1), integer(forever))
	testbed.Eventually(t, "the session to show device time", func() bool {
		return l.usage().GetSessions()[0].GetUsage().GetDeviceNanos() > 0
	})
	l.change("alice", provision.Change{Settings: map[string]string{"kernel_timeout": "300ms"}})
	l.reload()
	wantError(t, endless(), fault.TimeLimit, "300ms")
}

func TestAnEndlessBuildIsStopped(t *testing.T) {
	l := newLab(t, "tenants: {alice: {build_timeout: 300ms}}")
	source := "#define M0 ;\n"
	for i := 1; i <= 40; i++ {
		source += fmt.Sprintf("#define M%d M%d M%[2]d\n", i, i-1)
	}
	alice := l.as("alice").open()
	worker := l.latestWorker()
	wantError(t, alice.build(source+"kernel void k() { M40 }"), fault.TimeLimit, "300ms")
	awaitExit(t, worker)
}

func TestReload(t *testing.T) {
	l := newLab(t, "tenants:\n  alice:\n    memory: 1MiB\n  bob:\n")
	alice, bob := l.as("alice").open(), l.as("bob").open()
	good := string(must(os.ReadFile(l.config))(t))

	writeFile(t, l.config, strings.Replace(good, "1MiB", "lots", 1))
	reload(t, l.Daemon, "the old one stays in force")
	wantText(t, l.Log(), "tofrom.yaml: line 4: ")
	l.awaitMetric("tofrom_config_last_reload_successful", 0)
	wantError(t, errorOf(alice.alloc(2*mebibyte)), fault.Quota)

	withoutBob, _, _ := strings.Cut(good, "  bob:")
	writeFile(t, l.config, strings.Replace(withoutBob, "1MiB", "4MiB", 1)+"quantum: 9ms\n")
	carol := must(provision.AddTenant(l.config, "carol", provision.Change{NewToken: true}))(t)
	l.reload()
	l.awaitMetric("tofrom_config_last_reload_successful", 1)
	wantText(t, l.Log(), `waits for a restart" setting=quantum`)
	must(alice.alloc(2 * mebibyte))(t)
	dial(t, l.Address, carol).open()
	wantFailure(t, errorOf(bob.alloc(4)))
	if sessions := l.usage().GetSessions(); len(sessions) != 2 || sessions[1].GetTenant() != "carol" {
		t.Errorf("the sessions are %v", sessions)
	}
}

func TestTheManualsConfigurationIsGood(t *testing.T) {
	_, example, _ := strings.Cut(readCheckout(t, "docs/configuration.md"), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	if c := must(config.Parse("example.yaml", []byte(example)))(t); len(c.Tenants) != 2 {
		t.Errorf("the example has the tenants %v", c.Tenants)
	}
}
