package client

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const dataClauses = orderClause | mapClause | ifClause

// EnterData is target enter data. It takes [To] and [Storage].
func (d *Device) EnterData(ctx context.Context, clauses ...Clause) error {
	return d.dataTask(ctx, devicemem.Enter, clauses).run()
}

// EnterDataNowait is EnterData as a deferred task.
func (d *Device) EnterDataNowait(ctx context.Context, clauses ...Clause) *Event {
	return d.dataTask(ctx, devicemem.Enter, clauses).start()
}

// ExitData is target exit data. It takes [From], [Release] and [Delete].
func (d *Device) ExitData(ctx context.Context, clauses ...Clause) error {
	return d.dataTask(ctx, devicemem.Exit, clauses).run()
}

// ExitDataNowait is ExitData as a deferred task.
func (d *Device) ExitDataNowait(ctx context.Context, clauses ...Clause) *Event {
	return d.dataTask(ctx, devicemem.Exit, clauses).start()
}

// Update is target update. It takes [To] and [From], and copies what is present of each.
func (d *Device) Update(ctx context.Context, clauses ...Clause) error {
	return d.dataTask(ctx, devicemem.Update, clauses).run()
}

// UpdateNowait is Update as a deferred task.
func (d *Device) UpdateNowait(ctx context.Context, clauses ...Clause) *Event {
	return d.dataTask(ctx, devicemem.Update, clauses).start()
}

// DeclareTarget is declare target: [To] and [Storage] stay mapped until the Conn is
// closed, and only Always or an update copies them again. It takes [Link] too.
func (d *Device) DeclareTarget(ctx context.Context, maps ...Map) error {
	t := d.conn.newTask(ctx, devicemem.Declare.String())
	t.maps = slices.DeleteFunc(slices.Clone(maps), func(m Map) bool { return m.link && m.data.err == nil })
	if p, ok := d.mapFor(t, devicemem.Declare); ok {
		t.op = dataOperation(p)
	}
	return t.runNow()
}

// TargetData is target data: it maps data, calls body, and unmaps the data.
// Wait inside body for tasks that use it. If body fails, nothing is copied back.
func (d *Device) TargetData(ctx context.Context, body func() error, clauses ...Clause) (err error) {
	enter := d.conn.newTask(ctx, "target data").take(mapClause|ifClause, clauses...)
	region, ok := d.mapFor(enter, devicemem.Region)
	if !ok {
		if enter.err != nil {
			return enter.err
		}
		return body()
	}
	enter.op = dataOperation(region.half(devicemem.Enter, devicemem.To, devicemem.Alloc))
	if err := enter.run(); err != nil {
		return err
	}
	exit := func(ctx context.Context, direction devicemem.MapType) *task {
		t := d.conn.newTask(ctx, "end "+enter.name)
		t.op, t.entry = dataOperation(region.half(devicemem.Exit, direction, devicemem.Release)), enter
		return t
	}
	mapped := true
	defer func() {
		if mapped {
			exit(context.WithoutCancel(ctx), devicemem.Release).cleanUp(ctx)
		}
	}()
	if err := body(); err != nil {
		return err
	}
	leave := exit(ctx, devicemem.From)
	leave.op.endsRegion = true
	err = leave.run()
	mapped = leave.op.leftMapped(err)
	return err
}

// leftMapped reports whether the exit of a data region, which ended with err, has
// left its data in the table. One that was sent and then abandoned sees to the data itself.
func (o *operation) leftMapped(err error) bool {
	return err != nil && (o.sentAt == 0 || o.result != nil && !errors.Is(err, o.out.err))
}

// cleanUp runs a task that must be done even if ctx has ended. It then waits only
// briefly, since the task may be behind a kernel that never ends.
func (t *task) cleanUp(ctx context.Context) {
	if t.frame.recording != nil {
		t.frame.recording.record(t)
		return
	}
	t.conn.lock()
	done := t.submit(true).doneLocked()
	t.conn.unlock()
	select {
	case <-done:
	case <-ctx.Done():
		select {
		case <-done:
		case <-time.After(verdictPatience):
		}
	}
}

// half returns the entry or the exit of a data region.
func (p part) half(construct devicemem.Construct, direction, otherwise devicemem.MapType) part {
	p.construct, p.items = construct, slices.Clone(p.items)
	for i := range p.items {
		item := &p.items[i]
		if accepted, _ := devicemem.Region.Accepts(item.Type); !accepted {
			continue // for the entry to refuse
		}
		if item.Type.Copies(direction) {
			item.Type = direction
		} else {
			item.Type = otherwise
		}
		item.Present = item.Present && construct == devicemem.Enter
	}
	return p
}

// release returns the exit that lowers the counts of an entry, or of a failed exit.
func (p part) release() part {
	p.construct, p.plan, p.items = devicemem.Exit, nil, slices.Clone(p.items)
	for i := range p.items {
		p.items[i].Type, p.items[i].Present = devicemem.Release, false
	}
	return p
}

func (d *Device) dataTask(ctx context.Context, construct devicemem.Construct, clauses []Clause) *task {
	t := d.conn.newTask(ctx, construct.String()).take(dataClauses, clauses...)
	if p, ok := d.mapFor(t, construct); ok {
		t.op = dataOperation(p)
	}
	return t
}

// mapFor expands a task's maps, and reports whether there is work for a daemon.
func (d *Device) mapFor(t *task, construct devicemem.Construct) (part, bool) {
	if t.onHost || t.err != nil {
		return part{}, false
	}
	g := mapping{part: part{device: d, construct: construct}}
	t.fail(cmp.Or(d.standIn(), g.expand(t.maps)))
	return g.part, t.err == nil && !d.IsHost()
}

func dataOperation(p part) *operation {
	o := &operation{server: p.device.server, message: &pb.Operation{}, size: baseSize + itemSize*len(p.items), ordered: true, parts: []part{p}}
	device, maps := p.device.remote.GetNumber(), encodeItems(p.items)
	switch p.construct {
	case devicemem.Enter:
		o.message.Request = &pb.Operation_MapEnter{MapEnter: &pb.MapEnterRequest{Device: device, Maps: maps}}
	case devicemem.Exit:
		o.message.Request = &pb.Operation_MapExit{MapExit: &pb.MapExitRequest{Device: device, Maps: maps}}
	case devicemem.Update:
		o.message.Request = &pb.Operation_Update{Update: &pb.UpdateRequest{Device: device, Maps: maps}}
	default:
		o.message.Request, o.ordered = &pb.Operation_DeclareTarget{DeclareTarget: &pb.DeclareTargetRequest{Device: device, Maps: maps}}, false
	}
	return o
}

// IsPresent is omp_target_is_present: it reports whether one mapped block holds
// all of a slice, of what a pointer leads to, or of a [Memory].
func (d *Device) IsPresent(data any) bool {
	m := memoryOf(data)
	if m.err != nil || d.IsHost() {
		return m.err == nil
	}
	d.conn.mu.Lock()
	defer d.conn.mu.Unlock()
	return d.server.lost == nil && d.table.Find(m.layout().Span()) != nil
}

// IsAccessible is omp_target_is_accessible: it reports whether regions reach host
// memory without a map, which only those on the host do.
func (d *Device) IsAccessible(data any) bool { return d.IsHost() && memoryOf(data).err == nil }
