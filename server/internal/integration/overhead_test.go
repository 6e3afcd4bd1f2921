package integration

import (
	"context"
	"slices"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// These tests make small requests that would each keep much of the daemon's memory.

func TestUpdatesOfManyBlocksAreLimited(t *testing.T) {
	const blocks, spans = 2048, 600
	s, ctx := newLab(t, "").as("").open(), t.Context()
	enter := &pb.MapEnterRequest{Session: s.id}
	for i := range uint64(blocks) {
		enter.Maps = append(enter.Maps, &pb.MapItem{Type: pb.MapType_MAP_TYPE_ALLOC, Address: 4096 + 2*i, Size: 1})
	}
	must(s.MapEnter(ctx, enter))(t)
	all := &pb.MapItem{Type: pb.MapType_MAP_TYPE_FROM, Address: 4096, Size: 2 * blocks}
	update := func(items int) *pb.GraphNode {
		return &pb.GraphNode{Request: &pb.GraphNode_Update{Update: &pb.UpdateRequest{Maps: slices.Repeat([]*pb.MapItem{all}, items)}}}
	}
	graph := must(s.RecordGraph(ctx, &pb.RecordGraphRequest{Session: s.id, Nodes: []*pb.GraphNode{update(spans), update(1)}}))(t).GetGraph()
	wantError(t, errorOf(s.ReplayGraph(ctx, &pb.ReplayGraphRequest{Session: s.id, Graph: graph})), fault.Limit, "copy lists")
	must(s.Update(ctx, &pb.UpdateRequest{Session: s.id, Maps: []*pb.MapItem{all}}))(t)
}

func TestTheItemsOfGraphsAreLimited(t *testing.T) {
	s := newLab(t, "").as("").open()
	node := &pb.GraphNode{Request: &pb.GraphNode_Update{Update: &pb.UpdateRequest{Maps: make([]*pb.MapItem, 3*wire.MaxItems/4)}}}
	request := &pb.RecordGraphRequest{Session: s.id, Nodes: []*pb.GraphNode{node}}
	must(s.RecordGraph(t.Context(), request))(t)
	wantError(t, errorOf(s.RecordGraph(t.Context(), request)), fault.Limit, "release some")
}

func TestCancelledTasksBehindAnEventAreLimited(t *testing.T) {
	const predecessors = 2000
	ctx, cancel := context.WithTimeout(t.Context(), 3*patience)
	defer cancel()
	stream := must(newLab(t, "").as("").Connect(ctx))(t)
	check(t, stream.Send(&pb.ConnectRequest{Open: &pb.OpenSessionRequest{}}))
	var frames, last, received uint64
	// send returns the first refusal, once the last operation has its result.
	send := func(operations ...*pb.Operation) (refusal error) {
		for i, op := range operations {
			last++
			operations[i] = &pb.Operation{Id: last, Request: op.GetRequest()}
		}
		frames++
		check(t, stream.Send(&pb.ConnectRequest{Sequence: frames, Acknowledge: received, Operations: operations}))
		for {
			response := must(stream.Recv())(t)
			received = response.GetSequence()
			for _, result := range response.GetResults() {
				if err := fault.FromProto(result.GetError()); refusal == nil && fault.ClassOf(err) == fault.Limit {
					refusal = err
				}
				if result.GetId() == last {
					return refusal
				}
			}
		}
	}
	cancelling := func(ids ...uint64) *pb.Operation {
		return &pb.Operation{Request: &pb.Operation_CancelEvents{CancelEvents: &pb.CancelEventsRequest{Events: ids}}}
	}
	check(t, send(&pb.Operation{Request: &pb.Operation_CreateEvent{CreateEvent: &pb.CreateEventRequest{}}}))
	blocked := &pb.Operation{Request: &pb.Operation_Update{Update: &pb.UpdateRequest{Schedule: &pb.Schedule{WaitFor: []uint64{1}}}}}
	check(t, send(append(slices.Repeat([]*pb.Operation{blocked}, predecessors), cancelling())...))

	waitForAll := &pb.Operation{Request: &pb.Operation_Taskwait{Taskwait: &pb.TaskwaitRequest{}}}
	var refusal error
	for round := 0; refusal == nil && round < 100; round++ {
		var burst []*pb.Operation
		for range 100 {
			burst = append(burst, waitForAll, cancelling(last+uint64(len(burst))+1))
		}
		refusal = send(burst...)
	}
	wantError(t, refusal, fault.Limit, "cancelled successors")

	check(t, send(&pb.Operation{Request: &pb.Operation_CompleteEvent{CompleteEvent: &pb.CompleteEventRequest{Event: 1}}}))
	check(t, send(waitForAll))
}

func TestACancelledCallWithManyDependencesStaysCheap(t *testing.T) {
	const predecessors, addresses = 500, 60_000 // their product would take a gigabyte
	l := newLab(t, "")
	s, ctx := l.as("").open(), t.Context()
	when := &pb.Schedule{}
	for range predecessors {
		when.WaitFor = append(when.WaitFor, must(s.CreateEvent(ctx, &pb.CreateEventRequest{Session: s.id}))(t).GetEvent())
	}
	for address := range uint64(addresses) {
		when.Depend = append(when.Depend, &pb.Dependence{Kind: pb.DependenceKind_DEPENDENCE_KIND_OUT, Address: address})
	}
	outcome := make(chan error, 1)
	go func() { outcome <- errorOf(s.Update(ctx, &pb.UpdateRequest{Session: s.id, Schedule: when})) }()
	call := []uint64{predecessors + 1}
	testbed.Eventually(t, "the call to wait", func() bool {
		return errorOf(s.WaitEvents(ctx, &pb.WaitEventsRequest{Session: s.id, Events: call, Mode: pb.WaitMode_WAIT_MODE_POLL})) == nil
	})
	must(s.CancelEvents(ctx, &pb.CancelEventsRequest{Session: s.id, Events: call}))(t)
	wantError(t, <-outcome, fault.Canceled)
	if heap := l.metric("go_memstats_heap_alloc_bytes"); heap > 200*mebibyte {
		t.Errorf("the daemon's heap has %.0f bytes", heap)
	}
}

func TestFailedDependencesAreLimited(t *testing.T) {
	const each = 1 << 16
	s, ctx := newLab(t, "").as("").open(), t.Context()
	gate := must(s.CreateEvent(ctx, &pb.CreateEventRequest{Session: s.id}))(t).GetEvent()
	must(s.CompleteEvent(ctx, &pb.CompleteEventRequest{Session: s.id, Event: gate, Error: "planted"}))(t)
	var address uint64
	failing := func() error {
		when := &pb.Schedule{WaitFor: []uint64{gate}}
		for range each - 1 {
			address++
			when.Depend = append(when.Depend, &pb.Dependence{Kind: pb.DependenceKind_DEPENDENCE_KIND_OUT, Address: address})
		}
		return errorOf(s.Update(ctx, &pb.UpdateRequest{Session: s.id, Schedule: when}))
	}
	for range 16 {
		wantError(t, failing(), fault.UserEvent)
	}
	wantError(t, failing(), fault.Limit, "1048576")
	wantError(t, errorOf(s.Taskwait(ctx, &pb.TaskwaitRequest{Session: s.id})), fault.UserEvent)
	wantError(t, failing(), fault.UserEvent)
}
