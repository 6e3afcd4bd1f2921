package client

import (
	"sync"

	"github.com/tofrom-dev/tofrom/internal/engine"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// region holds all the memory that the task of a target region needs. Programs may launch a hundred thousand regions a
// second, so a region whose task has succeeded is reused through the pool regions.
type region struct {
	task      task
	operation engine.Operation
	message   pb.Operation
	oneof     pb.Operation_Launch
	request   pb.LaunchRequest
	sizes     launchSizes
	data      [1]engine.HostData
	mapped    []*mappedArgument
}

// mappedArgument holds the three nested protobuf values that encode a Map argument, in one allocation.
type mappedArgument struct {
	argument pb.Argument
	oneof    pb.Argument_Map
	item     pb.MapItem
}

// mostRecycledItems is the most map items that a region may have and still be reused. It keeps the large slices of a
// deep mapping out of the pool.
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

// Recycle is called by the engine once nothing refers to the region. It drops all pointers to the program's data, but
// keeps the capacity of the slices for the next region.
func (r *region) Recycle() {
	data := &r.data[0]
	if len(data.Items) > mostRecycledItems {
		return
	}
	r.operation.Reset()
	r.task, r.message = task{}, pb.Operation{}
	r.request = pb.LaunchRequest{Arguments: emptied(r.request.GetArguments())}
	*data = engine.HostData{Items: emptied(data.Items), Sources: emptied(data.Sources)}
	regions.Put(r)
}

func emptied[E any](list []E) []E {
	clear(list)
	return list[:0]
}
