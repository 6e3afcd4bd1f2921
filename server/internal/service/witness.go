package service

import (
	"context"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
)

// witness tells a dead client from a cut link.
//
// When a process dies, its kernel closes its connections. One that has unread data is
// reset, just as a firewall would reset it, so the session's own connection says nothing
// for sure. A witness's connection is idle, and is therefore closed in good order. A network
// never does that: it falls silent, or resets. A proxy may close a connection in good
// order for reasons of its own, so a witness that comes through one is refused.
func (v *service) witness(ctx context.Context, rpc pb.OffloadService_ConnectServer, first *pb.ConnectRequest) error {
	if first.GetOpen() != nil || first.GetResume() != "" || len(first.GetOperations()) > 0 {
		return fault.Invalid.Errorf("the frame of a witness must have neither open, resume nor operations")
	}
	e, err := v.registry.Find(ctx, first.GetWitness())
	if err != nil {
		return err
	}
	// A proxy or a tunnel makes a second connection, from a port of its own choice.
	port := clientPort(ctx)
	if port == 0 || port != first.GetClientPort() {
		return fault.Unsupported.Errorf("a witness needs a TCP connection without a proxy")
	}
	e.setExited(false)
	_ = rpc.Send(&pb.ConnectResponse{ClientPort: port}) // if this fails, ctx ends too
	identity.Settled(ctx)
	select {
	case <-e.Done():
		return nil
	case <-ctx.Done():
		if identity.ClosedByPeer(ctx) {
			e.setExited(true)
		}
		return context.Cause(ctx)
	}
}
