package service

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync/atomic"

	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// errClosed is the cause with which a stream ends when its client has closed the session.
var errClosed = errors.New("closed by the client")

func (v *service) Connect(rpc pb.OffloadService_ConnectServer) error {
	defer identity.Settled(rpc.Context())
	ctx, stop := context.WithCancelCause(rpc.Context())
	defer stop(nil)

	first, err := rpc.Recv()
	switch {
	case err != nil:
	case first.GetWitness() != "":
		defer v.stopAtHandover(stop)()
		err = v.witness(ctx, rpc, first)
	default:
		err = v.carry(ctx, stop, rpc, first)
	}
	if errors.Is(err, wire.ErrUpgrading) {
		rpc.SetTrailer(metadata.Pairs(wire.UpgradeTrailer, "1"))
		return wire.ErrUpgrading
	}
	return err
}

func (v *service) stopAtHandover(stop context.CancelCauseFunc) (undo func() bool) {
	return context.AfterFunc(v.handover, func() { stop(wire.ErrUpgrading) })
}

// carry passes a session's frames both ways, until the stream breaks or ctx ends.
func (v *service) carry(ctx context.Context, stop context.CancelCauseFunc, rpc pb.OffloadService_ConnectServer, first *pb.ConnectRequest) error {
	// A handover does not interrupt the opening of a session, unless the client has asked to wait for a free session.
	// That wait may take days, and such a client knows how to ask again.
	var unconfirmed atomic.Bool
	if first.GetOpen().GetSessionWaitMillis() > 0 {
		defer v.stopAtHandover(stop)()
		identity.Settled(ctx)
		unconfirmed.Store(true)
	}
	c, greeting, err := v.attach(ctx, first)
	if err != nil {
		return err
	}
	if c.endpoint.SurvivesUpgrade() {
		defer v.stopAtHandover(stop)()
	}
	if greeting.ClientPort = clientPort(ctx); isLoopback(ctx) && first.GetLink() == nil {
		c.fitToLoopback()
	}
	if err := rpc.Send(greeting); err != nil {
		// A client that never received the session's id cannot resume.
		c.detach(first.GetResume() != "" && !isLocal(ctx))
		return err
	}
	identity.Settled(ctx)

	go func() { stop(receive(rpc, c, &unconfirmed)) }()
	for err == nil {
		var out *wire.Outgoing
		if out, err = c.next(ctx); err == nil {
			err = rpc.SendMsg(out)
		}
	}
	switch cause := context.Cause(ctx); {
	case errors.Is(cause, errClosed):
		c.endpoint.Close(nil)
		return nil
	case errors.Is(cause, wire.ErrUpgrading):
		c.detachForHandover()
		return cause
	}
	// Apart from a handover, a Unix socket breaks only when the process at its other end is gone.
	if c.detach(!isLocal(ctx) && !unconfirmed.Load()); fault.ClassOf(err) == fault.SessionLost && ctx.Err() != nil && rpc.Context().Err() == nil {
		return context.Cause(ctx) // report the client's protocol error, not the end that it caused
	}
	return err
}

// attach opens or resumes the session that the first frame names, and returns the daemon's first frame.
func (v *service) attach(ctx context.Context, first *pb.ConnectRequest) (*connection, *pb.ConnectResponse, error) {
	switch {
	case (first.GetOpen() != nil) == (first.GetResume() != "") || len(first.GetOperations()) > 0:
		return nil, nil, fault.Invalid.Errorf("the first frame must have open or resume, and no operations")
	case first.GetOpen() != nil:
		id, e, err := v.open(ctx, first.GetOpen())
		if err != nil {
			return nil, nil, err
		}
		greeting := &pb.ConnectResponse{Opened: e.describe(id, first.GetOpen().GetDescribeDrivers())}
		passage := transfer.InFrames
		client := peerState{Fragile: !first.GetSurvivesUpgrades() && (isLocal(ctx) || e.config.Grace < leastGrace)}
		if first.GetShareMemory() && identity.PassFile(ctx, e.stagingFile()) {
			// A tunnel cannot share memory, so the process at the other end is the client itself.
			client.PID = identity.PeerProcess(ctx)
			if greeting.SharedMemory, passage = staging.Size, transfer.Shared; first.GetLargeChunks() {
				passage = transfer.SharedLarge
			}
		}
		c, err := e.connect(passage, client, greeting)
		return c, greeting, err
	}
	e, err := v.registry.Find(ctx, first.GetResume())
	if err != nil {
		return nil, nil, err
	}
	greeting := &pb.ConnectResponse{Opened: e.describe(first.GetResume(), false)}
	c, err := e.resume(first, greeting)
	return c, greeting, err
}

// receive passes the client's frames to the session, and returns why it stopped. Any frame
// confirms that the client still wants the session.
func receive(rpc pb.OffloadService_ConnectServer, c *connection, unconfirmed *atomic.Bool) error {
	request := &pb.ConnectRequest{}
	in := wire.Incoming{Frame: request}
	for {
		err := rpc.RecvMsg(&in)
		if err == nil {
			unconfirmed.Store(false)
			err = c.receive(request, in.Size, &in.Payload)
		}
		in.Free()
		if errors.Is(err, io.EOF) || err == nil && request.GetClose() {
			return errClosed
		} else if err != nil {
			return err
		}
	}
}

func isLocal(ctx context.Context) bool {
	p, ok := peer.FromContext(ctx)
	return ok && p.Addr != nil && p.Addr.Network() == "unix"
}

// tcpPeer returns the address from which a TCP connection has come, or else the zero address.
func tcpPeer(ctx context.Context) netip.AddrPort {
	if p, ok := peer.FromContext(ctx); ok {
		if address, ok := p.Addr.(*net.TCPAddr); ok {
			return address.AddrPort()
		}
	}
	return netip.AddrPort{}
}

func clientPort(ctx context.Context) uint32 { return uint32(tcpPeer(ctx).Port()) }

func isLoopback(ctx context.Context) bool { return tcpPeer(ctx).Addr().IsLoopback() }
