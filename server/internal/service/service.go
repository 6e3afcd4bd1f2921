// Package service answers the RPCs of OffloadService. It only carries requests
// to their sessions, which do the work of unary and streamed operations alike.
package service

import (
	"context"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/session"
)

const maxSessionName = 256

// Host opens and finds sessions for the caller whose RPC has the context.
type Host interface {
	Open(ctx context.Context, name string) (id string, s *session.Session, err error)
	// Find fails with fault.SessionLost, for another tenant's session too.
	Find(ctx context.Context, id string) (*session.Session, error)
	Devices(ctx context.Context) ([]*pb.Device, error)
}

type service struct {
	pb.UnimplementedOffloadServiceServer
	host Host
}

// New returns the service. Its gRPC server must use wire.Codec.
func New(host Host) pb.OffloadServiceServer { return &service{host: host} }

func (v *service) open(ctx context.Context, r *pb.OpenSessionRequest) (string, *session.Session, error) {
	if len(r.GetName()) > maxSessionName {
		return "", nil, fault.Limit.Errorf("the session's name has %d bytes; the most is %d", len(r.GetName()), maxSessionName)
	}
	return v.host.Open(ctx, r.GetName())
}

func (v *service) OpenSession(ctx context.Context, r *pb.OpenSessionRequest) (*pb.OpenSessionResponse, error) {
	id, s, err := v.open(ctx, r)
	if err != nil {
		return nil, err
	}
	return s.Describe(id), nil
}

func (v *service) CloseSession(ctx context.Context, r *pb.CloseSessionRequest) (*pb.CloseSessionResponse, error) {
	s, err := v.host.Find(ctx, r.GetSession())
	if err != nil {
		return nil, err
	}
	s.Close(nil)
	return &pb.CloseSessionResponse{}, nil
}

func (v *service) ListDevices(ctx context.Context, _ *pb.ListDevicesRequest) (*pb.ListDevicesResponse, error) {
	devices, err := v.host.Devices(ctx)
	return &pb.ListDevicesResponse{Devices: devices}, err
}

func (v *service) WaitEvents(ctx context.Context, r *pb.WaitEventsRequest) (*pb.WaitEventsResponse, error) {
	s, err := v.host.Find(ctx, r.GetSession())
	if err != nil {
		return nil, err
	}
	return s.Wait(ctx, r)
}

func (v *service) call(ctx context.Context, id string, op *pb.Operation) (session.Reply, error) {
	s, err := v.host.Find(ctx, id)
	if err != nil {
		return session.Reply{}, err
	}
	return s.Call(ctx, op)
}
