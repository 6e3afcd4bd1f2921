package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"sync"
	"time"

	grpcmetrics "github.com/grpc-ecosystem/go-grpc-middleware/providers/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/metrics"
)

const (
	maxScrapes     = 8
	monitorTimeout = 10 * time.Second
	monitorIdle    = 2 * time.Minute
	lastScrapes    = 100 * time.Millisecond
)

// monitor serves metrics and probes.
type monitor struct {
	listener net.Listener
	calls    *grpcmetrics.ServerMetrics
	server   *http.Server // nil until it serves
	serving  sync.WaitGroup
}

func (s *Server) listenForMonitor() error {
	if s.options.MetricsListen == "" {
		if s.options.Pprof {
			return errors.New("--pprof needs --metrics-listen")
		}
		return nil
	}
	listener, err := net.Listen("tcp", s.options.MetricsListen)
	if err != nil {
		return fmt.Errorf("cannot serve metrics at %s: %w", s.options.MetricsListen, err)
	}
	s.monitor = &monitor{listener: listener}
	return nil
}

func (s *Server) startMonitor() {
	m := s.monitor
	if m == nil {
		return
	}
	m.calls = grpcmetrics.NewServerMetrics()
	s.registry.Metrics().Count(m.calls)
	s.registry.Metrics().Watch(s.state)
	s.serveMonitor()
	s.undo = append(s.undo, func() {
		m.server.Close()
		m.listener.Close()
	})
	s.options.Log.Info("serving metrics", "url", "http://"+addressOf(m.listener)+"/metrics")
}

func (s *Server) serveMonitor() {
	server := &http.Server{
		Handler:           s.monitorRoutes(),
		ReadHeaderTimeout: monitorTimeout,
		IdleTimeout:       monitorIdle,
		ErrorLog:          slog.NewLogLogger(s.options.Log.Handler(), slog.LevelWarn),
	}
	m, lent := s.monitor, lend(s.monitor.listener, func() {})
	m.server = server
	m.serving.Go(func() { s.serveOn(lent, server.Serve) })
}

// pause lets the scrapes that are under way finish, and leaves later ones in the listener's queue.
func (m *monitor) pause() {
	ctx, cancel := context.WithTimeout(context.Background(), lastScrapes)
	defer cancel()
	_ = m.server.Shutdown(ctx) // a slow scrape fails, and Prometheus makes another
	m.serving.Wait()
}

func (s *Server) monitorRoutes() http.Handler {
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(s.registry.Metrics(), promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		_ = s.registry.Ready() // the result does not matter: returning at all shows that the daemon is not stuck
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
		LinkCached:         s.registry.LinkCached(),
		Gate:               s.gate.Counts(),
		CertificateExpires: s.policy.CertificateExpires(),
		ReloadFailed:       s.refused,
		AccountsUnsaved:    s.accounts.Err() != nil,
		MissingProtections: len(s.hardware.Missing),
	}
}
