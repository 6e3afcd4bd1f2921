package integration

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/provision"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func (l *lab) tryUpgrade() (string, error) {
	l.t.Helper()
	return tofrom(l.t, []string{"TOFROM_SERVER=" + l.Addresses[1]}, "upgrade")
}

func (l *lab) upgrade() {
	l.t.Helper()
	wantText(l.t, must(l.tryUpgrade())(l.t), "Upgraded from")
}

func (l *lab) startUpgrade() *process {
	return startProcess(l.t, []string{"TOFROM_SERVER=" + l.Addresses[1]}, testbed.Binary(l.t), "upgrade")
}

// newLinkedLab starts a daemon by a symbolic link, and returns what points that link elsewhere.
func newLinkedLab(t *testing.T, settings string) (l *lab, install func(target string)) {
	real, link := testbed.Binary(t), filepath.Join(t.TempDir(), "tofrom")
	check(t, os.Symlink(real, link))
	t.Setenv("TOFROM_TEST_BINARY", link)
	l = newLab(t, settings)
	t.Setenv("TOFROM_TEST_BINARY", real)
	return l, func(target string) { check(t, errors.Join(os.Remove(link), os.Symlink(target, link))) }
}

func executable(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "tofrom")
	// A shell writes it, since a descriptor that another test's child has inherited would keep it from running.
	writeFile(t, path+".text", content)
	startProcess(t, nil, "install", path+".text", path).succeeds()
	return path
}

// keepBusy runs work over and over, until the function that it returns is called.
func keepBusy(t testing.TB, work func() error) (stop func() (rounds int)) {
	ctx, cancel := context.WithCancel(t.Context())
	var working sync.WaitGroup
	var rounds int
	working.Go(func() {
		for ; ctx.Err() == nil; rounds++ {
			if err := work(); err != nil {
				t.Error(err)
				return
			}
		}
	})
	stop = func() int {
		cancel()
		working.Wait()
		return rounds
	}
	t.Cleanup(func() { stop() }) // in case the test fails before it calls stop
	return stop
}

func TestEachOperationAppliesOnceThroughUpgrades(t *testing.T) {
	t.Parallel()
	l, ctx := newLab(t, twoTenants), bounded(t)
	slow := testbed.NewProxy(t, l.Address)
	slow.SetRate(20 * mebibyte)
	var checks []func()
	for _, address := range []string{l.Address, l.Addresses[1], slow.Address} {
		p, total := l.program("alice", client.WithServer(address)), []int32{0}
		check(t, p.EnterData(ctx, client.To(total)))
		stop := keepBusy(t, func() error {
			for range 10 {
				p.TargetNowait(ctx, p.over("add", 1), total, 1, client.InOut(total))
			}
			return errors.Join(p.checkedAdd(ctx, 600_000, 3), p.conn.Taskwait(ctx))
		})
		checks = append(checks, func() {
			rounds := stop()
			if check(t, p.ExitData(ctx, client.From(total))); int(total[0]) != 10*rounds || rounds == 0 {
				t.Errorf("at %s, %d rounds of 10 increments gave %d", address, rounds, total[0])
			}
		})
	}
	unary := l.as("bob").open()
	counter := &pb.Argument{Value: &pb.Argument_Pointer{Pointer: must(unary.alloc(4))(t)}}
	must(unary.Memset(ctx, &pb.MemsetRequest{Session: unary.id, Pointer: counter.GetPointer(), Size: 4}))(t)
	increment := unary.request("add", counter, integer(1))
	stopUnary := keepBusy(t, func() error { return errorOf(unary.Launch(ctx, increment)) })
	stopStarting := keepBusy(t, func() error {
		p, err := startProgram(ctx, client.WithServer(l.Address), client.WithToken(l.tokens["bob"]))
		if err != nil {
			return err
		}
		return errors.Join(p.checkedAdd(ctx, 10, 1), p.conn.Close())
	})

	for range 3 {
		l.upgrade()
	}
	stopStarting()
	for _, check := range checks {
		check()
	}
	rounds := stopUnary()
	read := must(unary.Memcpy(ctx, &pb.MemcpyRequest{
		Session: unary.id, Size: 4, Dst: &pb.Location{}, Src: &pb.Location{Place: &pb.Location_Device{Device: counter.GetPointer()}},
	}))(t)
	if got := binary.LittleEndian.Uint32(read.GetEvent().GetData()[0].GetData()); int(got) != rounds {
		t.Errorf("%d unary increments gave %d", rounds, got)
	}
}

