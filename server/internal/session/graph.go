package session

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/handle"
)

const (
	maxGraphs     = 4096
	maxGraphBytes = wire.MaxHeld / 2

	// The approximate bytes of daemon memory that a graph's node and a kernel argument take.
	nodeCost     = 512
	argumentCost = 80
)

// Graphs is a session's recorded graphs. Each retains the programs that it launches.
//
// Invariant: bytes is the sum of the graphs' costs.
type Graphs struct {
	byHandle handle.Table[graph]
	bytes    uint64
}

type graph struct {
	nodes []Operation
	cost  uint64
}

func newGraphs() *Graphs { return &Graphs{byHandle: handle.NewTable[graph]("graph")} }

// Record keeps the nodes, which came in a request of size bytes, and returns their handle.
func (gs *Graphs) Record(nodes []Operation, size int) (uint64, error) {
	g := &graph{nodes: nodes, cost: taskCost + uint64(size)}
	for i := range nodes {
		g.cost += nodeCost + uint64(len(nodes[i].Items))*itemCost + uint64(len(nodes[i].Launch.Arguments))*argumentCost
	}
	if gs.byHandle.Len() >= maxGraphs || gs.bytes+g.cost > maxGraphBytes {
		return 0, fault.Limit.Errorf("a session may have %d graphs of %d bytes in all; release some", maxGraphs, maxGraphBytes)
	}
	for i := range nodes {
		nodes[i].retain()
	}
	gs.bytes += g.cost
	return gs.byHandle.Add(g), nil
}

// Release ends a graph's handle. Replays of it that have been accepted go on.
func (gs *Graphs) Release(handle uint64) error {
	g, err := gs.byHandle.Take(handle)
	if err == nil {
		gs.drop(g)
	}
	return err
}

func (gs *Graphs) releaseAll() {
	for g := range gs.byHandle.All() {
		gs.drop(g)
	}
	gs.byHandle.Clear()
}

func (gs *Graphs) drop(g *graph) {
	gs.bytes -= g.cost
	for i := range g.nodes {
		g.nodes[i].release()
	}
}

// CheckInvariants returns an error if the invariant does not hold.
func (gs *Graphs) CheckInvariants() error {
	var bytes uint64
	for g := range gs.byHandle.All() {
		bytes += g.cost
	}
	if bytes != gs.bytes {
		return fmt.Errorf("graphs: they cost %d bytes, but the count is %d", bytes, gs.bytes)
	}
	return nil
}
