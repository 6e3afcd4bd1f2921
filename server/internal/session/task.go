package session

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// taskCost is about what an operation takes of the daemon's memory, data aside.
const taskCost = 1 << 10

// errSkipped stands in until the predecessor that failed has ended.
var errSkipped = errors.New("the worker skipped a command")

// tasks is a session's operations and their order.
type tasks struct {
	graph    scheduler.Graph[*task]
	scope    scheduler.Scope[*task]
	all      scheduler.Set[*task] // what a plain taskwait waits for
	streams  map[uint64]*scheduler.Set[*task]
	events   map[uint64]*task // the unfinished, and the ended that are kept
	runnable line

	lastEvent  uint64
	unfinished int
	running    int    // those of them that wait for no other
	held       uint64 // bytes of requests and results, against wire.MaxHeld
	overhead   overhead
}

// job is the work of an operation that takes time.
type job interface {
	// step does what can be done now, and reports whether nothing is left to
	// give to the worker. If it returns false, the task is due to be woken.
	step(t *task) (issued bool, err error)
	// end commits or undoes the job. No command of it is unfinished.
	end(t *task, succeeded bool)
}

// task is an operation, from its arrival to the release of its event.
type task struct {
	node     scheduler.Task[*task]
	session  *Session
	job      job
	result   *pb.Result
	err      error
	cost     uint64 // its part of held
	overhead uint64

	admitted  bool // to the graph
	started   bool
	issued    bool // the worker has all of it, so it cannot be cancelled
	keep      bool // its event stays until released; on a Connect stream, only if it fails
	patient   bool // it outlasts its predecessors even when one fails
	userEvent bool

	lane       scheduler.Lane // of its unfinished commands
	commands   int            // unfinished, on the worker
	kernels    int            // those of them that are launches
	sent       bool           // the worker knows its number
	followers  []*task        // to wake when it ends
	turn       *device        // where it stands in line to start a kernel
	shortSince time.Time      // when it began to wait for others' pooled memory
	in         struct {
		runnable, commands, build, room, trail bool
		shelf                                  [shelves]bool
	}

	input    input
	output   output
	hostData []*pb.HostData // the output of a unary call
	watchers []*watcher     // unary calls that wait for it
}

// Retry implements devicemem.Waiter.
func (t *task) Retry() { t.wake() }

func (t *task) wake() { t.session.runnable.join(t, &t.in.runnable) }

func (t *task) fail(err error) {
	if t.err == nil {
		t.err = err
	}
	t.wake()
}

func (t *task) cancel() {
	switch err := fault.Canceled.Errorf("the operation was cancelled"); {
	case t.node.Ended():
	case t.patient && t.node.Ahead(): // one predecessor's failure may have started it
		t.finish(err)
	case t.issued:
	case t.started:
		t.fail(err)
	default:
		t.finish(err)
	}
}

// advance moves the task as far as it can go.
func (t *task) advance() {
	if t.node.Ended() {
		return
	}
	if t.err == nil && t.node.Err() == nil {
		t.deliver()
		if !t.issued && !t.issue() {
			return
		}
	}
	err := cmp.Or(t.node.Err(), t.err)
	if err != nil {
		t.leaveTurn()
	}
	if t.commands > 0 || err == nil && t.output.unsent > 0 {
		return
	}
	if t.node.Ahead() && (err == nil || errors.Is(err, errSkipped) || t.patient) {
		t.trail()
		return
	}
	if errors.Is(err, errSkipped) {
		err = fault.Driver.Errorf("%w", err)
	}
	t.finish(err)
}

// issue steps the job, and reports whether that is over, for good or ill.
func (t *task) issue() bool {
	if t.job != nil {
		if t.issued, t.err = t.job.step(t); !t.issued {
			return t.err != nil
		}
	}
	t.issued = true
	// Successors may now queue up behind it. The worker skips them if it fails.
	if t.commands > 0 && t.lane == t.node.Lane {
		t.session.graph.Issue(&t.node)
	}
	return true
}

// trail wakes the task when the last of its predecessors to arrive ends.
func (t *task) trail() {
	if t.in.trail {
		return
	}
	var last *task
	for p := range t.node.Unfinished() {
		if last == nil || p.Value.result.GetId() > last.result.GetId() {
			last = p.Value
		}
	}
	t.in.trail, last.followers = true, append(last.followers, t)
}

// finish ends the task and reports it.
func (t *task) finish(err error) {
	s, r := t.session, t.result
	cutShort := err != nil && (t.node.Ahead() || t.admitted && (t.node.Err() != nil || errors.Is(err, fault.Canceled)))
	t.dropOutput()
	if t.job != nil {
		t.job.end(t, err == nil)
	}
	if err != nil {
		r.Error, r.Data, r.Response, t.hostData = fault.ToProto(err), nil, nil, nil
		if t.node.Err() == nil && s.lost == nil {
			s.config.Observer.Refused(fault.ClassOf(err))
		}
		if t.sent && s.lost == nil {
			s.config.Worker.Submit(&workerapi.Command{Kind: workerapi.Forget, Task: r.GetId()})
		}
	}
	if r.GetEndUnixNanos() == 0 {
		r.StartUnixNanos, r.EndUnixNanos = s.now.UnixNano(), s.now.UnixNano()
	}
	s.graph.Finish(&t.node, err)
	for _, follower := range t.followers {
		follower.in.trail = false
		follower.wake()
	}
	s.unfinished--
	t.settleOverhead(cutShort)
	if t.started {
		s.running--
	}
	t.job, t.followers, t.input = nil, nil, input{}
	s.held -= t.cost
	t.cost = 0
	if s.link != nil {
		t.keep = t.keep && err != nil
		if !t.userEvent {
			s.link.report(r)
		}
	} else {
		t.hold(t.output.size + uint64(len(r.GetOutput())+len(r.GetError().GetMessage())))
		t.announce()
	}
	if !t.keep {
		s.forget(t)
	}
}

func (t *task) hold(bytes uint64) {
	t.cost += bytes
	t.session.held += bytes
}

func (s *Session) forget(t *task) {
	s.held -= t.cost
	t.cost = 0
	delete(s.events, t.result.GetId())
}

// print adds to what the task's kernels have printed, as far as there is room.
func (t *task) print(text []byte) {
	if len(text) == 0 {
		return
	}
	r := t.result
	if len(r.GetOutput()) > wire.MaxChunk || t.session.held > wire.MaxHeld/2 {
		text = fmt.Appendf(nil, "[tofrom: %d more bytes of kernel output were dropped]\n", len(text))
	}
	r.Output = append(r.Output, text...)
	t.hold(uint64(len(text)))
}
