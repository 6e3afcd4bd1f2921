package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/handover"
	"github.com/tofrom-dev/tofrom/server/internal/registry"
)

// This file is the running daemon's part in an upgrade. takeover.go is the new binary's.

const (
	upgradePoll = 5 * time.Millisecond
	// arrivalPatience is how long an upgrade waits for clients that are connecting or opening a session. Meanwhile
	// running programs go on, and new connections wait in the kernel's accept queue.
	arrivalPatience = 5 * time.Second
	// An upgrade waits callPatience for unary calls to end, closePatience for clients to close their connections, and
	// freezePatience for the sessions to stop. Clients are paused during all these waits.
	callPatience   = 500 * time.Millisecond
	closePatience  = 300 * time.Millisecond
	freezePatience = 500 * time.Millisecond
	// rehearsalPatience limits the trial's loading of the state, to catch a binary that hangs. handOver adds time for a
	// large state.
	rehearsalPatience = 3 * time.Second
	// retryPause lets the daemon serve undisturbed between two tries. It is longer than the
	// five seconds after which gRPC closes a connection whose client has not heeded a GOAWAY.
	retryPause = 5500 * time.Millisecond
)

// upgrade is the state of one Upgrade RPC.
type upgrade struct {
	attempt string
	cancel  context.CancelCauseFunc
	done    chan struct{}
	outcome *pb.GetUpgradeResponse // this or err is set before done is closed
	err     error
}

// hindrance is the error of a handover attempt that failed for a passing reason, and should be retried.
type hindrance struct {
	callers []string
	idle    bool          // the callers have no call running, but keep their connections open
	pause   time.Duration // before the next try
}

func (*hindrance) Error() string { return "the daemon is busy" }

var errStopping = errors.New("the daemon is shutting down")

// upgrade hands over to the binary at the daemon's path, and so returns only with an error.
// It calls report at the start, and whenever what it waits for changes.
func (s *Server) upgrade(ctx context.Context, report func(*pb.UpgradeResponse) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	u := &upgrade{attempt: rand.Text(), cancel: cancel, done: make(chan struct{})}
	if err := s.beginUpgrade(u); err != nil {
		return err
	}
	defer close(u.done)
	var last *pb.UpgradeResponse
	err := s.tryUntilDone(ctx, u.attempt, func(sessions []*pb.SessionInfo, callers []string) {
		sameSession := func(a, b *pb.SessionInfo) bool { return a.GetNumber() == b.GetNumber() }
		if last == nil || !slices.EqualFunc(sessions, last.GetWaitingForSessions(), sameSession) || !slices.Equal(callers, last.GetWaitingForCallers()) {
			last = &pb.UpgradeResponse{Attempt: u.attempt, WaitingForSessions: sessions, WaitingForCallers: callers}
			if err := report(last); err != nil {
				cancel(err)
			}
		}
	})
	s.failUpgrade(u, err)
	return u.err
}

func (s *Server) beginUpgrade(u *upgrade) error {
	s.upgrading.Lock()
	defer s.upgrading.Unlock()
	if s.stopping {
		return fault.Invalid.Errorf("%w", errStopping)
	}
	if latest := s.latestUpgrade; latest != nil {
		select {
		case <-latest.done:
		default:
			return fault.Invalid.Errorf("another upgrade is under way")
		}
	}
	s.latestUpgrade = u
	return nil
}

func (s *Server) failUpgrade(u *upgrade, cause error) {
	level := slog.LevelError
	if errors.Is(cause, context.Canceled) {
		level, cause = slog.LevelInfo, errors.New("it was called off")
	}
	s.options.Log.Log(context.Background(), level, "upgrade failed; this binary serves on", "binary", s.path, "cause", cause.Error())
	u.err = fault.Invalid.Errorf("the upgrade to %s failed, and version %s serves on: %w", s.path, s.options.Version, cause)
}

// endUpgrades cancels an upgrade that is under way, waits for its end, and allows no other.
func (s *Server) endUpgrades() {
	s.upgrading.Lock()
	s.stopping = true
	latest := s.latestUpgrade
	s.upgrading.Unlock()
	if latest != nil {
		latest.cancel(errStopping)
		<-latest.done
	}
}

func (s *Server) tryUntilDone(ctx context.Context, attempt string, waitingFor func([]*pb.SessionInfo, []string)) error {
	s.calls.awaited.Store(true)
	defer s.calls.awaited.Store(false)
	defer s.calls.shedding.Store(false)
	waitingFor(nil, nil)
	var t *trial
	defer func() { t.close() }()
	for pause := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(pause):
		}
		// The trial comes before any wait, so that a binary that could not take over is refused at once.
		if t == nil || s.outdates(t) {
			t.close()
			var err error
			if t, err = s.startTrial(ctx); err != nil {
				return err
			}
		}
		if fragile, callers := s.registry.Fragile(), s.calls.callers(longCall); len(fragile)+len(callers) > 0 {
			s.calls.shedding.Store(false)
			waitingFor(fragile, callers)
			pause = upgradePoll
			continue
		}
		err := s.try(ctx, attempt, t)
		h, ok := errors.AsType[*hindrance](err)
		if !ok {
			return err
		}
		waitingFor(nil, h.callers)
		if pause = h.pause; h.idle {
			s.shedCallers(ctx)
		}
	}
}

