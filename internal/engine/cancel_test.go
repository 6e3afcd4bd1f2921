package engine

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// cancelled checks that the daemon has been asked to drop one operation.
func (d *daemon) cancelled(id uint64) {
	d.t.Helper()
	if events := d.expect(1)[0].GetCancelEvents().GetEvents(); !slices.Equal(events, []uint64{id}) {
		d.t.Fatalf("the daemon was asked to cancel %v, want %d", events, id)
	}
}

func TestTaskCancelledWhileItWaitsIsNeverSent(t *testing.T) {
	withRig(t, func(r *rig) {
		gate := r.userEvent()
		ctx, cancel := context.WithCancelCause(r.Context())
		e := r.submit(Task{Context: ctx, Operation: r.launch(), After: []*Event{gate}})
		cancel(errBoom)
		r.ends(e, context.Canceled)
		r.ends(e, errBoom)
		r.EndUserEvent(gate, nil)
		r.expect(0)
	})
}

func TestCancelledDownloadWritesNothingMore(t *testing.T) {
	overBothTransports(t, func(r *rig) {
		x := make([]byte, 4)
		e, cancel := r.cancellable(r.region(devicemem.From, x))
		id := r.next()
		r.chunk(id, 0, 2, []byte{1, 2})
		cancel()
		r.cancelled(id)
		r.ends(e, context.Canceled)
		r.chunk(id, 2, 2, []byte{3, 4})
		r.succeed(id, 5, 6, 7, 8)
		r.holds(x, []byte{1, 2, 0, 0})
	})
}

func TestCancelledUploadWaitsBrieflyAndThenReadsNothingMore(t *testing.T) {
	overBothTransports(t, func(r *rig) {
		e, cancel := r.cancellable(r.region(devicemem.To, pattern(large)))
		id := r.next()
		cancel()
		r.cancelled(id)
		r.pending(e)
		time.Sleep(resultPatience)
		r.ends(e, context.Canceled)
		r.holds(r.pull(id, 0, 8), nil)
	})
}

func TestCancelledExitThatTheDaemonFinishedKeepsItsData(t *testing.T) {
	withRig(t, func(r *rig) {
		x := []byte{0}
		r.enter(x)
		e, cancel := r.cancellable(r.construct(devicemem.Exit, devicemem.From, x))
		id := r.next()
		cancel()
		r.succeed(id, 7)
		time.Sleep(resultPatience)
		r.ends(e, nil)
		r.holds(x, []byte{7})
	})
}

func TestAbandonedEntryIsReleasedBeforeItsDataIsUsedAgain(t *testing.T) {
	withRig(t, func(r *rig) {
		x := []byte{1}
		e, cancel := r.cancellable(r.construct(devicemem.Enter, devicemem.To, x))
		id := r.next()
		cancel()
		time.Sleep(resultPatience)
		r.cancelled(id)
		r.ends(e, context.Canceled)

		x[0] = 2
		r.submit(Task{Operation: r.region(devicemem.To, x)})
		r.succeed(id)
		release := r.expect(1)[0]
		if maps := release.GetMapExit().GetMaps(); len(maps) != 1 || maps[0].GetType() != pb.MapType_MAP_TYPE_RELEASE {
			r.Fatalf("got %v, want a release", release)
		}
		r.succeed(release.GetId())
		r.holds(r.expect(1)[0].GetInput(), []byte{2})
	})
}

func TestResultOfAnAbandonedCallIsUndone(t *testing.T) {
	withRig(t, func(r *rig) {
		ctx, cancel := context.WithCancel(r.Context())
		call := r.inBackground(func() error {
			_, err := r.Call(ctx, "build", &Operation{
				Session: r.session, Message: &pb.Operation{Request: &pb.Operation_Build{Build: &pb.BuildRequest{}}},
				Undo: func(result *pb.Result) *pb.Operation {
					return &pb.Operation{Request: &pb.Operation_ReleaseProgram{ReleaseProgram: &pb.ReleaseProgramRequest{Program: result.GetBuild().GetProgram()}}}
				},
			})
			return err
		})
		id := r.next()
		cancel()
		r.ends(call, context.Canceled)
		r.cancelled(id)
		r.reply(&pb.Result{Id: id, Response: &pb.Result_Build{Build: &pb.BuildResponse{Program: 42}}})
		if got := r.expect(1)[0].GetReleaseProgram().GetProgram(); got != 42 {
			r.Errorf("program %d was released, want 42", got)
		}
	})
}

func TestCancelledWaitOutlastsAHostCopy(t *testing.T) {
	withRig(t, func(r *rig) {
		ctx, cancel := context.WithCancel(r.Context())
		copied := make(chan struct{})
		e := r.submit(Task{Context: ctx, HostCopy: true, Host: func(context.Context) error { <-copied; return nil }})
		wait := r.inBackground(func() error { return r.Wait(ctx, e) })
		cancel()
		r.pending(wait)
		close(copied)
		r.ends(wait, nil)
	})
}

func TestCleanUpGivesUpWaitingButStillRuns(t *testing.T) {
	withRig(t, func(r *rig) {
		ctx, cancel := context.WithCancel(r.Context())
		cancel()
		x := []byte{1}
		r.enter(x)
		r.CleanUp(ctx, &Task{Context: context.Background(), Operation: r.construct(devicemem.Exit, devicemem.Release, x)})
		r.succeed(r.next())
		r.present(x, false)
	})
}

func TestLostDaemonFailsOnlyItsOwnTasks(t *testing.T) {
	withRig(t, func(r *rig) {
		other, x, y := r.addDaemon(nil), make([]byte, 4), []byte{1}
		r.enter(y)
		download := r.submit(Task{Operation: r.region(devicemem.From, x)})
		blocked := r.submit(Task{Operation: r.region(devicemem.To, x)})
		elsewhere := r.submit(Task{Operation: other.launch()})
		r.chunk(r.next(), 0, 4, pattern(4))
		r.die(fault.SessionLost.Errorf("gone"))
		for _, e := range []*Event{download, blocked, r.submit(Task{Operation: r.launch()})} {
			r.ends(e, fault.SessionLost)
		}
		r.expect(0)
		r.present(y, false)
		r.ok(r.Lost(other.session))
		other.succeed(other.next())
		r.ends(elsewhere, nil)
	})
}

func TestLostWorkerEndsTheSessionButNotAFinishedTask(t *testing.T) {
	withRig(t, func(r *rig) {
		x := []byte{0}
		finished, crashed := r.submit(Task{Operation: r.region(devicemem.From, x)}), r.submit(Task{Operation: r.launch()})
		sent := r.expect(2)
		r.fail(sent[1].GetId(), fault.DeviceLost.Errorf("the kernel crashed"))
		r.succeed(sent[0].GetId(), 7)
		r.ends(crashed, fault.DeviceLost)
		r.ends(finished, nil)
		r.holds(x, []byte{7})
		r.ends(r.submit(Task{Operation: r.launch()}), fault.DeviceLost)
		if got := r.Lost(r.session).Error(); got != "lab: the kernel crashed" {
			r.Errorf("the session was lost with %q", got)
		}
	})
}

func TestCloseFailsAllThatIsUnfinished(t *testing.T) {
	withRig(t, func(r *rig) {
		gate := r.userEvent()
		waiting, onDaemon := r.submit(Task{After: []*Event{gate}}), r.submit(Task{Operation: r.launch()})
		r.Engine.Close()
		for _, e := range []*Event{gate, waiting, onDaemon, r.userEvent(), r.submit(Task{})} {
			r.ends(e, fault.SessionLost)
		}
	})
}
