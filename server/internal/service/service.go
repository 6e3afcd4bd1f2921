// Package service answers the RPCs of OffloadService and MemoryService. It turns messages into
// a session's tasks, and the tasks' results into messages.
//
//	rpcs.go    ─▶ unary.go      ─┐                        ┌─▶ calls.go  wakes the unary call
//	                             ├─▶ accept.go ─▶ session ┤
//	connect.go ─▶ connection.go ─┘                        └─▶ link.go   frames the result
//
// An [Endpoint] holds what the service keeps for one session. That state has no lock of
// its own: it is only touched within the session's steps.
//
// A handover to a new daemon carries a link's numbers, its unacknowledged frames and
// its unframed results. A connection is not carried, because its client resumes. A
// unary call cannot be resumed, so it has to end first.
package service

import (
	"context"

	"google.golang.org/grpc"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const maxSessionName = 256

// Registry opens and finds sessions for the caller whose RPC has the context.
type Registry interface {
	Open(ctx context.Context, request *pb.OpenSessionRequest) (id string, e *Endpoint, err error)
	// Find fails with fault.SessionLost if the session does not exist or belongs to another tenant.
	Find(ctx context.Context, id string) (*Endpoint, error)
	Devices(ctx context.Context) ([]*pb.Device, error)
}

type service struct {
	pb.UnimplementedOffloadServiceServer
	pb.UnimplementedMemoryServiceServer
	registry Registry
	handover context.Context
}

// Register adds the services to a gRPC server, which must use wire.Codec. When the context handover ends, the server's
// Connect streams end too, and their sessions wait for the clients to resume.
func Register(handover context.Context, server grpc.ServiceRegistrar, registry Registry) {
	v := &service{registry: registry, handover: handover}
	pb.RegisterOffloadServiceServer(server, v)
	pb.RegisterMemoryServiceServer(server, v)
}

func (v *service) open(ctx context.Context, r *pb.OpenSessionRequest) (string, *Endpoint, error) {
	if len(r.GetName()) > maxSessionName {
		return "", nil, fault.Limit.Errorf("the session's name has %d bytes; the most is %d", len(r.GetName()), maxSessionName)
	}
	return v.registry.Open(ctx, r)
}

func (v *service) OpenSession(ctx context.Context, r *pb.OpenSessionRequest) (*pb.OpenSessionResponse, error) {
	id, e, err := v.open(ctx, r)
	if err != nil {
		return nil, err
	}
	return e.describe(id, r.GetDescribeDrivers()), nil
}

func (v *service) CloseSession(ctx context.Context, r *pb.CloseSessionRequest) (*pb.CloseSessionResponse, error) {
	e, err := v.registry.Find(ctx, r.GetSession())
	if err != nil {
		return nil, err
	}
	e.Close(nil)
	return &pb.CloseSessionResponse{}, nil
}

func (v *service) ListDevices(ctx context.Context, _ *pb.ListDevicesRequest) (*pb.ListDevicesResponse, error) {
	devices, err := v.registry.Devices(ctx)
	return &pb.ListDevicesResponse{Devices: devices}, err
}

func (v *service) WaitEvents(ctx context.Context, r *pb.WaitEventsRequest) (*pb.WaitEventsResponse, error) {
	e, err := v.registry.Find(ctx, r.GetSession())
	if err != nil {
		return nil, err
	}
	return e.waitEvents(ctx, r)
}

func (v *service) call(ctx context.Context, id string, op *pb.Operation) (reply, error) {
	e, err := v.registry.Find(ctx, id)
	if err != nil {
		return reply{}, err
	}
	return e.call(ctx, op)
}
