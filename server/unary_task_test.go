package server_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func (s *unarySession) userEvent() uint64 {
	s.t.Helper()
	return answer(s, s.CreateEvent, &pb.CreateEventRequest{}).GetEvent()
}

func (s *unarySession) fulfil(event uint64) {
	s.t.Helper()
	answer(s, s.CompleteEvent, &pb.CompleteEventRequest{Event: event})
}

// submit launches with nowait.
func (s *unarySession) submit(request *pb.LaunchRequest, schedule *pb.Schedule) uint64 {
	s.t.Helper()
	request.Schedule, schedule.Nowait = schedule, true
	return answer(s, s.Launch, request).GetEvent().GetId()
}

func (s *unarySession) await(event uint64) *pb.Event {
	s.t.Helper()
	return answer(s, s.WaitEvents, &pb.WaitEventsRequest{Events: []uint64{event}}).GetEvents()[0]
}

// expectHeld sends a launch past the events, so that each has had its chance to run.
func (s *unarySession) expectHeld(events ...uint64) {
	s.t.Helper()
	s.launch("say", 1, 0)
	for _, event := range answer(s, s.WaitEvents, &pb.WaitEventsRequest{Events: events, Mode: pb.WaitMode_WAIT_MODE_POLL}).GetEvents() {
		if event.GetDone() {
			s.t.Errorf("ended too soon: %v", event)
		}
	}
}

func (s *unarySession) expectFailure(event uint64, class fault.Class, cause string) {
	s.t.Helper()
	if err := fault.FromProto(s.await(event).GetError()); !errors.Is(err, class) || !strings.Contains(err.Error(), cause) {
		s.t.Errorf("event %d ended with %v, want %v with %q", event, err, class, cause)
	}
}

func dependOn(kind pb.DependenceKind, waitFor ...uint64) *pb.Schedule {
	return &pb.Schedule{Depend: []*pb.Dependence{{Kind: kind, Address: 1}}, WaitFor: waitFor}
}

func TestUnaryEveryOperationCanBeDeferred(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		p := s.buffer(0, 0, 0)
		gate := s.userEvent()
		last := gate
		next := func() *pb.Schedule { return &pb.Schedule{Nowait: true, WaitFor: []uint64{last}} }
		cell := func(i uint64) *pb.RectArray {
			return &pb.RectArray{Location: onDevice(p), Offsets: []uint64{i}, Dimensions: []uint64{3}}
		}
		last = answer(s, s.Memset, &pb.MemsetRequest{Schedule: next(), Pointer: p, Value: 7, Size: 1}).GetEvent().GetId()
		last = answer(s, s.Memcpy, &pb.MemcpyRequest{Schedule: next(), Dst: onDevice(plusInts(p, 1)), Src: onDevice(p), Size: 4}).GetEvent().GetId()
		last = answer(s, s.MemcpyRect, &pb.MemcpyRectRequest{Schedule: next(), Dst: cell(2), Src: cell(1), ElementSize: 4, Volume: []uint64{1}}).GetEvent().GetId()
		last = answer(s, s.MapEnter, &pb.MapEnterRequest{Schedule: next(), Maps: []*pb.MapItem{s.item(mapAlloc, 0, 4)}}).GetEvent().GetId()
		last = s.submit(s.region("copy", 3, s.item(mapAlloc, 0, 4), p), next())
		last = answer(s, s.Update, &pb.UpdateRequest{Schedule: next(), Maps: []*pb.MapItem{s.item(mapTo, 3, 4)}}).GetEvent().GetId()
		last = answer(s, s.MapExit, &pb.MapExitRequest{Schedule: next(), Maps: []*pb.MapItem{s.item(mapFrom, 0, 4)}}).GetEvent().GetId()
		s.expectHeld(last)
		s.expectPresent(0, 4, false)
		s.expectDevice(p, 0, 0, 0)

		s.fulfil(gate)
		event := s.await(last)
		s.expectReturned(event, 7, 7, 7, 3)
		if queued, start, end := event.GetQueuedUnixNanos(), event.GetStartUnixNanos(), event.GetEndUnixNanos(); queued <= 0 || start <= queued || end < start {
			t.Errorf("queued at %d, began at %d, ended at %d", queued, start, end)
		}
	})
}

