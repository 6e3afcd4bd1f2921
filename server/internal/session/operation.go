package session

import (
	"cmp"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// itemCost is about what a map item takes of the daemon's memory.
const itemCost = 192

// accept turns an operation of size bytes into a task. Every operation, unary or
// streamed, comes through here.
func (s *Session) accept(id uint64, op *pb.Operation, size int) *task {
	t := &task{session: s, result: &pb.Result{Id: id, QueuedUnixNanos: s.now.UnixNano()}}
	t.node.Value = t
	s.lastEvent, s.events[id] = id, t
	s.unfinished++
	t.hold(taskCost + uint64(size))

	schedule, scheduled := scheduleOf(op)
	t.keep = scheduled || s.link == nil
	t.node.Undeferred = s.link == nil && !schedule.GetNowait()
	err := cmp.Or(t.takeInput(op), s.lost)
	if r := op.GetReleaseEvents(); r != nil {
		s.releaseEvents(r.GetEvents())
		err = nil
	} else if err == nil {
		err = t.interpret(op)
	}
	if err == nil && t.job != nil && !scheduled {
		err = s.overhead.check()
	}
	if scheduled {
		// Even a refused operation takes its place, so that its dependents fail too.
		err = cmp.Or(err, t.schedule(schedule, op.GetTaskwait() != nil))
		t.countPredecessors(len(schedule.GetDepend()))
	}
	switch {
	case err != nil:
		t.finish(err)
	case t.job != nil || scheduled:
		t.admitted = true
		s.graph.Start(&t.node)
	case !t.userEvent:
		t.finish(nil)
	}
	return t
}

func (t *task) takeInput(op *pb.Operation) error {
	announced, inline := op.GetInputSize(), op.GetInput()
	if n := uint64(len(inline)); n > 0 && (n != announced || n > wire.MaxInline) {
		return fault.Invalid.Errorf("an input of %d bytes came with the operation; it must be all the %d announced, and %d at most", n, announced, wire.MaxInline)
	}
	t.input = input{announced: announced, pulled: announced > 0 && len(inline) == 0}
	if len(inline) > 0 {
		t.input.parts = [][]byte{inline}
	}
	return nil
}

// scheduleOf returns an operation's schedule, and whether its kind takes one.
func scheduleOf(op *pb.Operation) (*pb.Schedule, bool) {
	var request interface{ GetSchedule() *pb.Schedule }
	switch r := op.GetRequest().(type) {
	case *pb.Operation_Launch:
		request = r.Launch
	case *pb.Operation_MapEnter:
		request = r.MapEnter
	case *pb.Operation_MapExit:
		request = r.MapExit
	case *pb.Operation_Update:
		request = r.Update
	case *pb.Operation_Memcpy:
		request = r.Memcpy
	case *pb.Operation_MemcpyRect:
		request = r.MemcpyRect
	case *pb.Operation_Memset:
		request = r.Memset
	case *pb.Operation_ReplayGraph:
		request = r.ReplayGraph
	case *pb.Operation_Taskwait:
		request = r.Taskwait
	default:
		return nil, false
	}
	return request.GetSchedule(), true
}

// interpret does an operation that takes no time, or gives the task its job.
func (t *task) interpret(op *pb.Operation) (err error) {
	s := t.session
	switch r := op.GetRequest().(type) {
	case *pb.Operation_Launch:
		return t.launch(r.Launch)
	case *pb.Operation_MapEnter:
		return t.run(s.mapRecipe(devicemem.Enter, r.MapEnter))
	case *pb.Operation_MapExit:
		return t.run(s.mapRecipe(devicemem.Exit, r.MapExit))
	case *pb.Operation_Update:
		return t.run(s.mapRecipe(devicemem.Update, r.Update))
	case *pb.Operation_DeclareTarget:
		return t.run(s.mapRecipe(devicemem.Declare, r.DeclareTarget))
	case *pb.Operation_Memcpy:
		return t.run(s.memcpyRecipe(r.Memcpy))
	case *pb.Operation_MemcpyRect:
		if r.MemcpyRect.GetDst() != nil || r.MemcpyRect.GetSrc() != nil {
			return t.run(s.rectRecipe(r.MemcpyRect))
		}
	case *pb.Operation_Memset:
		return t.run(s.memsetRecipe(r.Memset))
	case *pb.Operation_ReplayGraph:
		return t.replayGraph(r.ReplayGraph)
	case *pb.Operation_RecordGraph:
		return t.recordGraph(r.RecordGraph)
	case *pb.Operation_ReleaseGraph:
		return s.releaseGraph(r.ReleaseGraph.GetGraph())
	case *pb.Operation_Build:
		return t.build(r.Build)
	case *pb.Operation_ReleaseProgram:
		return s.releaseProgram(r.ReleaseProgram.GetProgram())
	case *pb.Operation_Alloc:
		return t.alloc(r.Alloc)
	case *pb.Operation_Free:
		return s.freePointer(r.Free.GetPointer())
	case *pb.Operation_CreateAllocator:
		return t.createAllocator(r.CreateAllocator)
	case *pb.Operation_DestroyAllocator:
		_, err = takeHandle(s.allocators, "allocator", r.DestroyAllocator.GetAllocator())
	case *pb.Operation_Associate:
		a := r.Associate
		return t.associate(a.GetPointer().GetDevice(), devicemem.Range{Start: a.GetHostAddress(), Size: a.GetSize()}, cmp.Or(a.GetPointer(), &pb.DevicePointer{}))
	case *pb.Operation_Disassociate:
		return t.associate(r.Disassociate.GetDevice(), devicemem.Range{Start: r.Disassociate.GetHostAddress()}, nil)
	case *pb.Operation_IsPresent:
		return t.isPresent(r.IsPresent)
	case *pb.Operation_IsAccessible:
		_, err = s.device(r.IsAccessible.GetDevice())
		t.result.Response = &pb.Result_IsAccessible{IsAccessible: &pb.IsAccessibleResponse{}}
	case *pb.Operation_GetMappedPtr:
		return t.getMappedPtr(r.GetMappedPtr)
	case *pb.Operation_Taskwait:
	case *pb.Operation_CreateEvent:
		t.createEvent()
	case *pb.Operation_CompleteEvent:
		return s.completeEvent(r.CompleteEvent)
	case *pb.Operation_CancelEvents:
		s.cancelEvents(r.CancelEvents.GetEvents())
	case *pb.Operation_CreateStream:
		return t.createStream()
	case *pb.Operation_DestroyStream:
		_, err = takeHandle(s.streams, "stream", r.DestroyStream.GetStream())
	default:
		return fault.Invalid.Errorf("the operation has no request that this daemon knows")
	}
	return err
}

func takeHandle[V any](handles map[uint64]*V, what string, handle uint64) (*V, error) {
	v := handles[handle]
	if v == nil {
		return nil, fault.NotFound.Errorf("there is no %s %d", what, handle)
	}
	delete(handles, handle)
	return v, nil
}
