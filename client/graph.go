package client

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Graph is recorded tasks, as from OpenMP 6.0's taskgraph.
type Graph struct {
	conn     *Conn
	nodes    []*task
	err      error
	complete bool
	released atomic.Bool
	server   *server // holds it whole, or is nil
	handle   uint64
	parts    []part
}

// Variable is a kernel's argument that each replay reads anew; see [Var].
type Variable struct {
	read func() any
}

// Var passes what value points to, by value. In a recording, each replay reads it
// again when it is submitted.
func Var[T any](value *T) Variable { return Variable{func() any { return *value }} }

type variable struct {
	parameter
	index int
	read  func() any
}

// RecordGraph calls body, and records the tasks submitted with its context instead
// of running them. A replay runs them in that order, which honours their dependences.
//
// A graph of regions, updates, copies and memsets on one daemon replays with one
// request. One that has other tasks, or whose regions pass data to one another
// through the host, is sent task by task. If a replay fails inside
// [Device.TargetData], that data is unmapped and not copied back.
func (c *Conn) RecordGraph(ctx context.Context, body func(ctx context.Context) error) (*Graph, error) {
	g := &Graph{conn: c}
	err := body(c.withFrame(ctx, &frame{scope: c.frameOf(ctx).scope, recording: g}))
	c.mu.Lock()
	g.complete, err = true, cmp.Or(err, g.err)
	c.mu.Unlock()
	if err == nil {
		err = g.store(ctx)
	}
	if err != nil {
		return nil, err
	}
	return g, nil
}

// record takes a task, and returns an event that has ended.
func (g *Graph) record(t *task) *Event {
	c := g.conn
	c.lock()
	defer c.unlock()
	switch {
	case g.complete:
		t.fail(fault.Invalid.Errorf("%s was given the context of a recording that is over", t.name))
	case t.detach != nil || slices.ContainsFunc(t.after, func(e *Event) bool { return e.task != nil }):
		t.fail(fault.Invalid.Errorf("%s cannot wait for an outside event in a recording; give After to the replay", t.name))
	case t.err == nil && t.replays != nil:
		g.nodes = append(g.nodes, t.replays.nodes...)
	case t.err == nil && (t.op != nil || t.host != nil):
		g.nodes = append(g.nodes, t)
	}
	g.err = cmp.Or(g.err, t.err)
	now := time.Now().UnixNano()
	e := &Event{conn: c, err: t.err, queued: now, start: now, end: now}
	c.graph.Finish(&e.node, t.err)
	return e
}

// store gives the graph to a daemon, if one can run it alone.
func (g *Graph) store(ctx context.Context) error {
	request, size := &pb.RecordGraphRequest{}, 0
	var parts []part
	for _, t := range g.nodes {
		if t.op == nil || t.op.server != g.nodes[0].op.server {
			return nil
		}
		node := graphNode(t.op.message)
		if size += t.op.size; node == nil || size > wire.MaxMessage/4 || len(request.Nodes) == wire.MaxGraphNodes {
			return nil
		}
		request.Nodes, parts = append(request.Nodes, node), append(parts, t.op.parts[0])
	}
	if len(parts) == 0 {
		return nil
	}
	s := g.nodes[0].op.server
	result, err := s.call(ctx, "record graph", &operation{
		message: &pb.Operation{Request: &pb.Operation_RecordGraph{RecordGraph: request}}, size: size,
		undo: func(r *pb.Result) *pb.Operation { return releaseGraph(r.GetRecordGraph().GetGraph()) },
	})
	g.server, g.handle, g.parts = s, result.GetRecordGraph().GetGraph(), parts
	return err
}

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
	if t.frame.recording != nil {
		t.replays = g
		return t
	}
	request := &pb.ReplayGraphRequest{Graph: g.handle}
	var loops []*loop
	for i, node := range g.nodes {
		if node.loop != nil {
			loops = append(loops, node.loop.withPresentValues())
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
	if g.server == nil {
		t.host = stepwise
		return t
	}
	t.op = &operation{
		server: g.server, message: &pb.Operation{Request: &pb.Operation_ReplayGraph{ReplayGraph: request}},
		size: baseSize + itemSize*len(request.GetReplacements()), ordered: true, parts: slices.Clone(g.parts), stepwise: stepwise,
	}
	return t
}

func (g *Graph) runStepwise(ctx context.Context, replacements []*pb.Replacement, loops []*loop) error {
	c := g.conn
	stream, regions := c.NewStream(), replayedRegions{entries: map[*task]*Event{}}
	defer regions.release(ctx)
	return c.Taskgroup(ctx, func(ctx context.Context) error {
		for i, node := range g.nodes {
			t := c.newTask(ctx, node.name)
			t.stream, t.host, t.hostCopy = stream, node.host, node.hostCopy
			if node.loop != nil {
				t.host, loops = loops[0].run, loops[1:]
			}
			if o := node.op; o != nil {
				t.op = &operation{
					server: o.server, message: proto.CloneOf(o.message), size: o.size, ordered: true,
					parts: slices.Clone(o.parts), endsRegion: node.entry != nil,
				}
			}
			for ; len(replacements) > 0 && int(replacements[0].GetNode()) == i; replacements = replacements[1:] {
				t.op.message.GetLaunch().Arguments[replacements[0].GetIndex()] = replacements[0].GetArgument()
			}
			regions.note(node, t.op, t.start())
		}
		return nil
	})
}

// replayedRegions are the data regions of one replay. A failure skips their exits,
// and data left mapped would be neither sent nor fetched by the next replay.
type replayedRegions struct {
	entries map[*task]*Event // by recorded task
	all     []replayedRegion
}

type replayedRegion struct {
	entered, left *Event
	exit          *operation
}

func (r *replayedRegions) note(node *task, o *operation, e *Event) {
	switch {
	case node.entry != nil:
		r.all = append(r.all, replayedRegion{r.entries[node.entry], e, o})
	case node.op != nil && node.op.message.GetMapEnter() != nil:
		r.entries[node] = e
	}
}

// release unmaps what the regions have left, once all their tasks have ended.
func (r *replayedRegions) release(ctx context.Context) {
	for _, region := range r.all {
		if region.entered.Err() == nil && region.exit.leftMapped(region.left.Err()) {
			t := region.left.conn.newTask(context.WithoutCancel(ctx), "end target data")
			t.op = dataOperation(region.exit.parts[0].release())
			t.cleanUp(ctx)
		}
	}
}

// needsSteps reports whether a node changes the table, or reads host memory that
// an earlier one writes. The daemon could not see either through in one request.
func (o *operation) needsSteps() bool {
	if o.changes || len(o.in.extents) == 0 {
		return o.changes
	}
	var written devicemem.Claims
	outputs := o.out.extents
	for i := range o.in.extents {
		input := &o.in.extents[i]
		for ; len(outputs) > 0 && outputs[0].part < input.part; outputs = outputs[1:] {
			written.Take(outputs[0].Span())
		}
		if written.Await(input.Span(), nil) {
			return true
		}
	}
	return false
}

// Release frees the graph on its daemon. Wait for its replays first.
// Closing the Conn does it too.
func (g *Graph) Release(ctx context.Context) (err error) {
	if !g.released.Swap(true) && g.server != nil {
		_, err = g.server.call(ctx, "release graph", &operation{message: releaseGraph(g.handle)})
	}
	return err
}

func releaseGraph(handle uint64) *pb.Operation {
	return &pb.Operation{Request: &pb.Operation_ReleaseGraph{ReleaseGraph: &pb.ReleaseGraphRequest{Graph: handle}}}
}
