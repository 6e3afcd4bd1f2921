package service

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/session"
)

// maxEvents bounds the events that a session keeps, unfinished ones included.
const maxEvents = 4 * wire.MaxOutstanding

// reply is the outcome of a unary operation.
type reply struct {
	result *pb.Result
	event  *pb.Event
}

// call runs one operation. Unless the operation is deferred, call waits for its end,
// and cancels it if ctx ends first.
func (e *Endpoint) call(ctx context.Context, op *pb.Operation) (r reply, err error) {
	if err := e.beginCall(); err != nil {
		return reply{}, err
	}
	defer e.endCall()
	var t *session.Task
	var w *watcher
	size := proto.Size(op)
	err = e.whenThereIsRoom(ctx, op, size, func(m *session.Machine) {
		t = accept(m, m.Tasks.LastID()+1, op, size)
		if when, _ := scheduleOf(op); t.IsUserEvent() || when.GetNowait() && !t.Ended() {
			r = reply{&pb.Result{Response: t.Result().GetResponse()}, eventOf(t)}
		} else {
			w = e.client.calls.watch([]*session.Task{t}, 1)
		}
	})
	if err != nil || w == nil {
		return r, err
	}
	interrupted := e.sleep(ctx, w.satisfied)
	err = e.Do(func(m *session.Machine) error {
		e.client.calls.unwatch(w)
		defer m.Tasks.Release(t)
		if interrupted != nil {
			m.Cancel(t)
			return interrupted
		}
		r = reply{t.Result(), eventOf(t)}
		return t.Err()
	})
	return r, err
}

// waitEvents is the WaitEvents call.
func (e *Endpoint) waitEvents(ctx context.Context, r *pb.WaitEventsRequest) (*pb.WaitEventsResponse, error) {
	if err := e.beginCall(); err != nil {
		return nil, err
	}
	defer e.endCall()
	var tasks []*session.Task
	var w *watcher
	err := e.Do(func(m *session.Machine) (err error) {
		if tasks, err = findTasks(m, r.GetEvents()); err == nil {
			w, err = e.client.calls.watchInMode(tasks, r.GetMode())
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	interrupted := e.sleep(ctx, w.satisfied)
	response := &pb.WaitEventsResponse{}
	err = e.Do(func(*session.Machine) (err error) {
		if e.client.calls.unwatch(w); interrupted == nil {
			response.Events, err = eventsOf(tasks)
		}
		return cmp.Or(interrupted, err)
	})
	return response, err
}

func findTasks(m *session.Machine, ids []uint64) ([]*session.Task, error) {
	if len(ids) > maxEvents {
		return nil, fault.Limit.Errorf("a wait names %d events; the most is %d", len(ids), maxEvents)
	}
	tasks := make([]*session.Task, len(ids))
	for i, id := range ids {
		if tasks[i] = m.Tasks.Find(id); tasks[i] == nil {
			return nil, fault.NotFound.Errorf("there is no event %d; only deferred operations and user events keep theirs, until released", id)
		}
	}
	return tasks, nil
}

func (c *calls) watchInMode(tasks []*session.Task, mode pb.WaitMode) (*watcher, error) {
	distinct := slices.Compact(slices.SortedFunc(slices.Values(tasks), func(a, b *session.Task) int { return cmp.Compare(a.ID(), b.ID()) }))
	switch mode {
	case pb.WaitMode_WAIT_MODE_UNSPECIFIED, pb.WaitMode_WAIT_MODE_ALL:
		return c.watch(distinct, len(distinct)), nil
	case pb.WaitMode_WAIT_MODE_ANY:
		return c.watch(distinct, min(len(distinct), 1)), nil
	case pb.WaitMode_WAIT_MODE_POLL:
		return c.watch(nil, 0), nil
	}
	return nil, fault.Invalid.Errorf("unknown wait mode %d", mode)
}

func eventsOf(tasks []*session.Task) (events []*pb.Event, err error) {
	size := 0
	for _, t := range tasks {
		event := eventOf(t)
		if size += proto.Size(event); size > wire.MaxMessage-wire.MaxChunk {
			return nil, fault.Limit.Errorf("the events hold more data than one answer can; ask for fewer at a time")
		}
		events = append(events, event)
	}
	return events, nil
}

func eventOf(t *session.Task) *pb.Event {
	r := t.Result()
	event := &pb.Event{Id: r.GetId(), QueuedUnixNanos: r.GetQueuedUnixNanos()}
	if t.Ended() {
		event.Done, event.Error, event.Data, event.Output = true, r.GetError(), t.HostData(), r.GetOutput()
		event.StartUnixNanos, event.EndUnixNanos = r.GetStartUnixNanos(), r.GetEndUnixNanos()
	}
	return event
}

// beginCall keeps the session from expiring until endCall.
func (e *Endpoint) beginCall() error {
	return e.Do(func(m *session.Machine) error {
		switch {
		case m.Err() != nil:
			return m.Err()
		case e.client.link != nil:
			return fault.Invalid.Errorf("the session belongs to a Connect stream, and takes no unary operations")
		}
		e.client.calls.active++
		return nil
	})
}

func (e *Endpoint) endCall() {
	_ = e.Do(func(m *session.Machine) error {
		e.client.calls.active--
		e.client.expiry.lastUsed = m.Now()
		return nil
	})
}

// whenThereIsRoom calls submit in a step in which the session has room for an operation.
// It waits for running tasks to make room. If none runs, only the client can make room
// and a wait might never end, so the operation is refused.
func (e *Endpoint) whenThereIsRoom(ctx context.Context, op *pb.Operation, size int, submit func(*session.Machine)) error {
	makesRoom := op.GetReleaseEvents() != nil || op.GetCompleteEvent() != nil || op.GetCancelEvents() != nil
	for {
		var retry <-chan struct{}
		err := e.Do(func(m *session.Machine) error {
			switch load := m.Tasks.Load(); {
			case makesRoom || load.Unfinished < wire.MaxOutstanding && load.Events < maxEvents && m.Held()+uint64(size) <= wire.MaxHeld:
				submit(m)
			case load.Running > 0 && load.Events < maxEvents:
				retry = e.client.calls.nextEnd()
			default:
				m.Observer.Refused(fault.Limit)
				return fault.Limit.Errorf("the session has %d unfinished operations of %d allowed, %d events of %d, and holds %d bytes of %d: complete user events, or release events",
					load.Unfinished, wire.MaxOutstanding, load.Events, maxEvents, m.Held(), wire.MaxHeld)
			}
			return nil
		})
		if err != nil || retry == nil {
			return err
		}
		if err := e.sleep(ctx, retry); err != nil {
			return err
		}
	}
}

// sleep waits until the channel until is closed. If the session or ctx ends first, it returns the cause.
func (e *Endpoint) sleep(ctx context.Context, until <-chan struct{}) error {
	select {
	case <-until: // a wait that is already over succeeds, even if ctx has ended too
		return nil
	default:
	}
	select {
	case <-until:
		return nil
	case <-e.Done():
		return e.Err()
	case <-ctx.Done():
		return fault.Canceled.Errorf("%w", ctx.Err())
	}
}