func TestUnaryDependences(t *testing.T) {
	const (
		in    = pb.DependenceKind_DEPENDENCE_KIND_IN
		out   = pb.DependenceKind_DEPENDENCE_KIND_OUT
		inout = pb.DependenceKind_DEPENDENCE_KIND_INOUT
		set   = pb.DependenceKind_DEPENDENCE_KIND_INOUTSET
		mutex = pb.DependenceKind_DEPENDENCE_KIND_MUTEXINOUTSET
		all   = pb.DependenceKind_DEPENDENCE_KIND_ALL_MEMORY
	)
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		p := s.buffer(0)
		kinds := []pb.DependenceKind{in, out, inout, set, mutex, all}
		for _, first := range kinds {
			for _, second := range kinds {
				answer(s, s.Memset, &pb.MemsetRequest{Pointer: p, Size: 4})
				gate := s.userEvent()
				s.submit(s.region("add", 1, p, 1), dependOn(first, gate))
				later := s.submit(s.region("times", 1, p, 10), dependOn(second))
				want := int32(10)
				if peers := first == second && (first == in || first == set || first == mutex); peers {
					s.await(later)
					want = 1
				} else {
					s.expectHeld(later)
				}
				s.fulfil(gate)
				// Without nowait, an operation waits for its predecessors and then runs.
				read := &pb.MemcpyRequest{Schedule: dependOn(inout), Dst: onHost(0), Src: onDevice(p), Size: 4}
				s.expectReturned(answer(s, s.Memcpy, read).GetEvent(), want)
			}
		}
		refusal(s, fault.Invalid, s.Taskwait, &pb.TaskwaitRequest{Schedule: dependOn(pb.DependenceKind_DEPENDENCE_KIND_UNSPECIFIED)})
	})
}

func TestUnaryFailureReachesDependents(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		p := s.buffer(1)
		gate := s.userEvent()
		first := s.submit(s.region("add", 1, p, 10), dependOn(pb.DependenceKind_DEPENDENCE_KIND_OUT, gate))
		second := s.submit(s.region("add", 1, p, 100), dependOn(pb.DependenceKind_DEPENDENCE_KIND_IN))
		answer(s, s.CompleteEvent, &pb.CompleteEventRequest{Event: gate, Error: "the disk is full"})
		s.expectFailure(first, fault.UserEvent, "the disk is full")
		s.expectFailure(second, fault.UserEvent, "the disk is full")
		s.expectFailure(s.submit(s.region("add", 1, p, 1000), &pb.Schedule{WaitFor: []uint64{second}}), fault.UserEvent, "the disk is full")
		refusal(s, fault.Invalid, s.CompleteEvent, &pb.CompleteEventRequest{Event: gate})

		refusal(s, fault.UserEvent, s.Taskwait, &pb.TaskwaitRequest{}, "the disk is full")
		answer(s, s.Taskwait, &pb.TaskwaitRequest{})
		s.await(s.submit(s.region("add", 1, p, 1), dependOn(pb.DependenceKind_DEPENDENCE_KIND_INOUT)))
		s.expectDevice(p, 2)
	})
}

func TestUnaryWaitCancelAndRelease(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		gate := s.userEvent()
		cancelled := s.submit(s.region("add", 2, s.item(mapToFrom, 0, 2), 10), &pb.Schedule{WaitFor: []uint64{gate}})
		free := s.submit(s.region("add", 2, s.item(mapToFrom, 4, 6), 10), &pb.Schedule{})
		events := answer(s, s.WaitEvents, &pb.WaitEventsRequest{Events: []uint64{cancelled, free}, Mode: pb.WaitMode_WAIT_MODE_ANY}).GetEvents()
		if len(events) != 2 || events[0].GetId() != cancelled || events[0].GetDone() {
			t.Fatalf("waiting for any gave %v", events)
		}
		s.expectReturned(events[1], 14, 15)

		answer(s, s.CancelEvents, &pb.CancelEventsRequest{Events: []uint64{cancelled, free}})
		s.expectFailure(cancelled, fault.Canceled, "")
		s.expectReturned(s.await(free), 14, 15)
		s.expectPresent(0, 2, false)

		p := s.buffer(1)
		forgotten := s.submit(s.region("add", 1, p, 1), dependOn(pb.DependenceKind_DEPENDENCE_KIND_OUT, gate))
		answer(s, s.ReleaseEvents, &pb.ReleaseEventsRequest{Events: []uint64{cancelled, free, forgotten}})
		refusal(s, fault.NotFound, s.WaitEvents, &pb.WaitEventsRequest{Events: []uint64{free}})
		refusal(s, fault.NotFound, s.Taskwait, &pb.TaskwaitRequest{Schedule: &pb.Schedule{WaitFor: []uint64{1 << 60}}})
		s.fulfil(gate)
		answer(s, s.Taskwait, &pb.TaskwaitRequest{Schedule: dependOn(pb.DependenceKind_DEPENDENCE_KIND_IN, cancelled)})
		s.expectDevice(p, 2)
	})
}

func TestUnaryCancellationThatNamesItself(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		gate := s.userEvent()
		answer(s, s.CancelEvents, &pb.CancelEventsRequest{Events: []uint64{gate + 1, gate}})
		s.expectFailure(gate, fault.Canceled, "cancelled")
	})
}

