package engine

import (
	"context"
	"errors"
	"slices"
	"testing"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/ahead"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// aheadRig is a rig whose engine sends ahead.
type aheadRig struct {
	*rig
	control ahead.Control
}

func withAhead(t *testing.T, test func(r *aheadRig)) {
	withRig(t, func(plain *rig) {
		r := &aheadRig{plain, ahead.Control{Enabled: true}}
		r.Accept(&r.control)
		test(r)
	})
}

// call runs an operation under a permit, and returns an event for the return of Run.
func (r *aheadRig) call(permit *ahead.Permit, o *Operation) *Event {
	ctx := ahead.WithPermit(context.Background(), permit)
	return r.inBackground(func() error { return r.Engine.Run(&Task{Context: ctx, Name: permit.Where, Operation: o}) })
}

// sendAhead checks that Run returns without a result, and returns the operation's message.
func (r *aheadRig) sendAhead(where string, o *Operation) *pb.Operation {
	r.Helper()
	r.ends(r.call(&ahead.Permit{Where: where}, o), nil)
	return r.expect(1)[0]
}

// settle returns an event for the return of Control.Wait.
func (r *aheadRig) settle() *Event {
	return r.inBackground(func() error {
		if failure := r.control.Wait(); failure != nil {
			return failure.Err
		}
		return nil
	})
}

func (r *aheadRig) follows(message *pb.Operation, predecessors ...*pb.Operation) {
	r.Helper()
	var want []uint64
	for _, p := range predecessors {
		want = append(want, p.GetId())
	}
	if got := slices.Sorted(slices.Values((*wire.ScheduleField(message)).GetWaitFor())); !slices.Equal(got, want) {
		r.Fatalf("operation %d waits for %v, want %v", message.GetId(), got, want)
	}
}

func TestAheadChangesTheMirrorAtOnce(t *testing.T) {
	withAhead(t, func(r *aheadRig) {
		x := pattern(8)
		enter := r.sendAhead("enter", r.construct(devicemem.Enter, devicemem.To, x))
		r.present(x, true)
		region := r.sendAhead("region", r.region(devicemem.ToFrom, x))
		exit := r.sendAhead("exit", r.construct(devicemem.Exit, devicemem.Release, x))
		r.present(x, false)
		r.follows(region, enter)
		r.follows(exit, region)
		r.holds(region.GetInput(), nil)

		settled := r.settle()
		r.succeed(enter.GetId())
		r.succeed(region.GetId())
		r.pending(settled)
		r.present(x, false)
		r.succeed(exit.GetId())
		r.ends(settled, nil)
	})
}

func TestACopyBackWaitsBehindWhatWasSentAhead(t *testing.T) {
	withAhead(t, func(r *aheadRig) {
		x := pattern(2)
		first := r.sendAhead("first", r.launch())
		returned := r.call(&ahead.Permit{}, r.region(devicemem.ToFrom, x))
		second := r.expect(1)[0]
		r.follows(second, first)
		r.succeed(first.GetId())
		r.pending(returned)
		r.succeed(second.GetId(), 7, 8)
		r.ends(returned, nil)
		r.holds(x, []byte{7, 8})
	})
}

func TestDevicesKeepTheirOwnOrderUnlessTheyShareMuch(t *testing.T) {
	withAhead(t, func(r *aheadRig) {
		other := &daemon{session: r.session, mirror: NewMirror(r.session, 1)}
		here, there := r.sendAhead("", r.launch()), r.sendAhead("", other.launch())
		r.follows(there)
		between := r.launch()
		between.Data[0].Peer = other.mirror
		copied := r.sendAhead("", between)
		r.follows(copied, here, there)
		r.follows(r.sendAhead("", other.launch()), copied)

		third := &daemon{session: r.session, mirror: NewMirror(r.session, 2)}
		large := r.sendAhead("", third.region(devicemem.Alloc, make([]byte, muchMemory)))
		r.follows(large, copied, &pb.Operation{Id: copied.GetId() + 1})
	})
}

func TestAheadCapturesLongInputsUpToItsLimits(t *testing.T) {
	withAhead(t, func(r *aheadRig) {
		x := pattern(maxCapture + 1)
		r.pending(r.call(&ahead.Permit{}, r.region(devicemem.To, x)))
		r.fail(r.next(), errBoom)
		r.expect(1) // the release of the failed operation

		x = x[:maxCapture]
		var ids []uint64
		for range maxCaptured / maxCapture {
			ids = append(ids, r.sendAhead("", r.region(devicemem.To, x)).GetId())
			x[large]++
		}
		for i, id := range ids {
			r.holds(r.pull(id, large, 1), []byte{pattern(large + 1)[large] + byte(i)})
		}
		r.pending(r.call(&ahead.Permit{}, r.region(devicemem.To, x)))
	})
}

func TestTheQueueOfCallsIsBounded(t *testing.T) {
	withAhead(t, func(r *aheadRig) {
		stuck := r.addDaemon(nil)
		r.ends(r.call(&ahead.Permit{}, stuck.launch()), nil)
		for range maxAhead - 1 {
			r.ok(r.Engine.Run(&Task{Context: ahead.WithPermit(context.Background(), &ahead.Permit{}), Operation: r.launch()}))
			r.succeed(r.next())
		}
		returned := r.call(&ahead.Permit{}, r.launch())
		r.pending(returned)
		r.succeed(r.next())
		r.ends(returned, nil)
	})
}

func TestAFreeReturnsAtOnceButIsSentLast(t *testing.T) {
	withAhead(t, func(r *aheadRig) {
		region := r.sendAhead("", r.launch())
		r.ends(r.call(&ahead.Permit{Where: "free"}, &Operation{Session: r.session, Message: &pb.Operation{Request: &pb.Operation_Free{Free: &pb.FreeRequest{}}}}), nil)
		entered := r.call(&ahead.Permit{}, r.construct(devicemem.Enter, devicemem.Alloc, make([]byte, muchMemory)))
		r.expect(0)
		r.succeed(region.GetId())
		free := r.next()
		r.pending(entered)
		r.succeed(free)
		r.ends(entered, nil)
	})
}

func TestAStatusFailsItsRegionAndAllBehindIt(t *testing.T) {
	withAhead(t, func(r *aheadRig) {
		status := make([]byte, 1)
		permit := &ahead.Permit{Where: "guilty", Status: unsafe.Pointer(&status[0]), Check: func() error {
			if status[0] != 0 {
				return errBoom
			}
			return nil
		}}
		r.ends(r.call(permit, r.region(devicemem.ToFrom, status)), nil)
		guilty, innocent := r.next(), r.sendAhead("innocent", r.launch()).GetId()
		fetched := r.submit(Task{Operation: r.region(devicemem.From, pattern(1))})
		fetch := r.next()
		r.succeed(guilty, 1)
		r.succeed(innocent)
		r.succeed(fetch, 5)
		r.ends(fetched, errBoom)
		r.ends(r.call(&ahead.Permit{}, r.launch()), errBoom)
		r.expect(0)
		if failure := r.control.Wait(); failure.Where != "guilty" || !errors.Is(failure.Err, errBoom) {
			t.Errorf("the failure is %+v", failure)
		}
	})
}

func TestTheEarliestFailureCounts(t *testing.T) {
	withAhead(t, func(r *aheadRig) {
		first, second := r.sendAhead("first", r.launch()), r.sendAhead("second", r.launch())
		r.sendAhead("never ends", r.launch())
		settled := r.settle()
		r.fail(second.GetId(), fault.Invalid.Errorf("refused"))
		r.pending(settled)
		r.fail(first.GetId(), fault.OutOfMemory.Errorf("no room"))
		r.ends(settled, fault.OutOfMemory)
		if where := r.control.Wait().Where; where != "first" {
			t.Errorf("the failure is in %q", where)
		}
	})
}

func TestACrashNamesEveryKernelThatWasUnderWay(t *testing.T) {
	withAhead(t, func(r *aheadRig) {
		r.succeed(r.sendAhead("ended", r.launch()).GetId())
		enter := r.sendAhead("no kernel", r.construct(devicemem.Enter, devicemem.Alloc, pattern(1)))
		r.sendAhead("twice", r.launch())
		r.sendAhead("twice", r.launch())
		r.pending(r.call(&ahead.Permit{Where: "awaited"}, r.region(devicemem.From, pattern(1))))
		r.fail(enter.GetId(), fault.DeviceLost.Errorf("crashed"))
		if where := r.control.Wait().Where; where != "twice or awaited" {
			t.Errorf("the failure is in %q", where)
		}
	})
}

// The worker may die before it has reported the operation in front of the kernel, or after. The report is the same.
func TestACrashGivesItsKernelsHintWhicheverCallFailsFirst(t *testing.T) {
	const advice = "; a run without TOFROM_AHEAD would show which region is the cause"
	for name, c := range map[string]struct {
		before                []string // regions in front of the one that has a hint
		enterSucceeds, awaits bool
		where, want           string
	}{
		"the kernel fails first":   {enterSucceeds: true, where: "wild", want: "crashed; look here"},
		"a copy fails first":       {where: "wild", want: "crashed; look here"},
		"the kernel is awaited":    {awaits: true, where: "wild", want: "crashed; look here"},
		"only its last launch has": {before: []string{"wild"}, where: "wild", want: "crashed; look here"},
		"among other regions":      {before: []string{"tame"}, where: "tame or wild", want: "crashed; at wild, look here" + advice},
	} {
		t.Run(name, func(t *testing.T) {
			withAhead(t, func(r *aheadRig) {
				first := r.sendAhead("enter", r.construct(devicemem.Enter, devicemem.Alloc, pattern(1)))
				for _, where := range c.before {
					r.sendAhead(where, r.launch())
				}
				ctx := ahead.WithCrashHint(context.Background(), "look here")
				if !c.awaits {
					ctx = ahead.WithPermit(ctx, &ahead.Permit{Where: "wild"})
				}
				r.inBackground(func() error { return r.Engine.Run(&Task{Context: ctx, Name: "wild", Operation: r.launch()}) })
				kernel := r.expect(1)[0]
				if c.enterSucceeds {
					r.succeed(first.GetId())
					first = kernel
				}
				r.fail(first.GetId(), fault.DeviceLost.Errorf("crashed"))
				if got := r.control.Wait(); got.Where != c.where || got.Err.Error() != c.want {
					t.Errorf("got %s: %v", got.Where, got.Err)
				}
			})
		})
	}
}
