package client

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Graph is a recorded sequence of tasks that can be replayed, like OpenMP 6.0's taskgraph; see [Conn.RecordGraph].
type Graph struct {
	conn     *Conn
	released atomic.Bool

	mu       sync.Mutex // guards the three fields below until the recording is complete
	nodes    []*task
	err      error
	complete bool

	// These are set if one daemon has stored the whole graph.
	session *engine.Session
	handle  uint64
	data    []engine.HostData // the host data of each node
}

// Variable is a kernel's argument that each replay reads anew; see [Var].
type Variable struct {
	read func() any
}

// Var returns a kernel argument that passes *value by value. In a recorded graph, *value is read again each time a
// replay is submitted.
func Var[T any](value *T) Variable { return Variable{func() any { return *value }} }

type variable struct {
	parameter
	index int
	read  func() any
}

// RecordGraph calls body, and records the tasks submitted with its context instead of running them. A replay runs the
// tasks in the order in which they were recorded, which honours their dependences.
//
// A graph of regions, updates, copies and memsets on one daemon replays with one request. A graph that has other tasks,
// or whose regions pass data to one another through the host, is sent task by task. If a replay fails inside
// [Device.TargetData], the data of that data region is unmapped and not copied back.
func (c *Conn) RecordGraph(ctx context.Context, body func(ctx context.Context) error) (*Graph, error) {
	g := &Graph{conn: c}
	err := body(context.WithValue(ctx, recordingKey{c}, g))
	g.mu.Lock()
	g.complete, err = true, cmp.Or(err, g.err)
	g.mu.Unlock()
	if err == nil {
		err = g.store(ctx)
	}
	if err != nil {
		return nil, err
	}
	return g, nil
}

// recordingKey is the context key of the Graph that is being recorded. It includes the connection, because one context
// may be used with several connections.
type recordingKey struct{ conn *Conn }

// recordingOf returns the graph that records the tasks of a context, or nil.
func (c *Conn) recordingOf(ctx context.Context) *Graph {
	g, _ := ctx.Value(recordingKey{c}).(*Graph)
	return g
}

// record keeps a task for replays, or returns why it cannot.
func (g *Graph) record(t *task) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	unfinished := func(e *engine.Event) bool { return !g.conn.engine.Status(e).Ended }
	switch {
	case g.complete:
		t.fail(fault.Invalid.Errorf("%s was given the context of a recording that is over", t.Name))
	case t.Detach != nil || slices.ContainsFunc(t.After, unfinished):
		t.fail(fault.Invalid.Errorf("%s cannot wait for an outside event in a recording; give After to the replay", t.Name))
	case t.Err == nil && t.replays != nil:
		g.nodes = append(g.nodes, t.replays.nodes...)
	case t.Err == nil && (t.Operation != nil || t.Host != nil):
		g.nodes = append(g.nodes, t)
	}
	g.err = cmp.Or(g.err, t.Err)
	return t.Err
}

// store sends the graph to a daemon, if a single daemon can run all its nodes. Otherwise store does nothing, and
// replays use runStepwise.
func (g *Graph) store(ctx context.Context) error {
	request, size := &pb.RecordGraphRequest{}, 0
	var data []engine.HostData
	for _, t := range g.nodes {
		o := t.Operation
		if o == nil || o.Session != g.nodes[0].Operation.Session {
			return nil
		}
		node := graphNode(o.Message)
		if size += o.WireSize(); node == nil || size > wire.MaxMessage/4 || len(request.Nodes) == wire.MaxGraphNodes {
			return nil
		}
		request.Nodes, data = append(request.Nodes, node), append(data, o.Data[0])
	}
	if len(data) == 0 {
		return nil
	}
	session := g.nodes[0].Operation.Session
	result, err := g.conn.engine.Call(ctx, "record graph", &engine.Operation{
		Session: session, Message: &pb.Operation{Request: &pb.Operation_RecordGraph{RecordGraph: request}}, Size: size,
		Undo: func(r *pb.Result) *pb.Operation { return releaseGraph(r.GetRecordGraph().GetGraph()) },
	})
	g.session, g.handle, g.data = session, result.GetRecordGraph().GetGraph(), data
	return err
}

// graphNode returns the node for a request, or nil if a daemon's graph cannot hold it.
func graphNode(message *pb.Operation) *pb.GraphNode {
	switch r := message.GetRequest().(type) {
	case *pb.Operation_Launch:
		return &pb.GraphNode{Request: &pb.GraphNode_Launch{Launch: r.Launch}}
	case *pb.Operation_Update:
		return &pb.GraphNode{Request: &pb.GraphNode_Update{Update: r.Update}}
	case *pb.Operation_Memcpy:
		return &pb.GraphNode{Request: &pb.GraphNode_Memcpy{Memcpy: r.Memcpy}}
	case *pb.Operation_MemcpyRect:
		return &pb.GraphNode{Request: &pb.GraphNode_MemcpyRect{MemcpyRect: r.MemcpyRect}}
	case *pb.Operation_Memset:
		return &pb.GraphNode{Request: &pb.GraphNode_Memset{Memset: r.Memset}}
	default:
		return nil
	}
}

