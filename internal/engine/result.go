package engine

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// concludeAll is the step that applies one frame of results.
func (g *Engine) concludeAll(s *Session, results []*pb.Result) {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Now().UnixNano()
	var failures []uint64
	for _, r := range results {
		o := s.take(r.GetId())
		if o == nil {
			continue
		}
		err := fault.FromProto(r.GetError())
		if err != nil && o.ordered {
			failures = append(failures, r.GetId())
		}
		s.noteFailure(err)
		g.conclude(o, r, err, now)
	}
	if len(failures) > 0 {
		s.postRelease(failures)
	}
	g.advance()
}

// sessionLost is the step that fails all operations of a session that has ended. It
// goes from the oldest, as the daemon's results would, so predecessors fail first.
func (g *Engine) sessionLost(s *Session, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	s.lost = err
	for _, id := range s.window.IDs() {
		g.conclude(s.take(id), &pb.Result{Id: id}, err, 0)
	}
	g.advance()
}

// conclude applies the result of an operation, which arrived at the time now. The
// daemon's error is err.
func (g *Engine) conclude(o *Operation, r *pb.Result, err error, now int64) {
	if o.ordered {
		g.backlog.operationEnded()
	}
	if o.state == abandoned {
		g.concludeAbandoned(o, r, err == nil)
		return
	}
	g.storeInline(o, r.GetData())
	o.endPlans(err == nil)
	g.claims.Release(&o.in, &o.out)

	e := o.event
	o.event, o.result, o.state = nil, r, succeeded
	if err != nil {
		o.state = failed
	}
	if clock := &o.Session.clock; r.GetEndUnixNanos() != 0 {
		clock.observe(o.sentAt, r.GetQueuedUnixNanos(), r.GetEndUnixNanos(), now)
		e.start, e.ended = clock.local(r.GetStartUnixNanos()), clock.local(r.GetEndUnixNanos())
	}
	g.finish(e, o.outcome(e, err))
	// The timer of a cancellation may still refer to the operation.
	if err == nil && !o.canceled {
		o.recycle()
	}
}

// concludeAbandoned keeps the mirror in step with the daemon, and frees what the
// operation has left there, since its caller no longer can.
func (g *Engine) concludeAbandoned(o *Operation, r *pb.Result, succeeded bool) {
	g.releaseAbandoned(o, succeeded)
	o.endPlans(succeeded)
	if succeeded && o.Undo != nil {
		o.Session.post(o.Undo(r))
	}
}

// releaseAbandoned unmaps data that an abandoned operation has left mapped, since the caller has already returned and
// cannot know about it. The release task skips the graph and goes straight to the retry queue. It thus runs before the
// tasks that are waiting for the same data, which would otherwise find a stale copy present.
func (g *Engine) releaseAbandoned(o *Operation, succeeded bool) {
	if o.changesTable && (succeeded && o.Data[0].Construct == devicemem.Enter || !succeeded && o.EndsRegion) {
		t := &Task{Context: context.Background(), Name: "release after cancel", Operation: ReleaseOperation(&o.Data[0]), parent: &g.root}
		e := newUndeferredEvent()
		g.enroll(t, e)
		g.retries.push(e)
	}
}

// storeInline writes to host memory the output that came inside a result, if any. Such data must be the operation's
// whole output; data of any other size is malformed.
func (g *Engine) storeInline(o *Operation, data []byte) {
	switch size := uint64(len(data)); size {
	case 0:
	case o.out.Size():
		o.out.Scatter(o.out.All(), new(wire.PayloadOf(data)))
		o.out.MarkMoved(o.out.All())
		g.downloaded.Add(size)
	default:
		o.strayOutput = true
	}
}

func (o *Operation) endPlans(succeeded bool) {
	for i := range o.Data {
		o.Data[i].endPlan(succeeded)
	}
}

// outcome returns the error of the operation's task, given the daemon's. A task
// succeeds only if the daemon took all its input and all its output is in host memory.
func (o *Operation) outcome(e *Event, err error) error {
	switch daemon := o.Session.name; {
	case o.in.Err() != nil:
		return o.in.Err()
	case err != nil && o.canceled && errors.Is(err, fault.Canceled):
		return Canceled(e.task.Context)
	case err != nil:
		// If a predecessor has failed, prefer its original error, since the daemon repeats that error only as text.
		return cmp.Or(e.node.Err(), err)
	case o.out.Moved() != o.out.Size():
		return fault.Unknown.Errorf("%s sent %d bytes where %d were expected", daemon, o.out.Moved(), o.out.Size())
	case o.strayOutput:
		return fault.Unknown.Errorf("%s sent output that does not fit the %d bytes that were expected", daemon, o.out.Size())
	case o.in.Moved() != o.in.Size():
		return fault.Unknown.Errorf("%s took %d bytes where %d were offered", daemon, o.in.Moved(), o.in.Size())
	default:
		return o.out.Err()
	}
}
