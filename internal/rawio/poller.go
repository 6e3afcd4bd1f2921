package rawio

import (
	"net"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// pollTime covers a small launch on this host or on a lab's own network.
	pollTime = 300 * time.Microsecond
	// mostSkipped bounds the requests between two tries, once answers have been slow.
	mostSkipped = 1024
)

// polling is set while a connection of this process polls. One is enough to keep a core awake.
var polling atomic.Bool

// Poller has a connection poll for the answer to a request, right after it has written that.
// Putting a core to sleep and waking it takes about a fifth of a small launch's round trip.
// When answers take too long for that to matter, the connection polls ever more seldom.
//
// The zero Poller expects nothing. It is safe for concurrent use.
type Poller struct {
	expecting atomic.Bool
}

// Expect says whether the next write is a request after which there is nothing to do but to wait.
// Nothing else can be written during a poll, so false also ends one that has begun.
func (p *Poller) Expect(answer bool) { p.expecting.Store(answer) }

// Conn is the package's Conn for a connection that polls. The Poller may be nil.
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

	skips   int // how many more requests go without a poll
	backoff int // how many do so after a slow answer; each slow answer raises it, and each quick one halves it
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

// pollSocket leaves the answer where it is. Go finds it there before it lets this thread sleep.
func (c *pollingConn) pollSocket(fd uintptr) {
	for began := time.Now(); !isReadable(fd) && c.poller.expecting.Load(); {
		// On a busy host the core may come back only after another thread's whole turn. The poll has
		// then failed even if the answer is there, since a sleeping thread would have had it sooner.
		if c.yield(); time.Since(began) > pollTime {
			c.backoff = min(4*c.backoff+1, mostSkipped)
			c.skips = c.backoff
			return
		}
	}
	c.backoff /= 2
}
