package service

import (
	"context"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
)

// witness serves a client's second, idle connection, which lets the daemon tell a dead client from a cut link.
//
// When a process dies, its kernel closes its connections. A connection that has unread data is reset, just as a
// firewall would reset it, so the session's own connection proves nothing. The witness connection is idle, and
// therefore gets an orderly close. A failing network never causes that: it falls silent, or resets. A proxy may close a
// connection in an orderly way for reasons of its own, so a witness that comes through a proxy is refused.
func (v *service) witness(ctx context.Context, rpc pb.OffloadService_ConnectServer, first *pb.ConnectRequest) error {
	if first.GetOpen() != nil || first.GetResume() != "" || len(first.GetOperations()) > 0 {
		return fault.Invalid.Errorf("the frame of a witness must have neither open, resume nor operations")
	}
	e, err := v.registry.Find(ctx, first.GetWitness())
	if err != nil {
		return err
	}
	// A proxy or a tunnel opens its own connection, so the daemon sees another port than the client reports.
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
