package engine

import (
	"errors"
	"testing"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// These tests take the engine's small parts one by one, without an Engine.

func TestBacklogBlocksUntilHalfOfItHasEnded(t *testing.T) {
	b := backlog{unfinished: MaxUnfinished, onHost: 1}
	if b.blocks(false) != nil || b.blocks(true) == nil {
		t.Fatal("a host function must count only if it cannot be waiting for the submitter")
	}
	b.operationSent()
	relieved := b.blocks(false)
	for range MaxUnfinished / 2 {
		if b.wakeSubmitters(); b.relieved == nil {
			t.Fatalf("the submitters were woken with %d tasks left", b.unfinished)
		}
		b.taskEnded()
	}
	b.wakeSubmitters()
	select {
	case <-relieved:
	default:
		t.Error("the submitters were not woken")
	}
}

func TestRetryQueueHandsOutEachUnfinishedTaskOnce(t *testing.T) {
	var q retryQueue
	twice, ended, last := &Event{task: &Task{}}, &Event{task: &Task{}}, &Event{task: &Task{}}
	for _, e := range []*Event{twice, ended, twice, last} {
		q.push(e)
	}
	ended.task = nil
	if err := q.CheckInvariants(); err != nil || q.pop() != twice || q.pop() != last || q.pop() != nil {
		t.Errorf("the tasks came out wrongly; %v", err)
	}
	if q.push(twice); q.pop() != twice {
		t.Error("a task could not be retried a second time")
	}
}

func TestClockMovesOnlyAsFarAsTheTimesDemand(t *testing.T) {
	var c clock
	for _, step := range []struct{ sent, arrived, ended, received, offset int64 }{
		{100, 110, 120, 130, 0},
		{200, 1210, 1220, 230, 990},
		{300, 1301, 1320, 340, 990},
		{400, 1385, 1390, 420, 985},
	} {
		if c.observe(step.sent, step.arrived, step.ended, step.received); c.offset != step.offset {
			t.Errorf("after %+v the offset is %d", step, c.offset)
		}
	}
	if c.local(0) != 0 || c.local(1385) != 400 {
		t.Errorf("0 and 1385 become %d and %d", c.local(0), c.local(1385))
	}
}

func TestStreamKeepsAFailureWhileEarlierTasksRun(t *testing.T) {
	var s Stream
	var graph scheduler.Graph[*Event]
	first, second, planted := &Event{}, &Event{}, errors.New("planted")
	s.append(first)
	s.append(second)
	if graph.Finish(&second.node, planted); s.clearFailures() != nil {
		t.Error("the failure was cleared, so a later task could overtake the first")
	}
	if graph.Finish(&first.node, nil); !errors.Is(s.clearFailures(), planted) || s.clearFailures() != nil {
		t.Error("the failure must be reported once")
	}
}
