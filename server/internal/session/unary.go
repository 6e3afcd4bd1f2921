package session

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// maxEvents bounds the events that a session keeps, unfinished ones included.
const maxEvents = 4 * wire.MaxOutstanding

// calls is the state of a session's unary calls, and of its reaping.
type calls struct {
	active   int
	lastUsed time.Time
	reaper   *time.Timer
	relieved chan struct{} // closed when a task ends; nil if no call waits for that
}

// Reply is the outcome of a unary operation.
type Reply struct {
	Result *pb.Result
	Event  *pb.Event
}

// Call runs one operation. Unless it is deferred, Call waits for its end, and
// cancels it if ctx ends first.
func (s *Session) Call(ctx context.Context, op *pb.Operation) (_ Reply, err error) {
	size := proto.Size(op)
	if err := s.enter(); err != nil {
		return Reply{}, err
	}
	defer s.exit()
	defer s.survive(&err)
	if err := s.admit(ctx, op, uint64(size)); err != nil {
		return Reply{}, err
	}
	t := s.accept(s.lastEvent+1, op, size)
	schedule, _ := scheduleOf(op)
	if t.userEvent || schedule.GetNowait() && !t.node.Ended() {
		return Reply{&pb.Result{Response: t.result.GetResponse()}, t.event()}, nil
	}
	defer s.release(t)
	if err := s.await(ctx, []*task{t}, 1); err != nil {
		t.cancel()
		return Reply{}, err
	}
	return Reply{t.result, t.event()}, t.node.Err()
}

// Wait is the WaitEvents call.
func (s *Session) Wait(ctx context.Context, r *pb.WaitEventsRequest) (_ *pb.WaitEventsResponse, err error) {
	if err := s.enter(); err != nil {
		return nil, err
	}
	defer s.exit()
	defer s.survive(&err)
	if len(r.GetEvents()) > maxEvents {
		return nil, fault.Limit.Errorf("a wait names %d events; the most is %d", len(r.GetEvents()), maxEvents)
	}
	tasks := make([]*task, len(r.GetEvents()))
	for i, id := range r.GetEvents() {
		if tasks[i] = s.events[id]; tasks[i] == nil {
			return nil, fault.NotFound.Errorf("there is no event %d; only deferred operations and user events keep theirs, until released", id)
		}
	}
	distinct := slices.Compact(slices.SortedFunc(slices.Values(tasks), func(a, b *task) int {
		return cmp.Compare(a.result.GetId(), b.result.GetId())
	}))
	wanted := len(distinct)
	switch r.GetMode() {
	case pb.WaitMode_WAIT_MODE_UNSPECIFIED, pb.WaitMode_WAIT_MODE_ALL:
	case pb.WaitMode_WAIT_MODE_ANY:
		wanted = min(wanted, 1)
	case pb.WaitMode_WAIT_MODE_POLL:
		wanted = 0
	default:
		return nil, fault.Invalid.Errorf("unknown wait mode %d", r.GetMode())
	}
	if err := s.await(ctx, distinct, wanted); err != nil {
		return nil, err
	}
	response := &pb.WaitEventsResponse{}
	size := 0
	for _, t := range tasks {
		event := t.event()
		if size += proto.Size(event); size > wire.MaxMessage-wire.MaxChunk {
			return nil, fault.Limit.Errorf("the events hold more data than one answer can; ask for fewer at a time")
		}
		response.Events = append(response.Events, event)
	}
	return response, nil
}

// enter begins a call, and holds the lock unless it fails.
func (s *Session) enter() error {
	s.lock()
	err := s.ended
	if err == nil && s.link != nil {
		err = fault.Invalid.Errorf("the session belongs to a Connect stream, and takes no unary operations")
	}
	if err != nil {
		s.unlock()
		return err
	}
	s.active++
	return nil
}

func (s *Session) exit() {
	s.active--
	s.lastUsed = s.now
	s.unlock()
}

// admit holds back an operation while the session has too many. If nothing runs,
// only the client can make room, so waiting might never end.
func (s *Session) admit(ctx context.Context, op *pb.Operation, size uint64) error {
	if op.GetReleaseEvents() != nil || op.GetCompleteEvent() != nil || op.GetCancelEvents() != nil {
		return nil
	}
	for s.unfinished >= wire.MaxOutstanding || len(s.events) >= maxEvents || s.held+size > wire.MaxHeld {
		if s.pump(); s.running == 0 || len(s.events) >= maxEvents {
			s.config.Observer.Refused(fault.Limit)
			return fault.Limit.Errorf("the session has %d unfinished operations of %d allowed, %d events of %d, and holds %d bytes of %d: complete user events, or release events",
				s.unfinished, wire.MaxOutstanding, len(s.events), maxEvents, s.held, wire.MaxHeld)
		}
		if s.relieved == nil {
			s.relieved = make(chan struct{})
		}
		if err := s.sleep(ctx, s.relieved); err != nil {
			return err
		}
	}
	return nil
}

// await waits until some of the tasks have ended.
func (s *Session) await(ctx context.Context, tasks []*task, wanted int) error {
	w := &watcher{wanted: wanted, satisfied: make(chan struct{})}
	for _, t := range tasks {
		if t.node.Ended() {
			w.wanted--
		} else {
			t.watchers = append(t.watchers, w)
		}
	}
	defer func() {
		for _, t := range tasks {
			t.watchers = slices.DeleteFunc(t.watchers, func(other *watcher) bool { return other == w })
		}
	}()
	if w.wanted <= 0 {
		return nil
	}
	return s.sleep(ctx, w.satisfied)
}

// sleep gives up the lock until a channel is closed.
func (s *Session) sleep(ctx context.Context, until <-chan struct{}) error {
	s.unlock()
	defer s.lock()
	select {
	case <-until:
		return nil
	case <-s.done:
		return s.Err()
	case <-ctx.Done():
		return fault.Canceled.Errorf("%w", ctx.Err())
	}
}

// watcher is a call that waits for some more tasks to end.
type watcher struct {
	wanted    int
	satisfied chan struct{}
}

// announce wakes the calls that wait for the task.
func (t *task) announce() {
	for _, w := range t.watchers {
		if w.wanted--; w.wanted == 0 {
			close(w.satisfied)
		}
	}
	if s := t.session; s.relieved != nil {
		close(s.relieved)
		s.relieved = nil
	}
}

func (t *task) event() *pb.Event {
	r := t.result
	event := &pb.Event{Id: r.GetId(), QueuedUnixNanos: r.GetQueuedUnixNanos()}
	if t.node.Ended() {
		event.Done, event.Error, event.Data, event.Output = true, r.GetError(), t.hostData, r.GetOutput()
		event.StartUnixNanos, event.EndUnixNanos = r.GetStartUnixNanos(), r.GetEndUnixNanos()
	}
	return event
}

// expireAfter has the session checked for abandonment after d; 0 stops that.
func (s *Session) expireAfter(d time.Duration) {
	if s.reaper != nil {
		s.reaper.Stop()
	}
	if d > 0 {
		s.reaper = time.AfterFunc(d, s.reap)
	}
}

func (s *Session) reap() {
	s.lock()
	defer s.unlock()
	limit, cause := s.config.IdleTimeout, "it was unused for too long"
	if s.link != nil {
		limit, cause = s.config.Grace, "its client did not come back in time"
	}
	switch left := limit - s.now.Sub(s.lastUsed); {
	case s.ended != nil || s.link != nil && s.link.stream != nil:
	case s.active > 0:
		s.expireAfter(limit)
	case left > 0:
		s.expireAfter(left)
	default:
		s.close(errors.New(cause))
	}
}
