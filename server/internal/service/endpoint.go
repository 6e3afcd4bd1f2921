package service

import (
	"errors"
	"os"
	"time"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/session"
)

// Config is what an Endpoint is made of.
type Config struct {
	session.Config
	Grace       time.Duration // how long the session outlives a broken Connect stream
	IdleTimeout time.Duration // how long it lasts unused without a stream; 0 is for ever
}

// Endpoint is a session as its client meets it: through unary calls, or else through
// one Connect stream after another. It is safe for concurrent use.
type Endpoint struct {
	*session.Session
	config Config
	client client // guarded by the session's lock
}

// Open starts a session. It takes unary calls until a stream claims it.
func Open(config Config) *Endpoint {
	e := &Endpoint{config: config}
	e.client.expiry = expiry{clock: config.Clock, ring: e.checkExpiry}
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

// checkExpiry ends a session that its client has left alone for too long.
func (e *Endpoint) checkExpiry() {
	_ = e.Do(func(m *session.Machine) error {
		c := &e.client
		limit, cause := e.config.IdleTimeout, "it was unused for too long"
		if c.link != nil {
			limit, cause = e.config.Grace, "its client did not come back in time"
		}
		switch left := limit - m.Now().Sub(c.expiry.lastUsed); {
		case c.link != nil && c.link.attached():
		case c.calls.active > 0:
			c.expiry.checkAfter(limit)
		case left > 0:
			c.expiry.checkAfter(left)
		default:
			m.End(errors.New(cause))
		}
		return nil
	})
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
		c.link.report(t.Result())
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

func (c *client) Close() { c.expiry.checkAfter(0) }

// expiry is the timer that looks for an abandoned session.
type expiry struct {
	clock    clock.Clock
	ring     func()
	stop     func() bool
	lastUsed time.Time
}

// checkAfter sets the timer anew. A duration of 0 only stops it.
func (x *expiry) checkAfter(d time.Duration) {
	if x.stop != nil {
		x.stop()
	}
	if x.stop = nil; d > 0 {
		x.stop = x.clock.AfterFunc(d, x.ring)
	}
}
