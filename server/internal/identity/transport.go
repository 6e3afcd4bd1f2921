package identity

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc/credentials"

	"github.com/tofrom-dev/tofrom/internal/rawio"
)

// connection is an admitted connection, and its gRPC AuthInfo.
type connection struct {
	net.Conn
	stream io.ReadWriter // on Conn
	gate   *Gate
	host   string // the key of the per-host limits
	peer   string
	proof  proof
	pid    int // of a peer on a Unix socket
	opened time.Time

	closedByPeer  atomic.Bool
	spoke         atomic.Bool  // it has sent a byte
	called        atomic.Bool  // it has begun an RPC
	callsSessions atomic.Bool  // one of its RPCs was a session call
	connects      atomic.Bool  // one of its RPCs was Connect
	unsettled     atomic.Int32 // its Connect streams for which Settled has not been called

	loggedIn  atomic.Bool
	anonymous int // bytes read before the first login; only Read uses it

	passed   atomic.Bool             // it has been given a file to pass
	outgoing atomic.Pointer[os.File] // goes with the next write

	mu     sync.Mutex
	logins map[string]Identity // by credential
}

func (*connection) AuthType() string { return "tofrom" }

func (c *connection) Read(buffer []byte) (int, error) {
	anonymous := !c.loggedIn.Load()
	if anonymous && c.anonymous > maxAnonymous {
		return 0, errors.New("too much was sent without a login")
	}
	n, err := c.stream.Read(buffer)
	if anonymous {
		c.anonymous += n
		c.spoke.Store(c.anonymous > 0)
	}
	if errors.Is(err, io.EOF) {
		c.closedByPeer.Store(true)
	}
	return n, err
}

// noteLogin reports whether id's credential is new on this connection.
func (c *connection) noteLogin(id Identity) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, seen := c.logins[id.Credential]
	if !seen {
		c.logins[id.Credential] = id
		c.loggedIn.Store(true)
	}
	return !seen
}

// forgetLogins removes the logins for which stale returns true, and reports whether there were any.
func (c *connection) forgetLogins(stale func(Identity) bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	before := len(c.logins)
	maps.DeleteFunc(c.logins, func(_ string, id Identity) bool { return stale(id) })
	return len(c.logins) < before
}

func (c *connection) Close() error {
	g := c.gate
	g.mu.Lock()
	if _, open := g.connections[c]; open {
		delete(g.connections, c)
		if g.perHost[c.host]--; g.perHost[c.host] == 0 {
			delete(g.perHost, c.host)
		}
	}
	g.mu.Unlock()
	return c.Conn.Close()
}

// open counts a connection against the limits.
func (g *Gate) open(c *connection) error {
	limits := g.policy.Load().limits
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case limits.ConnectionsPerHost > 0 && g.perHost[c.host] >= limits.ConnectionsPerHost:
		return fmt.Errorf("the host has %d connections, which is the limit", g.perHost[c.host])
	case limits.Connections > 0 && len(g.connections) >= limits.Connections:
		return fmt.Errorf("the daemon has %d connections, which is the limit", len(g.connections))
	}
	g.connections[c] = struct{}{}
	g.perHost[c.host]++
	return nil
}

// receive names the peer of a new connection, and counts it.
func (g *Gate) receive(raw net.Conn) (*connection, error) {
	defer g.expected.Add(-1)
	c := &connection{Conn: raw, stream: rawio.New(raw), gate: g, opened: time.Now(), logins: map[string]Identity{}}
	if socket, local := raw.(*net.UnixConn); local {
		user, err := peerUser(socket)
		if err != nil {
			return nil, err
		}
		c.proof, c.pid = proof{hasUser: true, uid: user.Uid}, int(user.Pid)
		c.host, c.peer = fmt.Sprint("uid ", user.Uid), fmt.Sprintf("uid %d pid %d", user.Uid, user.Pid)
	} else {
		c.peer = raw.RemoteAddr().String()
		c.host = hostOf(raw.RemoteAddr().(*net.TCPAddr).AddrPort().Addr())
	}
	if err := g.open(c); err != nil {
		g.refusedConnections.Add(1)
		g.logRefusal(c, "connection refused", err)
		return nil, err
	}
	return c, nil
}

// transport lets one gRPC server speak TLS on TCP and read the peer's user on
// Unix sockets.
type transport struct{ gate *Gate }

func (t transport) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	c, err := t.gate.receive(raw)
	if err != nil {
		return nil, nil, err
	}
	settings := t.gate.policy.Load().tls
	if c.proof.hasUser || settings == nil {
		return c, c, nil
	}
	records := rawio.UnderTLS(c)
	secure := tls.Server(records, settings)
	if err := secure.Handshake(); err != nil {
		c.Close()
		if !errors.Is(err, io.EOF) { // EOF is only a port probe, not a failed login
			t.gate.failedLogins.Add(1)
			t.gate.logRefusal(c, "TLS handshake failed", err)
		}
		return nil, nil, err
	}
	if chains := secure.ConnectionState().VerifiedChains; len(chains) > 0 {
		leaf := chains[0][0]
		c.proof = proof{hasCertificate: true, certificate: leaf.Subject.CommonName, certificateExpires: leaf.NotAfter}
	}
	return records.Above(secure), c, nil
}

// hostOf counts an IPv6 network as one host, since a host can pick any address in it.
func hostOf(address netip.Addr) string {
	if address = address.Unmap(); address.Is4() || address.IsLoopback() {
		return address.String()
	}
	return netip.PrefixFrom(address, 64).Masked().String()
}

func peerUser(socket *net.UnixConn) (user *unix.Ucred, err error) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	controlErr := raw.Control(func(fd uintptr) {
		user, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
	})
	return user, errors.Join(controlErr, err)
}

func (transport) ClientHandshake(context.Context, string, net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return nil, nil, errors.ErrUnsupported
}

func (transport) Info() credentials.ProtocolInfo            { return credentials.ProtocolInfo{} }
func (t transport) Clone() credentials.TransportCredentials { return t }
func (transport) OverrideServerName(string) error           { return nil }
