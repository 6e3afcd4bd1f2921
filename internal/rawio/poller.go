package rawio

import (
	"net"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// pollTime is the longest poll. It covers the round trip of a small launch on this host or on a local network.
	pollTime = 300 * time.Microsecond
	// mostSkipped is the most requests that go without a poll between two polls, once answers have been slow.
	mostSkipped = 1024
)

// polling is set while a connection of this process polls. One is enough to keep a core awake.
var polling atomic.Bool

// Poller makes a connection busy-poll for the answer to a request, right after writing the request. Putting a core to
// sleep and waking it takes about a fifth of a small launch's round trip. If answers take too long for that to matter,
// the connection polls less and less often.
//
// The zero Poller expects no answer. It is safe for concurrent use.
type Poller struct {
	expecting atomic.Bool
}

// Expect says whether the next write is a request after which the program only waits for the answer. Nothing else can
// be written during a poll, so Expect(false) also ends a poll that has begun.
func (p *Poller) Expect(answer bool) { p.expecting.Store(answer) }

// Conn wraps c like the function [Conn], and makes the connection poll as p directs. p may be nil.
func (p *Poller) Conn(c net.Conn) net.Conn {
	socket := rawConnOf(c)
	if c = Conn(c); p == nil || socket == nil || !supported || runtime.GOMAXPROCS(0) == 1 {
		return c
	}
	polled := &pollingConn{Conn: c, poller: p, socket: socket, yield: yield}
	polled.poll = polled.pollSocket
	return polled
}

type pollingConn struct {
	net.Conn
	poller *Poller
	socket syscall.RawConn
	poll   func(fd uintptr) // is pollSocket, bound once to spare an allocation
	yield  func()           // a test replaces it

	skips int // how many more requests go without a poll
	// backoff is the value that skips gets after a slow answer. Each slow answer raises it, and each quick answer
	// halves it.
	backoff int
}

func (c *pollingConn) Write(data []byte) (int, error) {
	n, err := c.Conn.Write(data)
	switch {
	case err != nil || !c.poller.expecting.Load():
	case c.skips > 0:
		c.skips--
	case polling.CompareAndSwap(false, true):
		_ = c.socket.Control(c.poll) // fails only if the connection is closed
		polling.Store(false)
	}
	return n, err
}

// pollSocket spins until the socket is readable, but does not read. Go's network poller finds the answer before it lets
// this thread sleep.
func (c *pollingConn) pollSocket(fd uintptr) {
	for began := time.Now(); !isReadable(fd) && c.poller.expecting.Load(); {
		// On a busy host, yield may return only after another thread's whole time slice. The poll then counts as failed
		// even if the answer has come, since a sleeping thread would have got the answer sooner.
		if c.yield(); time.Since(began) > pollTime {
			c.backoff = min(4*c.backoff+1, mostSkipped)
			c.skips = c.backoff
			return
		}
	}
	c.backoff /= 2
}
