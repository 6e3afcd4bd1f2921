package server_test

import (
	"errors"
	"fmt"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestUnaryDevices(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		listed := answer(s, s.ListDevices, &pb.ListDevicesRequest{}).GetDevices()
		if len(listed) == 0 || len(listed) != len(s.opened.GetDevices()) {
			t.Fatalf("listed %v, but the session has %v", listed, s.opened.GetDevices())
		}
		for i, d := range listed {
			if int(d.GetNumber()) != i || d.GetName() == "" || d.GetMaxAllocation() == 0 || d.GetMemory() < d.GetMaxAllocation() || d.GetMaxWorkGroup() == 0 {
				t.Errorf("device %d is %v", i, d)
			}
		}
		beyond := uint32(len(listed))
		refusal(s, fault.NoDevice, s.Alloc, &pb.AllocRequest{Device: beyond, Size: 4})
		refusal(s, fault.NoDevice, s.Build, &pb.BuildRequest{Device: beyond, Source: unarySource})
		refusal(s, fault.NoDevice, s.MapEnter, &pb.MapEnterRequest{Device: beyond, Maps: []*pb.MapItem{s.item(mapTo, 0, 4)}})
	})
}

// callBlank calls each RPC that names a session, but for CloseSession, with nothing else in the request.
func (s *unarySession) callBlank(check func(method protoreflect.Name, err error)) {
	for _, name := range []protoreflect.Name{"OffloadService", "MemoryService"} {
		service := pb.File_tofrom_v1_offload_proto.Services().ByName(name)
		for i := range service.Methods().Len() {
			m := service.Methods().Get(i)
			if m.Input().Fields().ByName("session") != nil && m.Name() != "CloseSession" {
				path := fmt.Sprintf("/%s/%s", service.FullName(), m.Name())
				check(m.Name(), s.conn.Invoke(s.t.Context(), path, dynamicpb.NewMessage(m.Input()), dynamicpb.NewMessage(m.Output())))
			}
		}
	}
}

func TestUnaryBlankRequestsDoNoHarm(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		s.callBlank(func(method protoreflect.Name, err error) {
			if code := status.Code(err); code != codes.OK && code != codes.InvalidArgument && code != codes.NotFound && code != codes.FailedPrecondition {
				t.Errorf("%s: %v", method, err)
			}
		})
		s.launch("add", 2, s.item(mapToFrom, 0, 2), 5)
		s.expectHost(0, 5, 6)
	})
}

func TestUnaryCloseFreesEverything(t *testing.T) {
	s := openUnary(t, testbed.Start(t, testbed.Options{}))
	used := func() uint64 {
		return answer(s, s.ListDevices, &pb.ListDevicesRequest{}).GetDevices()[0].GetMemoryUsed()
	}
	answer(s, s.Alloc, &pb.AllocRequest{Size: 1 << 20})
	s.enter(s.item(mapTo, 0, 64))
	if got := used(); got < 1<<20+256 {
		t.Errorf("the device reports %d bytes in use", got)
	}
	waiting := make(chan error)
	never := s.userEvent()
	go func() {
		_, err := s.Taskwait(t.Context(), &pb.TaskwaitRequest{Schedule: &pb.Schedule{WaitFor: []uint64{never}}})
		waiting <- fault.FromStatus(err)
	}()
	testbed.Eventually(t, "the call to wait", func() bool { // its event has the next number
		_, err := s.WaitEvents(t.Context(), &pb.WaitEventsRequest{Events: []uint64{never + 1}, Mode: pb.WaitMode_WAIT_MODE_POLL})
		return err == nil
	})

	answer(s, s.CloseSession, &pb.CloseSessionRequest{})
	if got := used(); got != 0 {
		t.Errorf("%d bytes are in use after the session's end", got)
	}
	if err := <-waiting; !errors.Is(err, fault.SessionLost) {
		t.Errorf("a waiting call ended with %v", err)
	}
	s.callBlank(func(method protoreflect.Name, err error) {
		if !errors.Is(fault.FromStatus(err), fault.SessionLost) {
			t.Errorf("%s after the session's end: %v", method, err)
		}
	})
}

func TestUnarySessionsAreApart(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		other := openUnary(t, s.daemon)
		s.enter(s.item(mapTo, 0, 4))
		pointer := s.buffer(1, 2)
		other.expectPresent(0, 4, false)
		refusal(other, fault.Pointer, other.Memset, &pb.MemsetRequest{Pointer: pointer, Size: 8})
		refusal(other, fault.NotFound, other.Launch, s.region("say", 1, 1))
		s.expectDevice(pointer, 1, 2)
	})
}

func TestUnaryCrashLosesOneSession(t *testing.T) {
	d := testbed.Shared(t, testbed.PoCL)
	s, other := openUnary(t, d), openUnary(t, d)
	kept := other.buffer(7)
	program := answer(s, s.Build, &pb.BuildRequest{Source: "kernel void crash(ulong at) { *(volatile global int *)at = 1; }"}).GetProgram()
	crash := &pb.LaunchRequest{Program: program, Kernel: "crash", GlobalSize: []uint64{1}, Arguments: []*pb.Argument{asArgument(8)}}
	refusal(s, fault.DeviceLost, s.Launch, crash)
	refusal(s, fault.DeviceLost, s.Alloc, &pb.AllocRequest{Size: 4})
	other.expectDevice(kept, 7)
}

func TestUnaryErrorsHaveTheirGRPCCodes(t *testing.T) {
	s := openUnary(t, testbed.Shared(t, testbed.PoCL))
	_, err := s.Launch(t.Context(), s.region("absent", 1))
	details := status.Convert(err).Details()
	if status.Code(err) != codes.NotFound || len(details) != 1 || details[0].(*pb.Error).GetClass() != pb.ErrorClass_ERROR_CLASS_UNKNOWN_KERNEL {
		t.Errorf("got %v with the details %v", err, details)
	}
}
