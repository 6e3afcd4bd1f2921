package server

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"runtime/debug"
	"time"

	"github.com/tofrom-dev/tofrom/internal/config"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/handover"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/registry"
)

// This file is the new binary's part in an upgrade: its trial, and then its takeover.

// state is all that a daemon hands to its successor; see package handover for the rules of its format.
type state struct {
	Path             string
	Listeners        []int // descriptors
	Monitor          int   // a descriptor, or 0 if the daemon serves no metrics
	Listen, Exposed  []config.Address
	Registry         *registry.State
	Gate             identity.Counts
	Accounts         []byte
	AccountsFolder   string
	Attempt, Version string
	PausedAt         time.Time
}

// newState returns a state without its files and accounts. The caller holds s.mu.
func (s *Server) newState(sessions *registry.State, attempt string, pausedAt time.Time) *state {
	return &state{
		Path: s.path, Listen: s.atStart.Listen, Exposed: s.exposed, Registry: sessions, Gate: s.gate.Counts(), AccountsFolder: s.atStart.State,
		Attempt: attempt, Version: s.options.Version, PausedAt: pausedAt,
	}
}

func (state *state) encode() ([]byte, error) {
	var encoded bytes.Buffer
	err := handover.Encode(&encoded, state)
	return encoded.Bytes(), err
}

// setup is everything that a binary reads from its environment before it serves. The trial reads it and passes it to
// the takeover, so that a file that changes in between cannot make the takeover fail. A setup is read only by the
// binary that wrote it. It is JSON because gob does not tell an empty list from a nil one.
type setup struct {
	Config   *config.Config
	Keys     identity.Keys
	Hardware registry.Hardware
}

func (s *Server) encodeSetup() ([]byte, error) {
	return json.Marshal(setup{s.config, s.keys, s.hardware})
}

func (s *Server) decodeSetup(encoded []byte) error {
	var read setup
	err := json.Unmarshal(encoded, &read)
	s.config, s.keys, s.hardware = read.Config, read.Keys, read.Hardware
	return err
}

// standTrial runs in the trial process, and shows the running daemon whether this binary could take over. It changes
// nothing.
func (s *Server) standTrial(ctx context.Context, daemon *handover.Candidate) error {
	s.options.Log = slog.New(slog.DiscardHandler)
	if err := daemon.Greet(s.options.Version); err != nil {
		return err
	}
	if err := daemon.Answer(s.prepareTakeover(ctx, daemon)); err != nil {
		return err
	}
	return daemon.Answer(nil, s.rehearse(daemon))
}

// prepareTakeover does all that is slow or may fail for outside reasons, while the daemon still serves.
func (s *Server) prepareTakeover(ctx context.Context, daemon *handover.Candidate) (encodedSetup []byte, err error) {
	var brief state
	if err := daemon.Next(&brief); err != nil {
		return nil, err
	}
	s.exposed = brief.Exposed
	if s.config, s.keys, s.policy, err = s.readConfig(); err != nil {
		return nil, err
	}
	s.keepStartSettings(&brief)
	if err := s.checkExposure(s.config); err != nil {
		return nil, err
	}
	if s.hardware, err = registry.Probe(ctx, s.config, s.registryOptions(), brief.Registry); err != nil {
		return nil, err
	}
	if err := s.checkSandbox(s.config); err != nil {
		return nil, err
	}
	return s.encodeSetup()
}

func (s *Server) rehearse(daemon *handover.Candidate) error {
	var whole state
	if err := daemon.Next(&whole); err != nil {
		return err
	}
	restored, err := registry.Restore(s.config, s.registryOptions(), s.hardware, whole.Registry, nil)
	if err != nil {
		return err
	}
	return restored.Rehearse()
}

// takeOver replaces start in a process that the previous binary has just turned into this one with exec. If the
// takeover fails, the process executes the previous binary again.
func (s *Server) takeOver(in *handover.Inheritance) error {
	var from state
	restored, err := s.load(in, &from)
	if err != nil {
		return in.Return(err)
	}
	in.Keep(restored.Workers)
	for _, descriptor := range append(from.Listeners, from.Monitor) {
		_ = in.File(descriptor).Close() // net.FileListener has duplicated the descriptor
	}
	s.undo = append(s.undo, registry.SweepFallbacks, removeAdminFolder)
	for _, l := range s.listeners {
		if socket, ok := l.(*net.UnixListener); ok {
			socket.SetUnlinkOnClose(true)
		}
		s.undo = append(s.undo, func() { l.Close() })
	}
	s.registry = restored.Start()
	s.undo = append(s.undo, s.registry.Stop)
	s.listenForAdmin()

	u := &upgrade{attempt: from.Attempt, cancel: func(error) {}, done: make(chan struct{})}
	if pause := time.Since(from.PausedAt); in.Failure() == "" {
		sessions := len(from.Registry.Sessions)
		u.outcome = &pb.GetUpgradeResponse{FromVersion: from.Version, ToVersion: s.options.Version, Sessions: uint32(sessions), PauseNanos: uint64(max(pause, 0))}
		s.options.Log.Info("upgraded", "from", from.Version, "to", s.options.Version, "sessions", sessions, "pause", pause)
	} else {
		s.failUpgrade(u, errors.New(in.Failure()))
	}
	close(u.done)
	s.latestUpgrade = u
	s.open(from.Accounts)
	if s.options.Config != "" {
		// A SIGHUP during the pause was lost, and the file may have revoked some sessions' credentials.
		go func() {
			if s.Reload() != nil {
				s.registry.Sweep()
			}
		}()
	}
	return nil
}

// load rebuilds the daemon from the inherited state. It does not change or close the inherited files, so that the
// previous binary can still load the same state if the takeover fails.
func (s *Server) load(in *handover.Inheritance, from *state) (restored *registry.Restored, err error) {
	defer func() {
		if value := recover(); value != nil {
			err = fmt.Errorf("a bug in tofrom: %v\n%s", value, debug.Stack())
		}
	}()
	if err := errors.Join(in.State(from), s.decodeSetup(in.Setup())); err != nil {
		return nil, err
	}
	if s.policy, err = identity.NewPolicy(s.config, s.keys); err != nil {
		return nil, err
	}
	s.path, s.exposed, s.gate = from.Path, from.Exposed, identity.NewGate(s.policy, s.options.Log)
	s.gate.AddCounts(from.Gate)
	s.keepStartSettings(from)
	for _, descriptor := range from.Listeners {
		l, err := net.FileListener(in.File(descriptor))
		if err != nil {
			return nil, err
		}
		s.listeners = append(s.listeners, l)
	}
	if from.Monitor != 0 {
		s.monitor = new(monitor)
		if s.monitor.listener, err = net.FileListener(in.File(from.Monitor)); err != nil {
			return nil, err
		}
	}
	return registry.Restore(s.config, s.registryOptions(), s.hardware, from.Registry, in.File)
}

// keepStartSettings keeps the settings that only a restart changes.
func (s *Server) keepStartSettings(from *state) {
	s.atStart = new(*s.config)
	s.atStart.Listen, s.atStart.State, s.atStart.WithoutSVM = from.Listen, from.AccountsFolder, from.Registry.WithoutSVM
}
