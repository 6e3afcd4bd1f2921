package identity

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/tap"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

const (
	handshakeTimeout = 10 * time.Second
	failureWindow    = time.Minute
	maxFailingHosts  = 1 << 16

	// maxAnonymous bounds what a connection may send before its first login. The
	// health service is open to all, and would otherwise take in messages of any size.
	maxAnonymous = 1 << 20
)

// Gate admits connections and RPCs to a gRPC server. It is safe for concurrent use.
type Gate struct {
	log      *slog.Logger
	policy   atomic.Pointer[Policy]
	shut     atomic.Bool
	expected atomic.Int32 // connections between their accept and their handshake

	failedLogins, refusedConnections atomic.Uint64

	mu           sync.Mutex
	connections  map[*connection]struct{}
	perHost      map[string]int
	failures     map[string]int // by host, since failuresFrom
	failuresFrom time.Time
}

// Policy is the part of a configuration that a Gate enforces.
type Policy struct {
	directory *directory
	limits    config.Limits
	tls       *tls.Config // nil if TCP connections are not encrypted
}

// Keys is the content of the PEM files that a configuration names.
type Keys struct {
	Certificate, Key, ClientCA []byte
}

// ReadKeys reads the files that c names.
func ReadKeys(c *config.Config) (keys Keys, err error) {
	if c.TLS == nil {
		return keys, nil
	}
	if keys.Certificate, err = os.ReadFile(c.TLS.Certificate); err == nil {
		keys.Key, err = os.ReadFile(c.TLS.Key)
	}
	if err != nil {
		return keys, fmt.Errorf("loading the certificate %s with its key: %w", c.TLS.Certificate, err)
	}
	if c.TLS.ClientCA != "" {
		authorities, err := login.ReadCA(c.TLS.ClientCA)
		if err != nil {
			return keys, fmt.Errorf("loading client_ca: %w", err)
		}
		keys.ClientCA = []byte(authorities)
	}
	return keys, nil
}

// NewPolicy returns the Policy of a configuration and its keys. It reads no file.
func NewPolicy(c *config.Config, keys Keys) (*Policy, error) {
	p := &Policy{directory: newDirectory(c), limits: c.Limits}
	if c.TLS == nil {
		return p, nil
	}
	certificate, err := tls.X509KeyPair(keys.Certificate, keys.Key)
	if err != nil {
		return nil, fmt.Errorf("loading the certificate %s with its key: %w", c.TLS.Certificate, err)
	}
	p.tls = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS13, NextProtos: []string{"h2"}}
	if c.TLS.ClientCA != "" {
		p.tls.ClientAuth, p.tls.ClientCAs = tls.VerifyClientCertIfGiven, x509.NewCertPool()
		p.tls.ClientCAs.AppendCertsFromPEM(keys.ClientCA)
	}
	return p, nil
}

// CertificateExpires returns when the daemon's certificate expires, or the zero time without TLS.
func (p *Policy) CertificateExpires() time.Time {
	if p.tls == nil {
		return time.Time{}
	}
	return p.tls.Certificates[0].Leaf.NotAfter
}

// NewGate returns a Gate that enforces p.
func NewGate(p *Policy, log *slog.Logger) *Gate {
	g := &Gate{log: log, connections: map[*connection]struct{}{}, perHost: map[string]int{}, failures: map[string]int{}}
	g.Enforce(p)
	return g
}

// Enforce puts p in force for later connections and RPCs.
func (g *Gate) Enforce(p *Policy) { g.policy.Store(p) }

// Counts is what a Gate has seen.
type Counts struct {
	Connections                      int // open now
	FailedLogins, RefusedConnections uint64
}

// Counts returns the present figures.
func (g *Gate) Counts() Counts {
	g.mu.Lock()
	defer g.mu.Unlock()
	return Counts{len(g.connections), g.failedLogins.Load(), g.refusedConnections.Load()}
}

// ServerOptions returns the options that make a gRPC server pass its connections and RPCs through the Gate.
func (g *Gate) ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.Creds(transport{g}),
		grpc.ConnectionTimeout(handshakeTimeout),
		// Unlike an interceptor, a tap handler runs before the message of an unauthenticated caller is read.
		grpc.InTapHandle(g.admit),
	}
}

