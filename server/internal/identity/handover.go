package identity

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// This file is the Gate's part in a handover to a new daemon. The handover breaks every
// connection, so it must know which of them would lose something by that.

// A handover drops a new connection that has sent nothing within firstByteTime, or has made no
// call within firstCallTime. The second allows for a TLS handshake over a very slow link.
const (
	firstByteTime = time.Second
	firstCallTime = 4 * time.Second
)

// State is an Identity in the form in which a daemon hands it to its successor.
type State struct {
	Tenant, Credential, Peer string
	Admin                    bool
	Expires                  time.Time

	HasToken, HasCertificate, HasUser bool
	Token                             [sha256.Size]byte
	Certificate                       string
	CertificateExpires                time.Time
	UID                               uint32
}

// Save returns the Identity's State.
func (id Identity) Save() State {
	p := id.proof
	return State{id.Tenant, id.Credential, id.Peer, id.Admin, id.Expires, p.hasToken, p.hasCertificate, p.hasUser, p.token, p.certificate, p.certificateExpires, p.uid}
}

// Load undoes Save.
func (s *State) Load() Identity {
	return Identity{s.Tenant, s.Admin, s.Credential, s.Expires, s.Peer, proof{s.HasToken, s.HasCertificate, s.HasUser, s.Token, s.Certificate, s.CertificateExpires, s.UID}}
}

// AddCounts adds an earlier daemon's failed logins and refused connections to the Gate's.
func (g *Gate) AddCounts(earlier Counts) {
	g.failedLogins.Add(earlier.FailedLogins)
	g.refusedConnections.Add(earlier.RefusedConnections)
}

// IsSessionCall reports whether a method is a unary one that changes a session. Its caller
// could not tell, if the connection broke, whether the call has taken effect.
func IsSessionCall(method string) bool {
	switch method {
	case pb.OffloadService_Connect_FullMethodName, pb.OffloadService_ListDevices_FullMethodName:
		return false
	}
	return strings.HasPrefix(method, "/tofrom.v1.OffloadService/") || strings.HasPrefix(method, "/tofrom.v1.MemoryService/")
}

type settleKey struct{}

// noteCall records what kind of call a connection has begun, and returns the call's context.
func (c *connection) noteCall(ctx context.Context, method string) context.Context {
	if IsSessionCall(method) {
		c.callsSessions.Store(true)
	}
	if method == pb.OffloadService_Connect_FullMethodName {
		c.connects.Store(true)
		c.unsettled.Add(1)
		ctx = context.WithValue(ctx, settleKey{}, sync.OnceFunc(func() { c.unsettled.Add(-1) }))
	}
	return ctx
}

// Settled records that the Connect stream with this context can now be broken safely, because its client could resume
// or ask again. It may be called more than once.
func Settled(ctx context.Context) {
	if settle, ok := ctx.Value(settleKey{}).(func()); ok {
		settle()
	}
}

// Shut makes the Gate refuse every call with wire.ErrUpgrading if shut is true, and admit calls again if it is false.
func (g *Gate) Shut(shut bool) { g.shut.Store(shut) }

// Expect says that a connection has been accepted, and will come to the Gate in a moment.
func (g *Gate) Expect() { g.expected.Add(1) }

// Expecting reports whether an accepted connection has not reached the Gate yet. A gRPC server that is told to stop
// would drop such a connection.
func (g *Gate) Expecting() bool { return g.expected.Load() > 0 }

// Arrivals reports whether a client is in the middle of connecting. It closes the
// connections that have had the time to make a call, and have made none.
func (g *Gate) Arrivals() (arriving bool) {
	arriving = g.Expecting()
	g.disconnect(func(c *connection) bool {
		age := time.Since(c.opened)
		silent, young := !c.called.Load(), age < firstByteTime || c.spoke.Load() && age < firstCallTime
		arriving = arriving || silent && young || c.unsettled.Load() > 0
		return silent && !young
	})
	return arriving
}

// Lingering returns the number of open connections, not counting the connection of the RPC that ctx belongs to.
func (g *Gate) Lingering(ctx context.Context) int {
	own := connectionOf(ctx)
	return len(slices.DeleteFunc(g.openConnections(), func(c *connection) bool { return c == own }))
}

// UnaryCallers returns the callers whose connections are only used for unary calls on sessions.
func (g *Gate) UnaryCallers(ctx context.Context) []string {
	return g.callers(ctx, func(c *connection) bool { return c.callsSessions.Load() && !c.connects.Load() })
}

// ExposedCallers returns the callers on all connections that a handover must not break.
func (g *Gate) ExposedCallers(ctx context.Context) []string {
	return g.callers(ctx, func(c *connection) bool { return c.callsSessions.Load() || c.unsettled.Load() > 0 })
}

// callers describes who is logged in on the chosen connections, leaving out the connection of the RPC that ctx belongs
// to.
func (g *Gate) callers(ctx context.Context, chosen func(*connection) bool) (callers []string) {
	own := connectionOf(ctx)
	for _, c := range g.openConnections() {
		if c != own && chosen(c) {
			c.mu.Lock()
			for _, id := range c.logins {
				callers = append(callers, id.Describe())
			}
			c.mu.Unlock()
		}
	}
	slices.Sort(callers)
	return slices.Compact(callers)
}

// Describe names a caller for an admin.
func (id Identity) Describe() string { return fmt.Sprintf("tenant %s at %s", id.Tenant, id.Peer) }
