package session

import (
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

const (
	// maxWaits bounds the events and dependences that one operation names.
	maxWaits = 1 << 16
	// maxAddresses bounds the addresses that dependences have named and that are still
	// remembered. The address of a failed task is remembered until a taskwait has
	// reported the failure.
	maxAddresses = 1 << 20
	// edgeCost is the approximate bytes of daemon memory that one awaited event or dependence takes.
	edgeCost = 64
)

// schedule gives a task its place in the graph.
func (ts *Tasks) schedule(t *Task, when *pb.Schedule) error {
	dependences, in, err := ts.checkSchedule(when, t.ID())
	if err == nil {
		ts.hold(t, uint64(len(when.GetWaitFor())+len(dependences))*edgeCost)
		for _, id := range when.GetWaitFor() {
			if p := ts.byID[id]; p != nil {
				t.node.After(&p.node)
			}
		}
		ts.scope.Add(&t.node, dependences)
	}
	switch {
	case !t.taskwait:
		if in != nil {
			in.add(t)
		}
		ts.all.Join(&t.node)
	case err != nil:
	case in != nil:
		in.precede(t)
		t.job = &taskwaitJob{in}
	case len(dependences)+len(when.GetWaitFor()) == 0:
		ts.all.Precede(&t.node)
		t.job = &taskwaitJob{}
	}
	ts.overhead.countPredecessors(t, len(when.GetDepend()))
	return err
}

func (ts *Tasks) checkSchedule(when *pb.Schedule, own uint64) (dependences []scheduler.Dependence, in *stream, err error) {
	if n := len(when.GetWaitFor()) + len(when.GetDepend()); n > maxWaits {
		return nil, nil, fault.Limit.Errorf("an operation names %d events and dependences; the most is %d", n, maxWaits)
	}
	if n := len(when.GetDepend()); n > 0 && ts.scope.Len()+n > maxAddresses {
		return nil, nil, fault.Limit.Errorf("unfinished and failed operations depend on %d addresses, and %d more would pass the limit of %d; wait for all tasks first", ts.scope.Len(), n, maxAddresses)
	}
	if err := ts.overhead.check(); err != nil {
		return nil, nil, err
	}
	for _, id := range when.GetWaitFor() {
		if id == 0 || id >= own {
			return nil, nil, fault.NotFound.Errorf("there is no earlier event %d to wait for", id)
		}
	}
	for _, d := range when.GetDepend() {
		if d.GetKind() < pb.DependenceKind_DEPENDENCE_KIND_IN || d.GetKind() > pb.DependenceKind_DEPENDENCE_KIND_ALL_MEMORY {
			return nil, nil, fault.Invalid.Errorf("the dependence on %#x has no kind", d.GetAddress())
		}
		dependences = append(dependences, scheduler.Dependence{Kind: scheduler.Kind(d.GetKind()), Address: d.GetAddress()})
	}
	if when.GetStream() != 0 {
		in, err = ts.streams.Get(when.GetStream())
	}
	return dependences, in, err
}

// taskwaitJob is a taskwait for a stream or for all tasks. Later tasks inherit a failure until such a taskwait has
// reported it, so the job's end clears the failure.
type taskwaitJob struct {
	stream *stream // nil for all tasks
}

func (*taskwaitJob) step(*Machine, *Task) (bool, error) { return true, nil }

func (j *taskwaitJob) end(m *Machine, t *Task, _ bool) {
	switch {
	case t.node.Ahead(): // the taskwait was cancelled, so it has reported no failure
	case j.stream != nil:
		j.stream.clearFailure()
	default:
		m.Tasks.clearFailures()
	}
}

func (ts *Tasks) clearFailures() {
	_ = ts.all.Forgive()
	ts.scope.Forgive()
	for s := range ts.streams.All() {
		s.clearFailure()
	}
}
