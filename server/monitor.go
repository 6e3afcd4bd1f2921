package server

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	grpcmetrics "github.com/grpc-ecosystem/go-grpc-middleware/providers/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"google.golang.org/grpc"

	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/metrics"
)

const (
	maxScrapes     = 8
	monitorTimeout = 10 * time.Second
	monitorIdle    = 2 * time.Minute
)

// startMonitor serves metrics and probes if they are wanted, and returns the
// options by which a gRPC server adds its own metrics.
func (s *Server) startMonitor() ([]grpc.ServerOption, error) {
	if s.options.MetricsListen == "" {
		if s.options.Pprof {
			return nil, errors.New("--pprof needs --metrics-listen")
		}
		return nil, nil
	}
	listener, err := net.Listen("tcp", s.options.MetricsListen)
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics at %s: %w", s.options.MetricsListen, err)
	}
	calls := grpcmetrics.NewServerMetrics()
	s.registry.Metrics().Registry.MustRegister(calls)
	s.registry.Metrics().Watch(s.state)
	monitor := &http.Server{
		Handler:           s.monitorRoutes(),
		ReadHeaderTimeout: monitorTimeout,
		IdleTimeout:       monitorIdle,
		ErrorLog:          slog.NewLogLogger(s.options.Log.Handler(), slog.LevelWarn),
	}
	go func() {
		if err := monitor.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.options.Log.Error("listener failed", "address", addressOf(listener), "cause", err.Error())
		}
	}()
	s.undo = append(s.undo, func() { monitor.Close() })
	s.options.Log.Info("serving metrics", "url", "http://"+addressOf(listener)+"/metrics")
	return []grpc.ServerOption{grpc.UnaryInterceptor(calls.UnaryServerInterceptor()), grpc.StreamInterceptor(calls.StreamServerInterceptor())}, nil
}

func (s *Server) monitorRoutes() http.Handler {
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(s.registry.Metrics().Registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		_ = s.registry.Ready() // any answer shows that the daemon is not stuck
		fmt.Fprintln(w, "ok")
	})
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := s.registry.Ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	if s.options.Pprof {
		routes.HandleFunc("/debug/pprof/", pprof.Index)
		routes.HandleFunc("/debug/pprof/profile", pprof.Profile)
		routes.HandleFunc("/debug/pprof/trace", pprof.Trace)
	}
	return routes
}

func (s *Server) state() metrics.State {
	usage := s.registry.Usage(identity.Identity{Admin: true})
	s.mu.Lock()
	defer s.mu.Unlock()
	return metrics.State{
		Version:            s.options.Version,
		Devices:            usage.GetDevices(),
		Tenants:            usage.GetTenants(),
		Gate:               s.gate.Counts(),
		CertificateExpires: s.policy.CertificateExpires(),
		ReloadFailed:       s.refused,
		AccountsUnsaved:    s.accounts.Err() != nil,
		MissingProtections: len(s.registry.MissingProtections()),
	}
}
