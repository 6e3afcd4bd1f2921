package client

import (
	"cmp"
	"context"
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine"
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

// Update is target update. It takes [To] and [From], and copies only the parts of their data that are present on the
// device.
func (d *Device) Update(ctx context.Context, clauses ...Clause) error {
	return d.dataTask(ctx, devicemem.Update, clauses).run()
}

// UpdateNowait is Update as a deferred task.
func (d *Device) UpdateNowait(ctx context.Context, clauses ...Clause) *Event {
	return d.dataTask(ctx, devicemem.Update, clauses).start()
}

// DeclareTarget is declare target. Data given with [To] or [Storage] stays mapped until the Conn is closed, and only
// [Map.Always] or [Device.Update] copies it again. DeclareTarget also takes [Link].
func (d *Device) DeclareTarget(ctx context.Context, maps ...Map) error {
	t := d.conn.newTask(ctx, devicemem.Declare.String())
	t.maps = slices.DeleteFunc(slices.Clone(maps), func(m Map) bool { return m.link && m.data.err == nil })
	if data, ok := d.mapFor(t, devicemem.Declare); ok {
		t.Operation = engine.DataOperation(data)
	}
	return d.conn.engine.Run(&t.Task) // bypasses t.run, so that RecordGraph does not record it
}

// TargetData is target data: it maps data, calls body, and unmaps the data. Before it returns, body must wait for any
// deferred tasks that use the data. If body fails, nothing is copied back.
func (d *Device) TargetData(ctx context.Context, body func() error, clauses ...Clause) (err error) {
	enter := d.conn.newTask(ctx, "target data").take(mapClause|ifClause, clauses...)
	region, ok := d.mapFor(enter, devicemem.Region)
	if !ok {
		if enter.Err != nil {
			return enter.Err
		}
		return body()
	}
	enter.Operation = halfOf(region, devicemem.Enter, devicemem.To, devicemem.Alloc)
	if err := enter.run(); err != nil {
		return err
	}
	exit := func(ctx context.Context, direction devicemem.MapType) *task {
		t := d.conn.newTask(ctx, "end "+enter.Name)
		t.Operation, t.entry = halfOf(region, devicemem.Exit, direction, devicemem.Release), enter
		return t
	}
	// If body fails or panics, or the exit does not take place, the data is released.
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
	leave.Operation.EndsRegion = true
	err = leave.run()
	mapped = err != nil && leave.Operation.LeftMapped()
	return err
}

// halfOf returns the operation that enters or exits a data region, as construct says. Items that copy in the given
// direction get direction as their map type, and all other items get the type otherwise.
func halfOf(region engine.HostData, construct devicemem.Construct, direction, otherwise devicemem.MapType) *engine.Operation {
	region.Construct, region.Items = construct, slices.Clone(region.Items)
	for i := range region.Items {
		item := &region.Items[i]
		if accepted, _ := devicemem.Region.Accepts(item.Type); !accepted {
			continue // the type is invalid for a data region; keep it, so that the entry reports the error
		}
		if item.Type.Copies(direction) {
			item.Type = direction
		} else {
			item.Type = otherwise
		}
		item.Present = item.Present && construct == devicemem.Enter
	}
	return engine.DataOperation(region)
}

func (d *Device) dataTask(ctx context.Context, construct devicemem.Construct, clauses []Clause) *task {
	t := d.conn.newTask(ctx, construct.String()).take(dataClauses, clauses...)
	if data, ok := d.mapFor(t, construct); ok {
		t.Operation = engine.DataOperation(data)
	}
	return t
}

// mapFor expands a task's maps, and reports whether there is work for a daemon.
func (d *Device) mapFor(t *task, construct devicemem.Construct) (engine.HostData, bool) {
	if t.onHost || t.Err != nil {
		return engine.HostData{}, false
	}
	g := d.newMapping(construct)
	t.fail(cmp.Or(d.standIn(), g.expand(t.maps)))
	return g.HostData, t.Err == nil && !d.IsHost()
}

// IsPresent is omp_target_is_present: it reports whether one mapped block holds all of data, which is a slice, a
// pointer or a [Memory].
func (d *Device) IsPresent(data any) bool {
	m := memoryOf(data)
	if m.err != nil || d.IsHost() {
		return m.err == nil
	}
	return d.conn.engine.IsPresent(d.mirror, m.layout().Span())
}

// IsAccessible is omp_target_is_accessible: it reports whether regions on the device can access data without mapping
// it. That is true only for the host.
func (d *Device) IsAccessible(data any) bool { return d.IsHost() && memoryOf(data).err == nil }
