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
	"os"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc/health"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/server/internal/accounts"
	"github.com/tofrom-dev/tofrom/server/internal/handover"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/registry"
)

// farewell is how long Shutdown lets the last replies drain before it closes all connections.
const farewell = 500 * time.Millisecond

// Options configure a daemon. With the zero value, the daemon serves only the users of this machine.
type Options struct {
	// Config is the path of the configuration file. If it is empty, the default configuration is used.
	Config string
	// Listen, if not empty, replaces the addresses in the configuration file. Each is HOST:PORT or unix:PATH.
	Listen []string
	// Insecure allows addresses beyond loopback without TLS or without tenants.
	Insecure bool
	// MetricsListen is the HOST:PORT at which to serve /metrics, /healthz and /readyz over HTTP. If it is empty, they
	// are not served.
	MetricsListen string
	// Pprof also serves /debug/pprof at MetricsListen, which must then be set.
	Pprof bool
	// Version is shown in the log and the metrics.
	Version string
	// Log receives the daemon's log. If it is nil, [slog.Default] is used.
	Log *slog.Logger
}

// Server is a running daemon.
type Server struct {
	options   Options
	path      string // of the binary that an upgrade hands over to
	gate      *identity.Gate
	registry  *registry.Registry
	hardware  registry.Hardware
	accounts  *accounts.Book
	health    *health.Server
	monitor   *monitor // nil unless Options.MetricsListen is set
	calls     sessionCalls
	listeners []net.Listener
	exposed   []config.Address // the listeners' addresses that are not loopback
	atStart   *config.Config
	undo      []func() // releases what Start has acquired; run in reverse order

	// Once the daemon is serving, only an upgrade changes these two fields, and Shutdown waits for the upgrade to end.
	front   *front
	streams streamLife

	upgrading     sync.Mutex // guards the next two
	latestUpgrade *upgrade
	stopping      bool

	mu      sync.Mutex // guards the rest, and orders reloads
	config  *config.Config
	keys    identity.Keys
	policy  *identity.Policy
	reloads int
	refused bool // the last reload refused the configuration file
}

// Start starts a daemon, and returns once the daemon has found its devices and is serving. ctx limits only the startup;
// use [Server.Shutdown] to stop the daemon. The daemon starts its workers by running the calling program again; see
// [RunWorker].
//
// An upgrade runs the program's new binary twice, with the same arguments. The first run is a trial in a separate
// process, where Start exits the process instead of returning. The second run replaces the daemon's process, and there
// Start returns once the new binary has taken over the sessions.
func Start(ctx context.Context, options Options) (*Server, error) {
	options.Log = cmp.Or(options.Log, slog.Default())
	s := &Server{options: options}
	inheritance, trial, err := handover.Receive()
	switch {
	case err != nil:
	case trial != nil:
		_ = s.standTrial(ctx, trial) // the running daemon has been sent any error
		os.Exit(0)
	case inheritance != nil:
		err = s.takeOver(inheritance)
	default:
		err = s.start(ctx)
	}
	if err != nil {
		s.release()
		return nil, err
	}
	return s, nil
}

func (s *Server) start(ctx context.Context) (err error) {
	if s.path, err = handover.OwnPath(); err != nil {
		return err
	}
	if s.config, s.keys, s.policy, err = s.readConfig(); err != nil {
		return err
	}
	s.atStart, s.gate = s.config, identity.NewGate(s.policy, s.options.Log)
	if err := s.listen(); err != nil {
		return err
	}
	s.listenForAdmin()
	s.undo = append(s.undo, registry.SweepFallbacks)
	if s.registry, err = registry.New(ctx, s.config, s.registryOptions()); err != nil {
		return err
	}
	s.undo, s.hardware = append(s.undo, s.registry.Stop), s.registry.Hardware()
	s.logWarnings(s.config.Warnings)
	if err := s.checkSandbox(s.config); err != nil {
		return err
	}
	for _, protection := range s.hardware.Missing {
		s.options.Log.Warn("workers run without a protection that this kernel lacks", "protection", protection)
	}
	if err := s.listenForMonitor(); err != nil {
		return err
	}
	s.open(nil)
	return nil
}

func (s *Server) registryOptions() registry.Options {
	return registry.Options{Config: s.options.Config, Cache: s.cacheFolder(), State: s.atStart.State, Gate: s.gate, Log: s.options.Log, Version: s.options.Version, Warnings: s.warnings}
}

// open starts serving. It is the last step of both start and takeOver, and cannot fail. unsavedAccounts is the usage
// that the previous binary had not written to disk, or nil.
func (s *Server) open(unsavedAccounts []byte) {
	s.accounts = accounts.Open(accounts.Options{Folder: s.atStart.State, ReadMeters: s.registry.ReadMeters, Unsaved: unsavedAccounts, Log: s.options.Log})
	s.undo = append(s.undo, s.accounts.Close)
	s.options.Log.Info("serving", "version", s.options.Version, "addresses", strings.Join(s.Addresses(), ","),
		"tls", s.config.TLS != nil, "tenants", len(s.config.Tenants), "cache", s.cacheFolder())
	s.health, s.calls.running = health.NewServer(), map[*call]struct{}{}
	s.startMonitor()
	// An upgrade may be asked for as soon as the first listener serves, and must find the front complete.
	s.upgrading.Lock()
	defer s.upgrading.Unlock()
	s.serve()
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
	if missing := s.hardware.Missing; c.Sandbox.Require && len(missing) > 0 {
		return fmt.Errorf("%s requires the whole sandbox, and this kernel lacks: %s", s.options.Config, strings.Join(missing, "; "))
	}
	return nil
}

// Shutdown stops the daemon gracefully. It refuses new sessions, and waits for the sessions that have work or hold
// data. When ctx ends or the configuration's drain_timeout has passed, it ends the remaining sessions. It must be
// called only once.
func (s *Server) Shutdown(ctx context.Context) {
	s.endUpgrades()
	s.mu.Lock()
	ctx, cancel := context.WithTimeout(ctx, s.config.DrainTimeout)
	s.mu.Unlock()
	defer cancel()
	s.health.Shutdown()
	s.registry.Stop()
	s.registry.Drain(ctx)

	// A health watcher or a silent peer would hold up a graceful stop for good.
	defer time.AfterFunc(farewell, s.gate.DisconnectAll).Stop()
	s.front.retire()
	s.release()
	s.options.Log.Info("stopped")
}

func (s *Server) release() {
	for i := len(s.undo) - 1; i >= 0; i-- {
		s.undo[i]()
	}
}