func TestTheNewBinaryCarriesOn(t *testing.T) {
	l, install := newLinkedLab(t, "tenants: {alice: {memory: 8MiB}, bob: {}}")
	ctx := bounded(t)
	var printed bytes.Buffer
	alice, data := l.program("alice", client.WithOutput(&printed)), counting(6*mebibyte/4)
	check(t, alice.EnterData(ctx, client.To(data)))
	gate := alice.conn.NewUserEvent()
	gated := alice.TargetNowait(ctx, alice.over("shout", 1), 1, client.After(gate.Event))
	check(t, alice.Target(ctx, alice.over("add", len(data)), data, 1))
	crashed := l.program("bob")
	wantError(t, crashed.Target(ctx, crashed.over("store", 1), []int32{0}, farAway), fault.DeviceLost)
	bob := l.program("bob")
	running, worker := bob.TargetNowait(ctx, bob.over("spin", 1), []uint32{1}, forever), l.latestWorker()
	l.awaitKernel()
	ended := l.as("bob").open()
	must(l.run("bob", "session", "end", "4"))(t)
	wantError(t, errorOf(client.Dial(ctx, client.WithServer(l.Address), client.WithToken("wrong"))), fault.Unauthenticated)
	must(tofrom(t, []string{"TOFROM_SERVER=" + l.Addresses[1]}, "drain", "1"))(t)
	counts := func() (values []float64) {
		for _, series := range []string{
			`tofrom_tenant_launches_total{device="0",tenant="alice"}`, `tofrom_tenant_kernel_seconds_count{tenant="alice"}`,
			`tofrom_worker_deaths_total{reason="crash",tenant="bob"}`, `tofrom_tenant_memory_used_bytes{tenant="alice"}`,
			`tofrom_failed_logins_total`, `tofrom_device_draining{device="1"}`, `tofrom_device_queue_depth{device="0"}`,
		} {
			values = append(values, l.metric(series))
		}
		return values
	}
	before := counts()

	newer := executable(t, string(must(os.ReadFile(testbed.Binary(t)))(t)))
	install(newer)
	wantText(t, must(l.tryUpgrade())(t), "Sessions handed over: 3.")
	if binary := must(os.Readlink(procPath(l.PID, "exe")))(t); binary != newer {
		t.Errorf("the daemon runs %s, not %s", binary, newer)
	}
	if after := counts(); !slices.Equal(before, after) || slices.Contains(after, 0) {
		t.Errorf("the counts were %v, and are %v", before, after)
	}
	wantError(t, errorOf(l.as("alice").open().alloc(3*mebibyte)), fault.Quota)
	wantText(t, l.Log(), `msg="session opened" session=5`)
	wantError(t, errorOf(ended.alloc(4)), fault.SessionLost, "its tenant ended it")
	wantText(t, must(l.run("alice", "usage", "--csv"))(t), fmt.Sprintf(",%d,", 6*mebibyte))

	// The kernel still has the device, and the new daemon still hears of its worker's end.
	gate.Fulfill()
	l.awaitMetric(`tofrom_device_queue_depth{device="0"}`, 2)
	check(t, syscall.Kill(worker, syscall.SIGKILL))
	wantError(t, running.Wait(ctx), fault.DeviceLost, "SIGKILL")
	check(t, gated.Wait(ctx))
	wantText(t, printed.String(), "0: all work")
	check(t, alice.ExitData(ctx, client.From(data)))
	check(t, checkAdded(data, 1))

	// Two sessions have a worker and two tenants a spare. None outlives the daemon.
	workers := l.awaitWorkers(4)
	check(t, l.Stop())
	for _, worker := range workers {
		testbed.Eventually(t, "the worker to die", func() bool { return errorOf(os.Readlink(procPath(worker, "exe"))) != nil })
	}
}

