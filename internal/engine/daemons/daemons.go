// Package daemons finds the daemons that a program is to use, logs in to each, and
// attaches their sessions to an engine.
package daemons

import (
	"cmp"
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"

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
	// DescribeDrivers asks for all that each device's OpenCL driver says of it.
	DescribeDrivers bool
}

// Daemon is a daemon that has opened a session.
type Daemon struct {
	Link    *link.Link
	Session *engine.Session
}

// Dial dials all daemons at once. Those that cannot be reached are left out, each with
// its error. Any other failure, such as a refused login, is returned as refused, and the
// caller should then close the engine.
func Dial(ctx context.Context, g *engine.Engine, s Settings) (reached []*Daemon, unreached []error, refused error) {
	targets, err := s.targets(ctx)
	if err != nil {
		return nil, nil, err
	}
	links, failures := make([]*link.Link, len(targets)), make([]error, len(targets))
	var dialing sync.WaitGroup
	for i, target := range targets {
		dialing.Go(func() {
			credentials, err := s.credentials(target.Name)
			if failures[i] = err; err == nil {
				request := &pb.OpenSessionRequest{Name: sessionName(), DescribeDrivers: s.DescribeDrivers}
				links[i], failures[i] = link.Dial(ctx, target, credentials, request)
			}
		})
	}
	dialing.Wait()
	for i, err := range failures {
		switch {
		case err == nil:
			reached = append(reached, &Daemon{links[i], g.Attach(targets[i].String(), links[i])})
		case fault.ClassOf(err) == fault.Unreachable:
			unreached = append(unreached, err)
		case refused == nil:
			refused = err
		}
	}
	return reached, unreached, refused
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
