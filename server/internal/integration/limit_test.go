package integration

import (
	"context"
	"errors"
	"math"
	"net"
	"strings"
	"testing"

	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestFailedLoginsAreLimitedAndLockNobodyOut(t *testing.T) {
	l := newLab(t, "limits: {failed_logins: 3}\n"+twoTenants)
	guesser := dial(t, l.Address, "tofrom_guess")
	for attempt := range 10 {
		want := "unknown or has been revoked"
		if attempt >= 3 {
			want = "too many failed logins"
		}
		wantError(t, errorOf(guesser.whoAmI()), fault.Unauthenticated, want)
	}
	must(l.as("alice").whoAmI())(t)
	l.awaitMetric("tofrom_failed_logins_total", 10)
	if log := l.Log(); strings.Count(log, "login failed") != 3 || strings.Contains(log, "tofrom_guess") {
		t.Errorf("want 3 failures and no token in the log:\n%s", log)
	}
}

func TestConnectionsAreLimited(t *testing.T) {
	for _, limit := range []string{"connections", "connections_per_host"} {
		l := newLab(t, "limits: {"+limit+": 2}")
		must(l.as("").whoAmI())(t)
		silent := must(net.Dial("tcp", l.Address))(t)
		l.awaitMetric("tofrom_connections", 2)
		wantError(t, errorOf(l.as("").whoAmI()), fault.Unreachable)
		wantText(t, l.Log(), "has 2 connections, which is the limit")
		silent.Close()
		testbed.Eventually(t, "room for a connection", func() bool {
			next := l.as("")
			defer next.conn.Close()
			return errorOf(next.whoAmI()) == nil
		})
	}
}

func TestStrangersCannotSendMuch(t *testing.T) {
	l := newLab(t, twoTenants)
	health := grpc_health_v1.NewHealthClient(dial(t, l.Address, "").conn)
	must(health.Check(t.Context(), &grpc_health_v1.HealthCheckRequest{}))(t) // so only the size can be at fault
	wantError(t, errorOf(health.Check(t.Context(), &grpc_health_v1.HealthCheckRequest{Service: strings.Repeat("x", 8*mebibyte)})), fault.Unreachable)
}

func TestOversizedRequestsAreRefusedAndTheSessionGoesOn(t *testing.T) {
	l := newLab(t, "")
	s, ctx := l.as("").open(), t.Context()
	wantError(t, s.build(strings.Repeat(" ", 16*mebibyte+1)), fault.Limit, "16777216")
	wantError(t, s.build(strings.Repeat(" ", wire.MaxMessage)), fault.Limit, "67108864")
	wantError(t, errorOf(s.tryOpen(strings.Repeat("n", 257))), fault.Limit, "256")
	wantError(t, errorOf(s.MapEnter(ctx, &pb.MapEnterRequest{Session: s.id, Maps: make([]*pb.MapItem, wire.MaxItems+1)})), fault.Limit, "524288")
	wantError(t, errorOf(s.Taskwait(ctx, &pb.TaskwaitRequest{Session: s.id, Schedule: &pb.Schedule{WaitFor: make([]uint64, 1<<16+1)}})), fault.Limit, "65536")
	wantError(t, errorOf(s.RecordGraph(ctx, &pb.RecordGraphRequest{Session: s.id, Nodes: make([]*pb.GraphNode, wire.MaxGraphNodes+1)})), fault.Limit, "65536")

	pointer := must(s.alloc(16))(t)
	for _, size := range []uint64{math.MaxUint64, math.MaxUint64 - 7, 1 << 63} {
		wantError(t, errorOf(s.alloc(size)), fault.OutOfMemory)
		wantError(t, errorOf(s.Memset(ctx, &pb.MemsetRequest{Session: s.id, Pointer: pointer, Size: size})), fault.Pointer)
	}
	wraps := &pb.MapItem{Type: pb.MapType_MAP_TYPE_ALLOC, Address: math.MaxUint64 - 3, Size: 8}
	wantError(t, errorOf(s.MapEnter(ctx, &pb.MapEnterRequest{Session: s.id, Maps: []*pb.MapItem{wraps}})), fault.Invalid)
	s.works()
}

// repeatOnStream sends an operation so many times in a new session, and returns
// the number that succeeded before the first error.
func repeatOnStream(t *testing.T, c *caller, times int, next func() *pb.Operation) (succeeded int, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	stream := must(c.Connect(ctx))(t)
	check(t, stream.Send(&pb.ConnectRequest{Open: &pb.OpenSessionRequest{}}))
	frame := &pb.ConnectRequest{Sequence: 1}
	for id := range uint64(times) {
		op := next()
		op.Id = id + 1
		frame.Operations = append(frame.Operations, op)
	}
	check(t, stream.Send(frame))
	for {
		response, err := stream.Recv()
		if err != nil {
			return succeeded, fault.FromStatus(err)
		}
		for _, result := range response.GetResults() {
			if result.GetError() != nil {
				return succeeded, fault.FromProto(result.GetError())
			}
			if succeeded++; succeeded == times {
				return succeeded, errors.New("all succeeded")
			}
		}
	}
}

func TestASessionsObjectsAreLimited(t *testing.T) {
	c := newLab(t, "").as("")
	for what, next := range map[string]func() *pb.Operation{
		"streams": func() *pb.Operation {
			return &pb.Operation{Request: &pb.Operation_CreateStream{CreateStream: &pb.CreateStreamRequest{}}}
		},
		"allocators": func() *pb.Operation {
			return &pb.Operation{Request: &pb.Operation_CreateAllocator{CreateAllocator: &pb.CreateAllocatorRequest{}}}
		},
	} {
		made, err := repeatOnStream(t, c, 5000, next)
		if wantError(t, err, fault.Limit, "4096 "+what); made != 4096 {
			t.Errorf("%d %s were made", made, what)
		}
	}
	_, err := repeatOnStream(t, c, 2*wire.MaxOutstanding, func() *pb.Operation {
		return &pb.Operation{Request: &pb.Operation_CreateEvent{CreateEvent: &pb.CreateEventRequest{}}}
	})
	wantError(t, err, fault.Limit, "16384")
}
