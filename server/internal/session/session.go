// Package session runs one client's operations on its worker.
//
// A Session is a state machine under one mutex. Requests, the worker's
// completions and timers each take the lock and note what has happened;
// unlocking then advances every task that can move, and hands the worker one
// batch. Nothing blocks under the lock, so a client or a worker that stalls
// holds up nobody else.
//
// The session's lock comes before those of the Ledger and the Shares. Their
// callbacks therefore only raise a signal.
package session

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
)

// Config is what a session is made of.
type Config struct {
	Account     *tenant.Account
	Devices     []*Device           // those that it may use
	Worker      *supervisor.Process // with StagingSize bytes of staging; the session closes it
	Observer    Observer
	Grace       time.Duration // how long it outlives a broken stream
	IdleTimeout time.Duration // how long it lasts unused without a stream; 0 for ever
}

// Observer is told what a session does. It is called under the session's lock.
type Observer interface {
	Launched(device int, queued, ran time.Duration)
	Charged(device int, d time.Duration)
	Transferred(device int, toDevice bool, bytes uint64, took time.Duration)
	Saved(device int, bytes uint64) // not copied, because they were present
	Built(device int, took time.Duration, cached bool)
	Reused(hit bool) // whether the pool had a block
	Refused(class fault.Class)
	WorkerDied(cause error)
	Resumed()
	Panicked(value any, stack []byte)
}

// Session is one client's device memory, programs and operations. It is safe
// for concurrent use.
type Session struct {
	config     Config
	devices    []*device
	stopWatch  func()
	workerGone chan struct{}
	done       chan struct{}
	signals    atomic.Uint32
	locked     atomic.Bool   // someone holds mu, and will see new signals
	reserved   atomic.Uint64 // device memory charged to the account

	mu     sync.Mutex // guards all below, and all that it leads to
	now    time.Time  // when mu was taken
	ended  error      // why the session is closed
	killed error      // why the daemon stopped the worker
	lost   error      // what every operation fails with once the worker is gone

	panicked bool // see survive

	tasks
	commands
	staging
	memory
	programs
	calls
	graphs     map[uint64]*graph
	graphBytes uint64
	lastHandle uint64 // numbers programs, buffers, allocations and the like
	watchdog   watchdog
	link       *link // nil for a session of unary calls
}

// New starts a session.
func New(config Config) *Session {
	s := &Session{
		config:     config,
		workerGone: make(chan struct{}),
		done:       make(chan struct{}),
		graphs:     map[uint64]*graph{},
		// A random start keeps another session's handles from matching. They
		// stay below 2^53, for clients whose numbers are doubles.
		lastHandle: rand.Uint64N(1 << 52),
	}
	s.events, s.streams = map[uint64]*task{}, map[uint64]*scheduler.Set[*task]{}
	s.allocators, s.built = map[uint64]*allocator{}, map[uint64]*program{}
	s.lock()
	defer s.unlock()
	config.Worker.Staging().Retain() // until the session is garbage
	s.cutStaging(config.Worker.Staging().Bytes())
	for _, d := range config.Devices {
		s.devices = append(s.devices, s.join(d))
	}
	s.stopWatch = config.Account.Watch(func() { s.raise(pressure) }, func() { s.raise(room) })
	s.lastUsed = s.now
	s.expireAfter(config.IdleTimeout)
	go s.receive()
	return s
}

// Describe returns what a client is told on opening the session called id.
func (s *Session) Describe(id string) *pb.OpenSessionResponse {
	opened := &pb.OpenSessionResponse{
		Session:           id,
		ResumeGraceMillis: uint64(s.config.Grace.Milliseconds()),
		MemoryQuota:       s.config.Account.MemoryLimit(),
	}
	for _, d := range s.devices {
		opened.Devices = append(opened.Devices, d.Describe())
	}
	return opened
}

// Close ends the session, and returns once its worker and memory are gone.
// A nil cause means that its client asked.
func (s *Session) Close(cause error) {
	s.lock()
	s.close(cause)
	s.unlock()
	<-s.done
}

func (s *Session) close(cause error) {
	if s.ended != nil {
		return
	}
	s.ended = fault.SessionLost.Errorf("the session was closed")
	if cause != nil {
		s.ended = fault.SessionLost.Errorf("the session has ended: %w", cause)
	}
	s.expireAfter(0)
	s.kill(s.ended)
	go func() {
		<-s.workerGone
		close(s.done)
	}()
}

// Done is closed when the session has ended and holds nothing.
func (s *Session) Done() <-chan struct{} { return s.done }

// Err returns why the session ended, or nil.
func (s *Session) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ended
}

// MemoryUsed returns the device memory that the session holds, pooled blocks included.
func (s *Session) MemoryUsed() uint64 { return s.reserved.Load() }

// Busy reports whether any operation is unfinished.
func (s *Session) Busy() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.unfinished > 0
}

func (s *Session) newHandle() uint64 {
	s.lastHandle++
	return s.lastHandle
}

// kill stops the worker. Its death then takes the one path, through lose.
func (s *Session) kill(cause error) {
	if s.killed == nil {
		s.killed = cause
		go s.config.Worker.Close()
	}
}

// lose gives back all that the dead worker held, and fails every task.
func (s *Session) lose(ending error) {
	defer s.survive(nil)
	s.lost = cmp.Or(s.killed, fault.DeviceLost.Errorf("the device is lost, and its memory with it: %w", ending))
	if s.ended == nil {
		s.config.Observer.WorkerDied(s.lost)
	}
	s.stopWatch()
	s.watchdog.stop()
	for _, d := range s.devices {
		d.leave()
	}
	if s.panicked {
		return
	}
	s.commands, s.programs, s.graphs = commands{}, programs{}, nil
	printed := s.config.Worker.TakeOutput()
	for _, id := range slices.Sorted(maps.Keys(s.events)) {
		if t := s.events[id]; t != nil && !t.node.Ended() {
			if t.kernels > 0 {
				t.print(printed)
				printed = nil
			}
			t.job = nil
			t.finish(s.lost)
		}
	}
}
