package integration

import (
	"sync"
	"syscall"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// stallingOutput takes what kernels print. The client writes that in the goroutine
// that reads its connection, so a Write that blocks is a client that has paused.
type stallingOutput struct {
	stall   func()
	resumed chan struct{}
}

func (o stallingOutput) Write(text []byte) (int, error) {
	o.stall()
	<-o.resumed
	return len(text), nil
}

// A slowReader is a program that takes no long download until it catches up.
type slowReader struct {
	*program
	fallBehind, catchUp func()
	ints                int // a download of so many is on its way before the client has taken any of it
}

// slowOnTheSocket leaves the chunks unread in the memory that it shares with the daemon.
func slowOnTheSocket(t *testing.T, l *lab) slowReader {
	stalled := make(chan struct{})
	output := stallingOutput{sync.OnceFunc(func() { close(stalled) }), make(chan struct{})}
	p := l.program("", client.WithServer(l.Addresses[1]), client.WithOutput(output))
	catchUp := sync.OnceFunc(func() { close(output.resumed) })
	t.Cleanup(catchUp)
	return slowReader{p, func() {
		p.TargetNowait(t.Context(), p.over("shout", 1), 1)
		<-stalled
	}, catchUp, mebibyte}
}

// slowOverTCP loses the chunks with its connection, so the daemon must send them again.
func slowOverTCP(t *testing.T, l *lab) slowReader {
	const crawl = 8 << 10 // bytes a second, at which the download outlasts the test's patience
	proxy := testbed.NewProxy(t, l.Address)
	return slowReader{l.program("", client.WithServer(proxy.Address)), func() { proxy.SetRate(crawl) }, func() {
		proxy.SetRate(0)
		proxy.Cut()
	}, mebibyte / 8}
}

// For the daemon a download is over once its last chunk is on its way. The client
// may take the chunks much later, and they must still hold the device's bytes.
func TestADownloadOutlivesItsWorker(t *testing.T) {
	crash := func(t *testing.T, l *lab, p *program) {
		crashed := p.TargetNowait(bounded(t), p.over("store", 1), []int32{0}, farAway, p.conn.NewStream())
		t.Cleanup(func() { wantError(t, crashed.Err(), fault.DeviceLost) })
	}
	kill := func(t *testing.T, l *lab, _ *program) { check(t, syscall.Kill(l.latestWorker(), syscall.SIGKILL)) }
	end := func(t *testing.T, l *lab, _ *program) {
		must(tofrom(t, []string{"TOFROM_SERVER=" + l.Addresses[1]}, "session", "end", "1"))(t)
	}
	for name, c := range map[string]struct {
		connect  func(*testing.T, *lab) slowReader
		disaster func(*testing.T, *lab, *program)
	}{
		"a kernel crashes, on the socket":     {slowOnTheSocket, crash},
		"a kernel crashes, over TCP":          {slowOverTCP, crash},
		"the worker is killed, on the socket": {slowOnTheSocket, kill},
		"the worker is killed, over TCP":      {slowOverTCP, kill},
		"an admin ends the session":           {slowOnTheSocket, end},
	} {
		t.Run(name, func(t *testing.T) {
			l, ctx := newLab(t, ""), bounded(t)
			p := c.connect(t, l)
			x := counting(p.ints)
			check(t, p.EnterData(ctx, client.To(x)))
			p.fallBehind()
			download := p.TargetNowait(ctx, p.over("add", p.ints), client.From(x).Always(), 7, p.conn.NewStream())
			l.awaitMetric(`tofrom_tenant_transferred_bytes_total{device="0",direction="from_device",tenant="default"}`, float64(4*p.ints))
			c.disaster(t, l, p.program)
			awaitExit(t, l.latestWorker())
			testbed.Eventually(t, "the daemon to miss the worker", func() bool { return l.usage().GetDevices()[0].GetDevice().GetMemoryUsed() == 0 })
			if download.Ended() {
				t.Fatalf("the download ended before the client caught up: %v", download.Err())
			}
			p.catchUp()
			check(t, download.Wait(ctx))
			check(t, checkAdded(x, 7))
			_ = p.conn.Taskwait(ctx) // lets a crash end before the cleanup looks at it
		})
	}
}
