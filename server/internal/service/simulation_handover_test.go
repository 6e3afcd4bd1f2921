package service

import (
	"bufio"
	"bytes"
	"errors"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/internal/carried"
	"github.com/tofrom-dev/tofrom/server/internal/handover"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// daemonClock is the clock of one daemon, whose timers end with it.
type daemonClock struct {
	*simulation.Clock
	stops []func() bool
	gone  bool
}

// daemonWorker is a worker as one daemon has it. A real daemon never returns from its last
// Freeze. A simulated one does, and what it then sends must go nowhere.
type daemonWorker struct {
	*simulation.Worker
	daemon *daemonClock
}

func (w daemonWorker) Submit(c workerapi.Command) {
	if !w.daemon.gone {
		w.Worker.Submit(c)
	}
}

func (c *daemonClock) AfterFunc(d time.Duration, f func()) func() bool {
	c.stops = append(c.stops, c.Clock.AfterFunc(d, f))
	return c.stops[len(c.stops)-1]
}

// handOver replaces the daemon. Only the workers, the staging and the encoded states stay.
func (w *world) handOver() {
	if slices.ContainsFunc(w.rivals, func(s *simulatedSession) bool { return s.Err() != nil }) {
		return
	}
	var encoded bytes.Buffer
	var standings [][]carried.Standing
	old, fails := w.daemon, w.oneIn(4) // the new binary may fail its rehearsal
	w.freeze(w.rivals, &encoded, func() {
		for _, d := range w.devices {
			standings = append(standings, d.Share.Save())
		}
		old.gone = !fails
	})
	if fails {
		return
	}
	for _, stop := range old.stops {
		stop()
	}
	w.startDaemon()
	for i, d := range w.devices {
		d.Share.Load(standings[i])
	}
	var thaws []func()
	states := bufio.NewReader(&encoded)
	for _, s := range w.rivals {
		thaws = append(thaws, s.restore(states))
	}
	for _, thaw := range thaws {
		thaw()
	}
	for _, s := range w.rivals {
		s.check()
	}
	w.note("handed over", 0)
}

// freeze encodes the sessions, and calls while when all of them stand still.
func (w *world) freeze(sessions []*simulatedSession, encoded *bytes.Buffer, while func()) {
	if len(sessions) == 0 {
		while()
		return
	}
	var encodeErr error
	err := sessions[0].Freeze(func(state *State) {
		encodeErr = handover.Encode(encoded, state)
		w.freeze(sessions[1:], encoded, while)
	})
	if err = errors.Join(err, encodeErr); err != nil {
		w.t.Fatal(err)
	}
}

func (s *simulatedSession) restore(states *bufio.Reader) (thaw func()) {
	var state State
	if err := handover.Decode(states, &state); err != nil {
		s.t.Fatal(err)
	}
	s.client.loseConnection()
	s.client.unnoticed, s.goroutines = nil, nil
	old := s.memory
	s.memory = must(staging.MapMemory(os.NewFile(uintptr(must(unix.Dup(int(old.File().Fd())))(s.t)), "staging"), staging.Size))(s.t)
	defer s.memory.Release()
	old.Release()

	var err error
	if s.Endpoint, thaw, err = Restore(s.config(), &state); err != nil {
		s.t.Fatal(err)
	}
	return thaw
}