func TestAFailedUpgradeLosesNothing(t *testing.T) {
	l, install := newLinkedLab(t, twoTenants)
	ctx, real := bounded(t), testbed.Binary(t)
	p, total := l.program("alice", client.WithServer(l.Addresses[1])), []int32{0}
	check(t, p.EnterData(ctx, client.To(total)))
	stop := keepBusy(t, func() error { return p.Target(ctx, p.over("add", 1), total, 1) })

	named := must(l.as("bob").tryOpen("landmark\n"))(t) // grep, below, reads whole lines
	check(t, named.conn.Close())

	script := func(text string) string { return executable(t, "#!/bin/sh\n"+text+"\n") }
	for cause, binary := range map[string]string{
		"no such file":           filepath.Join(t.TempDir(), "absent"),
		"exec format error":      executable(t, "\x7fELF"),
		"start tofrom with exec": script(real + ` "$@"; exit`),
		"libc is too old":        script("echo libc is too old >&2; exit 1"),
		// This one fails once it has read a session's name, which it is sent only while the sessions are frozen.
		"exit status 7": script(`echo "{\"PID\":$$} {}" >&3; grep -aq landmark && exit 7`),
		// This one passes its trial, and then spoils what it needs to take over.
		"invalid character": script(`file=/proc/$$/fd/$TOFROM_HANDOVER
			[ $TOFROM_HANDOVER = trial ] || { spoilt=$(sed 's/"Setup":"[^"]*"/"Setup":"AAAA"/' $file); echo "$spoilt" > $file; }
			exec ` + real + ` "$@"`),
	} {
		install(binary)
		wantFailure(t, errorOf(l.tryUpgrade()), "serves on", cause)
		check(t, l.program("bob").checkedAdd(ctx, 10, 1))
	}
	install(real)
	good := must(os.ReadFile(l.config))(t)
	writeFile(t, l.config, "version: 1\ntenants: {alice: {memroy: 1}}\n")
	wantFailure(t, errorOf(l.tryUpgrade()), "serves on", "line 2")
	writeFile(t, l.config, string(good))
	wantFailure(t, errorOf(l.run("alice", "upgrade")), "only an admin")

	l.upgrade()
	rounds := stop()
	if check(t, p.ExitData(ctx, client.From(total))); int(total[0]) != rounds {
		t.Errorf("%d increments gave %d", rounds, total[0])
	}
}

func TestAnUpgradeWaitsForWhatCannotResume(t *testing.T) {
	t.Parallel()
	l, ctx := newLab(t, twoTenants), bounded(t)
	// A client of the first release does not say that it survives upgrades.
	openAsFirstRelease := func(address string) (pb.OffloadService_ConnectClient, string) {
		rpc := must(dial(t, address, l.tokens["alice"]).Connect(ctx))(t)
		check(t, rpc.Send(&pb.ConnectRequest{Open: &pb.OpenSessionRequest{Name: "old\x1b"}}))
		return rpc, must(rpc.Recv())(t).GetOpened().GetSession()
	}
	local, _ := openAsFirstRelease(l.Addresses[1])
	remote, id := openAsFirstRelease(l.Address)
	unary := l.as("bob").open()
	gate := must(unary.CreateEvent(ctx, &pb.CreateEventRequest{Session: unary.id}))(t).GetEvent()
	waited := make(chan error)
	go func() {
		waited <- errorOf(unary.WaitEvents(ctx, &pb.WaitEventsRequest{Session: unary.id, Events: []uint64{gate}}))
	}()

	cancelled := l.startUpgrade()
	cancelled.awaitOutput(`Waiting for session 1 ("old\x1b" of tenant alice`)
	wantFailure(t, errorOf(l.tryUpgrade()), "another upgrade")
	cancelled.signal(syscall.SIGINT)
	l.WaitForLog(t, "upgrade failed")

	upgrade := l.startUpgrade()
	upgrade.awaitOutput("Waiting for session 1")
	check(t, local.Send(&pb.ConnectRequest{Close: true}))
	upgrade.awaitOutput("unary calls of tenant bob")
	check(t, l.program("bob").checkedAdd(ctx, 10, 1))
	must(unary.CompleteEvent(ctx, &pb.CompleteEventRequest{Session: unary.id, Event: gate}))(t)
	check(t, <-waited)
	upgrade.succeeds()
	unary.works()

	if strings.Contains(upgrade.output(), "session 2") {
		t.Errorf("it has waited for a client over TCP:\n%s", upgrade.output())
	}
	wantError(t, fault.FromStatus(errorOf(remote.Recv())), fault.Unreachable)
	remote = must(l.as("alice").Connect(ctx))(t)
	check(t, remote.Send(&pb.ConnectRequest{Resume: id}))
	must(remote.Recv())(t)
}

