package engine

import (
	"context"
	"time"

	"github.com/tofrom-dev/tofrom/internal/engine/ahead"
	"github.com/tofrom-dev/tofrom/internal/engine/ctxwatch"
	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// Task is work to do, and what that work must wait for. An adapter fills in the
// exported fields and submits the task once. From then on it belongs to the engine.
//
// The work is an Operation for a daemon or a Host function. A task with neither
// only orders other tasks.
type Task struct {
	// Context cancels the task. If the context comes from a host function or a task group, the new task also becomes a
	// child of that host task or group.
	Context context.Context
	Name    string
	// Err, if set, is why the task cannot run. The task still takes its place in
	// the order, so those that depend on it fail too.
	Err error

	Depends []scheduler.Dependence
	After   []*Event
	Stream  *Stream
	// Track groups tasks in a trace, for an adapter that orders them without a Stream.
	Track int

	Operation *Operation
	// Host runs in a goroutine of its own.
	Host func(context.Context) error
	// HostCopy says that Host only writes host memory and waits for nothing. A cancelled wait then does not return
	// until Host has returned; see [Engine.Settle].
	HostCopy bool
	// Detach, if set, keeps a host task from ending until this event has ended too.
	Detach *Event
	// InputRead, if set, is closed once the task needs no more host data.
	InputRead chan struct{}
	// Listener, if set, is told of the task's end before anyone who waits for it.
	Listener Listener

	event    *Event
	parent   *parent
	retries  *retryQueue
	watch    ctxwatch.Entry[*Event]
	isWait   bool                     // the task ends only after all its predecessors, even if one fails
	waitsFor []*scheduler.Set[*Event] // for a wait: sets whose members are further predecessors
	retrying bool                     // it is in the retry queue
	running  bool                     // its host function has started and not returned
	permit   *ahead.Permit            // from its context, if Run has submitted it with an operation
	released chan struct{}            // closed when the task is sent ahead, so that Run returns; nil if it cannot be
}

// Listener learns of the end of a task without the cost of a goroutine. It is called
// with the engine's lock held, so it must neither block nor call the Engine.
type Listener interface {
	TaskEnded(t *Task, status Status)
}

// Start submits a deferred task, and initializes the zero Event e as that task's event. The caller provides the event
// so that it can be embedded in the caller's own handle. Start blocks while too many tasks are unfinished.
func (g *Engine) Start(t *Task, e *Event) {
	t.parent = g.parentOf(t.Context)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.awaitRoom(t.Context, t.parent)
	g.startDeferred(t, e)
}

// StartNow is like Start, but never blocks. It is for a caller that holds a lock of its own, and has called AwaitRoom
// before taking that lock.
func (g *Engine) StartNow(t *Task, e *Event) {
	t.parent = g.parentOf(t.Context)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.startDeferred(t, e)
}

// AwaitRoom blocks while too many tasks are unfinished.
func (g *Engine) AwaitRoom() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.awaitRoom(context.Background(), &g.root)
}

func (g *Engine) startDeferred(t *Task, e *Event) {
	g.enroll(t, e)
	g.letStart(e)
	if e.task != nil {
		g.contexts.Add(t.Context, &t.watch, e)
	}
	g.advance()
}

// Run submits an undeferred task, waits for it, and returns its error. If the task's
// context ends, Run returns as soon as the task can no longer touch host memory.
// If the context holds an [ahead.Permit], Run may return nil once the task has been sent.
func (g *Engine) Run(t *Task) error {
	if t.Operation != nil {
		// Only Accept writes enabled, before there are tasks, so no lock is needed.
		if t.permit = ahead.PermitOf(t.Context); t.permit != nil && g.ahead.enabled {
			t.released = make(chan struct{})
		}
	}
	ctx, released := t.Context, t.released // the task's memory may be reused as soon as it has been submitted
	e, done := g.startUndeferred(t)
	select {
	case <-released:
		return nil
	case <-done:
	case <-ctx.Done():
		g.mu.Lock()
		g.cancel(e)
		g.advance()
		g.mu.Unlock()
		<-done
	}
	return e.err
}

// Call runs an operation that depends on no task, and returns the daemon's result.
func (g *Engine) Call(ctx context.Context, name string, o *Operation) (*pb.Result, error) {
	if err := g.Run(&Task{Context: ctx, Name: name, Operation: o}); err != nil {
		return nil, err
	}
	return o.result, nil
}

// CleanUp runs a task that must be done even if ctx has ended. The task's own Context must therefore never end. Once
// ctx has ended, CleanUp waits only briefly, since the task may be queued behind a kernel that never returns.
func (g *Engine) CleanUp(ctx context.Context, t *Task) {
	_, done := g.startUndeferred(t)
	select {
	case <-done:
	case <-ctx.Done():
		select {
		case <-done:
		case <-time.After(resultPatience):
		}
	}
}

