package wire

import pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"

// ScheduleField points to the schedule in an operation's request. It returns nil for
// a kind of request that takes no schedule.
func ScheduleField(op *pb.Operation) **pb.Schedule {
	switch r := op.GetRequest().(type) {
	case *pb.Operation_Launch:
		return &r.Launch.Schedule
	case *pb.Operation_MapEnter:
		return &r.MapEnter.Schedule
	case *pb.Operation_MapExit:
		return &r.MapExit.Schedule
	case *pb.Operation_Update:
		return &r.Update.Schedule
	case *pb.Operation_Memcpy:
		return &r.Memcpy.Schedule
	case *pb.Operation_MemcpyRect:
		return &r.MemcpyRect.Schedule
	case *pb.Operation_Memset:
		return &r.Memset.Schedule
	case *pb.Operation_CreateMemory:
		return &r.CreateMemory.Schedule
	case *pb.Operation_FillImage:
		return &r.FillImage.Schedule
	case *pb.Operation_ReplayGraph:
		return &r.ReplayGraph.Schedule
	case *pb.Operation_Taskwait:
		return &r.Taskwait.Schedule
	}
	return nil
}
