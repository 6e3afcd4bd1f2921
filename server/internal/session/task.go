package session

import (
	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
)

// Task is one request of a client, from its arrival until its event is released.
type Task struct {
	node     scheduler.Task[*Task] // its place among its dependences
	waiter   wait.Waiter
	commands dispatch.Commands  // its commands on the worker
	data     *transfer.Exchange // its input and output; nil until it has any
	job      job                // nil if it has no work that takes time

	result   *pb.Result
	hostData []*pb.HostData // the output of a unary call
	err      error          // its own failure, as opposed to a predecessor's

	held     uint64 // its part of Tasks.held
	overhead uint64 // its part of Tasks.overhead

	admitted  bool // it was accepted, and may start when its predecessors allow
	started   bool // its predecessors have let it start
	issued    bool // the worker has all its commands, so it cannot be cancelled
	keep      bool // its event stays after it has ended, until it is released
	taskwait  bool // it ends only after all its direct predecessors, even if one of them fails
	userEvent bool

	following bool    // it is among another task's followers
	followers []*Task // tasks to wake when it ends; see awaitPredecessors
}

// job is the work of a task that takes time.
type job interface {
	// step does what can be done now, and reports whether nothing is left to give to
	// the worker. If it returns neither true nor an error, the task is woken later.
	step(m *Machine, t *Task) (issued bool, err error)
	// end commits or undoes the job. It is called only when none of the job's commands is unfinished.
	end(m *Machine, t *Task, succeeded bool)
}

func taskOf(w *wait.Waiter) *Task { return w.Task.(*Task) }

// ID returns the task's id, which is also that of its event.
func (t *Task) ID() uint64 { return t.commands.ID() }

// Ended reports whether the task has ended.
func (t *Task) Ended() bool { return t.node.Ended() }

// Err returns why a task that has ended failed, or nil.
func (t *Task) Err() error { return t.node.Err() }

// IsUserEvent reports whether the task is an event that the client ends.
func (t *Task) IsUserEvent() bool { return t.userEvent }

// Result returns what the client is told. It does not change once the task has ended.
func (t *Task) Result() *pb.Result { return t.result }

// OutputGrid says where the link cache cuts the data of the task's result into pieces.
func (t *Task) OutputGrid() linkcache.Grid {
	if t.data == nil {
		return nil
	}
	return t.data.OutputGrid()
}

// HostData returns the output of a unary call that has succeeded, by host address.
func (t *Task) HostData() []*pb.HostData { return t.hostData }

// failure returns the first thing that has gone wrong for the task, or nil.
func (t *Task) failure() error {
	switch {
	case t.node.Err() != nil:
		return t.node.Err()
	case t.err != nil:
		return t.err
	}
	return t.commands.Err()
}

// fillResult completes the result of a task that ends now.
func (t *Task) fillResult(output []byte, err error, now int64) {
	r, times := t.result, &t.commands.Times
	r.StartUnixNanos, r.EndUnixNanos = times.Start, times.End
	r.KernelStartUnixNanos, r.KernelEndUnixNanos = times.KernelStart, times.KernelEnd
	if times.End == 0 {
		r.StartUnixNanos, r.EndUnixNanos = now, now
	}
	if r.Data = output; err != nil {
		r.Error, r.Data, r.Response, t.hostData = fault.ToProto(err), nil, nil, nil
	}
}

// awaitPredecessors arranges for the task to be woken when its newest unfinished predecessor ends. That predecessor is
// the likeliest to end last.
func (t *Task) awaitPredecessors() {
	if t.following {
		return
	}
	var latest *Task
	for p := range t.node.Unfinished() {
		if latest == nil || p.Value.ID() > latest.ID() {
			latest = p.Value
		}
	}
	t.following, latest.followers = true, append(latest.followers, t)
}

// predecessors implements dispatch.Predecessors, without adding to the methods of Task.
type predecessors Task

func (p *predecessors) Unfinished() bool { return p.node.Ahead() }

func (p *predecessors) Allow(lane scheduler.Lane) bool {
	// The graph hands out a task early only if its unfinished predecessors are all on its lane.
	if p.node.Ahead() && lane != p.node.Lane {
		(*Task)(p).awaitPredecessors()
		return false
	}
	return true
}

func (p *predecessors) AppendIDs(ids []uint64) []uint64 {
	for before := range p.node.Unfinished() {
		ids = append(ids, before.Value.ID())
	}
	return ids
}
