package service

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
)

// The simulation runs two sessions that share two devices and one quota, on one
// goroutine. A seed decides all that happens: which operations the clients submit, in
// which order workers, connections and timers move, and what goes wrong when.
//
//	simulation_test.go           the world, and the checks at its end
//	simulation_client_test.go    a client's end of the Connect stream, and the network
//	simulation_workload_test.go  the operations, and the model that says what they must bring
//	simulation_named_test.go     the operations that create and free named memory
//	simulation_handover_test.go  the replacement of the daemon by another
var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the simulation, such as one that has failed")
	simulate  = flag.Duration("simulate", 0, "go on with new seeds for so long")
)

const (
	never      = 1 << 30
	quickSeeds = 60
	steps      = 1500 // before the world is left to come to rest
)

func TestSimulation(t *testing.T) {
	seen, began := map[string]int{}, time.Now()
	for seed := *firstSeed; !t.Failed() && (seed < *firstSeed+quickSeeds || time.Since(began) < *simulate); seed++ {
		// Each seed is a subtest, so that its staging is unmapped before the next begins.
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			for _, event := range runWorld(t, seed) {
				seen[event.what]++
			}
		})
	}
	t.Log(seen)
	// A simulation that no longer reaches these would pass without showing anything.
	for _, what := range []string{
		"checked inline", "checked in chunks", "checked after the worker's death", "resumed", "declined a pull", "came to rest alive", "freed a name", "handed over",
		"condensed an upload", "condensed a download", "forgot a piece",
		"failed: canceled", "failed: device lost", "failed: quota", "failed: driver", "failed: user event",
	} {
		if seen[what] == 0 && *firstSeed == 1 && !t.Failed() {
			t.Errorf("no seed has %s", what)
		}
	}
}

func TestTheSimulationRepeatsItself(t *testing.T) {
	for seed := range uint64(3) {
		if first, again := runWorld(t, seed), runWorld(t, seed); !slices.Equal(first, again) || len(first) == 0 {
			t.Errorf("seed %d gave %d events, and then %d others", seed, len(first), len(again))
		}
	}
}

type event struct {
	what      string
	operation uint64
	at        time.Time
}

type world struct {
	t       *testing.T
	random  *rand.Rand
	clock   simulation.Clock
	limits  tenant.Limits
	daemon  *daemonClock
	account *tenant.Account
	devices []*dispatch.Device
	rivals  []*simulatedSession
	events  []event
	calm    bool // no new operation or fault comes
}

func (w *world) note(what string, operation uint64) {
	w.events = append(w.events, event{what, operation, w.clock.Now()})
}

func (w *world) oneIn(n int) bool { return w.random.IntN(n) == 0 }

func pick[E any](w *world, choices ...E) E { return choices[w.random.IntN(len(choices))] }

// A simulatedSession is an Endpoint with its worker and its client.
type simulatedSession struct {
	*world
	*Endpoint
	worker   *simulation.Worker
	memory   *staging.Memory
	observer simulation.Observer
	client   *simulatedClient
	workload *workload

	goroutines []func()
	memoryWait time.Duration
	mourned    bool // the session has been told of the worker's end

	// The odds against each kind of fault, which differ from seed to seed.
	mortality, refusals, cancellations int
}

// ownGoroutines gives each session its own queue of goroutines. The order in which the
// Ledger signals two sessions is not fixed, and so must not matter.
type ownGoroutines struct {
	*daemonClock
	queue *[]func()
}

func (c ownGoroutines) Go(f func()) { *c.queue = append(*c.queue, f) }

func runWorld(t *testing.T, seed uint64) []event {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0))}
	w.limits = tenant.Limits{Memory: pick[uint64](w, 0, 12<<20, 40<<20), KernelTimeout: pick(w, 0, 0, 20*time.Second)}
	w.startDaemon()
	handovers := pick(w, 40, 200, never)
	w.rivals = []*simulatedSession{w.open(), w.open()}

	for range steps {
		if w.oneIn(20) {
			w.clock.Advance(pick(w, time.Microsecond, time.Millisecond, 50*time.Millisecond, 2*time.Second))
		}
		if w.oneIn(handovers) {
			w.handOver()
		}
		pick(w, w.rivals...).step()
	}
	w.calm = true
	w.comeToRest()
	for _, s := range w.rivals {
		s.workload.releaseAll()
	}
	w.comeToRest()
	for _, s := range w.rivals {
		s.checkEmpty()
		s.End(nil)
	}
	w.comeToRest()
	w.checkEmpty()
	return w.events
}

func (w *world) startDaemon() {
	w.daemon, w.devices = &daemonClock{Clock: &w.clock}, nil
	ledger := tenant.NewLedger([]uint64{1 << 30, 1 << 30})
	ledger.SetLinkCache(pick[uint64](w, 3<<20, 1<<30))
	w.account = ledger.Account("tenant", w.limits)
	for number := range 2 {
		info := simulation.Device()
		info.SVM = number == 0
		w.devices = append(w.devices, &dispatch.Device{Number: number, Info: info, Share: scheduler.NewShare(w.daemon, time.Millisecond)})
	}
}

func (s *simulatedSession) config() Config {
	return Config{Grace: time.Minute, Config: session.Config{
		Account: s.account, Devices: s.devices, Worker: daemonWorker{s.worker, s.daemon}, Staging: s.memory,
		Clock: ownGoroutines{s.daemon, &s.goroutines}, Observer: &s.observer, MemoryWait: s.memoryWait,
	}}
}

