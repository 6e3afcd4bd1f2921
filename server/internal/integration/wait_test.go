package integration

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// notices receives each line that a client writes for its user.
type notices chan string

func (n notices) Write(line []byte) (int, error) {
	n <- string(line)
	return len(line), nil
}

func (n notices) await(ctx context.Context, t testing.TB, words ...string) {
	t.Helper()
	select {
	case line := <-n:
		wantText(t, line, words...)
	case <-ctx.Done():
		t.Fatalf("the program never said %q", words)
	}
}

// A waiter is a program that allocates in the background.
type waiter struct {
	*program
	said notices
	got  chan error
}

func (l *lab) waiter(tenant string) *waiter {
	said := make(notices, 10)
	return &waiter{l.program(tenant, client.WithLog(said)), said, make(chan error, 1)}
}

func (w *waiter) ask(ctx context.Context, mebibytes int) *waiter {
	go func() { w.got <- errorOf(client.Alloc[byte](ctx, w.Device, mebibytes*mebibyte)) }()
	return w
}

func TestProgramsWaitInTurnForMemory(t *testing.T) {
	t.Setenv("TOFROM_WAIT", "1h")
	l, ctx := newLab(t, "tenants: {alice: {memory: 10MiB}, bob: {}}"), bounded(t)
	holder := l.waiter("alice")
	check(t, <-holder.ask(ctx, 6).got)
	large := l.waiter("alice").ask(ctx, 8)
	large.said.await(ctx, t, "waiting up to 1h0m0s for device memory", "quota")
	small := l.waiter("alice").ask(ctx, 3) // it would fit at once
	small.said.await(ctx, t, "waited longer")
	if state := l.usage().GetSessions()[1].GetState(); state != "waiting" {
		t.Errorf("a session in the line is %s", state)
	}

	// Neither another tenant nor a job that is running has to join the line.
	check(t, <-l.waiter("bob").ask(ctx, 20).got)
	check(t, <-holder.ask(ctx, 1).got)
	wantError(t, <-l.waiter("alice").ask(ctx, 11).got, fault.Quota)

	l.upgrade()
	check(t, holder.conn.Close())
	check(t, <-large.got)
	check(t, large.conn.Close())
	check(t, <-small.got)
}

func TestProgramsThatWaitForEachOtherGetAnError(t *testing.T) {
	t.Setenv("TOFROM_WAIT", "1h")
	l, ctx := newLab(t, "tenants: {alice: {memory: 10MiB}}"), bounded(t)
	first, second, third := l.waiter("alice"), l.waiter("alice"), l.waiter("alice")
	for _, w := range []*waiter{first, second, third} {
		check(t, <-w.ask(ctx, 3).got)
	}
	wantError(t, <-first.ask(ctx, 8).got, fault.Quota, "would be a deadlock") // it would wait for itself
	// That request has left a notice of waiting behind, so only the daemon can tell when the next one has arrived.
	first.ask(ctx, 7)
	testbed.Eventually(t, "the first program to wait", func() bool { return l.usage().GetSessions()[0].GetState() == "waiting" })
	second.ask(ctx, 4).said.await(ctx, t, "waiting")
	wantError(t, <-third.ask(ctx, 4).got, fault.Quota, "would be a deadlock")

	// The first needs the memory of the second, so the second goes past it.
	check(t, third.conn.Close())
	check(t, <-second.got)
	check(t, second.conn.Close())
	check(t, <-first.got)
}

func TestProgramsWaitInTurnForASession(t *testing.T) {
	t.Setenv("TOFROM_WAIT", "1h")
	l, ctx := newLab(t, "tenants: {alice: {sessions: 1}}"), bounded(t)
	running, served, proxy := l.program("alice"), make(chan int, 4), testbed.NewProxy(t, l.Address)
	for i := range cap(served) {
		said := make(notices, 10)
		go func() {
			p, err := startProgram(ctx, client.WithServer(proxy.Address), client.WithToken(l.tokens["alice"]), client.WithLog(said))
			if served <- i; err == nil {
				err = errors.Join(p.checkedAdd(ctx, 10, 1), p.conn.Close())
			}
			if served <- i; err != nil {
				t.Error(err)
			}
		}()
		said.await(ctx, t, "waiting up to 1h0m0s for a session", "session quota")
		l.awaitWaiting(i + 1)
		// A new daemon orders the programs by how long each says it has waited. That is exact only to the time that a
		// request takes to arrive, so they must begin further apart than that.
		time.Sleep(300 * time.Millisecond)
	}
	proxy.Cut()
	l.upgrade()
	l.awaitWaiting(cap(served))
	check(t, running.conn.Close())
	var order []int
	for range 2 * cap(served) {
		if i := <-served; !slices.Contains(order, i) {
			order = append(order, i)
		}
	}
	if !slices.IsSorted(order) {
		t.Errorf("they were served in the order %v", order)
	}
}

