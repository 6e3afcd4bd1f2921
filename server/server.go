// Package server is the tofrom daemon. It serves the offload and admin services
// over gRPC, and gives each session a sandboxed worker process, which alone loads
// an OpenCL driver. The command "tofrom serve" runs it.
package server

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/server/internal/accounts"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/registry"
)

// farewell is how long the last replies have to leave at shutdown.
const farewell = 500 * time.Millisecond

// Options say how to run a daemon. The zero value serves this machine's users alone.
type Options struct {
	// Config is the path of the configuration file.
	Config string
	// Listen replaces the file's addresses. Each is HOST:PORT or unix:PATH.
	Listen []string
	// Insecure allows addresses beyond loopback without TLS or without tenants.
	Insecure bool
	// MetricsListen is the HOST:PORT of /metrics, /healthz and /readyz.
	MetricsListen string
	// Pprof adds /debug/pprof there.
	Pprof bool
	// Version is shown in the log and the metrics.
	Version string
	// Log is slog's default if nil.
	Log *slog.Logger
}

// Server is a running daemon.
type Server struct {
	options   Options
	gate      *identity.Gate
	registry  *registry.Registry
	accounts  *accounts.Book
	health    *health.Server
	grpc      []*grpc.Server // one for each listener
	listeners []net.Listener
	exposed   []config.Address // those of the listeners that reach beyond this machine
	atStart   *config.Config
	undo      []func() // what Start has acquired, in order

	mu      sync.Mutex // guards the rest, and orders reloads
	config  *config.Config
	policy  *identity.Policy
	refused bool // the file, at the last reload
}

// Start returns once the daemon has found its devices and is serving. ctx bounds
// only the start. Workers are this same program; see [RunWorker].
func Start(ctx context.Context, options Options) (*Server, error) {
	options.Log = cmp.Or(options.Log, slog.Default())
	s := &Server{options: options}
	if err := s.start(ctx); err != nil {
		s.release()
		return nil, err
	}
	return s, nil
}

func (s *Server) start(ctx context.Context) (err error) {
	if s.config, s.policy, err = s.readConfig(); err != nil {
		return err
	}
	s.atStart, s.gate = s.config, identity.NewGate(s.policy, s.options.Log)
	if err := s.listen(); err != nil {
		return err
	}
	s.listenForAdmin()
	cache, err := s.cacheFolder()
	if err != nil {
		return err
	}
	s.registry, err = registry.New(ctx, s.config, registry.Options{
		Config: s.options.Config, Cache: cache, Gate: s.gate, Log: s.options.Log, Version: s.options.Version, Warnings: s.warnings,
	})
	if err != nil {
		return err
	}
	s.accounts = accounts.Open(accounts.Options{Folder: s.config.State, ReadMeters: s.registry.ReadMeters, Log: s.options.Log})
	s.undo = append(s.undo, s.accounts.Close, s.registry.Stop)
	s.logWarnings(s.config.Warnings)
	if err := s.checkSandbox(s.config); err != nil {
		return err
	}
	for _, protection := range s.registry.MissingProtections() {
		s.options.Log.Warn("workers run without a protection that this kernel lacks", "protection", protection)
	}
	interceptors, err := s.startMonitor()
	if err != nil {
		return err
	}
	s.serve(interceptors)
	s.options.Log.Info("serving", "version", s.options.Version, "addresses", strings.Join(s.Addresses(), ","),
		"tls", s.config.TLS != nil, "tenants", len(s.config.Tenants), "cache", cache)
	return nil
}

// warnings returns the faults that the daemon works round.
func (s *Server) warnings() []string {
	warnings := s.registry.CacheWarnings()
	if err := s.accounts.Err(); err != nil {
		warnings = append(warnings, err.Error())
	}
	return warnings
}

func (s *Server) checkSandbox(c *config.Config) error {
	if missing := s.registry.MissingProtections(); c.Sandbox.Require && len(missing) > 0 {
		return fmt.Errorf("%s requires the whole sandbox, and this kernel lacks: %s", s.options.Config, strings.Join(missing, "; "))
	}
	return nil
}

// Shutdown refuses new sessions, lets the open ones finish their work, and stops
// the daemon. When ctx ends or the configuration's drain_timeout has passed, it
// ends the sessions that are left. Call it once.
func (s *Server) Shutdown(ctx context.Context) {
	s.mu.Lock()
	ctx, cancel := context.WithTimeout(ctx, s.config.DrainTimeout)
	s.mu.Unlock()
	defer cancel()
	s.health.Shutdown()
	s.registry.Stop()
	s.registry.Drain(ctx)

	// A health watcher or a silent peer would hold up a graceful stop for good.
	defer time.AfterFunc(farewell, s.gate.DisconnectAll).Stop()
	var stopping sync.WaitGroup
	for _, server := range s.grpc {
		stopping.Go(server.GracefulStop)
	}
	stopping.Wait()
	s.release()
	s.options.Log.Info("stopped")
}

func (s *Server) release() {
	for i := len(s.undo) - 1; i >= 0; i-- {
		s.undo[i]()
	}
}
