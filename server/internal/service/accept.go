package service

import (
	"cmp"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/session"
)

// accept turns a message of size bytes into a task. Every operation comes through here,
// whether it is a unary call or part of a frame.
func accept(m *session.Machine, id uint64, op *pb.Operation, size int) *session.Task {
	t := m.NewTask(id, size)
	refusal := cmp.Or(m.AnnounceInput(t, op.GetInputSize(), op.GetInput()), m.Lost())
	if r := op.GetReleaseEvents(); r != nil { // ReleaseEvents works even when the devices are lost
		releaseEvents(m, r.GetEvents())
		refusal = nil
	} else if refusal == nil {
		refusal = interpret(m, t, op, size)
	}
	switch when, scheduled := scheduleOf(op); {
	case op.GetTaskwait() != nil:
		m.ScheduleTaskwait(t, when, refusal)
	case scheduled:
		m.Schedule(t, when, refusal)
	case !t.IsUserEvent():
		m.Start(t, refusal)
	}
	return t
}

// scheduleOf returns an operation's schedule, and whether its kind takes one.
func scheduleOf(op *pb.Operation) (*pb.Schedule, bool) {
	if field := wire.ScheduleField(op); field != nil {
		return *field, true
	}
	return nil, false
}

// interpret gives the task its job, or carries out a request that takes no time.
func interpret(m *session.Machine, t *session.Task, op *pb.Operation, size int) error {
	switch r := op.GetRequest().(type) {
	case *pb.Operation_Launch:
		return m.Execute(t, func(o *session.Operation) error { return decodeLaunch(m, o, r.Launch) })
	case *pb.Operation_MapEnter:
		return m.Execute(t, func(o *session.Operation) error { return decodeMaps(m, o, devicemem.Enter, r.MapEnter) })
	case *pb.Operation_MapExit:
		return m.Execute(t, func(o *session.Operation) error { return decodeMaps(m, o, devicemem.Exit, r.MapExit) })
	case *pb.Operation_Update:
		return m.Execute(t, func(o *session.Operation) error { return decodeMaps(m, o, devicemem.Update, r.Update) })
	case *pb.Operation_DeclareTarget:
		return m.Execute(t, func(o *session.Operation) error { return decodeMaps(m, o, devicemem.Declare, r.DeclareTarget) })
	case *pb.Operation_Memcpy:
		return m.Execute(t, func(o *session.Operation) error { return decodeMemcpy(m, o, r.Memcpy) })
	case *pb.Operation_MemcpyRect:
		if r.MemcpyRect.GetDst() == nil && r.MemcpyRect.GetSrc() == nil {
			return nil // the request only asks for the maximum number of dimensions
		}
		return m.Execute(t, func(o *session.Operation) error { return decodeMemcpyRect(m, o, r.MemcpyRect) })
	case *pb.Operation_Memset:
		return m.Execute(t, func(o *session.Operation) error { return decodeMemset(m, o, r.Memset) })
	case *pb.Operation_FillImage:
		return m.Execute(t, func(o *session.Operation) error { return decodeFillImage(m, o, r.FillImage) })

	case *pb.Operation_RecordGraph:
		return recordGraph(m, t, r.RecordGraph, size)
	case *pb.Operation_ReplayGraph:
		return m.Replay(t, r.ReplayGraph.GetGraph(), func(replay *session.Replay) error { return adjustReplay(replay, r.ReplayGraph) })
	case *pb.Operation_ReleaseGraph:
		return m.Graphs.Release(r.ReleaseGraph.GetGraph())

	case *pb.Operation_Build:
		return build(m, t, r.Build)
	case *pb.Operation_ReleaseProgram:
		return m.Programs.Release(r.ReleaseProgram.GetProgram())

	case *pb.Operation_Alloc:
		return alloc(m, t, r.Alloc)
	case *pb.Operation_CreateMemory:
		return createMemory(m, t, r.CreateMemory)
	case *pb.Operation_Free:
		return free(m, r.Free.GetPointer())
	case *pb.Operation_CreateAllocator:
		return createAllocator(m, t, r.CreateAllocator)
	case *pb.Operation_DestroyAllocator:
		return m.Heap.DestroyAllocator(r.DestroyAllocator.GetAllocator())
	case *pb.Operation_Associate:
		return associate(m, t, r.Associate)
	case *pb.Operation_Disassociate:
		return disassociate(m, t, r.Disassociate)
	case *pb.Operation_IsPresent:
		return isPresent(m, t, r.IsPresent)
	case *pb.Operation_IsAccessible:
		return isAccessible(m, t, r.IsAccessible)
	case *pb.Operation_GetMappedPtr:
		return getMappedPtr(m, t, r.GetMappedPtr)

	case *pb.Operation_Taskwait:
		return nil // a taskwait has no work beyond its schedule
	case *pb.Operation_CreateEvent:
		m.MakeUserEvent(t)
		t.Result().Response = &pb.Result_CreateEvent{CreateEvent: &pb.CreateEventResponse{Event: t.ID()}}
		return nil
	case *pb.Operation_CompleteEvent:
		return m.CompleteUserEvent(r.CompleteEvent.GetEvent(), r.CompleteEvent.GetError())
	case *pb.Operation_CancelEvents:
		cancel(m, r.CancelEvents.GetEvents()...)
		return nil
	case *pb.Operation_CreateStream:
		stream, err := m.Tasks.CreateStream()
		t.Result().Response = &pb.Result_CreateStream{CreateStream: &pb.CreateStreamResponse{Stream: stream}}
		return err
	case *pb.Operation_DestroyStream:
		return m.Tasks.DestroyStream(r.DestroyStream.GetStream())
	}
	return fault.Invalid.Errorf("the operation has no request that this daemon knows")
}

func build(m *session.Machine, t *session.Task, r *pb.BuildRequest) error {
	d, err := m.Device(r.GetDevice())
	if err != nil {
		return err
	}
	return m.Build(t, d, r)
}

func cancel(m *session.Machine, ids ...uint64) {
	for _, id := range ids {
		if t := m.Tasks.Find(id); t != nil {
			m.Cancel(t)
		}
	}
}

func releaseEvents(m *session.Machine, ids []uint64) {
	for _, id := range ids {
		if t := m.Tasks.Find(id); t != nil {
			m.Tasks.Release(t)
		}
	}
}
