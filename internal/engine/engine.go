package engine

import (
	"io"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/internal/engine/ctxwatch"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	"github.com/tofrom-dev/tofrom/internal/engine/link"
	"github.com/tofrom-dev/tofrom/internal/invariants"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// Engine runs the tasks of one connection, on any number of daemons and on the
// host. It is safe for concurrent use. [Engine.CheckInvariants] lists what holds
// between its steps.
type Engine struct {
	printed              io.Writer
	uploaded, downloaded atomic.Uint64

	mu       sync.Mutex // guards the fields below; see the package comment
	graph    scheduler.Graph[*Event]
	root     parent // the parent of tasks submitted outside any host task or task group
	retries  retryQueue
	backlog  backlog
	ahead    aheadQueue
	claims   hostmem.Claims
	contexts *ctxwatch.Watcher[*Event] // watches the contexts of the deferred tasks
	sessions []*Session

	userEvents map[*Event]struct{} // the user events that have not ended
	hostCopies map[*Event]struct{} // the running tasks that have Task.HostCopy set
	lastTask   uint64
	closed     error    // nil until Close
	observer   Observer // may be nil
	pacer      invariants.Pacer
}

// New returns an engine without daemons. What kernels print is written to printed,
// by one goroutine for each daemon.
func New(printed io.Writer) *Engine {
	g := &Engine{printed: printed, userEvents: map[*Event]struct{}{}, hostCopies: map[*Event]struct{}{}}
	g.root.siblings = &scheduler.Scope[*Event]{}
	g.contexts = ctxwatch.New[*Event](g.contextEnded)
	return g
}

// Attach starts a link, and returns the session through which operations use it.
// The name is what errors call the daemon. Close closes the link.
func (g *Engine) Attach(name string, l Link) *Session {
	g.mu.Lock()
	s := &Session{name: name, link: l, shared: l.Shared(), lane: scheduler.Lane(len(g.sessions) + 1)}
	g.sessions = append(g.sessions, s)
	g.mu.Unlock()
	l.Start(receiver{g, s})
	return s
}

// advance begins every task that can move, and wakes the submitters that may now
// have room. Each step calls it last, before it unlocks.
func (g *Engine) advance() {
	for e := g.nextReady(); e != nil; e = g.nextReady() {
		g.begin(e)
	}
	g.backlog.wakeSubmitters()
	g.verify()
}

// nextReady returns the next task to pass to begin, or nil. Tasks in the retry queue go first: they have been waiting
// for data, and a new task could otherwise claim that data again before them.
func (g *Engine) nextReady() *Event {
	if e := g.retries.pop(); e != nil {
		return e
	}
	if node := g.graph.Next(); node != nil {
		return node.Value
	}
	for _, s := range g.sessions {
		if e := s.admit(); e != nil {
			return e
		}
	}
	return nil
}

// Lost returns why a session has ended or lost its devices, or nil if it is usable.
func (g *Engine) Lost(s *Session) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return s.lost
}

// Unfinished returns the number of tasks and user events that have not ended.
func (g *Engine) Unfinished() int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.backlog.unfinished
}

// Transferred returns the bytes of data sent to and received from devices so far.
func (g *Engine) Transferred() (toDevices, fromDevices uint64) {
	return g.uploaded.Load(), g.downloaded.Load()
}

// Saved returns how many of the bytes that Transferred counts did not have to cross the network.
func (g *Engine) Saved() (all link.Savings) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, s := range g.sessions {
		saved := s.link.Saved()
		all.ToDevice += saved.ToDevice
		all.FromDevice += saved.FromDevice
	}
	return all
}

// Close fails the user events and all tasks that have not begun, and ends the
// sessions. It returns once no operation is left on any daemon.
func (g *Engine) Close() {
	g.mu.Lock()
	g.closed = fault.SessionLost.Errorf("the connection is closed")
	for e := range g.userEvents {
		g.finish(e, g.closed)
	}
	sessions := g.sessions
	g.advance()
	g.mu.Unlock()

	var closing sync.WaitGroup
	for _, s := range sessions {
		closing.Go(s.link.Close)
	}
	closing.Wait()
}
