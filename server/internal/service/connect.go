package service

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc/peer"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// errClosed is the end of a stream whose client closed the session.
var errClosed = errors.New("closed by the client")

func (v *service) Connect(rpc pb.OffloadService_ConnectServer) error {
	first, err := rpc.Recv()
	if err != nil {
		return err
	}
	c, greeting, err := v.attach(rpc.Context(), first)
	if err != nil {
		return err
	}
	// A Unix socket breaks only when the process at its other end is gone. And a
	// client that never learnt the session's name cannot come back.
	resumable := first.GetResume() != ""
	defer func() { c.detach(resumable && !isLocal(rpc.Context())) }()
	if err := rpc.Send(greeting); err != nil {
		return err
	}
	resumable = true

	ctx, stop := context.WithCancelCause(rpc.Context())
	defer stop(nil)
	go func() { stop(receive(rpc, c)) }()
	for err == nil {
		var out *wire.Outgoing
		if out, err = c.next(ctx); err == nil {
			err = rpc.SendMsg(out)
		}
	}
	if errors.Is(context.Cause(ctx), errClosed) {
		c.endpoint.Close(nil)
		return nil
	}
	if fault.ClassOf(err) == fault.SessionLost && ctx.Err() != nil && rpc.Context().Err() == nil {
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
		if first.GetShareMemory() && identity.PassFile(ctx, e.stagingFile()) {
			if greeting.SharedMemory, passage = staging.Size, transfer.Shared; first.GetLargeChunks() {
				passage = transfer.SharedLarge
			}
		}
		c, err := e.connect(passage)
		return c, greeting, err
	}
	e, err := v.registry.Find(ctx, first.GetResume())
	if err != nil {
		return nil, nil, err
	}
	c, received, err := e.resume(first.GetAcknowledge())
	return c, &pb.ConnectResponse{Opened: e.describe(first.GetResume(), false), Acknowledge: received}, err
}

// receive passes the client's frames to the session, and returns why it stopped.
func receive(rpc pb.OffloadService_ConnectServer, c *connection) error {
	request := &pb.ConnectRequest{}
	in := wire.Incoming{Frame: request}
	for {
		err := rpc.RecvMsg(&in)
		if err == nil {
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
