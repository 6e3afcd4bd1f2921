// Package daemons finds the daemons that a program is to use, logs in to each, and
// attaches their sessions to an engine.
package daemons

import (
	"cmp"
	"context"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/engine/link"
	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Settings say where to connect and how. A field that is empty is taken from the
// environment, or else from the saved login.
type Settings struct {
	Servers          string // separated by commas
	Token, CA        string
	Certificate, Key string
	Resolver         link.Resolver
	// DescribeDrivers asks the daemon for all the properties that the OpenCL driver reports for each device.
	DescribeDrivers bool
}

// Daemon is a daemon that has opened a session.
type Daemon struct {
	Link    *link.Link
	Session *engine.Session
}

// Dial dials all daemons concurrently. A daemon that cannot be reached is left out, and its error is added to
// unreached. The same applies to a daemon that is drained or full, provided that another daemon opens a session. Any
// other failure, such as a refused login, is returned as refused, and the caller should then close the engine. notify
// is given a line for the user whenever the program begins to wait.
func Dial(ctx context.Context, g *engine.Engine, s Settings, notify func(text string)) (reached []*Daemon, unreached []error, refused error) {
	d := &dialer{Settings: s, notify: notify}
	targets, err := s.targets(ctx)
	if err == nil {
		d.wait, err = readWait()
	}
	if err == nil {
		d.cacheSize, err = readCacheSize()
	}
	if err != nil {
		return nil, nil, err
	}
	var attempts []*attempt
	for _, target := range targets {
		attempts = append(attempts, &attempt{target: target})
	}
	each(attempts, func(a *attempt) { d.dial(ctx, a, 0, 0) })
	opened := func(a *attempt) bool { return a.err == nil }
	if d.wait > 0 && !slices.ContainsFunc(attempts, opened) {
		d.waitForRoom(ctx, attempts)
	}
	anyOpened := slices.ContainsFunc(attempts, opened)
	for _, a := range attempts {
		switch class := fault.ClassOf(a.err); {
		case a.err == nil:
			reached = append(reached, &Daemon{a.link, g.Attach(a.target.String(), a.link)})
		case class == fault.Unreachable, anyOpened && (class == fault.NoDevice || isFull(a.err)):
			unreached = append(unreached, a.err)
		case refused == nil:
			refused = a.err
		}
	}
	return reached, unreached, refused
}

type dialer struct {
	Settings
	wait      time.Duration
	cacheSize uint64
	notify    func(text string)
}

// attempt is one daemon to dial, and the result of dialling it.
type attempt struct {
	target link.Target
	link   *link.Link
	err    error
}

func each(attempts []*attempt, do func(*attempt)) {
	var doing sync.WaitGroup
	for _, a := range attempts {
		doing.Go(func() { do(a) })
	}
	doing.Wait()
}

func (d *dialer) dial(ctx context.Context, a *attempt, waited, waitLeft time.Duration) {
	credentials, err := d.credentials(a.target.Name)
	if a.err = err; err == nil {
		a.link, a.err = link.Dial(ctx, a.target, credentials, &pb.OpenSessionRequest{
			Name: sessionName(), DescribeDrivers: d.DescribeDrivers,
			SessionWaitMillis: uint64(waitLeft.Milliseconds()), SessionWaitedMillis: uint64(waited.Milliseconds()),
			MemoryWaitMillis: uint64(d.wait.Milliseconds()),
		}, link.Options{Notify: d.notify, CacheSize: d.cacheSize})
	}
}

func (s *Settings) targets(ctx context.Context) (targets []link.Target, err error) {
	servers := s.Servers
	if servers == "" {
		if servers, err = login.DefaultServer(); err != nil {
			return nil, fault.Invalid.Errorf("%w", err)
		}
	}
	resolver := cmp.Or[link.Resolver](s.Resolver, net.DefaultResolver)
	for name := range strings.SplitSeq(cmp.Or(servers, "unix:"+login.SystemSocket), ",") {
		if name = strings.TrimSpace(name); name != "" {
			targets = append(targets, link.Resolve(ctx, resolver, name)...)
		}
	}
	return targets, nil
}

func (s *Settings) credentials(address string) (login.Credentials, error) {
	c, err := login.Find(address)
	if s.Certificate != "" {
		// A token from the environment or a saved login is dropped, since the daemon would
		// prefer it to the certificate that the program asked for.
		c = login.Credentials{CA: c.CA, Certificate: s.Certificate, Key: s.Key}
	}
	if c.Token = cmp.Or(s.Token, c.Token); err == nil && s.CA != "" {
		c.CA, err = login.ReadCA(s.CA)
	}
	if err != nil {
		return c, fault.Invalid.Errorf("%w", err)
	}
	return c, nil
}

func sessionName() string {
	if len(os.Args) == 0 {
		return ""
	}
	name := filepath.Base(os.Args[0])
	return strings.ToValidUTF8(name[:min(len(name), 64)], "")
}