func (l *lab) awaitWaiting(programs int) {
	l.t.Helper()
	testbed.Eventually(l.t, "programs to wait for a session", func() bool { return int(l.usage().GetTenants()[0].GetWaitingForSession()) == programs })
}

func TestWaitingAtTwoDaemonsLeavesNoSessionBehind(t *testing.T) {
	t.Setenv("TOFROM_WAIT", "1h")
	const settings = "resume_grace: 1h\nlimits: {sessions: 1}"
	a, b, ctx := newLab(t, settings), newLab(t, settings), bounded(t)
	for range 5 {
		both, done := client.WithServer(a.Address, b.Address), make(chan error)
		running := a.program("", both)
		go func() {
			conn, err := client.Dial(ctx, both, client.WithLog(io.Discard))
			if err == nil {
				err = conn.Close()
			}
			done <- err
		}()
		a.awaitWaiting(1)
		b.awaitWaiting(1)
		check(t, errors.Join(running.conn.Close(), <-done))
		a.awaitEmpty()
		b.awaitEmpty()
	}
}

func TestAProgramMayWaitForItsOwnQueuedWork(t *testing.T) {
	t.Setenv("TOFROM_WAIT", "1h")
	l, ctx := newLab(t, "tenants: {alice: {memory: 10MiB}}"), bounded(t)
	w, first := l.waiter("alice"), counting(6*mebibyte/4)
	check(t, w.EnterData(ctx, client.To(first)))
	gate := w.conn.NewUserEvent()
	w.ExitDataNowait(ctx, client.From(first), client.After(gate.Event))
	w.ask(ctx, 6).said.await(ctx, t, "waiting")
	gate.Fulfill()
	check(t, <-w.got)
}

func TestAWaitHasAnEnd(t *testing.T) {
	t.Setenv("TOFROM_WAIT", "200ms")
	l, ctx := newLab(t, "tenants: {alice: {memory: 10MiB, sessions: 2}}"), bounded(t)
	check(t, <-l.waiter("alice").ask(ctx, 6).got)
	wantError(t, <-l.waiter("alice").ask(ctx, 6).got, fault.Quota, "after waiting 200ms")
	third := func() error {
		return errorOf(startProgram(ctx, client.WithServer(l.Address), client.WithToken(l.tokens["alice"]), client.WithLog(io.Discard)))
	}
	wantError(t, third(), fault.Quota, "after waiting 200ms")
	for _, text := range []string{"soon", "10", "-1s", "31 days"} {
		t.Setenv("TOFROM_WAIT", text)
		wantError(t, third(), fault.Invalid, "TOFROM_WAIT", text)
	}
}

func TestEveryLanguageWaits(t *testing.T) {
	t.Parallel()
	l, installation := newLab(t, "tenants: {alice: {memory: 64MiB}}"), testbed.Installation(t)
	for _, command := range [][]string{
		{compile(t, installation, "cc", holdSource)},
		{compile(t, installation, "c++", "examples/openmp/integrate.cpp")},
		{compile(t, installation, "fortran", "examples/openmp/heat.f90")},
		{installation + "/bin/tofrom", "opencl", "--", "/usr/bin/python3", inCheckout(t, "examples/python/heat.py")},
	} {
		holder := l.as("alice").open()
		must(holder.alloc(64 * mebibyte))(t)
		p := l.launch("alice", l.Address, []string{"TOFROM_WAIT=1h"}, command...)
		p.awaitOutput("tofrom: waiting up to 1h0m0s for device memory")
		check(t, holder.close())
		p.succeeds()
	}
}

func TestADaemonThatTakesNoSessionIsPassedOver(t *testing.T) {
	t.Parallel()
	good, ctx := newLab(t, ""), bounded(t)
	drained, full, stopping := newLab(t, ""), newLab(t, "limits: {sessions: 1}"), newLab(t, "drain_timeout: 1h")
	for _, device := range []string{"0", "1"} {
		must(drained.run("", "drain", device))(t)
	}
	full.as("").open()
	must(stopping.as("").open().alloc(4))(t)
	stopping.Signal(t, syscall.SIGTERM)
	stopping.WaitForLog(t, "msg=draining")

	var said strings.Builder
	p := good.program("", client.WithServer(drained.Address, full.Address, stopping.Address, good.Address), client.WithLog(&said))
	check(t, p.checkedAdd(ctx, 10, 1))
	wantText(t, said.String(), "in service; going on without it", "no room for a session", "shutting down")
	if down := p.conn.Down(); len(down) != 3 || slices.ContainsFunc(down, func(err error) bool { return strings.Contains(err.Error(), good.Address) }) {
		t.Errorf("these were left out: %v", down)
	}
	// With no other daemon, a refusal must not send the work to the host.
	wantError(t, errorOf(client.Dial(ctx, client.WithServer(full.Address, drained.Address))), fault.Limit)
}
