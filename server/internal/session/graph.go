package session

import (
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	// maxGraphs bounds a session's graphs.
	maxGraphs = 4096
	// argumentCost is about what a recorded argument takes of the daemon's memory.
	argumentCost = 64
)

// graph is recorded recipes.
type graph struct {
	nodes []*recipe
	cost  uint64
}

// program returns the program that the recipe launches, or nil.
func (r *recipe) program() *program {
	if l, ok := r.work.(*launch); ok {
		return l.kernel.program
	}
	return nil
}

func (t *task) recordGraph(r *pb.RecordGraphRequest) error {
	s := t.session
	g := &graph{cost: t.cost + uint64(len(r.GetNodes()))*taskCost/2}
	if len(r.GetNodes()) > wire.MaxGraphNodes {
		return fault.Limit.Errorf("a graph has %d nodes; the most is %d", len(r.GetNodes()), wire.MaxGraphNodes)
	}
	for i, node := range r.GetNodes() {
		recipe, err := s.nodeRecipe(node)
		if err != nil {
			return fault.ClassOf(err).Errorf("node %d: %w", i, err)
		}
		g.nodes = append(g.nodes, recipe)
		g.cost += uint64(len(recipe.items))*itemCost + uint64(len(node.GetLaunch().GetArguments()))*argumentCost
	}
	if len(s.graphs) >= maxGraphs || s.graphBytes+g.cost > wire.MaxHeld/2 {
		return fault.Limit.Errorf("a session may have %d graphs of %d bytes in all; release some", maxGraphs, wire.MaxHeld/2)
	}
	for _, node := range g.nodes {
		if p := node.program(); p != nil {
			p.users++
		}
	}
	handle := s.newHandle()
	s.graphs[handle] = g
	s.graphBytes += g.cost
	t.result.Response = &pb.Result_RecordGraph{RecordGraph: &pb.RecordGraphResponse{Graph: handle}}
	return nil
}

func (s *Session) nodeRecipe(node *pb.GraphNode) (*recipe, error) {
	switch r := node.GetRequest().(type) {
	case *pb.GraphNode_Launch:
		return s.launchRecipe(r.Launch)
	case *pb.GraphNode_Update:
		return s.mapRecipe(devicemem.Update, r.Update)
	case *pb.GraphNode_Memcpy:
		return s.memcpyRecipe(r.Memcpy)
	case *pb.GraphNode_MemcpyRect:
		return s.rectRecipe(r.MemcpyRect)
	case *pb.GraphNode_Memset:
		return s.memsetRecipe(r.Memset)
	default:
		return nil, fault.Invalid.Errorf("it has no request")
	}
}

func (s *Session) releaseGraph(handle uint64) error {
	g, err := takeHandle(s.graphs, "graph", handle)
	if err != nil {
		return err
	}
	s.graphBytes -= g.cost
	for _, node := range g.nodes {
		if p := node.program(); p != nil {
			p.release()
		}
	}
	return nil
}

func (t *task) replayGraph(r *pb.ReplayGraphRequest) error {
	s := t.session
	g := s.graphs[r.GetGraph()]
	if g == nil {
		return fault.NotFound.Errorf("there is no graph %d", r.GetGraph())
	}
	if t.hold(uint64(len(g.nodes)) * taskCost / 2); s.held > wire.MaxHeld {
		return fault.Limit.Errorf("the session's unfinished replays would hold more than %d bytes", wire.MaxHeld)
	}
	data := make(map[uint64][]byte, len(r.GetData()))
	for _, d := range r.GetData() {
		data[d.GetAddress()] = d.GetData()
	}
	j := &sequence{units: make([]unit, len(g.nodes))}
	for i, node := range g.nodes {
		if _, err := s.device(uint32(node.device.number)); err != nil {
			return err
		}
		j.units[i].recipe = node.withData(data)
	}
	for _, replacement := range r.GetReplacements() {
		if err := j.replace(replacement); err != nil {
			return fault.ClassOf(err).Errorf("node %d: %w", replacement.GetNode(), err)
		}
	}
	t.runSequence(j)
	return nil
}

// withData returns the recipe with today's bytes, which are found by host address.
func (r *recipe) withData(data map[uint64][]byte) *recipe {
	if len(data) == 0 {
		return r
	}
	fresh := *r
	fresh.data = make([][]byte, max(len(r.items), 1))
	copy(fresh.data, r.data)
	if c, ok := r.work.(*memcpy); ok && data[c.src.host] != nil {
		fresh.data[0] = data[c.src.host]
	}
	for i := range r.items {
		if today := data[r.items[i].Start]; today != nil {
			fresh.data[i] = today
		}
	}
	return &fresh
}

func (j *sequence) replace(r *pb.Replacement) error {
	if int(r.GetNode()) >= len(j.units) {
		return fault.Invalid.Errorf("the graph has %d nodes", len(j.units))
	}
	u := &j.units[r.GetNode()]
	recorded, ok := u.work.(*launch)
	if !ok || int(r.GetIndex()) >= len(recorded.arguments) || recorded.arguments[r.GetIndex()].value == nil {
		return fault.Argument.Errorf("it has no by-value argument %d", r.GetIndex())
	}
	recipe, l := *u.recipe, *recorded
	l.arguments = slices.Clone(l.arguments)
	recipe.work, u.recipe = &l, &recipe
	return l.setValue(int(r.GetIndex()), r.GetArgument())
}
