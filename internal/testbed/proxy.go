package testbed

import (
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// A Direction is one way through a [Proxy].
type Direction int

// The two directions.
const (
	ToServer Direction = iota
	ToClient
)

// Traffic is what a [Proxy] has delivered, indexed by [Direction].
type Traffic struct {
	Connections int
	Bytes       [2]int64
	// Turns counts the runs of bytes one way with none the other way between
	// them. A request and its reply are one turn each. HTTP/2's pings and window
	// updates count like any other bytes.
	Turns [2]int
	Cuts  int
}

// A Proxy is a loopback TCP relay that stands in for a network, good or bad.
// Its settings and counts span all its connections.
type Proxy struct {
	Address string

	target   string
	listener net.Listener
	relays   sync.WaitGroup

	mu      sync.Mutex
	links   map[*link]bool // nil once closed
	flowing chan struct{}  // closed unless stalled
	delay   time.Duration
	rate    int64        // bytes a second each way; 0 is no limit
	free    [2]time.Time // when the bytes sent so far will have left
	cuts    [2][]int64   // bytes to deliver before each coming cut
	last    Direction
	traffic Traffic
}

// A link is a client's connection and its counterpart to the server.
type link struct {
	client, server net.Conn
	cut            func()
	done           chan struct{} // closed by cut
}

// NewProxy relays to target, which is HOST:PORT or unix:PATH, until the test ends.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	return NewProxyAt(t, Loopback, target)
}

// NewProxyAt is NewProxy for a client that needs a certain port.
func NewProxyAt(t testing.TB, address, target string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	p := &Proxy{
		Address: listener.Addr().String(), target: target, listener: listener,
		links: map[*link]bool{}, flowing: make(chan struct{}),
	}
	close(p.flowing)
	p.relays.Go(p.accept)
	t.Cleanup(p.Close)
	return p
}

// Close cuts all connections and refuses new ones.
func (p *Proxy) Close() {
	p.listener.Close()
	p.mu.Lock()
	for l := range p.links {
		l.cut()
	}
	p.links = nil
	p.mu.Unlock()
	p.relays.Wait()
}

// Cut drops every open connection now.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for l := range p.links {
		l.cut()
		delete(p.links, l)
		p.traffic.Cuts++
	}
}

// CutAfter drops a connection once exactly gaps[0] more bytes have been
// delivered one way, the next one after gaps[1] further bytes, and so on.
// It replaces the cuts still planned for that direction.
func (p *Proxy) CutAfter(way Direction, gaps ...int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cuts[way] = slices.Clone(gaps)
}

// Stall holds back all bytes, with connections left open, until resume is called.
func (p *Proxy) Stall() (resume func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	flowing := make(chan struct{})
	p.flowing = flowing
	return sync.OnceFunc(func() { close(flowing) })
}

// SetDelay adds latency each way, so a round trip takes twice delay longer.
func (p *Proxy) SetDelay(delay time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.delay = delay
}

// SetRate limits each direction to so many bytes a second. Zero lifts the limit.
func (p *Proxy) SetRate(bytesPerSecond int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.rate = bytesPerSecond
}

// Traffic returns the counts since the start or the last [Proxy.ResetTraffic].
func (p *Proxy) Traffic() Traffic {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.traffic
}

// ResetTraffic sets the counts to zero.
func (p *Proxy) ResetTraffic() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.traffic = Traffic{}
}

func (p *Proxy) accept() {
	for {
		client, err := p.listener.Accept()
		if err != nil {
			return
		}
		p.relays.Go(func() { p.relay(client) })
	}
}

func (p *Proxy) relay(client net.Conn) {
	network, address := "tcp", p.target
	if path, ok := strings.CutPrefix(address, "unix:"); ok {
		network, address = "unix", path
	}
	server, err := net.Dial(network, address)
	if err != nil {
		client.Close()
		return
	}
	l := &link{client: client, server: server, done: make(chan struct{})}
	l.cut = sync.OnceFunc(func() {
		close(l.done)
		client.Close()
		server.Close()
	})
	defer l.cut()

	p.mu.Lock()
	if p.links == nil {
		p.mu.Unlock()
		return
	}
	p.links[l] = true
	p.traffic.Connections++
	p.mu.Unlock()

	var pumps sync.WaitGroup
	for way, ends := range [...][2]net.Conn{ToServer: {client, server}, ToClient: {server, client}} {
		inFlight := make(chan packet, packetsInFlight)
		pumps.Go(func() { p.receive(l, Direction(way), ends[0], inFlight) })
		pumps.Go(func() { p.deliver(l, Direction(way), ends[1], inFlight) })
	}
	pumps.Wait()

	p.mu.Lock()
	delete(p.links, l)
	p.mu.Unlock()
}

// Packets wait out their delay side by side, so latency does not limit the rate.
const (
	packetSize      = 64 << 10
	packetsInFlight = 512
)

type packet struct {
	data []byte
	due  time.Time
}

func (p *Proxy) receive(l *link, way Direction, from net.Conn, inFlight chan<- packet) {
	defer close(inFlight)
	buffer := make([]byte, packetSize)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		select {
		case inFlight <- packet{slices.Clone(buffer[:n]), p.schedule(way, n)}:
		case <-l.done:
			return
		}
	}
}

// schedule returns when size bytes that are sent now arrive.
func (p *Proxy) schedule(way Direction, size int) time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	sent := time.Now()
	if p.rate > 0 {
		if p.free[way].After(sent) {
			sent = p.free[way]
		}
		sent = sent.Add(time.Duration(int64(size) * int64(time.Second) / p.rate))
		p.free[way] = sent
	}
	return sent.Add(p.delay)
}

func (p *Proxy) deliver(l *link, way Direction, to net.Conn, inFlight <-chan packet) {
	defer l.cut()
	for packet := range inFlight {
		if !p.await(l, packet.due) {
			return
		}
		size, cut := p.admit(way, int64(len(packet.data)))
		if _, err := to.Write(packet.data[:size]); err != nil || cut {
			return
		}
	}
}

// await waits for the time and for the end of any stall. It reports whether the link is still up.
func (p *Proxy) await(l *link, due time.Time) bool {
	if wait := time.Until(due); wait > 0 {
		select {
		case <-time.After(wait):
		case <-l.done:
		}
	}
	p.mu.Lock()
	flowing := p.flowing
	p.mu.Unlock()
	select {
	case <-flowing:
	case <-l.done:
	}
	select {
	case <-l.done:
		return false
	default:
		return true
	}
}

// admit counts a packet and returns how much of it passes, and whether a cut follows.
func (p *Proxy) admit(way Direction, size int64) (passes int64, cut bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if gaps := p.cuts[way]; len(gaps) > 0 {
		size = min(size, gaps[0])
		gaps[0] -= size
		if cut = gaps[0] == 0; cut {
			p.cuts[way] = gaps[1:]
			p.traffic.Cuts++
		}
	}
	if size > 0 && (p.last != way || p.traffic.Turns[way] == 0) {
		p.traffic.Turns[way]++
		p.last = way
	}
	p.traffic.Bytes[way] += size
	return size, cut
}