func TestStoppedAndSilentClientsDoNotHoldUpAnUpgrade(t *testing.T) {
	t.Parallel()
	l, hold := newLab(t, "resume_grace: 1h\n"+twoTenants), compile(t, testbed.Installation(t), "cc", holdSource)
	var programs []*process
	for _, address := range []string{l.Addresses[1], l.Addresses[1], l.Address} {
		p := l.launch("alice", address, nil, hold)
		p.awaitOutput("holding")
		p.signal(syscall.SIGSTOP)
		programs = append(programs, p)
	}
	silent := must(net.Dial("tcp", l.Address))(t)
	defer silent.Close()
	l.upgrade()
	l.upgrade()

	programs[0].signal(syscall.SIGKILL)
	programs[0].diesOf(syscall.SIGKILL)
	l.WaitForLog(t, `session=1 tenant=alice cause="the session has ended: its client went away"`)
	for _, p := range programs[1:] {
		p.signal(syscall.SIGCONT)
		p.succeeds()
	}
}

func TestAnUpgradePutsTheFileInForce(t *testing.T) {
	t.Parallel()
	l, ctx := newLab(t, twoTenants), bounded(t)
	alice, bob := l.program("alice"), l.program("bob")
	check(t, provision.RemoveTenant(l.config, "bob"))
	l.upgrade()
	check(t, alice.checkedAdd(ctx, 10, 1))
	wantError(t, bob.checkedAdd(ctx, 10, 1), fault.SessionLost)
	check(t, alice.conn.Close())
	l.awaitEmpty()

	l.Signal(t, syscall.SIGTERM)
	check(t, l.Wait())
	if _, err := os.Lstat(strings.TrimPrefix(l.Addresses[1], "unix:")); err == nil {
		t.Error("the new daemon has left the socket behind")
	}
}

func TestARelativeSocketIsFoundFromAnotherFolder(t *testing.T) {
	l, ctx := newLab(t, ""), bounded(t)
	folder, socket := filepath.Split(strings.TrimPrefix(l.Addresses[1], "unix:"))
	t.Chdir(folder)
	p := l.program("", client.WithServer("unix:"+socket))
	t.Chdir(t.TempDir())
	l.upgrade()
	check(t, p.checkedAdd(ctx, 10, 1))
}

// Such a client cannot be listed before its session is open, and must not be cut off after.
func TestOldClientsThatArriveDuringUpgradesAreServed(t *testing.T) {
	t.Parallel()
	l, ctx := newLab(t, ""), bounded(t)
	stop := keepBusy(t, func() error {
		channel, err := grpc.NewClient(l.Addresses[1], grpc.WithTransportCredentials(insecure.NewCredentials()))
		if err != nil {
			return err
		}
		defer channel.Close()
		rpc, err := pb.NewOffloadServiceClient(channel).Connect(ctx)
		if err != nil {
			return err
		}
		if err := errors.Join(rpc.Send(&pb.ConnectRequest{Open: &pb.OpenSessionRequest{}}), errorOf(rpc.Recv())); err != nil {
			return err
		}
		time.Sleep(20 * time.Millisecond)
		_ = rpc.Send(&pb.ConnectRequest{Close: true})
		if _, err := rpc.Recv(); !errors.Is(err, io.EOF) {
			return fmt.Errorf("the session ended with %w", err)
		}
		return nil
	})
	for range 5 {
		l.upgrade()
	}
	if served := stop(); served == 0 {
		t.Error("no client was served")
	}
}
