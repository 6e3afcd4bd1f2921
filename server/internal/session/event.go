package session

import (
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

const (
	maxStreams = 4096
	// maxWaits bounds the events and dependences that one operation names.
	maxWaits = 1 << 16
	// maxAddresses bounds those that dependences have named and that are still
	// remembered. One whose task failed is, until a taskwait has reported that.
	maxAddresses = 1 << 20
	// edgeCost is about what an event or a dependence takes of the daemon's memory.
	edgeCost = 64
	// maxEventMessage bounds the error of a user event, which every dependent repeats.
	maxEventMessage = 4096
)

// schedule gives a task its place in the graph.
func (t *task) schedule(when *pb.Schedule, taskwait bool) error {
	s := t.session
	dependences, stream, err := s.checkSchedule(when, t.result.GetId())
	if err != nil {
		if !taskwait {
			s.all.Join(&t.node)
		}
		return err
	}
	t.hold(uint64(len(when.GetWaitFor())+len(dependences)) * edgeCost)
	for _, id := range when.GetWaitFor() {
		if p := s.events[id]; p != nil {
			t.node.After(&p.node)
		}
	}
	s.scope.Add(&t.node, dependences)
	if !taskwait {
		if stream != nil {
			stream.Follow(&t.node)
		}
		s.all.Join(&t.node)
		return nil
	}
	j := &taskwaitJob{stream, stream == nil && len(dependences) == 0 && len(when.GetWaitFor()) == 0}
	if t.job, t.patient = j, true; j.everything {
		s.all.Precede(&t.node)
	} else if stream != nil {
		stream.Precede(&t.node)
	}
	return nil
}

func (s *Session) checkSchedule(when *pb.Schedule, own uint64) (dependences []scheduler.Dependence, stream *scheduler.Set[*task], err error) {
	if n := len(when.GetWaitFor()) + len(when.GetDepend()); n > maxWaits {
		return nil, nil, fault.Limit.Errorf("an operation names %d events and dependences; the most is %d", n, maxWaits)
	}
	if n := len(when.GetDepend()); n > 0 && s.scope.Len()+n > maxAddresses {
		return nil, nil, fault.Limit.Errorf("unfinished and failed operations depend on %d addresses, and %d more would pass the limit of %d; wait for all tasks first", s.scope.Len(), n, maxAddresses)
	}
	if err := s.overhead.check(); err != nil {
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
		if stream = s.streams[when.GetStream()]; stream == nil {
			return nil, nil, fault.NotFound.Errorf("there is no stream %d", when.GetStream())
		}
	}
	return dependences, stream, nil
}

// taskwaitJob lets work go on once a failure has been reported.
type taskwaitJob struct {
	stream     *scheduler.Set[*task]
	everything bool
}

func (*taskwaitJob) step(*task) (bool, error) { return true, nil }

func (j *taskwaitJob) end(t *task, _ bool) {
	s := t.session
	switch {
	case t.node.Ahead(): // it was cancelled
	case j.stream != nil:
		_ = j.stream.Forgive()
	case j.everything:
		_ = s.all.Forgive()
		s.scope.Forgive()
		for _, stream := range s.streams {
			_ = stream.Forgive()
		}
	}
}

// createEvent makes the task a user event. Its creation is answered at once,
// but the task stays unfinished and out of the graph until it is completed.
func (t *task) createEvent() {
	t.userEvent, t.keep = true, true
	id := t.result.GetId()
	t.result.Response = &pb.Result_CreateEvent{CreateEvent: &pb.CreateEventResponse{Event: id}}
	if link := t.session.link; link != nil {
		link.report(t.result)
		t.result = &pb.Result{Id: id, QueuedUnixNanos: t.result.GetQueuedUnixNanos()}
	}
}

func (s *Session) completeEvent(r *pb.CompleteEventRequest) error {
	t := s.events[r.GetEvent()]
	switch {
	case t == nil || !t.userEvent:
		return fault.NotFound.Errorf("there is no user event %d", r.GetEvent())
	case t.node.Ended():
		return fault.Invalid.Errorf("user event %d has been completed already", r.GetEvent())
	case r.GetError() != "":
		t.finish(fault.UserEvent.Errorf("%.*s", maxEventMessage, r.GetError()))
	default:
		t.finish(nil)
	}
	return nil
}

func (s *Session) cancelEvents(ids []uint64) {
	for _, id := range ids {
		if t := s.events[id]; t != nil {
			t.cancel()
		}
	}
}

func (s *Session) releaseEvents(ids []uint64) {
	for _, id := range ids {
		if t := s.events[id]; t != nil {
			s.release(t)
		}
	}
}

func (s *Session) release(t *task) {
	if t.keep = false; t.node.Ended() {
		s.forget(t)
	}
}

func (t *task) createStream() error {
	s := t.session
	if len(s.streams) >= maxStreams {
		return fault.Limit.Errorf("a session may have %d streams at most", maxStreams)
	}
	handle := s.newHandle()
	s.streams[handle] = &scheduler.Set[*task]{}
	t.result.Response = &pb.Result_CreateStream{CreateStream: &pb.CreateStreamResponse{Stream: handle}}
	return nil
}
