package client

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	// About what an operation and each of its items take on the wire.
	baseSize = 96
	itemSize = 32

	// verdictPatience is how long a cancelled call waits to learn whether the
	// daemon did its work after all, where dropping that work could lose data.
	verdictPatience = 500 * time.Millisecond
)

// operation is a task's request to a daemon.
type operation struct {
	server  *server
	message *pb.Operation
	size    int
	ordered bool   // the request takes a schedule
	parts   []part // one, or one for each node of a graph
	// stepwise runs a graph node by node, when one request would give wrong results.
	stepwise func(context.Context) error
	// undo returns what frees a result that came too late for its caller.
	undo func(*pb.Result) *pb.Operation
	// endsRegion means that the data must leave the table even if the exit fails.
	endsRegion bool
	region     *region // that it is part of, if any

	event    *Event // set once it is sent, until it ends or is abandoned
	result   *pb.Result
	in, out  hostSide
	changes  bool // to a mapping table
	canceled bool
	sentAt   int64
}

// part is the host data that a construct or a copy names.
type part struct {
	device    *Device
	construct devicemem.Construct
	items     []devicemem.Item
	sources   []source // by item
	plan      *devicemem.Plan[unsafe.Pointer]
	in, out   *extent // the host end of a copy
}

// call runs a request that takes no schedule, and returns its result.
func (s *server) call(ctx context.Context, name string, o *operation) (*pb.Result, error) {
	t := s.conn.newTask(ctx, name)
	t.op, o.server, o.size = o, s, o.size+baseSize
	if err := t.runNow(); err != nil {
		return nil, err
	}
	return o.result, nil
}

// begin sends the operation, or leaves it to be retried.
func (o *operation) begin(e *Event) {
	s, c := o.server, e.conn
	if s.lost != nil {
		e.finish(s.lost)
		return
	}
	if o.ordered && !s.hasRoom() {
		s.waiting.Push(e)
		return
	}
	switch err := o.plan(e); {
	case errors.Is(err, devicemem.ErrBusy):
	case err != nil:
		e.finish(o.nameItems(mapproto.Classify(err)))
	case e.node.Ahead() && (o.in.size > 0 || o.stepwise != nil && o.changes):
		c.graph.Await(&e.node) // a predecessor may yet write what it reads
	case o.stepwise != nil && o.needsSteps():
		e.task.op, e.task.host = nil, o.stepwise
		e.runHost()
	// Regions have private storage, so two that map the same data take turns.
	case o.in.awaits(&c.writing, e) || o.out.awaits(&c.reading, e):
	default:
		o.send(e)
	}
}

// nameItems puts the program's names before the address ranges in an error of plan.
func (o *operation) nameItems(err error) error {
	text := err.Error()
	var names []string
	for i := range o.parts {
		p := &o.parts[i]
		for item := range p.items {
			if name := p.sources[item].name; name != "" {
				if span := p.items[item].Span().String(); strings.Contains(text, span) {
					names = append(names, span, name+" "+span)
				}
			}
		}
	}
	return fault.ClassOf(err).Errorf("%s", strings.NewReplacer(names...).Replace(text))
}

// plan works out, as the daemon will, which bytes cross the wire.
func (o *operation) plan(e *Event) (err error) {
	o.in, o.out, o.changes = hostSide{extents: o.in.extents[:0]}, hostSide{extents: o.out.extents[:0]}, false
	for i := range o.parts {
		p := &o.parts[i]
		if len(p.items) > 0 {
			if p.plan, err = p.device.table.Plan(p.construct, p.items, (*waiter)(e)); err != nil {
				return err
			}
			o.changes = o.changes || p.plan.Changes()
			o.in.addCopies(i, p, p.plan.To)
			o.out.addCopies(i, p, p.plan.From)
		}
		o.in.add(i, p.in)
		o.out.add(i, p.out)
	}
	return nil
}

func (o *operation) send(e *Event) {
	s, c := o.server, e.conn
	if err := cmp.Or(o.in.checkEnds(), o.out.checkEnds()); err != nil {
		e.finish(err)
		return
	}
	for i := range o.parts {
		o.parts[i].begin()
	}
	o.out.claim(&c.writing)
	if o.message.InputSize = o.in.size; o.in.size > wire.MaxInline {
		o.in.claim(&c.reading)
	} else {
		s.gathered = slices.Grow(s.gathered[:0], int(o.in.size))[:o.in.size]
		o.in.gather(devicemem.Range{Size: o.in.size}, s.gathered)
		o.message.Input = s.gathered
		c.sent.Add(o.in.size)
		e.task.feed()
	}
	if e.node.Ahead() {
		schedule := &s.schedule
		schedule.WaitFor = schedule.GetWaitFor()[:0]
		for p := range e.node.Unfinished() {
			schedule.WaitFor = append(schedule.WaitFor, p.Value.task.op.message.GetId())
		}
		setSchedule(o.message, schedule)
		o.size += 4 * len(schedule.GetWaitFor())
	}
	o.event, o.sentAt = e, time.Now().UnixNano()
	c.watch.sending(e)
	s.postTask(o)
	o.message.Input = nil
	setSchedule(o.message, nil)
	s.sentBytes += o.weight()
	if o.ordered {
		c.onServers++
		c.graph.Issue(&e.node)
	}
}