// shedCallers waits until no unary caller has a connection. Python's gRPC reads a GOAWAY only during a call, and if its
// connection is broken between two calls, the second call fails. So shedCallers sends a GOAWAY during each call, before
// the reply. The client then disconnects until its next call.
func (s *Server) shedCallers(ctx context.Context) {
	s.calls.shedding.Store(true)
	await(ctx, retryPause, func() bool {
		if s.calls.toShed.Swap(false) {
			s.front.stopAccepting()
			await(ctx, arrivalPatience, func() bool { return !s.gate.Expecting() })
			go s.front.retire()
			s.serve()
		}
		return len(s.gate.UnaryCallers(ctx)) == 0
	})
}

// try makes one attempt at the handover. It returns only if the attempt fails, and the daemon then serves as before.
func (s *Server) try(ctx context.Context, attempt string, t *trial) error {
	defer s.serve()
	pausedAt, err := s.closeConnections(ctx)
	defer s.gate.Shut(false)
	if err != nil {
		return err
	}
	if s.monitor != nil {
		s.monitor.pause()
		defer s.serveMonitor()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.reloads != t.reloads || t.Outdated() || len(s.registry.Fragile()) > 0 {
		return &hindrance{}
	}
	var files handover.Files
	defer files.Close()
	freezing, cancel := context.WithTimeout(ctx, freezePatience)
	defer cancel()
	err = s.registry.Freeze(freezing, &files, func(sessions *registry.State) error {
		return s.handOver(ctx, t, &files, s.newState(sessions, attempt, pausedAt))
	})
	if errors.Is(err, registry.ErrBusy) {
		s.options.Log.Warn("upgrade put off", "cause", err.Error())
		return &hindrance{pause: retryPause}
	}
	return err
}

// closeConnections stops accepting connections, and waits until the open ones can be broken without losing a call. It
// returns the time at which the clients' pause began.
func (s *Server) closeConnections(ctx context.Context) (pausedAt time.Time, err error) {
	s.front.stopAccepting()
	await(ctx, arrivalPatience, func() bool { return !s.gate.Arrivals() })
	pausedAt = time.Now()
	go s.front.retire()
	if !await(ctx, callPatience, func() bool { return len(s.calls.callers(0)) == 0 }) {
		return pausedAt, &hindrance{callers: s.calls.callers(0)}
	}
	if len(s.registry.Fragile()) > 0 { // a session that was opened during the wait
		return pausedAt, &hindrance{}
	}
	if !await(ctx, closePatience, func() bool { return len(s.gate.UnaryCallers(ctx)) == 0 }) {
		return pausedAt, &hindrance{callers: s.gate.UnaryCallers(ctx), idle: true}
	}
	s.streams.end()
	// A client that is stopped or cut off never closes its connection. It can still resume, so a timeout here is no
	// failure.
	await(ctx, closePatience, func() bool { return s.gate.Lingering(ctx) == 0 })
	s.gate.Shut(true)
	if callers := s.gate.ExposedCallers(ctx); len(callers) > 0 {
		return pausedAt, &hindrance{callers: callers, pause: retryPause}
	}
	return pausedAt, context.Cause(ctx)
}

// await polls done until it returns true, ctx ends or patience has passed. It reports whether done returned true.
func await(ctx context.Context, patience time.Duration, done func() bool) bool {
	for deadline := time.Now().Add(patience); !done(); time.Sleep(time.Millisecond) {
		if ctx.Err() != nil || time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// handOver completes the state, has the trial load it, and executes the new binary. All sessions must be frozen.
func (s *Server) handOver(ctx context.Context, t *trial, files *handover.Files, state *state) error {
	for _, l := range s.listeners {
		state.Listeners = append(state.Listeners, files.Add(l.(listener)))
	}
	if s.monitor != nil {
		state.Monitor = files.Add(s.monitor.listener.(listener))
	}
	var resume func()
	state.Accounts, resume = s.accounts.Suspend()
	defer resume()

	began := time.Now()
	encoded, err := state.encode()
	if err != nil {
		return err
	}
	if err := t.Rehearse(ctx, encoded, rehearsalPatience+20*time.Since(began)); err != nil {
		return err
	}
	own, err := s.encodeSetup()
	if err != nil {
		return err
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	s.options.Log.Info("handing over", "binary", s.path, "version", t.Version(), "sessions", len(state.Registry.Sessions))
	return t.Exec(encoded, files, own)
}

// trial is a handover.Trial, and the number of reloads at its start.
type trial struct {
	*handover.Trial
	reloads int
}

func (s *Server) startTrial(ctx context.Context) (*trial, error) {
	s.mu.Lock()
	reloads, brief := s.reloads, s.newState(s.registry.Brief(), "", time.Time{})
	s.mu.Unlock()
	encoded, err := brief.encode()
	if err != nil {
		return nil, err
	}
	t, err := handover.StartTrial(ctx, s.path, encoded)
	if err != nil {
		return nil, err
	}
	return &trial{t, reloads}, nil
}

// outdates reports whether a trial has read a binary or a configuration that has since been replaced.
func (s *Server) outdates(t *trial) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reloads != t.reloads || t.Outdated()
}

func (t *trial) close() {
	if t != nil {
		t.Close()
	}
}

// awaitUpgrade waits for an upgrade to end and returns its outcome. The upgrade may be one that the previous binary
// began.
func (s *Server) awaitUpgrade(ctx context.Context, attempt string) (*pb.GetUpgradeResponse, error) {
	s.upgrading.Lock()
	u := s.latestUpgrade
	s.upgrading.Unlock()
	if u == nil || u.attempt != attempt {
		return nil, fault.NotFound.Errorf("the daemon knows nothing of that upgrade; it has restarted, or has had a later one")
	}
	select {
	case <-u.done:
		return u.outcome, u.err
	case <-ctx.Done():
		return nil, fmt.Errorf("waiting for the upgrade: %w", ctx.Err())
	}
}
