package client

import (
	"context"
	"reflect"
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const targetClauses = orderClause | mapClause | ifClause | fallbackClause

// Target is OpenMP's target construct: it maps data, runs a kernel and unmaps the data, in one request.
//
// args holds the kernel's arguments, in the order of its parameters. Clauses other than a Map may appear anywhere among
// them.
//   - A global or constant pointer parameter takes a [Map], a [Ptr], nil, or a bare slice or pointer, which is mapped
//     with [ToFrom] and [Map.Implicit].
//   - A local pointer parameter takes [Local].
//   - Any other parameter takes a number, an array for a vector, a struct, or a []byte in the device's layout. An
//     integer's value must fit the parameter's type; any other type must match it.
func (d *Device) Target(ctx context.Context, launch Launch, args ...any) error {
	return d.targetTask(ctx, &launch, args).run()
}

// TargetNowait is Target as a deferred task. Arguments that are passed by value are captured during the call, and
// mapped data is read when the task runs.
func (d *Device) TargetNowait(ctx context.Context, launch Launch, args ...any) *Event {
	return d.targetTask(ctx, &launch, args).start()
}

// isClause reports whether an argument of Target is a clause rather than a kernel argument.
func isClause(arg any) bool {
	switch arg.(type) {
	case clauseFunc, Depend, *Stream:
		return true
	default:
		return false
	}
}

// takeAmong applies the clauses among a region's arguments, and counts the rest.
func (t *task) takeAmong(allowed clauseKind, launch *Launch, args []any) (count int) {
	if launch.kernel != nil {
		t.Name = launch.kernel.name
	}
	for _, arg := range args {
		if clause, _ := arg.(Clause); isClause(arg) {
			t.take(allowed, clause)
		} else {
			count++
		}
	}
	return count
}

// targetTask turns a call of Target into a task. The task's memory comes from the pool regions.
func (d *Device) targetTask(ctx context.Context, launch *Launch, args []any) *task {
	r, _ := regions.Get().(*region)
	t := d.conn.initTask(ctx, &r.task, "target")
	count := t.takeAmong(targetClauses, launch, args)
	switch {
	case t.Err != nil:
		return t
	case t.onHost || d.IsHost():
		return d.fallBack(t)
	case launch.kernel == nil:
		return t.fail(fault.Invalid.Errorf("a Launch must come from Kernel.Over or Kernel.Teams"))
	case !t.owns(launch.kernel.program.home.conn, "a kernel"):
		return t
	}
	return t.fail(d.prepareRegion(r, launch, args, count))
}

// fallBack makes the task run its Fallback on the host, or fails the task if it has no Fallback.
func (d *Device) fallBack(t *task) *task {
	t.Host = t.fallback
	switch {
	case t.fallback != nil && t.onHost:
		return t
	case t.fallback != nil:
		return t.fail(d.standIn())
	case d.missing != nil && !t.onHost:
		return t.fail(fault.NoDevice.Errorf("%s has no Fallback for the host, and %w", t.Name, d.missing))
	default:
		return t.fail(fault.NoDevice.Errorf("%s is to run on the host, but has no Fallback", t.Name))
	}
}

// prepareRegion checks the count kernel arguments in args against the kernel's signature, and builds the task's
// operation from them. It builds the program first if this device does not have it.
func (d *Device) prepareRegion(r *region, launch *Launch, args []any, count int) error {
	t, o := &r.task, &r.operation
	b, err := launch.kernel.program.buildFor(t.Context, d)
	if err != nil {
		return err
	}
	k, err := b.kernel(launch.kernel.name)
	if err != nil {
		return err
	}
	parameters := k.GetParameters()
	if count != len(parameters) {
		return fault.Argument.Errorf("kernel %s takes %d arguments, not %d", k.GetName(), len(parameters), count)
	}
	request := &r.request
	request.Program, request.Kernel, request.Arguments = b.handle, k.GetName(), slices.Grow(request.GetArguments(), count)
	if request.GlobalSize, request.LocalSize, err = launch.sizes(k, d.remote, &r.sizes); err != nil {
		return err
	}
	if launch.offset != 0 {
		request.GlobalOffset = append(make([]uint64, len(launch.outer)-1, len(launch.outer)), uint64(launch.offset))
	}
	g := d.newMapping(devicemem.Region)
	g.Items, g.Sources = r.data[0].Items, r.data[0].Sources
	for _, arg := range args {
		if isClause(arg) {
			continue
		}
		index := len(request.Arguments)
		argument, err := g.argument(r, parameter{parameters[index], k.GetName()}, index, arg)
		if err != nil {
			return err
		}
		request.Arguments = append(request.Arguments, argument)
		o.Size += len(argument.GetRaw()) + 8
	}
	passed := len(g.Items)
	if err := g.expand(t.maps); err != nil {
		return err
	}
	item := 0
	for _, argument := range request.GetArguments() {
		if m := argument.GetMap(); m != nil {
			mapproto.Encode(m, &g.Items[item])
			item++
		}
	}
	request.Maps = mapproto.EncodeAll(g.Items[passed:])
	r.data[0], r.oneof.Launch, r.message.Request = g.HostData, request, &r.oneof
	o.Session, o.Message, o.Data, o.Recycler = d.server.Session, &r.message, r.data[:], r
	o.Size += engine.ItemSize * len(g.Items)
	t.Operation = o
	return nil
}

func (g *mapping) argument(r *region, p parameter, index int, given any) (*pb.Argument, error) {
	switch p.GetSpace() {
	case pb.AddressSpace_ADDRESS_SPACE_PRIVATE:
		if v, ok := given.(Variable); ok && v.read != nil {
			r.task.variables, given = append(r.task.variables, variable{p, index, v.read}), v.read()
		}
		return p.value(given)
	case pb.AddressSpace_ADDRESS_SPACE_LOCAL:
		return p.local(given)
	case pb.AddressSpace_ADDRESS_SPACE_GLOBAL, pb.AddressSpace_ADDRESS_SPACE_CONSTANT:
		return g.pointerArgument(r, p, given)
	default:
		return nil, p.errorf(fault.Unsupported, "its type, %s, cannot be passed", p.GetTypeName())
	}
}

func (g *mapping) pointerArgument(r *region, p parameter, given any) (*pb.Argument, error) {
	switch arg := given.(type) {
	case nil:
		return &pb.Argument{Value: &pb.Argument_Pointer{Pointer: &pb.DevicePointer{}}}, nil
	case Map:
		return g.mapArgument(r, p, &arg)
	case devicePointer:
		at := arg.untyped()
		if at.address != 0 && at.device != g.device {
			return nil, p.errorf(fault.Pointer, "the pointer belongs to %v of its connection, but the kernel runs on %v of its own", at.device, g.device)
		}
		argument := &pb.Argument{Value: &pb.Argument_Pointer{Pointer: at.encode()}}
		if element := arg.element(); element.Type.Kind() != reflect.Uint8 {
			return argument, p.checkElement(element)
		}
		return argument, nil
	}
	m := ToFrom(given).Implicit()
	if m.data.err != nil {
		return nil, p.errorf(fault.Argument, "it points to %s, and needs mapped data or a device pointer, not %T", p.GetTypeName(), given)
	}
	return g.mapArgument(r, p, &m)
}

func (g *mapping) mapArgument(r *region, p parameter, m *Map) (*pb.Argument, error) {
	element := m.data.element
	if m.rare != nil && m.rare.base != nil {
		element = m.rare.baseElement
	}
	if m.data.name == "" && m.data.err == nil {
		m.data.name = p.GetName()
	}
	argument := r.mappedArgument(len(g.Items))
	if err := g.add(m); err != nil {
		return nil, p.errorf(fault.ClassOf(err), "%w", err)
	}
	return argument, p.checkElement(element)
}