func TestUnaryStreams(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		slow := answer(s, s.CreateStream, &pb.CreateStreamRequest{}).GetStream()
		fast := answer(s, s.CreateStream, &pb.CreateStreamRequest{}).GetStream()
		p, q := s.buffer(1), s.buffer(1)
		gate := s.userEvent()
		s.submit(s.region("add", 1, p, 1), &pb.Schedule{Stream: slow, WaitFor: []uint64{gate}})
		last := s.submit(s.region("times", 1, p, 10), &pb.Schedule{Stream: slow})
		s.submit(s.region("times", 1, q, 10), &pb.Schedule{Stream: fast})
		s.submit(s.region("add", 1, q, 1), &pb.Schedule{Stream: fast})
		answer(s, s.Taskwait, &pb.TaskwaitRequest{Schedule: &pb.Schedule{Stream: fast}})
		s.expectDevice(q, 11)
		everything := answer(s, s.Taskwait, &pb.TaskwaitRequest{Schedule: &pb.Schedule{Nowait: true}}).GetEvent().GetId()
		s.expectHeld(last, everything)

		answer(s, s.DestroyStream, &pb.DestroyStreamRequest{Stream: slow})
		refusal(s, fault.NotFound, s.Memset, &pb.MemsetRequest{Schedule: &pb.Schedule{Stream: slow}, Pointer: p, Size: 4})
		s.fulfil(gate)
		s.store(s.await(everything))
		s.expectDevice(p, 20)
	})
}

// A cancelled operation ends before those ahead of it in its stream. What comes after
// the taskwait that reports it must still wait for them.
func TestUnaryStreamKeepsItsOrderAfterACancellation(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		stream := answer(s, s.CreateStream, &pb.CreateStreamRequest{}).GetStream()
		p, gate := s.buffer(1), s.userEvent()
		s.submit(s.region("add", 1, p, 1), &pb.Schedule{Stream: stream, WaitFor: []uint64{gate}})
		cancelled := s.submit(s.region("add", 1, p, 100), &pb.Schedule{Stream: stream})
		wait := answer(s, s.Taskwait, &pb.TaskwaitRequest{Schedule: &pb.Schedule{Stream: stream, Nowait: true}}).GetEvent().GetId()
		answer(s, s.CancelEvents, &pb.CancelEventsRequest{Events: []uint64{cancelled}})
		s.expectFailure(wait, fault.Canceled, "cancelled")
		last := s.submit(s.region("times", 1, p, 10), &pb.Schedule{Stream: stream})
		s.expectHeld(last)
		s.fulfil(gate)
		s.store(s.await(last))
		s.expectDevice(p, 20)
	})
}

func TestUnaryGraphs(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		s.enter(s.item(mapAlloc, 0, 2))
		p := s.buffer(0, 0)
		graph := answer(s, s.RecordGraph, &pb.RecordGraphRequest{Nodes: []*pb.GraphNode{
			{Request: &pb.GraphNode_Update{Update: &pb.UpdateRequest{Maps: []*pb.MapItem{s.item(mapTo, 0, 2)}}}},
			{Request: &pb.GraphNode_Launch{Launch: s.region("add", 2, s.item(mapAlloc, 0, 2), 10)}},
			{Request: &pb.GraphNode_Memcpy{Memcpy: &pb.MemcpyRequest{Dst: onDevice(p), Src: onDevice(s.mappedPointer(0)), Size: 8}}},
			{Request: &pb.GraphNode_Launch{Launch: s.region("times", 2, p, 2)}},
			{Request: &pb.GraphNode_Memcpy{Memcpy: &pb.MemcpyRequest{Dst: onHost(8), Src: onDevice(p), Size: 8}}},
		}}).GetGraph()
		s.expectDevice(p, 0, 0)

		replacing := func(node, index uint32, value any) *pb.ReplayGraphRequest {
			return &pb.ReplayGraphRequest{Graph: graph, Replacements: []*pb.Replacement{{Node: node, Index: index, Argument: asArgument(value)}}}
		}
		changed := replacing(3, 1, 3)
		changed.Data = []*pb.HostData{{Address: hostAddress(0), Data: packInts(100, 200)}}
		s.expectReturned(answer(s, s.ReplayGraph, changed).GetEvent(), 330, 630)
		deferred := &pb.ReplayGraphRequest{Graph: graph, Schedule: &pb.Schedule{Nowait: true}}
		s.expectReturned(s.await(answer(s, s.ReplayGraph, deferred).GetEvent().GetId()), 20, 22)

		refusal(s, fault.Invalid, s.ReplayGraph, replacing(5, 1, 3))
		refusal(s, fault.Argument, s.ReplayGraph, replacing(3, 1, 1.5))
		answer(s, s.Free, &pb.FreeRequest{Pointer: p})
		refusal(s, fault.Pointer, s.ReplayGraph, &pb.ReplayGraphRequest{Graph: graph})
		answer(s, s.ReleaseGraph, &pb.ReleaseGraphRequest{Graph: graph})
		refusal(s, fault.NotFound, s.ReplayGraph, &pb.ReplayGraphRequest{Graph: graph})
	})
}
