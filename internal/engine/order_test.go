package engine

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/window"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

var sameItem = []scheduler.Dependence{{Kind: scheduler.InOut, Address: 8}}

func failing(context.Context) error { return errBoom }

func TestChainOnOneDaemonIsSentWithoutWaiting(t *testing.T) {
	withRig(t, func(r *rig) {
		other := r.addDaemon(nil)
		for _, d := range []*daemon{r.daemon, r.daemon, other} {
			r.submit(Task{Operation: d.launch(), Depends: sameItem})
		}
		sent := r.expect(2)
		if first, second := sent[0].GetLaunch().GetSchedule(), sent[1].GetLaunch().GetSchedule(); first != nil || !slices.Equal(second.GetWaitFor(), []uint64{sent[0].GetId()}) {
			r.Errorf("the schedules are %v and %v", first, second)
		}
		r.succeed(sent[0].GetId())
		other.expect(0)
		r.succeed(sent[1].GetId())
		other.expect(1)
	})
}

func TestTaskReadsHostMemoryOnlyAfterItsPredecessors(t *testing.T) {
	withRig(t, func(r *rig) {
		x, stream := []byte{1}, &Stream{}
		r.submit(Task{Operation: r.launch(), Stream: stream})
		r.submit(Task{Operation: r.region(devicemem.To, x), Stream: stream})
		id := r.next()
		x[0] = 2
		r.succeed(id)
		r.holds(r.expect(1)[0].GetInput(), []byte{2})
	})
}

func TestFailureIsInheritedUntilAWaitReportsIt(t *testing.T) {
	stream := &Stream{}
	for name, c := range map[string]struct {
		ordered Task
		wait    func(r *rig) error
	}{
		"dependence": {Task{Depends: sameItem}, func(r *rig) error { return r.Taskwait(&Task{Context: r.Context()}) }},
		"stream":     {Task{Stream: stream}, func(r *rig) error { return r.WaitForStream(r.Context(), stream) }},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				refused := c.ordered
				refused.Err = errBoom
				r.ends(r.submit(refused), errBoom)
				r.ends(r.submit(c.ordered), errBoom)
				r.ends(r.inBackground(func() error { return c.wait(r) }), errBoom)
				r.ends(r.submit(c.ordered), nil)
			})
		})
	}
}

func TestWaitsOutlastEveryPredecessorThoughOneFails(t *testing.T) {
	withRig(t, func(r *rig) {
		stream, called := &Stream{}, r.userEvent()
		slow := r.submit(Task{Operation: r.launch(), Stream: stream})
		broken := r.submit(Task{Err: errBoom, Stream: stream})
		r.OnStreamDone(stream, func(err error) { r.EndUserEvent(called, err) })
		wait := r.inBackground(func() error {
			return r.WaitForPredecessors(&Task{Context: r.Context(), After: []*Event{slow, broken}})
		})
		r.pending(wait)
		r.pending(called)
		r.succeed(r.next())
		r.ends(wait, errBoom)
		r.ends(called, errBoom)
	})
}

func TestTaskgroupCancelsTheRestAndWaitsForDescendants(t *testing.T) {
	withRig(t, func(r *rig) {
		proceed, never := make(chan struct{}), r.userEvent()
		var waiting *Event
		group := r.inBackground(func() error {
			return r.Taskgroup(r.Context(), func(ctx context.Context) error {
				waiting = r.submit(Task{Context: ctx, After: []*Event{never}})
				r.submit(Task{Context: ctx, Host: func(ctx context.Context) error {
					r.submit(Task{Context: ctx, Host: func(context.Context) error { <-proceed; return nil }})
					return errBoom
				}})
				return nil
			})
		})
		r.pending(group)
		r.ends(waiting, context.Canceled)
		close(proceed)
		r.ends(group, errBoom)
	})
}

func TestDetachedTaskEndsWithItsEvent(t *testing.T) {
	withRig(t, func(r *rig) {
		detach := r.userEvent()
		e := r.submit(Task{Host: func(context.Context) error { return nil }, Detach: detach})
		r.pending(e)
		r.EndUserEvent(detach, errBoom)
		r.EndUserEvent(detach, nil)
		r.ends(e, errBoom)
	})
}

func TestFullWindowHoldsTasksUntilAResultComes(t *testing.T) {
	withRig(t, func(r *rig) {
		const tasks = window.MaxBytes/wire.MaxInline + 2
		x := pattern(wire.MaxInline)
		for range tasks {
			r.submit(Task{Operation: r.region(devicemem.To, x)})
		}
		sent := r.drain()
		if len(sent) == 0 || len(sent)*len(x) > window.MaxBytes {
			r.Fatalf("%d of %d operations were sent", len(sent), tasks)
		}
		r.succeed(sent[0].GetId())
		r.expect(1)
	})
}

func TestSubmitterBlocksOnlyWhileTasksCanEndWithoutIt(t *testing.T) {
	withRig(t, func(r *rig) {
		gate := r.userEvent()
		held := Task{After: []*Event{gate}}
		for range MaxUnfinished + 1 {
			r.submit(held)
		}
		call := r.inBackground(func() error { return r.Engine.Run(&Task{Context: r.Context(), Operation: r.launch()}) })
		id := r.next()
		submitter := r.inBackground(func() error { r.submit(held); return nil })
		r.pending(submitter)
		r.succeed(id)
		r.ends(call, nil)
		r.ends(submitter, nil)
	})
}