// weight is about what the daemon holds for the operation.
func (o *operation) weight() int {
	const partWeight = 1024
	return 8*o.size + partWeight*len(o.parts) + int(min(o.in.size, wire.MaxInline)+min(o.out.size, wire.MaxInline))
}

func setSchedule(message *pb.Operation, schedule *pb.Schedule) {
	switch r := message.GetRequest().(type) {
	case *pb.Operation_Launch:
		r.Launch.Schedule = schedule
	case *pb.Operation_MapEnter:
		r.MapEnter.Schedule = schedule
	case *pb.Operation_MapExit:
		r.MapExit.Schedule = schedule
	case *pb.Operation_Update:
		r.Update.Schedule = schedule
	case *pb.Operation_Memcpy:
		r.Memcpy.Schedule = schedule
	case *pb.Operation_MemcpyRect:
		r.MemcpyRect.Schedule = schedule
	case *pb.Operation_Memset:
		r.Memset.Schedule = schedule
	case *pb.Operation_ReplayGraph:
		r.ReplayGraph.Schedule = schedule
	}
}

func (p *part) begin() {
	if p.plan == nil {
		return
	}
	p.plan.Begin()
	for i := 0; len(p.plan.Created) > 0 && i < len(p.items); i++ {
		if b := p.plan.Blocks[i]; b != nil && b.Storage == nil {
			b.Storage = p.sources[i].pointer
		}
	}
	for i := range p.plan.Attaches {
		p.plan.Attaches[i].Set(0) // only the daemon needs the value
	}
}

// conclude applies the daemon's verdict.
func (o *operation) conclude(r *pb.Result, err error, now int64) {
	s, c, e := o.server, o.server.conn, o.event
	delete(s.sent, r.GetId())
	s.sentBytes -= o.weight()
	if o.ordered {
		c.onServers--
	}
	if data := r.GetData(); e != nil && len(data) > 0 && uint64(len(data)) == o.out.size {
		o.out.scatter(devicemem.Range{Size: o.out.size}, new(wire.PayloadOf(data)))
		o.out.moved = o.out.size
		c.read.Add(o.out.size)
	}
	if e == nil {
		o.amend(err == nil)
	}
	for i := range o.parts {
		if plan := o.parts[i].plan; plan != nil {
			plan.End(err == nil)
		}
	}
	o.in.release(&c.reading)
	o.out.release(&c.writing)
	o.event = nil
	switch {
	case e == nil && err == nil && o.undo != nil:
		s.post(o.undo(r))
	case e != nil:
		o.report(e, r, err, now)
		if err == nil && !o.canceled {
			o.recycle()
		}
	}
}

// amend releases data that an abandoned operation has left mapped, unknown to its
// caller. That goes before all that waits for the data, which would find it stale.
func (o *operation) amend(succeeded bool) {
	if o.changes && (succeeded && o.parts[0].construct == devicemem.Enter || !succeeded && o.endsRegion) {
		t := o.server.conn.newTask(context.Background(), "release after cancel")
		t.op = dataOperation(o.parts[0].release())
		(*waiter)(t.enroll(true)).Retry()
	}
}

func (o *operation) report(e *Event, r *pb.Result, err error, now int64) {
	clock := &o.server.clock
	if o.result = r; r.GetEndUnixNanos() != 0 {
		clock.observe(o.sentAt, r.GetQueuedUnixNanos(), r.GetEndUnixNanos(), now)
		e.start, e.end = clock.local(r.GetStartUnixNanos()), clock.local(r.GetEndUnixNanos())
	}
	switch {
	case err == nil && o.out.moved != o.out.size:
		err = fault.Unknown.Errorf("%v sent %d bytes where %d were expected", o.server.target, o.out.moved, o.out.size)
	case err == nil:
		err = o.out.err
	case o.canceled && errors.Is(err, fault.Canceled):
		err = canceled(e.task.ctx)
	default:
		err = cmp.Or(e.node.Err(), err)
	}
	e.finish(err)
}

// cancel asks the daemon to drop an operation that has been sent.
func (o *operation) cancel() {
	if o.canceled {
		return
	}
	o.canceled = true
	s := o.server
	cancel := &pb.CancelEventsRequest{Events: []uint64{o.message.GetId()}}
	s.post(&pb.Operation{Request: &pb.Operation_CancelEvents{CancelEvents: cancel}})
	if !o.changes && o.in.claims == nil {
		o.abandon()
		return
	}
	time.AfterFunc(verdictPatience, func() {
		s.conn.lock()
		defer s.conn.unlock()
		o.abandon()
	})
}

// abandon ends the task while the daemon still has the operation. The mirror
// table follows the verdict when it comes.
func (o *operation) abandon() {
	e, s := o.event, o.server
	if e == nil {
		return
	}
	o.event = nil
	s.copying.Lock()
	defer s.copying.Unlock()
	o.in.release(&s.conn.reading)
	o.out.release(&s.conn.writing)
	e.finish(canceled(e.task.ctx))
}
