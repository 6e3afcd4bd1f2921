package integration

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

func TestOneTenantsFaultsLeaveAnotherAlone(t *testing.T) {
	t.Parallel()
	l, ctx := newLab(t, "tenants: {alice: {kernel_timeout: 3s}, bob: {}}"), bounded(t)
	bob, data := l.program("bob"), counting(1000)
	check(t, bob.EnterData(ctx, client.To(data)))
	var output bytes.Buffer

	faults := map[string]func(*testing.T, *program){
		"wild store": func(t *testing.T, alice *program) {
			wantError(t, alice.Target(ctx, alice.over("store", 1), []int32{0}, farAway), fault.DeviceLost, "SIGSEGV", "outside its arrays")
			wantError(t, alice.checkedAdd(ctx, 1, 1), fault.DeviceLost)
		},
		"division by zero": func(t *testing.T, alice *program) {
			check(t, alice.Target(ctx, alice.over("divide", 1), []int32{7, 0})) // OpenCL says that it does not trap
			check(t, alice.checkedAdd(ctx, 1, 1))
		},
		"endless kernel": func(t *testing.T, alice *program) {
			wantError(t, alice.Target(ctx, alice.over("spin", 1), []uint32{1}, forever), fault.TimeLimit)
		},
		"printf flood": func(t *testing.T, alice *program) {
			check(t, alice.Target(ctx, alice.over("shout", 1), 100_000))
			if text := output.String(); len(text) > 2*mebibyte || !strings.HasPrefix(text, "0: all work") || !strings.Contains(text, "dropped") {
				t.Errorf("the kernel's output has %d bytes, and ends %q", len(text), text[max(0, len(text)-100):])
			}
			check(t, alice.checkedAdd(ctx, 1, 1))
		},
		"include of the configuration": func(t *testing.T, _ *program) {
			// The Go client would look for the header on its own side.
			s := l.as("alice").open()
			err := s.build(fmt.Sprintf("#include %q\n", l.config))
			if wantError(t, err, fault.Build); strings.Contains(err.Error(), "sha256") || strings.Contains(err.Error(), "version") {
				t.Errorf("the compiler read the file: %v", err)
			}
			check(t, s.close())
		},
		"killed worker": func(t *testing.T, alice *program) {
			running := alice.TargetNowait(ctx, alice.over("spin", 1), []uint32{1}, forever)
			l.awaitKernel()
			check(t, syscall.Kill(l.latestWorker(), syscall.SIGKILL))
			wantError(t, running.Wait(ctx), fault.DeviceLost, "SIGKILL")
		},
	}
	for name, commit := range faults {
		alice := l.program("alice", client.WithOutput(&output))
		t.Run(name, func(t *testing.T) { commit(t, alice) })
		check(t, alice.conn.Close())
		check(t, bob.Target(ctx, bob.over("add", len(data)), data, 1))
	}
	check(t, bob.ExitData(ctx, client.From(data)))
	check(t, checkAdded(data, int32(len(faults))))
	check(t, bob.conn.Close())
	l.awaitEmpty()
	l.awaitMetric(`tofrom_worker_deaths_total{reason="crash",tenant="alice"}`, 2)
	l.awaitMetric(`tofrom_worker_deaths_total{reason="crash",tenant="bob"}`, 0)
	if strings.Contains(l.Log(), "all work") {
		t.Error("a kernel's output is in the daemon's log")
	}
}

// planCuts has the proxy cut the connection so many times each way, at random bytes.
func planCuts(proxy *testbed.Proxy, random *rand.Rand, cuts int, meanGap int64) {
	for _, way := range []testbed.Direction{testbed.ToServer, testbed.ToClient} {
		gaps := make([]int64, cuts)
		for i := range gaps {
			gaps[i] = 1 + random.Int64N(2*meanGap)
		}
		proxy.CutAfter(way, gaps...)
	}
}

func TestIncrementsAreExactThroughCuts(t *testing.T) {
	const increments = 1000
	l, ctx := newLab(t, twoTenants), bounded(t)
	for seed, nowait := range []bool{false, true} {
		proxy := testbed.NewProxy(t, l.Address)
		p, total := l.program("alice", client.WithServer(proxy.Address)), []int32{0}
		check(t, p.EnterData(ctx, client.To(total)))
		planCuts(proxy, rand.New(rand.NewPCG(uint64(seed), 0)), 15, 2000)
		for range increments {
			if nowait {
				p.TargetNowait(ctx, p.over("add", 1), total, 1, client.InOut(total))
			} else {
				check(t, p.Target(ctx, p.over("add", 1), total, 1))
			}
		}
		check(t, p.conn.Taskwait(ctx))
		check(t, p.ExitData(ctx, client.From(total)))
		if cuts := proxy.Traffic().Cuts; total[0] != increments || cuts < 15 {
			t.Errorf("nowait %v: the total is %d after %d cuts", nowait, total[0], cuts)
		}
	}
	l.awaitMetric(`tofrom_tenant_launches_total{device="0",tenant="alice"}`, 2*increments)
	if l.metric(`tofrom_resumes_total{tenant="alice"}`) == 0 {
		t.Error("no resume was counted")
	}
}

func TestTransfersAreExactThroughCuts(t *testing.T) {
	const ints, regions = 2 * mebibyte, 2
	l, ctx := newLab(t, twoTenants), bounded(t)
	proxy := testbed.NewProxy(t, l.Address)
	p, x := l.program("alice", client.WithServer(proxy.Address)), counting(ints)
	planCuts(proxy, rand.New(rand.NewPCG(1, 2)), 8, mebibyte)
	for range regions {
		check(t, p.Target(ctx, p.over("add", ints), client.ToFrom(x), 3))
	}
	check(t, checkAdded(x, 3*regions))
	if cuts := proxy.Traffic().Cuts; cuts < 8 {
		t.Errorf("only %d cuts fell in the transfers", cuts)
	}
	for _, direction := range []string{"to_device", "from_device"} {
		l.awaitMetric(`tofrom_tenant_transferred_bytes_total{device="0",direction="`+direction+`",tenant="alice"}`, 4*ints*regions)
	}
}