// Recheck returns an error if id's credential has since expired, been revoked,
// or passed to another tenant.
func (g *Gate) Recheck(id Identity) error {
	now, err := g.policy.Load().directory.identify(id.proof, time.Now())
	if err == nil && now.Tenant != id.Tenant {
		return fault.Unauthenticated.Errorf("%s no longer belongs to tenant %s", id.Credential, id.Tenant)
	}
	return err
}

func (g *Gate) admit(ctx context.Context, call *tap.Info) (context.Context, error) {
	conn := connectionOf(ctx)
	defer conn.called.Store(true)
	if g.shut.Load() {
		return nil, wire.ErrUpgrading
	}
	if strings.HasPrefix(call.FullMethodName, "/grpc.health.v1.Health/") {
		return ctx, nil
	}
	shown := conn.proof
	if values := call.Header["authorization"]; len(values) > 0 {
		shown.hasToken, shown.token = true, config.HashToken(bearerToken(values[0]))
	}
	policy := g.policy.Load()
	id, err := policy.directory.identify(shown, time.Now())
	if err == nil && id.Tenant == "" && !isAdministration(call.FullMethodName) {
		err = id.noTenant()
	}
	if err != nil {
		return nil, g.refuse(conn, policy.limits.FailedLogins, err)
	}
	id.Peer = conn.peer
	if conn.noteLogin(id) && policy.directory.restricted {
		g.log.Info("login", "tenant", id.Tenant, "credential", id.Credential, "peer", id.Peer)
	}
	return context.WithValue(conn.noteCall(ctx, call.FullMethodName), contextKey{}, id), nil
}

// isAdministration reports whether a method also serves an admin who is no tenant.
func isAdministration(method string) bool {
	return strings.HasPrefix(method, "/tofrom.v1.AdminService/") || strings.HasPrefix(method, "/tofrom.v1.LabService/")
}

// refuse returns the error for a failed login. A host that is past its limit is not told the cause. Valid credentials
// from that host still pass: tokens are too long to guess, and a lock-out would let one user of a login node shut out
// all the others.
func (g *Gate) refuse(conn *connection, limit int, cause error) error {
	g.failedLogins.Add(1)
	if g.logRefusal(conn, "login failed", cause) {
		return cause
	}
	return fault.Unauthenticated.Errorf("too many failed logins from %s: the limit is %d a minute", conn.host, limit)
}

// logRefusal counts a failure, and logs it if its host is within the limit.
func (g *Gate) logRefusal(conn *connection, message string, cause error) (logged bool) {
	g.mu.Lock()
	if now := time.Now(); now.Sub(g.failuresFrom) > failureWindow || len(g.failures) > maxFailingHosts {
		g.failures, g.failuresFrom = map[string]int{}, now
	}
	g.failures[conn.host]++
	failures := g.failures[conn.host]
	g.mu.Unlock()

	limit := g.policy.Load().limits.FailedLogins
	if limit == 0 || failures <= limit {
		g.log.Warn(message, "peer", conn.peer, "cause", cause.Error())
		return true
	}
	if failures == limit+1 {
		g.log.Warn("too many failed logins; not logging more this minute", "host", conn.host)
	}
	return false
}

// Sweep closes every connection on which a credential was used that is no longer valid. That ends the calls that were
// begun with the credential.
func (g *Gate) Sweep() {
	g.disconnect(func(conn *connection) bool {
		return conn.forgetLogins(func(id Identity) bool { return g.Recheck(id) != nil })
	})
}

// DisconnectAll closes every connection, also those that are in their handshake.
func (g *Gate) DisconnectAll() { g.disconnect(func(*connection) bool { return true }) }

func (g *Gate) disconnect(chosen func(*connection) bool) {
	for _, conn := range g.openConnections() {
		if chosen(conn) {
			conn.Close()
		}
	}
}

func (g *Gate) openConnections() []*connection {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Collect(maps.Keys(g.connections))
}
