package client

import (
	"context"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// maxUnfinished is how many tasks may be outstanding before a submitter blocks.
const maxUnfinished = 4096

// engine orders a Conn's tasks. A task goes to its daemon as soon as all that it
// waits for has gone there too, so a chain costs one round trip. Host tasks, and
// tasks that must read host memory, wait here for their predecessors to end.
type engine struct {
	graph    scheduler.Graph[*Event]
	root     frame
	runnable scheduler.Queue[*Event]
	closed   error
	// Host memory that tasks on daemons will write, and that they are still reading.
	writing, reading devicemem.Claims

	userEvents  map[*Event]struct{} // those not yet fulfilled
	hostCopies  map[*Event]struct{} // those that are running
	contexts    map[<-chan struct{}]*contextWatch
	lastTask    uint64
	lastStream  int
	unfinished  int
	onServers   int // tasks that a daemon will end without more from the program
	hostRunning int
	relieved    chan struct{} // closed when submitters should look again
}

func (g *engine) init() {
	g.userEvents, g.hostCopies = map[*Event]struct{}{}, map[*Event]struct{}{}
	g.contexts = map[<-chan struct{}]*contextWatch{}
	g.root.scope = &scheduler.Scope[*Event]{}
}

// task is what an Event has to do.
type task struct {
	clauses
	conn  *Conn
	ctx   context.Context
	name  string
	err   error                       // why it cannot be submitted
	op    *operation                  // for a daemon, or else
	host  func(context.Context) error // for a goroutine; with neither, it only orders others
	waits []*scheduler.Set[*Event]    // it outlasts all members of these, even if one fails

	hostCopy bool // its host function is ours, writes host memory and waits for nothing

	// For a recording.
	variables []variable
	loop      *loop  // that its host function runs
	replays   *Graph // whose tasks are recorded in its place
	entry     *task  // of the data region that it ends

	frame    *frame
	watched  watched
	retrying bool
	running  bool          // its host function is
	fed      chan struct{} // if not nil, closed once it needs no more host data
}

func (c *Conn) newTask(ctx context.Context, name string) *task {
	return c.initTask(ctx, new(task), name)
}

func (c *Conn) initTask(ctx context.Context, t *task, name string) *task {
	t.conn, t.ctx, t.name, t.frame = c, ctx, name, c.frameOf(ctx)
	return t
}

// fail notes the first reason why the task cannot be submitted.
func (t *task) fail(err error) *task {
	if t.err == nil {
		t.err = err
	}
	return t
}

func (c *Conn) lock() { c.mu.Lock() }

// unlock first starts every task that has become ready.
func (c *Conn) unlock() {
	for {
		var e *Event
		if c.runnable.Len() > 0 {
			if e = c.runnable.Pop(); e.task == nil {
				continue
			}
			e.task.retrying = false
		} else if node := c.graph.Next(); node != nil {
			e = node.Value
		} else if e = c.admitWaiting(); e == nil {
			break
		}
		e.begin()
	}
	if c.relieved != nil && (c.unfinished <= maxUnfinished/2 || c.onServers == 0) {
		close(c.relieved)
		c.relieved = nil
	}
	c.mu.Unlock()
}

// start submits a deferred task.
func (t *task) start() *Event {
	if g := t.frame.recording; g != nil {
		return g.record(t)
	}
	c := t.conn
	c.lock()
	defer c.unlock()
	t.awaitRoom()
	e := t.submit(false)
	if e.task != nil && t.ctx.Done() != nil {
		c.watchContext(e)
	}
	return e
}

// run submits a task and waits for it.
func (t *task) run() error {
	if g := t.frame.recording; g != nil {
		return g.record(t).Err()
	}
	return t.runNow()
}

// runNow is run for a task that a recording does not capture.
func (t *task) runNow() error {
	c, ctx := t.conn, t.ctx // the task may be recycled once the lock is free
	c.lock()
	e := t.submit(true)
	done := e.doneLocked()
	c.unlock()
	select {
	case <-done:
	case <-ctx.Done():
		e.cancel()
		<-done
	}
	return e.err
}

// awaitRoom blocks while too many tasks are outstanding, but only as long as some
// of them can end without the caller, who may yet have to fulfil a user event.
func (t *task) awaitRoom() {
	c := t.conn
	for c.unfinished >= maxUnfinished && t.ctx.Err() == nil &&
		(c.onServers > 0 || c.hostRunning > 0 && len(c.userEvents) == 0 && !t.frame.inTask) {
		if c.relieved == nil {
			c.relieved = make(chan struct{})
		}
		relieved := c.relieved
		c.mu.Unlock()
		select {
		case <-relieved:
		case <-t.ctx.Done():
		}
		c.mu.Lock()
	}
}

func (t *task) submit(undeferred bool) *Event {
	e := t.enroll(undeferred)
	if t.err != nil {
		e.finish(t.err)
	} else {
		t.conn.graph.Start(&e.node)
	}
	return e
}

// enroll gives the task its event and its place among the others.
func (t *task) enroll(undeferred bool) *Event {
	c, f := t.conn, t.frame
	c.lastTask++
	c.unfinished++
	e := &Event{conn: c, task: t, id: c.lastTask, queued: time.Now().UnixNano()}
	e.node.Value, e.node.Undeferred = e, undeferred
	if t.op != nil && t.op.ordered {
		e.node.Lane = scheduler.Lane(t.op.server.index + 1)
	}
	for _, before := range t.after {
		e.node.After(&before.node)
	}
	for _, set := range t.waits {
		set.Precede(&e.node)
	}
	f.scope.Add(&e.node, t.depends)
	if t.stream != nil {
		t.stream.order.Follow(&e.node)
		t.stream.all.Join(&e.node)
	}
	if !undeferred {
		f.children.Join(&e.node)
		if f.group != nil {
			f.group.tasks.Join(&e.node)
		}
	}
	c.watch.submitted(e)
	return e
}

// waiter lets package devicemem retry an Event without adding to its methods.
type waiter Event

func (w *waiter) Retry() {
	if e := (*Event)(w); e.task != nil && !e.task.retrying {
		e.task.retrying = true
		e.conn.runnable.Push(e)
	}
}

// begin runs a task that the graph has handed out, or finds what it must wait for.
func (e *Event) begin() {
	c, t := e.conn, e.task
	switch {
	case t.waits != nil && e.node.Ahead():
		e.trail()
	case e.node.Err() != nil:
		e.finish(e.node.Err())
	case t.ctx.Err() != nil:
		e.finish(canceled(t.ctx))
	case c.closed != nil:
		e.finish(c.closed)
	case t.op != nil:
		t.op.begin(e)
	case t.host != nil:
		e.runHost()
	default:
		e.finish(nil)
	}
}

// trail retries the task when the latest of its predecessors has ended.
func (e *Event) trail() {
	var latest *Event
	for p := range e.node.Unfinished() {
		if latest == nil || p.Value.id > latest.id {
			latest = p.Value
		}
	}
	latest.then((*waiter)(e).Retry)
}

func (e *Event) runHost() {
	c, t := e.conn, e.task
	t.running = true
	if c.hostRunning++; t.hostCopy {
		c.hostCopies[e] = struct{}{}
	}
	go func() {
		start := time.Now().UnixNano()
		err := t.host(c.withFrame(t.ctx, &frame{scope: &scheduler.Scope[*Event]{}, group: t.frame.group, inTask: true}))
		c.lock()
		defer c.unlock()
		e.start, t.running = start, false
		c.hostRunning--
		delete(c.hostCopies, e)
		switch {
		case err != nil || t.detach == nil:
			e.finish(err)
		case t.ctx.Err() != nil:
			e.finish(canceled(t.ctx))
		default:
			t.detach.then(func() { e.finish(t.detach.err) })
		}
	}()
}

// finish ends the task, unless it has ended.
func (e *Event) finish(err error) {
	c, t := e.conn, e.task
	if t == nil {
		return
	}
	if e.end == 0 {
		e.end = time.Now().UnixNano()
	}
	if e.start == 0 {
		e.start = e.end
	}
	e.err = err
	c.watch.ended(e)
	c.unwatchContext(t)
	e.task = nil
	t.feed()
	if g := t.frame.group; err != nil && g != nil && !e.node.Undeferred {
		g.cancel(err)
	}
	c.unfinished--
	delete(c.userEvents, e)
	c.graph.Finish(&e.node, err)
	if e.done != nil {
		close(e.done)
	}
	for _, f := range e.afterwards {
		f()
	}
	e.afterwards = nil
}

func (t *task) feed() {
	if t.fed != nil {
		close(t.fed)
		t.fed = nil
	}
}