func TestOnlyDeferredLaunchesForABusyDaemonAreBatched(t *testing.T) {
	withRig(t, func(r *rig) {
		for range busyOperations + 3 {
			r.submit(Task{Operation: r.launch()})
		}
		r.submit(Task{Operation: r.construct(devicemem.Enter, devicemem.To, pattern(1))})
		r.inBackground(func() error { return r.Engine.Run(&Task{Context: r.Context(), Operation: r.launch()}) })
		if r.expect(busyOperations + 5); r.batched != 3 {
			r.Errorf("%d operations were batched, want 3", r.batched)
		}
	})
}

func TestReplayRunsStepwiseIfANodeReadsWhatAnEarlierOneWrites(t *testing.T) {
	withRig(t, func(r *rig) {
		x := pattern(1)
		replay := func(first, second devicemem.MapType) *Event {
			return r.submit(Task{Operation: &Operation{
				Session: r.session, Message: &pb.Operation{Request: &pb.Operation_ReplayGraph{ReplayGraph: &pb.ReplayGraphRequest{}}},
				Data: slices.Concat(r.region(first, x).Data, r.region(second, x).Data), Stepwise: failing,
			}})
		}
		r.ends(replay(devicemem.From, devicemem.To), errBoom)
		r.expect(0)
		e := replay(devicemem.To, devicemem.From)
		r.succeed(r.next(), 5)
		r.ends(e, nil)
		r.holds(x, []byte{5})
	})
}

func TestTimesOfADaemonWithAnotherClockLieWithinTheCall(t *testing.T) {
	for _, skew := range []time.Duration{-time.Hour, 0, time.Hour} {
		withRig(t, func(r *rig) {
			e := r.submit(Task{Operation: r.launch()})
			sent, remote := time.Now().UnixNano(), time.Now().Add(skew).UnixNano()
			time.Sleep(100 * time.Nanosecond)
			r.reply(&pb.Result{Id: r.next(), QueuedUnixNanos: remote + 10, StartUnixNanos: remote + 20, EndUnixNanos: remote + 70})
			if s := r.atRest(e); s.End-s.Start != 50 || s.Start < sent || s.End > sent+100 || skew == 0 && s.Start != sent+20 {
				r.Errorf("with a skew of %v the task ran from %d to %d of a call of 100 ns", skew, s.Start-sent, s.End-sent)
			}
		})
	}
}

// journal is an Observer and a Recycler that writes down its calls.
type journal []string

func (j *journal) note(args ...any)        { *j = append(*j, fmt.Sprintf("%v", args)) }
func (j *journal) Submitted(t *Task)       { j.note("submitted", t.ID(), slices.Collect(t.Predecessors())) }
func (j *journal) Sending(t *Task)         { j.note("sending", t.ID()) }
func (j *journal) Ended(t *Task, s Status) { j.note("ended", t.ID(), s.Err) }
func (j *journal) Recycle()                { j.note("recycled") }

func TestMemoryIsRecycledOnlyAfterASuccessHasBeenObserved(t *testing.T) {
	withRig(t, func(r *rig) {
		var got journal
		r.Observe(&got)
		for range 2 {
			o := r.launch()
			o.Recycler = &got
			r.submit(Task{Operation: o, Depends: sameItem})
		}
		sent := r.expect(2)
		r.succeed(sent[0].GetId())
		r.fail(sent[1].GetId(), fault.Driver)
		r.Observe(nil)
		r.submit(Task{})
		want := journal{"[submitted 1 []]", "[sending 1]", "[submitted 2 [1]]", "[sending 2]", "[ended 1 <nil>]", "[recycled]", "[ended 2 driver]"}
		if !slices.Equal(got, want) {
			r.Errorf("got %q, want %q", got, want)
		}
	})
}

func TestInvariantsNoticeDamage(t *testing.T) {
	for name, toggle := range map[string]func(r *rig, o *Operation, sign int){
		"a miscounted backlog": func(r *rig, _ *Operation, sign int) { r.backlog.onDaemons += sign },
		"a forgotten task":     func(r *rig, _ *Operation, sign int) { r.backlog.unfinished -= sign },
		"a reused message":     func(_ *rig, o *Operation, sign int) { o.Message.Id += uint64(sign) },
		"a claim after the end": func(_ *rig, o *Operation, sign int) {
			o.state = map[int]operationState{1: abandoned, -1: sent}[sign]
		},
		"a step without advance": func(r *rig, o *Operation, sign int) {
			if r.retries.pop(); sign > 0 {
				r.retries.push(o.event)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				o := r.region(devicemem.From, pattern(1))
				r.submit(Task{Operation: o})
				synctest.Wait()
				toggle(r, o, 1)
				if r.CheckInvariants() == nil {
					r.Error("the invariants hold")
				}
				toggle(r, o, -1)
			})
		})
	}
}
