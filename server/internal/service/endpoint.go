package service

import (
	"os"
	"sync/atomic"
	"time"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/session"
)

// Config holds the dependencies and settings of an Endpoint.
type Config struct {
	session.Config
	Label       string        // names the session in messages to its tenant
	Grace       time.Duration // how long the session outlives a broken Connect stream
	IdleTimeout time.Duration // how long it lasts unused without a stream; 0 is for ever
}

// Endpoint is the client-facing side of a session. The client reaches it either through unary calls, or through one
// Connect stream at a time. It is safe for concurrent use.
type Endpoint struct {
	*session.Session
	config Config
	client client // guarded by the session's lock

	disconnected atomic.Bool // its stream has broken, and it waits for the client to resume
	forsaken     atomic.Bool // it is disconnected, and a witness has seen the client exit
	fragile      atomic.Bool // a copy of link.peer.Fragile that can be read without the lock
}

func newEndpoint(config Config) *Endpoint {
	e := &Endpoint{config: config}
	e.client.expiry = expiry{clock: config.Clock, ring: e.checkExpiry}
	return e
}

// Open starts a session. It takes unary calls until a stream claims it.
func Open(config Config) *Endpoint {
	e := newEndpoint(config)
	e.Session = session.New(config.Config, &e.client)
	_ = e.Do(func(m *session.Machine) error {
		e.client.expiry.lastUsed = m.Now()
		e.client.expiry.checkAfter(config.IdleTimeout)
		return nil
	})
	return e
}

// describe returns what a client is told on opening the session with an id.
func (e *Endpoint) describe(id string, withDrivers bool) *pb.OpenSessionResponse {
	opened := &pb.OpenSessionResponse{
		Session:           id,
		ResumeGraceMillis: uint64(e.config.Grace.Milliseconds()),
		MemoryQuota:       e.config.Account.MemoryLimit(),
	}
	for _, d := range e.config.Devices {
		described := d.Describe()
		if withDrivers {
			described.Driver = d.DescribeDriver()
		}
		opened.Devices = append(opened.Devices, described)
	}
	return opened
}

// stagingFile returns the file that a client on this host may map.
func (e *Endpoint) stagingFile() *os.File { return e.config.Staging.File() }

// State returns the name of the session's activity, or "disconnected", and how long it has had no work. It takes no
// lock.
func (e *Endpoint) State() (state string, idle time.Duration) {
	activity, idle := e.Activity()
	if e.disconnected.Load() {
		return "disconnected", idle
	}
	return activity.String(), idle
}

// client implements session.Client. It passes results to the link if there is one,
// and otherwise to the unary calls.
type client struct {
	link   *link
	calls  calls
	expiry expiry
}

func (c *client) Ended(t *session.Task) {
	switch {
	case c.link == nil:
		c.calls.ended(t)
	case !t.IsUserEvent(): // the one result of a user event was sent when it was created
		c.link.report(t.Result(), t.OutputGrid())
	}
}

func (c *client) Notify(text string) {
	if c.link != nil {
		c.link.notice = text
	}
}

func (c *client) Flush() {
	if c.link != nil {
		c.link.notify()
	}
}

func (c *client) Held() uint64 {
	if c.link == nil {
		return 0
	}
	return c.link.held
}

func (c *client) CheckInvariants() error {
	if c.link == nil {
		return c.calls.checkInvariants()
	}
	return c.link.checkInvariants()
}

func (c *client) Close() {
	c.expiry.clear()
	if c.link != nil {
		c.link.network.cache.Close()
	}
}
