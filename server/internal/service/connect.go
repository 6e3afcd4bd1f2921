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
	"github.com/tofrom-dev/tofrom/server/internal/session"
)

// errClosed is the end of a stream whose client closed the session.
var errClosed = errors.New("closed by the client")

func (v *service) Connect(rpc pb.OffloadService_ConnectServer) error {
	first, err := rpc.Recv()
	if err != nil {
		return err
	}
	s, stream, greeting, err := v.attach(rpc.Context(), first)
	if err != nil {
		return err
	}
	// A Unix socket breaks only when the process at its other end is gone. And a
	// client that never learnt the session's name cannot come back.
	resumable := first.GetResume() != ""
	defer func() { stream.Detach(resumable && !isLocal(rpc.Context())) }()
	if err := rpc.Send(greeting); err != nil {
		return err
	}
	resumable = true

	ctx, stop := context.WithCancelCause(rpc.Context())
	defer stop(nil)
	go func() { stop(receive(rpc, stream)) }()
	for err == nil {
		var out *wire.Outgoing
		if out, err = stream.Next(ctx); err == nil {
			err = rpc.SendMsg(out)
		}
	}
	if errors.Is(context.Cause(ctx), errClosed) {
		s.Close(nil)
		return nil
	}
	if fault.ClassOf(err) == fault.SessionLost && ctx.Err() != nil && rpc.Context().Err() == nil {
		return context.Cause(ctx) // the client's own breach says more
	}
	return err
}

func (v *service) attach(ctx context.Context, first *pb.ConnectRequest) (*session.Session, *session.Stream, *pb.ConnectResponse, error) {
	switch {
	case (first.GetOpen() != nil) == (first.GetResume() != "") || len(first.GetOperations()) > 0:
		return nil, nil, nil, fault.Invalid.Errorf("the first frame must have open or resume, and no operations")
	case first.GetOpen() != nil:
		id, s, err := v.open(ctx, first.GetOpen())
		if err != nil {
			return nil, nil, nil, err
		}
		greeting := &pb.ConnectResponse{Opened: s.Describe(id)}
		if file, size := s.Staging(); first.GetShareMemory() && identity.PassFile(ctx, file) {
			greeting.SharedMemory = size
		}
		return s, s.Connect(greeting.GetSharedMemory() > 0), greeting, nil
	}
	s, err := v.host.Find(ctx, first.GetResume())
	if err != nil {
		return nil, nil, nil, err
	}
	stream, received, err := s.Resume(first.GetAcknowledge())
	return s, stream, &pb.ConnectResponse{Opened: s.Describe(first.GetResume()), Acknowledge: received}, err
}

// receive passes the client's frames to the session, and returns why it stopped.
func receive(rpc pb.OffloadService_ConnectServer, stream *session.Stream) error {
	request := &pb.ConnectRequest{}
	in := wire.Incoming{Frame: request}
	for {
		err := rpc.RecvMsg(&in)
		if err == nil {
			err = stream.Receive(request, in.Size, &in.Payload)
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
