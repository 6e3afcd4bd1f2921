package integration

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// With this grace, a session that is freed within a test has not merely expired.
const patientLab = "resume_grace: 1h\ntenants: {alice: {memory: 10MiB}}\n"

func (l *lab) awaitState(state string) {
	l.t.Helper()
	testbed.Eventually(l.t, "the first session to be "+state, func() bool {
		sessions := l.usage().GetSessions()
		return len(sessions) > 0 && sessions[0].GetState() == state
	})
}

func TestADeadClientLetsGo(t *testing.T) {
	t.Parallel()
	l, hold := newLab(t, patientLab), compile(t, testbed.Installation(t), "cc", holdSource)
	routes := map[string]string{"direct": l.Address, "proxy": testbed.NewProxy(t, l.Address).Address}
	for _, c := range []struct {
		route, doing string
		signal       syscall.Signal
	}{
		{"direct", "runaway", syscall.SIGINT}, {"direct", "busy", syscall.SIGTERM}, {"direct", "abort", syscall.SIGABRT}, {"direct", "busy", syscall.SIGKILL},
		{"proxy", "runaway", syscall.SIGINT}, {"proxy", "busy", syscall.SIGTERM}, {"proxy", "abort", syscall.SIGABRT},
	} {
		t.Log(c)
		p := l.launch("alice", routes[c.route], nil, hold)
		p.awaitOutput("holding")
		if fmt.Fprintln(p.input, c.doing); c.doing != "abort" {
			l.awaitState("busy")
			p.signal(c.signal)
		}
		if p.diesOf(c.signal); p.output() != "holding\n" {
			t.Errorf("the dying program said: %s", p.output())
		}
		l.awaitEmpty()
	}
}

func TestARerunAtOnceFindsRoom(t *testing.T) {
	t.Parallel()
	hold := compile(t, testbed.Installation(t), "cc", holdSource)
	for _, quota := range []string{"memory: 10MiB", "sessions: 1"} {
		l := newLab(t, "resume_grace: 1h\ntenants: {alice: {"+quota+"}}")
		killed := l.launch("alice", l.Address, nil, hold)
		killed.awaitOutput("holding")
		killed.signal(syscall.SIGKILL)
		killed.diesOf(syscall.SIGKILL)
		l.launch("alice", l.Address, nil, hold).succeeds()
	}
}

func TestAClientThatMayComeBackIsNamed(t *testing.T) {
	t.Parallel()
	l, ctx := newLab(t, patientLab), bounded(t)
	proxy := testbed.NewProxy(t, l.Address)
	cutOff, data := l.program("alice", client.WithServer(proxy.Address)), counting(6*mebibyte/4)
	check(t, cutOff.EnterData(ctx, client.To(data)))
	mend := proxy.Stall()
	proxy.Cut()
	l.awaitState("disconnected")
	wantText(t, must(l.run("alice", "session", "list"))(t), "STATE", "IDLE", "disconnected")
	wantError(t, errorOf(l.as("alice").open().alloc(6*mebibyte)), fault.Quota, `session 1 ("integration.test") is disconnected and holds 6.0 MiB`, "tofrom session end")

	mend()
	check(t, cutOff.Target(ctx, cutOff.over("add", len(data)), data, 1))
	check(t, cutOff.ExitData(ctx, client.From(data)))
	check(t, checkAdded(data, 1))
	l.awaitState("idle")
	check(t, cutOff.EnterData(ctx, client.To(data)))
	if err := errorOf(l.as("alice").open().alloc(6 * mebibyte)); err == nil || strings.Contains(err.Error(), "disconnected") {
		t.Errorf("once it is back, the refusal is: %v", err)
	}
}

func TestAnIdleSessionMayNotHoldMemoryForEver(t *testing.T) {
	t.Parallel()
	l, ctx := newLab(t, "tenants: {alice: {idle_timeout: 1s}, bob: {}}"), bounded(t)
	unlimited, pooling, running, holding := l.program("bob"), l.program("alice"), l.program("alice"), l.program("alice")
	check(t, unlimited.EnterData(ctx, client.To(counting(1000))))
	check(t, pooling.checkedAdd(ctx, 1000, 1))
	running.TargetNowait(ctx, running.over("spin", 1), []uint32{1}, forever)
	check(t, holding.EnterData(ctx, client.To(counting(1000))))

	testbed.Eventually(t, "the idle session to end", func() bool { return len(holding.conn.Down()) > 0 })
	wantError(t, holding.checkedAdd(ctx, 1, 1), fault.SessionLost, "idle", "idle_timeout of 1s")
	testbed.Eventually(t, "the pool to be freed", func() bool { return l.usage().GetSessions()[1].GetMemoryUsed() == 0 })
	sessions := l.usage().GetSessions()
	if len(sessions) != 3 || sessions[0].GetIdleNanos() < 1e9 || sessions[2].GetState() != "busy" || sessions[2].GetIdleNanos() != 0 {
		t.Errorf("the sessions that are left: %v", sessions)
	}
	check(t, running.conn.Close())
	check(t, pooling.checkedAdd(ctx, 1000, 1))
}

func TestSIGTERMWaitsForAJobThatIsDoingHostWork(t *testing.T) {
	t.Parallel()
	l, ctx := newLab(t, "drain_timeout: 1h\n"+twoTenants), bounded(t)
	holding, between, data := l.program("alice"), l.program("alice"), counting(1000)
	check(t, holding.EnterData(ctx, client.To(data)))
	unary := l.as("alice").open()
	pointer := must(unary.alloc(4))(t)
	l.as("bob").open() // it holds nothing, so its end shows that the others have been idle for long enough
	l.Signal(t, syscall.SIGTERM)
	l.WaitForLog(t, `msg="session ended" session=4`)
	wantText(t, must(l.run("alice", "top", "--interval", "50ms"))(t), "stopping")

	check(t, holding.Target(ctx, holding.over("add", len(data)), data, 1))
	check(t, holding.ExitData(ctx, client.From(data)))
	check(t, checkAdded(data, 1))
	check(t, between.checkedAdd(ctx, 10, 1))
	unary.free(pointer)
	check(t, holding.conn.Close())
	check(t, between.conn.Close())
	check(t, l.Wait())
}
