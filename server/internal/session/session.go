package session

import (
	"errors"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tofrom-dev/tofrom/internal/invariants"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Config holds the dependencies and settings of a session.
type Config struct {
	Account *tenant.Account
	Devices []*dispatch.Device // the devices that the session may use
	// Worker is closed by the session. The caller must pass the worker's replies to [Session.Follow].
	Worker dispatch.Worker
	// Staging is shared with the Worker, and has [staging.Size] bytes. The session
	// retains it until it is done.
	Staging  *staging.Memory
	Clock    clock.Clock
	Observer Observer
	// MemoryWait is how long an operation may wait in the line for other sessions to free memory.
	MemoryWait time.Duration
}

// Observer is told what a session does. It is called under the session's lock.
type Observer interface {
	dispatch.Observer
	heap.Observer
	Transferred(device int, toDevice bool, bytes uint64, took time.Duration)
	Saved(device int, bytes uint64) // bytes not copied, because they were present
	// Condensed counts bytes that did not cross the network, because the other end had them or they were zero.
	Condensed(toDevice bool, bytes uint64)
	Refused(class fault.Class)
	WorkerDied(cause error)
	Resumed()
	Panicked(value any, stack []byte)
}

// Session is a Machine and its lock. It is safe for concurrent use.
type Session struct {
	clock   clock.Clock
	signals signals
	done    chan struct{}
	frozen  atomic.Bool // the lock is held for a handover

	mu       sync.Mutex // guards the rest, and the Client
	machine  *Machine
	panicked bool // a step panicked, so the Machine may be corrupt and is not stepped again
	finished bool // done is closed
	checks   invariants.Pacer
}

// New starts a session that reports to a client.
func New(config Config, client Client) *Session {
	s := newLocked(config, client)
	s.unlock()
	return s
}

func newLocked(config Config, client Client) *Session {
	s := &Session{clock: config.Clock, done: make(chan struct{})}
	s.signals.attend = func() { s.clock.Go(s.attend) }
	s.lock() // a signal may come before newMachine has returned
	s.machine = newMachine(config, client, &s.signals, clock.NewAlarm(config.Clock, s.ring))
	return s
}

// Do runs one step. It calls change with the lock held, then advances every task that
// can move, and returns change's error. change must not block or keep the Machine.
//
// Once the session is done, or has panicked, Do only returns why it ended.
func (s *Session) Do(change func(*Machine) error) error {
	s.lock()
	defer s.unlock()
	if s.panicked || s.finished {
		return s.machine.ended
	}
	return s.step(change)
}

func (s *Session) step(change func(*Machine) error) (err error) {
	defer s.finishIfOver()
	defer s.survive(&err)
	m := s.machine
	m.alarm.Tick()
	if err = change(m); s.panicked {
		return err
	}
	for more := true; more; more = s.signals.pending() {
		m.notice(s.signals.take())
		m.advance()
	}
	if invariants.Enabled && s.checks.Due(m.size()) {
		if broken := m.CheckInvariants(); broken != nil {
			panic(broken)
		}
	}
	return err
}

func (s *Session) lock() {
	s.mu.Lock()
	s.signals.attended.Store(true)
}

func (s *Session) unlock() {
	stepsAgain := !s.panicked && !s.finished
	s.signals.attended.Store(false)
	s.mu.Unlock()
	if stepsAgain && s.signals.pending() { // a signal was raised after the step's last check
		s.signals.attend()
	}
}

// survive recovers from a panic in a step, and ends this session instead of the daemon. The session's tasks are never
// looked at again. Once the worker has gone, the memory and device turns that other sessions need are released from
// plain counters, without walking structures that may be corrupt.
func (s *Session) survive(err *error) {
	value := recover()
	if value == nil {
		return
	}
	m := s.machine
	s.panicked = true
	m.Observer.Panicked(value, debug.Stack())
	m.End(errors.New("it ran into a bug in the daemon, whose log has the details"))
	*err = m.ended
}

func (s *Session) finishIfOver() {
	if m := s.machine; m.ended != nil && m.lost != nil && !s.finished {
		s.finished = true
		m.client.Close()
		m.Staging.Close()
		close(s.done)
	}
}

// attend runs an empty step, which handles the pending signals.
func (s *Session) attend() { _ = s.Do(func(*Machine) error { return nil }) }

// ring runs a step for the Alarm.
//
// A session that holds its lock for long, busy with costly requests, also keeps its turn on the devices. So if the lock
// does not come free within the time limit for kernels, the session is evicted from the devices, just as if it had run
// a long kernel.
func (s *Session) ring() {
	// The machine, its account and its dispatcher are set once, so they may be read without the lock.
	if limit := s.machine.account.KernelTimeout(); limit > 0 {
		defer s.clock.AfterFunc(limit, s.evict)()
	}
	_ = s.Do((*Machine).checkDeadlines)
}

func (s *Session) evict() {
	if !s.frozen.Load() {
		s.machine.dispatcher.Evict()
	}
}

// Follow passes the worker's completions to the session, and returns when the worker has ended. receive must behave
// like [supervisor.Process.Receive].
func (s *Session) Follow(receive func(into []workerapi.Completion) ([]workerapi.Completion, error)) {
	var batch []workerapi.Completion
	for {
		var ending error
		if batch, ending = receive(batch[:0]); ending != nil {
			s.WorkerEnded(ending)
			return
		}
		s.Completed(batch)
	}
}

// Completed runs a step for a batch of the worker's completions.
func (s *Session) Completed(batch []workerapi.Completion) {
	_ = s.Do(func(m *Machine) error {
		m.complete(batch)
		return nil
	})
}

// WorkerEnded handles the death of the worker, whatever its cause. It must be called exactly once.
func (s *Session) WorkerEnded(ending error) {
	s.lock()
	defer s.unlock()
	_ = s.step(func(m *Machine) error {
		if m.releaseDevices(ending); !s.panicked {
			m.failAll()
		}
		return nil
	})
}

// End kills the worker and so ends the session, but does not wait for either. A nil cause means that the client asked
// for the end.
func (s *Session) End(cause error) {
	_ = s.Do(func(m *Machine) error {
		m.End(cause)
		return nil
	})
}

// Close is End, and returns once the session is done.
func (s *Session) Close(cause error) {
	s.End(cause)
	<-s.done
}

// Done is closed when the session has ended and holds nothing.
func (s *Session) Done() <-chan struct{} { return s.done }

// Err returns why the session ended, or nil.
func (s *Session) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.machine.ended
}

// CheckInvariants calls [Machine.CheckInvariants] between two steps. Tests and an upgrade's trial use it.
func (s *Session) CheckInvariants() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.panicked {
		return s.machine.ended
	}
	return s.machine.CheckInvariants()
}

// MemoryUsed returns the device memory that the session holds, pooled buffers included.
func (s *Session) MemoryUsed() uint64 { return s.machine.Heap.Charged() }
