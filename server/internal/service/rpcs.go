package service

import (
	"context"

	"github.com/tofrom-dev/tofrom/devicemem"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func (v *service) Launch(ctx context.Context, r *pb.LaunchRequest) (*pb.LaunchResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_Launch{Launch: r}})
	return &pb.LaunchResponse{Event: answer.event}, err
}

func (v *service) MapEnter(ctx context.Context, r *pb.MapEnterRequest) (*pb.MapEnterResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_MapEnter{MapEnter: r}})
	return &pb.MapEnterResponse{Event: answer.event}, err
}

func (v *service) MapExit(ctx context.Context, r *pb.MapExitRequest) (*pb.MapExitResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_MapExit{MapExit: r}})
	return &pb.MapExitResponse{Event: answer.event}, err
}

func (v *service) Update(ctx context.Context, r *pb.UpdateRequest) (*pb.UpdateResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_Update{Update: r}})
	return &pb.UpdateResponse{Event: answer.event}, err
}

func (v *service) Memcpy(ctx context.Context, r *pb.MemcpyRequest) (*pb.MemcpyResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_Memcpy{Memcpy: r}})
	return &pb.MemcpyResponse{Event: answer.event}, err
}

func (v *service) Memset(ctx context.Context, r *pb.MemsetRequest) (*pb.MemsetResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_Memset{Memset: r}})
	return &pb.MemsetResponse{Event: answer.event}, err
}

func (v *service) FillImage(ctx context.Context, r *pb.FillImageRequest) (*pb.FillImageResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_FillImage{FillImage: r}})
	return &pb.FillImageResponse{Event: answer.event}, err
}

func (v *service) CreateMemory(ctx context.Context, r *pb.CreateMemoryRequest) (*pb.CreateMemoryResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_CreateMemory{CreateMemory: r}})
	return &pb.CreateMemoryResponse{Event: answer.event}, err
}

func (v *service) ReplayGraph(ctx context.Context, r *pb.ReplayGraphRequest) (*pb.ReplayGraphResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_ReplayGraph{ReplayGraph: r}})
	return &pb.ReplayGraphResponse{Event: answer.event}, err
}

func (v *service) Taskwait(ctx context.Context, r *pb.TaskwaitRequest) (*pb.TaskwaitResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_Taskwait{Taskwait: r}})
	return &pb.TaskwaitResponse{Event: answer.event}, err
}

func (v *service) MemcpyRect(ctx context.Context, r *pb.MemcpyRectRequest) (*pb.MemcpyRectResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_MemcpyRect{MemcpyRect: r}})
	return &pb.MemcpyRectResponse{Event: answer.event, MaxDimensions: devicemem.MaxDimensions}, err
}

func (v *service) Build(ctx context.Context, r *pb.BuildRequest) (*pb.BuildResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_Build{Build: r}})
	return answer.result.GetBuild(), err
}

func (v *service) Alloc(ctx context.Context, r *pb.AllocRequest) (*pb.AllocResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_Alloc{Alloc: r}})
	return answer.result.GetAlloc(), err
}

func (v *service) CreateAllocator(ctx context.Context, r *pb.CreateAllocatorRequest) (*pb.CreateAllocatorResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_CreateAllocator{CreateAllocator: r}})
	return answer.result.GetCreateAllocator(), err
}

func (v *service) IsPresent(ctx context.Context, r *pb.IsPresentRequest) (*pb.IsPresentResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_IsPresent{IsPresent: r}})
	return answer.result.GetIsPresent(), err
}

func (v *service) IsAccessible(ctx context.Context, r *pb.IsAccessibleRequest) (*pb.IsAccessibleResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_IsAccessible{IsAccessible: r}})
	return answer.result.GetIsAccessible(), err
}

func (v *service) GetMappedPtr(ctx context.Context, r *pb.GetMappedPtrRequest) (*pb.GetMappedPtrResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_GetMappedPtr{GetMappedPtr: r}})
	return answer.result.GetGetMappedPtr(), err
}

func (v *service) RecordGraph(ctx context.Context, r *pb.RecordGraphRequest) (*pb.RecordGraphResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_RecordGraph{RecordGraph: r}})
	return answer.result.GetRecordGraph(), err
}

func (v *service) CreateEvent(ctx context.Context, r *pb.CreateEventRequest) (*pb.CreateEventResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_CreateEvent{CreateEvent: r}})
	return answer.result.GetCreateEvent(), err
}

func (v *service) CreateStream(ctx context.Context, r *pb.CreateStreamRequest) (*pb.CreateStreamResponse, error) {
	answer, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_CreateStream{CreateStream: r}})
	return answer.result.GetCreateStream(), err
}

func (v *service) ReleaseProgram(ctx context.Context, r *pb.ReleaseProgramRequest) (*pb.ReleaseProgramResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_ReleaseProgram{ReleaseProgram: r}})
	return &pb.ReleaseProgramResponse{}, err
}

func (v *service) Free(ctx context.Context, r *pb.FreeRequest) (*pb.FreeResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_Free{Free: r}})
	return &pb.FreeResponse{}, err
}

func (v *service) DestroyAllocator(ctx context.Context, r *pb.DestroyAllocatorRequest) (*pb.DestroyAllocatorResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_DestroyAllocator{DestroyAllocator: r}})
	return &pb.DestroyAllocatorResponse{}, err
}

func (v *service) DeclareTarget(ctx context.Context, r *pb.DeclareTargetRequest) (*pb.DeclareTargetResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_DeclareTarget{DeclareTarget: r}})
	return &pb.DeclareTargetResponse{}, err
}

func (v *service) Associate(ctx context.Context, r *pb.AssociateRequest) (*pb.AssociateResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_Associate{Associate: r}})
	return &pb.AssociateResponse{}, err
}

func (v *service) Disassociate(ctx context.Context, r *pb.DisassociateRequest) (*pb.DisassociateResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_Disassociate{Disassociate: r}})
	return &pb.DisassociateResponse{}, err
}

func (v *service) ReleaseGraph(ctx context.Context, r *pb.ReleaseGraphRequest) (*pb.ReleaseGraphResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_ReleaseGraph{ReleaseGraph: r}})
	return &pb.ReleaseGraphResponse{}, err
}

func (v *service) CompleteEvent(ctx context.Context, r *pb.CompleteEventRequest) (*pb.CompleteEventResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_CompleteEvent{CompleteEvent: r}})
	return &pb.CompleteEventResponse{}, err
}

func (v *service) CancelEvents(ctx context.Context, r *pb.CancelEventsRequest) (*pb.CancelEventsResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_CancelEvents{CancelEvents: r}})
	return &pb.CancelEventsResponse{}, err
}

func (v *service) ReleaseEvents(ctx context.Context, r *pb.ReleaseEventsRequest) (*pb.ReleaseEventsResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_ReleaseEvents{ReleaseEvents: r}})
	return &pb.ReleaseEventsResponse{}, err
}

func (v *service) DestroyStream(ctx context.Context, r *pb.DestroyStreamRequest) (*pb.DestroyStreamResponse, error) {
	_, err := v.call(ctx, r.GetSession(), &pb.Operation{Request: &pb.Operation_DestroyStream{DestroyStream: r}})
	return &pb.DestroyStreamResponse{}, err
}
