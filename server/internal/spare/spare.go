// Package spare starts workers in advance, so that a new session need not wait for a driver to load.
//
// A worker's sandbox is fixed at its start and gives access to one tenant's program cache, so each spare belongs to a
// tenant. The tenants that opened a session most recently have one spare each. A spare that has died is replaced only
// when a session asks for it, so a broken driver causes no restart loop.
package spare

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"reflect"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

const (
	maxSpares = 8
	// startTimeout allows for a GPU driver that has to wake its cards.
	startTimeout = 2 * time.Minute
)

// Pool starts the workers of a daemon. It is safe for concurrent use.
type Pool struct {
	log     *slog.Logger
	prepare PrepareFolders
	sweep   func()
	life    context.Context // ends at Close, which cancels every start, even one that Take waits for
	end     context.CancelFunc
	pending sync.WaitGroup // starts and retirements

	mu      sync.Mutex
	options map[string]supervisor.Options // by tenant
	spares  []*spare                      // the least recently wanted first
	started bool                          // a worker has been started
}

type spare struct {
	tenant  string
	options supervisor.Options
	cancel  context.CancelFunc
	ready   chan struct{}
	process *supervisor.Process // this or err is set before ready is closed
	err     error
	grant   grant // set before ready is closed
}

// NewPool returns a Pool without tenants. Drivers' diagnostics go to log. The Pool
// calls prepare before it starts a worker, and sweep afterwards to clean up folders that are out of use.
func NewPool(log *slog.Logger, prepare PrepareFolders, sweep func()) *Pool {
	life, end := context.WithCancel(context.Background())
	return &Pool{log: log, prepare: prepare, sweep: sweep, life: life, end: end}
}

// Configure says how to start each tenant's workers, and renews the spares to match.
func (p *Pool) Configure(options map[string]supervisor.Options) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.options = options
	p.spares = slices.DeleteFunc(p.spares, func(s *spare) bool {
		stale := !reflect.DeepEqual(s.options, options[s.tenant])
		if stale {
			p.retire(s)
		}
		return stale
	})
	for _, tenant := range slices.Sorted(maps.Keys(options)) {
		if len(p.spares) < maxSpares && p.index(tenant) < 0 {
			p.spares = slices.Insert(p.spares, 0, p.start(tenant))
		}
	}
}

// Inspect returns the devices that the tenant's spare has found, and the sandbox protections that it lacks. The worker
// stays in the Pool. Only the Pool's first worker describes the devices' image support, because that is slow.
func (p *Pool) Inspect(ctx context.Context, tenant string) (devices []workerapi.Device, missing []string, err error) {
	p.mu.Lock()
	s := p.spares[p.index(tenant)]
	p.mu.Unlock()
	if err := s.wait(ctx); err != nil {
		return nil, nil, err
	}
	return s.process.Devices(), s.process.Missing(), nil
}

// SkipInspection says that the devices are known, so that no worker need describe their images.
func (p *Pool) SkipInspection() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.started = true
}

// Take returns an unused worker for the tenant, which the caller then owns.
func (p *Pool) Take(ctx context.Context, tenant string) (*supervisor.Process, error) {
	for retried := false; ; retried = true {
		s, err := p.claim(tenant)
		if err != nil {
			return nil, err
		}
		if err = s.wait(ctx); err == nil && unix.Kill(s.process.PID(), 0) != nil {
			err = errors.New("the worker ended before its first command")
		}
		// A spare whose folders have since been replaced or repaired would work, but could not cache programs, so take
		// another.
		if err == nil && (retried || !p.outdated(s)) {
			return s.process, nil
		}
		s.end()
		if err != nil && (retried || ctx.Err() != nil) {
			return nil, err
		}
	}
}

// claim removes the tenant's spare, which may still be starting, and starts the next.
func (p *Pool) claim(tenant string) (s *spare, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, known := p.options[tenant]; !known {
		return nil, fmt.Errorf("tenant %s gets no more workers", tenant)
	}
	if i := p.index(tenant); i >= 0 {
		s = p.spares[i]
		p.spares = slices.Delete(p.spares, i, i+1)
	} else {
		s = p.start(tenant)
	}
	if len(p.spares) == maxSpares {
		p.retire(p.spares[0])
		p.spares = slices.Delete(p.spares, 0, 1)
	}
	p.spares = append(p.spares, p.start(tenant))
	return s, nil
}

// Close ends the spares, and returns once they are gone.
func (p *Pool) Close() {
	p.Configure(nil)
	p.end()
	p.pending.Wait()
}

func (p *Pool) index(tenant string) int {
	return slices.IndexFunc(p.spares, func(s *spare) bool { return s.tenant == tenant })
}

func (p *Pool) start(tenant string) *spare {
	ctx, cancel := context.WithTimeout(p.life, startTimeout)
	s := &spare{tenant: tenant, options: p.options[tenant], cancel: cancel, ready: make(chan struct{})}
	first := !p.started
	p.started = true
	p.pending.Go(func() {
		defer p.sweep()
		defer close(s.ready)
		defer cancel()
		folders, release := p.prepare(tenant)
		defer release()
		s.grant = grantOf(folders)
		options := s.options
		options.CacheDir, options.FallbackDir = folders.Cache, folders.Fallback
		options.DescribeImages = first
		options.Command = []string{ownBinary(), "worker"}
		options.Stderr = p.Stderr(tenant)
		s.process, s.err = supervisor.Start(ctx, options)
	})
	return s
}

// ownBinary returns a path to the running program, even after an upgrade has
// replaced its file. The usual path is preferred for the name that ps shows.
func ownBinary() string {
	const running = "/proc/self/exe"
	path, _ := os.Executable()
	installed, _ := os.Stat(path)
	if self, err := os.Stat(running); err == nil && os.SameFile(self, installed) {
		return path
	}
	return running
}

func (p *Pool) retire(s *spare) { p.pending.Go(s.end) }

func (s *spare) wait(ctx context.Context) error {
	select {
	case <-s.ready:
		return s.err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (s *spare) end() {
	s.cancel()
	if <-s.ready; s.err == nil {
		s.process.Close()
	}
}