func (w *world) open() *simulatedSession {
	s := &simulatedSession{world: w, mortality: pick(w, 600, never, never), refusals: pick(w, 25, 150, never), cancellations: pick(w, 6, 40)}
	s.memory = newStaging(w.t)
	defer s.memory.Release()
	mapping := mapStaging(w.t, s.memory)
	s.worker = simulation.NewWorker(mapping)
	s.worker.Refuse = s.refuse
	s.memoryWait = pick(w, 0, 0, 8*time.Second)
	s.Endpoint = Open(s.config())
	s.client = newSimulatedClient(s, pick(w, mapping, nil))
	s.workload = newWorkload(s)
	return s
}

// moves lists what could happen next by itself.
func (s *simulatedSession) moves() []func() {
	moves := s.client.moves()
	if len(s.goroutines) > 0 {
		moves = append(moves, func() {
			next := s.goroutines[0]
			s.goroutines = s.goroutines[1:]
			next()
		})
	}
	for choice := range s.worker.Runnable() {
		moves = append(moves, func() { s.worker.Run(choice) })
	}
	if replies := s.worker.Replies(); replies > 0 {
		moves = append(moves, func() { s.Completed(s.worker.TakeReplies(1 + s.random.IntN(replies))) })
	} else if s.worker.Dead() && !s.mourned {
		moves = append(moves, func() {
			s.mourned = true
			s.WorkerEnded(errors.New("the worker was killed"))
		})
	}
	return moves
}

func (s *simulatedSession) step() {
	switch moves := s.moves(); {
	case s.oneIn(s.mortality):
		s.worker.Close()
	// A worker that dies with downloads on their way is the case to get right.
	case s.mortality < never && s.client.hasUnreadChunk() && s.oneIn(30):
		s.worker.Close()
	case s.oneIn(s.mortality * 10):
		s.End(errors.New("an admin ended it"))
	case s.oneIn(100):
		s.client.misfortune()
	case len(moves) == 0 || s.oneIn(8):
		s.workload.submitOne()
	default:
		pick(s.world, moves...)()
	}
	s.check()
}

func (s *simulatedSession) check() {
	s.t.Helper()
	// The check bypasses Do, because a step would hide a wake-up that has been lost.
	if err := errors.Join(s.CheckInvariants(), s.worker.Breaches()); err != nil || len(s.observer.Panics) > 0 {
		s.t.Fatal(err, s.observer.Panics)
	}
}

// comeToRest lets all happen that can. Only then does time pass, for the fair share's
// timers and for a task that waits for another session's pool.
func (w *world) comeToRest() {
	for _, s := range w.rivals {
		s.client.recover()
		s.workload.openGates()
	}
	for _, pause := range slices.Repeat([]time.Duration{10 * time.Millisecond, 6 * time.Second}, 200) {
		for moved := true; moved; {
			moved = false
			for _, s := range w.rivals {
				if moves := s.moves(); len(moves) > 0 {
					pick(w, moves...)()
					s.check()
					moved = true
				}
			}
		}
		if !slices.ContainsFunc(w.rivals, func(s *simulatedSession) bool { return len(s.client.unanswered) > 0 }) {
			return
		}
		w.clock.Advance(pause)
	}
	for _, s := range w.rivals {
		for _, c := range s.client.unanswered {
			w.t.Errorf("operation %d never ended: %.200v", c.operation.GetId(), c.operation.GetRequest())
		}
	}
	w.t.FailNow()
}

// checkEmpty is for a session whose client has released all that it had.
func (s *simulatedSession) checkEmpty() {
	err := s.Do(func(m *session.Machine) error {
		if load := m.Tasks.Load(); load != (session.Load{}) || m.Held()+uint64(m.Heap.Allocations()+m.Staging.Leased()+m.Programs.Len()) != 0 {
			s.t.Errorf("the session is left with the tasks %+v, %d bytes held, %d allocations, %d slots of staging and %d programs",
				load, m.Held(), m.Heap.Allocations(), m.Staging.Leased(), m.Programs.Len())
		}
		m.Heap.EmptyPools()
		return m.Lost()
	})
	s.comeToRest()
	if bytes, programs, failedTasks := s.worker.Holds(); err == nil && !s.worker.Dead() {
		if s.note("came to rest alive", 0); bytes != 0 || programs != 0 || failedTasks != 0 {
			s.t.Errorf("the worker is left with %d bytes, %d programs and %d failed tasks", bytes, programs, failedTasks)
		}
	}
	if used := s.MemoryUsed(); used != 0 {
		s.t.Errorf("the session is still charged %d bytes", used)
	}
}

// checkEmpty is for a world whose sessions have been closed.
func (w *world) checkEmpty() {
	for _, s := range w.rivals {
		if !isClosed(s.Done()) || !s.memory.Released() {
			w.t.Errorf("after its close, a session is done: %v; its staging is released: %v", isClosed(s.Done()), s.memory.Released())
		}
	}
	for _, d := range w.devices {
		if d.QueueDepth() != 0 {
			w.t.Errorf("device %d is left with a depth of %d", d.Number, d.QueueDepth())
		}
	}
	w.clock.Advance(time.Second) // for the fair share's timer
	if used, timers := w.account.MemoryUsed()+uint64(w.account.LinkBudget().Used()), w.clock.Timers(); used != 0 || timers != 0 {
		w.t.Errorf("the tenant is still charged %d bytes, and %d timers are left", used, timers)
	}
}