func (g *Engine) startUndeferred(t *Task) (e *Event, done <-chan struct{}) {
	t.parent, e = g.parentOf(t.Context), newUndeferredEvent()
	g.mu.Lock()
	defer g.mu.Unlock()
	g.enroll(t, e)
	g.letStart(e)
	done = e.doneChannel()
	g.ahead.deferFree(e)
	if e.awaited && e.node.Lane == 0 && e.node.Ahead() {
		e.latestPredecessor().awaited = true // the program is in effect waiting for this predecessor's result
	}
	g.advance()
	return e, done
}

// awaitRoom blocks while the backlog is full, and releases the lock meanwhile. If a user event is pending or the
// submitter is a host task, a running host function may be waiting for something that this submitter has yet to do. In
// these cases the submitter does not wait for host functions to end.
func (g *Engine) awaitRoom(ctx context.Context, submitter *parent) {
	for {
		relieved := g.backlog.blocks(len(g.userEvents) == 0 && !submitter.inHostTask)
		if relieved == nil || ctx.Err() != nil {
			return
		}
		g.mu.Unlock()
		select {
		case <-relieved:
		case <-ctx.Done():
		}
		g.mu.Lock()
	}
}

// number gives a task its ID, links it with its event, and counts it as unfinished.
func (g *Engine) number(t *Task, e *Event) {
	g.lastTask++
	g.backlog.taskAdded()
	t.event, t.retries = e, &g.retries
	e.node.Value, e.task, e.id, e.queued = e, t, g.lastTask, time.Now().UnixNano()
}

// enroll numbers a task and adds the edges to its predecessors. The task cannot begin until letStart is called.
func (g *Engine) enroll(t *Task, e *Event) {
	g.number(t, e)
	if o := t.Operation; o != nil {
		if o.ordered = wire.ScheduleField(o.Message) != nil; o.ordered {
			e.node.Lane = o.Session.lane
		} else {
			g.ahead.holdBack(e)
		}
	}
	for _, before := range t.After {
		e.node.After(&before.node)
	}
	for _, set := range t.waitsFor {
		set.Precede(&e.node)
	}
	t.parent.adopt(e, t.Depends)
	if t.Stream != nil {
		t.Stream.append(e)
	}
	if g.observer != nil {
		g.observer.Submitted(t)
	}
}

// letStart lets the graph hand out an enrolled task, or fails one that cannot run.
func (g *Engine) letStart(e *Event) {
	if err := e.task.Err; err != nil {
		g.finish(e, err)
	} else {
		g.graph.Start(&e.node)
	}
}

// begin handles a task that advance has picked: it runs the task, ends it, or queues it with whatever it must still
// wait for.
func (g *Engine) begin(e *Event) {
	switch t := e.task; {
	case t.isWait && e.node.Ahead():
		// The graph hands out a task as soon as one predecessor fails, but a wait must last until all have ended.
		e.latestPredecessor().then((*waiter)(e).Retry)
	case e.node.Err() != nil:
		g.finish(e, e.node.Err())
	case t.Context.Err() != nil:
		g.finish(e, Canceled(t.Context))
	case g.closed != nil:
		g.finish(e, g.closed)
	case t.Operation != nil:
		g.trySend(e)
	case t.Host != nil:
		g.runHost(e)
	default:
		g.finish(e, nil)
	}
}

func (g *Engine) runHost(e *Event) {
	t := e.task
	t.running = true
	g.backlog.hostStarted()
	if t.HostCopy {
		g.hostCopies[e] = struct{}{}
	}
	go func() {
		start := time.Now().UnixNano()
		err := t.Host(g.withParent(t.Context, t.parent.forHostTask()))
		g.hostReturned(e, start, err)
	}()
}

// hostReturned is the step that follows a host function.
func (g *Engine) hostReturned(e *Event, start int64, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	t := e.task
	e.start, t.running = start, false
	g.backlog.hostReturned()
	delete(g.hostCopies, e)
	switch detach := t.Detach; {
	case err != nil || detach == nil:
		g.finish(e, err)
	case t.Context.Err() != nil:
		g.finish(e, Canceled(t.Context))
	default:
		detach.then(func() { g.finish(e, detach.err) })
	}
	g.advance()
}

// finish ends a task, unless it has ended already. Its successors become ready, and
// the step's advance begins them.
func (g *Engine) finish(e *Event, err error) {
	t := e.task
	if t == nil {
		return
	}
	err = g.ahead.outcome(e, err)
	e.end(err)
	if g.observer != nil {
		g.observer.Ended(t, e.status())
	}
	if t.Listener != nil {
		t.Listener.TaskEnded(t, e.status())
	}
	g.contexts.Remove(&t.watch)
	t.signalInputRead()
	if err != nil && !e.node.Undeferred {
		t.parent.childFailed(err)
	}
	g.backlog.taskEnded()
	delete(g.userEvents, e)
	g.graph.Finish(&e.node, err)
	g.ahead.retire()
	e.notify()
}

func (t *Task) sentAhead() bool { return t.released != nil && t.permit.Used }

func (t *Task) signalInputRead() {
	if t.InputRead != nil {
		close(t.InputRead)
		t.InputRead = nil
	}
}