// Replay runs the graph as one task. It takes dependences, a stream and [After].
func (g *Graph) Replay(ctx context.Context, clauses ...Clause) error {
	return g.replayTask(ctx, clauses).run()
}

// ReplayNowait is Replay as a deferred task.
func (g *Graph) ReplayNowait(ctx context.Context, clauses ...Clause) *Event {
	return g.replayTask(ctx, clauses).start()
}

func (g *Graph) replayTask(ctx context.Context, clauses []Clause) *task {
	t := g.conn.newTask(ctx, "replay").take(orderClause, clauses...)
	if g.released.Load() {
		return t.fail(fault.NotFound.Errorf("the graph has been released"))
	}
	if t.recording != nil {
		t.replays = g
		return t
	}
	request := &pb.ReplayGraphRequest{Graph: g.handle}
	var loops []*loop
	for i, node := range g.nodes {
		if node.loop != nil {
			loops = append(loops, node.loop.withCurrentValues())
		}
		for _, v := range node.variables {
			argument, err := v.value(v.read())
			if err != nil {
				return t.fail(err)
			}
			request.Replacements = append(request.Replacements, &pb.Replacement{Node: uint32(i), Index: uint32(v.index), Argument: argument})
		}
	}
	stepwise := func(ctx context.Context) error { return g.runStepwise(ctx, request.GetReplacements(), loops) }
	if g.session == nil {
		t.Host = stepwise
		return t
	}
	t.Operation = &engine.Operation{
		Session: g.session, Message: &pb.Operation{Request: &pb.Operation_ReplayGraph{ReplayGraph: request}},
		Size: engine.ItemSize * len(request.GetReplacements()), Data: slices.Clone(g.data), Stepwise: stepwise,
	}
	return t
}

// runStepwise replays the graph by submitting a copy of each task to one stream.
func (g *Graph) runStepwise(ctx context.Context, replacements []*pb.Replacement, loops []*loop) error {
	c := g.conn
	stream, regions := c.NewStream(), replayedRegions{entries: map[*task]*Event{}}
	defer regions.release(ctx)
	return c.Taskgroup(ctx, func(ctx context.Context) error {
		for i, node := range g.nodes {
			t := c.newTask(ctx, node.Name)
			t.Stream, t.Host, t.HostCopy = &stream.stream, node.Host, node.HostCopy
			if node.loop != nil {
				t.Host, loops = loops[0].run, loops[1:]
			}
			if o := node.Operation; o != nil {
				t.Operation = &engine.Operation{
					Session: o.Session, Message: proto.CloneOf(o.Message), Size: o.Size,
					Data: slices.Clone(o.Data), EndsRegion: node.entry != nil,
				}
			}
			for ; len(replacements) > 0 && int(replacements[0].GetNode()) == i; replacements = replacements[1:] {
				t.Operation.Message.GetLaunch().Arguments[replacements[0].GetIndex()] = replacements[0].GetArgument()
			}
			o := t.Operation
			regions.note(node, o, t.start())
		}
		return nil
	})
}

// replayedRegions tracks the data regions of one replay, so that a region whose exit was skipped after a failure can
// still be unmapped. The next replay would otherwise find the region's data present, and copy it in neither direction.
type replayedRegions struct {
	entries map[*task]*Event // the event of each region's entry, by recorded task
	all     []replayedRegion
}

type replayedRegion struct {
	entered, left *Event
	exit          *engine.Operation
}

func (r *replayedRegions) note(node *task, o *engine.Operation, e *Event) {
	switch {
	case node.entry != nil:
		r.all = append(r.all, replayedRegion{r.entries[node.entry], e, o})
	case node.Operation != nil && node.Operation.Message.GetMapEnter() != nil:
		r.entries[node] = e
	}
}

// release unmaps the data that failed exits have left mapped. It is called once all tasks of the replay have ended.
func (r *replayedRegions) release(ctx context.Context) {
	for _, region := range r.all {
		if region.entered.Err() == nil && region.left.Err() != nil && region.exit.LeftMapped() {
			t := region.left.conn.newTask(context.WithoutCancel(ctx), "end target data")
			t.Operation = engine.ReleaseOperation(&region.exit.Data[0])
			t.cleanUp(ctx)
		}
	}
}

// Release frees the graph on its daemon. Wait for the graph's replays to end first. Closing the Conn also frees the
// graph.
func (g *Graph) Release(ctx context.Context) (err error) {
	if !g.released.Swap(true) && g.session != nil {
		_, err = g.conn.engine.Call(ctx, "release graph", &engine.Operation{Session: g.session, Message: releaseGraph(g.handle)})
	}
	return err
}

func releaseGraph(handle uint64) *pb.Operation {
	return &pb.Operation{Request: &pb.Operation_ReleaseGraph{ReleaseGraph: &pb.ReleaseGraphRequest{Graph: handle}}}
}
