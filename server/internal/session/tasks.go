package session

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/handle"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
)

// taskCost is the approximate bytes of daemon memory that a task takes, not counting its data.
const taskCost = 1 << 10

// Tasks is a session's tasks and their order.
//
// Invariants:
//   - The counts and the held bytes are the sums over the tasks in byID.
//   - A task that has ended is in byID only if it is kept, and has no job and no command.
//   - Between steps no task is ready, and a task that has failed waits only for its
//     commands and its predecessors.
type Tasks struct {
	byID  map[uint64]*Task // unfinished tasks, and ended tasks that are kept
	order scheduler.Graph[*Task]
	ready wait.Ready

	scope   scheduler.Scope[*Task] // turns depend clauses into edges
	all     scheduler.Set[*Task]   // what a plain taskwait waits for
	streams handle.Table[stream]

	lastID     uint64
	unfinished int
	running    int    // unfinished tasks that wait for no other task
	held       uint64 // bytes of requests and kept results
	overhead   overhead
}

// Load is how much a session has to do.
type Load struct {
	Unfinished int
	Running    int // unfinished tasks that wait for no other task
	Events     int // unfinished tasks, and ended tasks that are kept
}

func newTasks() *Tasks {
	return &Tasks{byID: map[uint64]*Task{}, streams: handle.NewTable[stream]("stream")}
}

// Load counts the tasks.
func (ts *Tasks) Load() Load { return Load{ts.unfinished, ts.running, len(ts.byID)} }

// LastID returns the id of the latest task, or 0.
func (ts *Tasks) LastID() uint64 { return ts.lastID }

// Find returns the task with an id, if it is unfinished or kept, or else nil.
func (ts *Tasks) Find(id uint64) *Task { return ts.byID[id] }

// Release forgets a task, now if it has ended and otherwise when it does.
func (ts *Tasks) Release(t *Task) {
	if t.keep = false; t.Ended() {
		ts.dropHeld(t)
		delete(ts.byID, t.ID())
	}
}

func (ts *Tasks) add(t *Task, size int) {
	t.node.Value = t
	t.waiter.Init(t, &ts.ready)
	ts.lastID, ts.byID[t.ID()] = t.ID(), t
	ts.unfinished++
	ts.hold(t, taskCost+uint64(size))
}

func (ts *Tasks) admit(t *Task) {
	t.admitted = true
	ts.order.Start(&t.node)
}

// next returns a task that has been woken, or else one that may start, or nil.
func (ts *Tasks) next() *Task {
	if w := ts.ready.Pop(); w != nil {
		return taskOf(w)
	}
	node := ts.order.Next()
	if node == nil {
		return nil
	}
	node.Value.started = true
	ts.running++
	return node.Value
}

// end takes a task out of the dependence graph, and wakes the tasks that waited for it.
func (ts *Tasks) end(t *Task, err error) {
	// A task that fails while it waits stays on its predecessors' lists of successors, so its cost lingers.
	lingers := err != nil && (t.node.Ahead() || t.admitted && (t.node.Err() != nil || errors.Is(err, fault.Canceled)))
	ts.order.Finish(&t.node, err)
	t.waiter.Leave()
	for _, follower := range t.followers {
		follower.following = false
		follower.waiter.Wake()
	}
	t.followers = nil
	if ts.unfinished--; t.started {
		ts.running--
	}
	ts.dropHeld(t)
	ts.overhead.settle(t, lingers, ts.lastID, ts.unfinished)
}

// hold counts bytes of the daemon's memory against the task, until it ends or is released.
func (ts *Tasks) hold(t *Task, bytes uint64) {
	t.held += bytes
	ts.held += bytes
}

func (ts *Tasks) dropHeld(t *Task) {
	ts.held -= t.held
	t.held = 0
}

// allUnfinished returns the tasks that have not ended, oldest first.
func (ts *Tasks) allUnfinished() (list []*Task) {
	for _, t := range ts.byID {
		if !t.Ended() {
			list = append(list, t)
		}
	}
	slices.SortFunc(list, func(a, b *Task) int { return cmp.Compare(a.ID(), b.ID()) })
	return list
}

// CheckInvariants returns an error if one of the invariants does not hold.
func (ts *Tasks) CheckInvariants() error {
	var counted Load
	var held, overhead uint64
	for id, t := range ts.byID {
		counted.Events++
		held += t.held
		if t.Ended() {
			if !t.keep || t.job != nil || !t.commands.Idle() {
				return fmt.Errorf("tasks: %d has ended, but has not let go", id)
			}
			continue
		}
		if t.failure() != nil && t.commands.Idle() && !t.node.Ahead() {
			return fmt.Errorf("tasks: %d has failed, but nothing will wake it", id)
		}
		overhead += t.overhead
		if counted.Unfinished++; t.started {
			counted.Running++
		}
	}
	switch {
	case counted != ts.Load() || held != ts.held:
		return fmt.Errorf("tasks: there are %+v with %d bytes, but the counts are %+v with %d", counted, held, ts.Load(), ts.held)
	case overhead+ts.overhead.lingering[0]+ts.overhead.lingering[1] != ts.overhead.bytes:
		return fmt.Errorf("tasks: the unfinished have an overhead of %d bytes, but the count is %+v", overhead, ts.overhead)
	case ts.ready.Len() > 0:
		return fmt.Errorf("tasks: %d are ready between steps", ts.ready.Len())
	}
	return nil
}
