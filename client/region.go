package client

import (
	"sync"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// region is the memory of a target region's task. Programs launch by the hundred
// thousand a second, so one that has succeeded serves the next.
type region struct {
	task      task
	operation operation
	message   pb.Operation
	oneof     pb.Operation_Launch
	request   pb.LaunchRequest
	sizes     [6]uint64
	part      [1]part
	mapped    []*mappedArgument
}

// mappedArgument is the three messages of an argument that is a Map.
type mappedArgument struct {
	argument pb.Argument
	oneof    pb.Argument_Map
	item     pb.MapItem
}

// mostRecycledItems keeps the memory of a deep mapping out of the pool.
const mostRecycledItems = 16

var regions = sync.Pool{New: func() any { return new(region) }}

// mappedArgument returns the argument for an item, whose message is yet to be filled in.
func (r *region) mappedArgument(item int) *pb.Argument {
	for len(r.mapped) <= item {
		m := new(mappedArgument)
		m.oneof.Map, m.argument.Value = &m.item, &m.oneof
		r.mapped = append(r.mapped, m)
	}
	r.mapped[item].item.Reset()
	return &r.mapped[item].argument
}

// recycle is for an operation that has succeeded, so that nothing refers to it.
func (o *operation) recycle() {
	for i := range o.parts {
		if p := &o.parts[i]; p.plan != nil {
			p.plan.Recycle()
		}
	}
	r := o.region
	if r == nil || len(r.part[0].items) > mostRecycledItems {
		return
	}
	p, arguments, in, out := r.part[0], emptied(r.request.GetArguments()), emptied(o.in.extents), emptied(o.out.extents)
	*r = region{mapped: r.mapped}
	r.part[0] = part{items: emptied(p.items), sources: emptied(p.sources)}
	r.request.Arguments, r.operation.in.extents, r.operation.out.extents = arguments, in, out
	regions.Put(r)
}

func emptied[E any](list []E) []E {
	clear(list)
	return list[:0]
}
