package server

import (
	"context"
	"math"
	"net"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/experimental"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/service"
)

const (
	maxCallsPerConnection = 256
	maxHeaderBytes        = 16 << 10
	maxConnectionIdle     = 5 * time.Minute
)

// serve starts a new front: one gRPC server for each listener.
func (s *Server) serve() {
	if s.streams.Context == nil || s.streams.Err() != nil {
		s.streams.Context, s.streams.end = context.WithCancel(context.Background())
	}
	s.front = new(front)
	for _, listener := range s.listeners {
		server := grpc.NewServer(slices.Concat(s.gate.ServerOptions(), transportOptions(listener), s.interceptors())...)
		service.Register(s.streams, server, s.registry)
		pb.RegisterAdminServiceServer(server, s.registry.Admin())
		pb.RegisterLabServiceServer(server, lab{server: s})
		for name := range server.GetServiceInfo() {
			s.health.SetServingStatus(name, grpc_health_v1.HealthCheckResponse_SERVING)
		}
		grpc_health_v1.RegisterHealthServer(server, s.health)
		reflection.Register(server)
		lent := lend(listener, s.gate.Expect)
		s.front.servers, s.front.loans = append(s.front.servers, server), append(s.front.loans, lent)
		s.front.accepting.Go(func() { s.serveOn(lent, server.Serve) })
	}
}

func (s *Server) interceptors() []grpc.ServerOption {
	if s.monitor == nil {
		return []grpc.ServerOption{grpc.UnaryInterceptor(s.calls.intercept)}
	}
	counts := s.monitor.calls
	return []grpc.ServerOption{grpc.ChainUnaryInterceptor(counts.UnaryServerInterceptor(), s.calls.intercept), grpc.StreamInterceptor(counts.StreamServerInterceptor())}
}

func transportOptions(listener net.Listener) []grpc.ServerOption {
	probing := keepalive.ServerParameters{Time: wire.KeepaliveTime, Timeout: wire.KeepaliveTimeout, MaxConnectionIdle: maxConnectionIdle}
	if listener.Addr().Network() == "unix" {
		// Turn keepalive probes off. The kernel reports when the peer of a Unix socket exits. A silent peer is merely
		// stopped, in a debugger or by Ctrl-Z, and must keep its session.
		probing.Time = math.MaxInt64
	}
	return []grpc.ServerOption{
		grpc.ForceServerCodecV2(wire.Codec{}),
		experimental.BufferPool(wire.Buffers),
		grpc.MaxRecvMsgSize(wire.MaxMessage),
		grpc.MaxConcurrentStreams(maxCallsPerConnection),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.StaticStreamWindowSize(wire.Window),
		grpc.StaticConnWindowSize(wire.Window),
		grpc.ReadBufferSize(wire.ReadBuffer),
		grpc.WriteBufferSize(wire.WriteBuffer),
		grpc.KeepaliveParams(probing),
		// Half the clients' interval, so that jitter is not taken for abuse.
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: wire.KeepaliveTime / 2, PermitWithoutStream: true}),
	}
}
