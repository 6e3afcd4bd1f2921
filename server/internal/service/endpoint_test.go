package service

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

const grace, idleTimeout = time.Minute, time.Hour

// openBare returns an Endpoint without devices.
func openBare(t *testing.T) (*Endpoint, *simulation.Clock) {
	c, memory := &simulation.Clock{}, newStaging(t)
	defer memory.Release()
	e := Open(Config{Grace: grace, IdleTimeout: idleTimeout, Config: session.Config{
		Account: tenant.NewLedger(nil).Account("alice", tenant.Limits{}),
		Worker:  simulation.NewWorker(nil), Staging: memory, Clock: c, Observer: &simulation.Observer{},
	}})
	t.Cleanup(func() {
		e.End(nil)
		e.WorkerEnded(errors.New("the worker was killed"))
	})
	return e, c
}

func wantEnded(t *testing.T, e *Endpoint, cause string) {
	t.Helper()
	if err := e.Err(); (err == nil) != (cause == "") || err != nil && !strings.Contains(err.Error(), cause) {
		t.Fatalf("the session's error is %v; want %q", err, cause)
	}
}

func newEvent(id uint64) *pb.Operation {
	return &pb.Operation{Id: id, Request: &pb.Operation_CreateEvent{}}
}

func frameOf(sequence uint64, operations ...*pb.Operation) *pb.ConnectRequest {
	return &pb.ConnectRequest{Sequence: sequence, Operations: operations}
}

func send(c *connection, r *pb.ConnectRequest) error { return c.receive(r, 0, &wire.Payload{}) }

func nextFrame(t *testing.T, c *connection) *pb.ConnectResponse {
	t.Helper()
	return must(c.next(t.Context()))(t).Frame.(*pb.ConnectResponse)
}

func TestAnUnusedSessionExpires(t *testing.T) {
	e, c := openBare(t)
	c.Advance(idleTimeout - 1)
	must(e.call(t.Context(), newEvent(0)))(t)
	c.Advance(idleTimeout - 1)
	if err := e.beginCall(); err != nil {
		t.Fatal(err)
	}
	c.Advance(10 * idleTimeout)
	e.endCall()
	c.Advance(idleTimeout - 1)
	wantEnded(t, e, "")
	c.Advance(1)
	wantEnded(t, e, "unused for too long")
}

func TestAConnectedSessionExpiresOnlyWithoutItsClient(t *testing.T) {
	e, c := openBare(t)
	first := must(e.connect(transfer.InFrames, peerState{}, &pb.ConnectResponse{}))(t)
	c.Advance(10 * idleTimeout)
	first.detach(true)
	c.Advance(grace - 1)
	second, _, err := resumeAfter(e, 0)
	first.detach(false) // it has been replaced, so its end means nothing
	c.Advance(10 * idleTimeout)
	must(second, err)(t).detach(true)
	c.Advance(grace - 1)
	wantEnded(t, e, "")
	c.Advance(1)
	wantEnded(t, e, "did not come back")
}

func TestAResumedStreamRepeatsOnlyWhatTheClientLacks(t *testing.T) {
	e, _ := openBare(t)
	first := must(e.connect(transfer.InFrames, peerState{}, &pb.ConnectResponse{}))(t)
	for id := range uint64(3) {
		must(0, send(first, frameOf(id+1, newEvent(id+1))))(t)
		nextFrame(t, first)
	}
	if _, _, err := resumeAfter(e, 4); !errors.Is(err, fault.Invalid) {
		t.Errorf("a resume after a frame that was never sent gave %v", err)
	}
	second, received, err := resumeAfter(e, 2)
	if frame := nextFrame(t, must(second, err)(t)); received != 3 || frame.GetSequence() != 3 || frame.GetResults()[0].GetCreateEvent().GetEvent() != 3 {
		t.Errorf("the daemon has received frame %d, and sends %v", received, frame)
	}
	if _, err := first.next(t.Context()); !errors.Is(err, errReplaced) || !errors.Is(send(first, frameOf(4)), errReplaced) {
		t.Errorf("the former connection gave %v", err)
	}
	if _, _, err := resumeAfter(e, 1); !errors.Is(err, fault.Invalid) {
		t.Errorf("a resume before an acknowledged frame gave %v", err)
	}
}

func TestABreachOfTheProtocolEndsTheSession(t *testing.T) {
	for cause, frame := range map[string]*pb.ConnectRequest{
		"frame 2 came after frame 0": frameOf(2),
		"frame 0 came after frame 0": frameOf(0, newEvent(1)),
		"ids must rise":              frameOf(1, newEvent(1), newEvent(1)),
		"only 0 were sent":           {Acknowledge: 1},
		"not pulled":                 {Sequence: 1, Chunk: &pb.Chunk{Size: 1}},
	} {
		e, _ := openBare(t)
		if err := send(must(e.connect(transfer.InFrames, peerState{}, &pb.ConnectResponse{}))(t), frame); !errors.Is(err, fault.Invalid) {
			t.Errorf("%v gave %v", frame, err)
		}
		wantEnded(t, e, cause)
	}
}

func TestLentBytesKeepStagingMapped(t *testing.T) {
	memory := newStaging(t)
	memory.Bytes()[0] = 7
	payload := lend(memory.Bytes()[:1], memory)
	if memory.Release(); payload.Materialize()[0] != 7 {
		t.Error("the bytes went with the session")
	}
	if payload.Free(); !memory.Released() {
		t.Error("the memory stays mapped")
	}
}

func TestWaitModes(t *testing.T) {
	e, _ := openBare(t)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	must(e.call(ended, newEvent(0)))(t)
	must(e.call(ended, newEvent(0)))(t)
	must(e.call(ended, &pb.Operation{Request: &pb.Operation_CompleteEvent{CompleteEvent: &pb.CompleteEventRequest{Event: 2}}}))(t)
	// With a context that has ended, a call fails exactly if it would have to wait.
	for _, c := range []struct {
		mode   pb.WaitMode
		events []uint64
		waits  bool
	}{
		{pb.WaitMode_WAIT_MODE_ALL, []uint64{1, 2}, true},
		{pb.WaitMode_WAIT_MODE_ALL, []uint64{2, 2}, false},
		{pb.WaitMode_WAIT_MODE_ANY, []uint64{1, 2}, false},
		{pb.WaitMode_WAIT_MODE_ANY, []uint64{1}, true},
		{pb.WaitMode_WAIT_MODE_POLL, []uint64{1}, false},
	} {
		response, err := e.waitEvents(ended, &pb.WaitEventsRequest{Mode: c.mode, Events: c.events})
		if errors.Is(err, fault.Canceled) != c.waits || !c.waits && len(response.GetEvents()) != len(c.events) {
			t.Errorf("%v of %v gave %v, %v", c.mode, c.events, response, err)
		}
	}
	if calls := &e.client.calls; len(calls.watchers) != 0 || calls.active != 0 {
		t.Errorf("the calls have left %+v", calls)
	}
}

// resumeAfter resumes for a client that has had so many frames, and returns how many the daemon has had.
func resumeAfter(e *Endpoint, frames uint64) (*connection, uint64, error) {
	greeting := &pb.ConnectResponse{}
	c, err := e.resume(&pb.ConnectRequest{Acknowledge: frames}, greeting)
	return c, greeting.GetAcknowledge(), err
}
