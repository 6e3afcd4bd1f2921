package link

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/experimental"
	"google.golang.org/grpc/keepalive"

	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	connectPatience = 10 * time.Second
	// openPatience allows for a driver that is slow to start.
	openPatience = time.Minute
)

// Target is one daemon.
type Target struct {
	Name    string // unix:PATH or HOST:PORT, as the user knows it
	Address string // one of that host's addresses, or else Name
}

func (t Target) String() string {
	if t.Address == t.Name {
		return t.Name
	}
	return t.Name + " (" + t.Address + ")"
}

// proxied returns the name or address that decides whether the connection goes through a proxy. If no_proxy exempts a
// host name, all addresses of that host are exempt too.
func (t Target) proxied() string {
	if login.Proxy(t.Name) == "" {
		return t.Name
	}
	return t.Address
}

// Resolver finds a host's addresses; *net.Resolver is one.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Resolve returns a Target for each address of a name, in a fixed order. IPv6 addresses are used only if there are no
// IPv4 addresses, since a host with both kinds is one daemon. A name that does not resolve is returned as a single
// Target, so that Dial reports the error.
func Resolve(ctx context.Context, resolver Resolver, name string) []Target {
	name = login.Normalize(name)
	whole := []Target{{name, name}}
	host, port, err := net.SplitHostPort(name)
	if err != nil || strings.HasPrefix(name, "unix:") || host == "localhost" {
		return whole
	}
	addresses, _ := resolver.LookupNetIP(ctx, "ip", host)
	for i := range addresses {
		addresses[i] = addresses[i].Unmap()
	}
	if slices.ContainsFunc(addresses, netip.Addr.Is4) {
		addresses = slices.DeleteFunc(addresses, netip.Addr.Is6)
	}
	slices.SortFunc(addresses, netip.Addr.Compare)
	if addresses = slices.Compact(addresses); len(addresses) < 2 {
		return whole
	}
	targets := make([]Target, len(addresses))
	for i, address := range addresses {
		targets[i] = Target{name, net.JoinHostPort(address.String(), port)}
	}
	return targets
}

// Options are the client's own settings of a link.
type Options struct {
	Notify    func(text string) // is given the daemon's notices for the user
	CacheSize uint64            // the most bytes in the link cache; 0 turns that off
}

// Dial opens a session, and ctx bounds only the opening. Call Start next.
func Dial(ctx context.Context, target Target, credentials login.Credentials, request *pb.OpenSessionRequest, own Options) (*Link, error) {
	l := &Link{target: target, notify: own.Notify, wake: make(chan struct{}, 1), done: make(chan struct{})}
	options, err := credentials.DialOptions(target.Name, &l.poller)
	if err != nil {
		return nil, fault.Invalid.Errorf("%v: %w", target, err)
	}
	authority := target.Name
	if path, ok := strings.CutPrefix(target.Name, "unix:"); ok {
		if !strings.HasPrefix(path, "@") { // the working directory may change before a reconnect
			if path, err = filepath.Abs(path); err != nil {
				return nil, fault.Invalid.Errorf("%v: %w", target, err)
			}
		}
		l.socket, authority = &localSocket{path: path}, "localhost"
		options = append(options, grpc.WithContextDialer(l.socket.dial))
	}
	options = slices.Clip(append(options, grpc.WithAuthority(authority), grpc.WithConnectParams(grpc.ConnectParams{
		Backoff:           backoff.Config{BaseDelay: 10 * time.Millisecond, Multiplier: 2, Jitter: 0.2, MaxDelay: time.Second},
		MinConnectTimeout: connectPatience,
	})))
	l.channel, err = grpc.NewClient("passthrough:///"+target.Address, append(options,
		experimental.WithBufferPool(wire.Buffers),
		grpc.WithDefaultCallOptions(grpc.ForceCodecV2(wire.Codec{}), grpc.MaxCallRecvMsgSize(wire.MaxMessage)),
		grpc.WithStaticStreamWindowSize(wire.Window), grpc.WithStaticConnWindowSize(wire.Window),
		grpc.WithWriteBufferSize(wire.WriteBuffer), grpc.WithReadBufferSize(wire.ReadBuffer),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: wire.KeepaliveTime, Timeout: wire.KeepaliveTimeout}),
	)...)
	if err != nil {
		return nil, fault.Invalid.Errorf("%v: %w", target, err)
	}
	l.life, l.stop = context.WithCancel(context.Background())
	greeting, err := l.open(ctx, request)
	if err != nil {
		l.release()
		return nil, err
	}
	l.opened, l.network = greeting.GetOpened(), newNetwork(l.stream.rpc, greeting, own.CacheSize)
	l.announceDeath(greeting, options)
	return l, nil
}

func (l *Link) open(ctx context.Context, request *pb.OpenSessionRequest) (*pb.ConnectResponse, error) {
	wait := time.Duration(request.GetSessionWaitMillis()) * time.Millisecond
	bounded, cancel := context.WithTimeout(ctx, wait+openPatience)
	defer cancel()
	greeting, err := l.openSharing(bounded, request, l.socket != nil && canShareMemory)
	for wait == 0 && errors.Is(err, wire.ErrUpgrading) { // the request arrived just as an upgrade began
		time.Sleep(resumePause)
		greeting, err = l.openSharing(bounded, request, l.socket != nil && canShareMemory)
	}
	switch err = fault.FromStatus(err); {
	case err == nil:
		return greeting, nil
	case ctx.Err() != nil:
		return nil, fault.Canceled.Errorf("connecting to %v: %w", l.target, ctx.Err())
	case bounded.Err() != nil:
		err = fmt.Errorf("it did not answer in %v", wait+openPatience)
		fallthrough
	case errors.Is(err, fault.Unreachable):
		return nil, fault.Unreachable.Errorf("cannot reach the server %v: %s", l.target, login.Explain(l.target.proxied(), err))
	default:
		return nil, fault.ClassOf(err).Errorf("the server %v refused a session: %w", l.target, err)
	}
}

func (l *Link) openSharing(ctx context.Context, request *pb.OpenSessionRequest, share bool) (*pb.ConnectResponse, error) {
	greeting, err := l.connect(ctx, &pb.ConnectRequest{Open: request, ShareMemory: share, LargeChunks: share, SurvivesUpgrades: true})
	if err != nil || !share || greeting.GetSharedMemory() == 0 {
		return greeting, err
	}
	if l.shared, err = l.socket.mapShared(int(greeting.GetSharedMemory())); err == nil {
		return greeting, nil
	}
	// The descriptor did not arrive, so a session without shared memory is opened. This
	// one must end first, or it would count against the tenant's limit on sessions.
	_ = l.stream.rpc.Send(&pb.ConnectRequest{Close: true})
	defer context.AfterFunc(ctx, l.stream.cancel)()
	_, _ = l.stream.rpc.Recv()
	l.stream.cancel()
	return l.openSharing(ctx, request, false)
}

func (l *Link) release() {
	l.stop()
	_ = l.channel.Close()
	if l.socket != nil {
		l.socket.release(l.shared)
	}
}