// runDoomedClient holds memory and the device until it is killed.
func runDoomedClient() {
	ctx := context.Background()
	p, err := startProgram(ctx)
	if err == nil {
		fmt.Println("connected")
		err = p.Target(ctx, p.over("spin", 1), make([]uint32, mebibyte), forever)
	}
	fmt.Println(err)
}

func TestAKilledClientsSessionIsReaped(t *testing.T) {
	// On a Unix socket, the daemon knows that the client is gone and grants no grace.
	for listener, grace := range []string{"300ms", "1h"} {
		l := newLab(t, "resume_grace: "+grace)
		doomed := exec.CommandContext(t.Context(), os.Args[0], "doomed-client")
		doomed.Env = append(l.Env(), "TOFROM_SERVER="+l.Addresses[listener])
		said := bufio.NewReader(must(doomed.StdoutPipe())(t))
		check(t, doomed.Start())
		if line, _ := said.ReadString('\n'); line != "connected\n" {
			t.Fatalf("the client said %q", line)
		}
		l.awaitKernel()
		check(t, doomed.Process.Kill())
		wantFailure(t, doomed.Wait(), "killed")
		l.awaitEmpty()
		awaitExit(t, l.latestWorker())
	}
}

func TestAStoppedLocalClientKeepsItsSession(t *testing.T) {
	t.Parallel()
	l := newLab(t, "")
	stopped := exec.CommandContext(t.Context(), os.Args[0], "doomed-client")
	stopped.Env = append(l.Env(), "TOFROM_SERVER="+l.Addresses[1])
	check(t, stopped.Start())
	l.awaitKernel()
	check(t, stopped.Process.Signal(syscall.SIGSTOP))
	time.Sleep(wire.KeepaliveTime + wire.KeepaliveTimeout + 2*time.Second)
	if sessions := l.usage().GetSessions(); len(sessions) != 1 {
		t.Errorf("%d sessions are left:\n%s", len(sessions), l.Log())
	}
	check(t, stopped.Process.Kill())
	wantFailure(t, stopped.Wait(), "killed")
	l.awaitEmpty()
}

func TestAnOutageBeyondTheGraceLosesTheSession(t *testing.T) {
	l, ctx := newLab(t, "resume_grace: 300ms"), bounded(t)
	proxy := testbed.NewProxy(t, l.Address)
	p := l.program("", client.WithServer(proxy.Address))
	defer proxy.Stall()()
	proxy.Cut()
	wantError(t, p.checkedAdd(ctx, 1, 1), fault.SessionLost)
	l.awaitEmpty()
}

func TestClientsLearnOfARestart(t *testing.T) {
	l, ctx := newLab(t, "resume_grace: 1h"), bounded(t)
	proxy := testbed.NewProxy(t, l.Addresses[1])
	overTCP, onSocket := l.program("", client.WithServer(proxy.Address)), l.program("", client.WithServer(l.Addresses[1]))
	running := overTCP.TargetNowait(ctx, overTCP.over("spin", 1), []uint32{1}, forever)
	l.awaitKernel()
	check(t, l.Stop())
	testbed.Start(t, testbed.Options{Listen: l.Addresses[1:]})
	wantError(t, running.Wait(ctx), fault.SessionLost, "restarted")
	wantError(t, overTCP.checkedAdd(ctx, 1, 1), fault.SessionLost)
	wantError(t, onSocket.checkedAdd(ctx, 1, 1), fault.SessionLost)
	check(t, l.program("", client.WithServer(proxy.Address)).checkedAdd(ctx, 1, 1))
}

func TestClientsLearnWhyTheirSessionEnded(t *testing.T) {
	l, ctx := newLab(t, withAdmin), bounded(t)
	ended, revoked, drained := l.program("alice"), l.program("bob"), l.program("alice")
	must(l.run("operator", "session", "end", "1"))(t)
	wantError(t, ended.checkedAdd(ctx, 1, 1), fault.SessionLost, "an admin ended it")

	must(tofrom(t, nil, "tenant", "revoke", "bob", "--config", l.config))(t)
	l.reload()
	wantFailure(t, revoked.checkedAdd(ctx, 1, 1), "revoked")
	wantError(t, errorOf(startProgram(ctx, client.WithServer(l.Address), client.WithToken(l.tokens["bob"]))), fault.Unauthenticated)

	l.Signal(t, syscall.SIGTERM)
	l.WaitForLog(t, "msg=draining")
	l.Signal(t, syscall.SIGTERM)
	check(t, l.Wait())
	wantError(t, drained.checkedAdd(ctx, 1, 1), fault.SessionLost, "shut down")
}

func TestASessionResumesDuringADrain(t *testing.T) {
	l, ctx := newLab(t, "drain_timeout: 1h"), bounded(t)
	proxy := testbed.NewProxy(t, l.Address)
	p := l.program("", client.WithServer(proxy.Address))
	check(t, p.checkedAdd(ctx, 1, 1))
	l.Signal(t, syscall.SIGTERM)
	l.WaitForLog(t, "msg=draining")
	proxy.Cut()
	check(t, p.checkedAdd(ctx, 1000, 1))
	check(t, p.conn.Close())
	check(t, l.Wait())
}
