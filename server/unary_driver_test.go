package server_test

import (
	"encoding/binary"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestUnaryDriverDescription(t *testing.T) {
	const maxWorkGroupSize, name, platform, parentDevice, printfBufferSize, warpSizeNV = 0x1004, 0x102B, 0x1031, 0x1042, 0x1049, 0x4003
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		if s.opened.GetDevices()[0].GetDriver() != nil {
			t.Error("a session that did not ask got the driver's description")
		}
		opened := answer(s, s.OpenSession, &pb.OpenSessionRequest{DescribeDrivers: true})
		defer answer(s, s.CloseSession, &pb.CloseSessionRequest{Session: opened.GetSession()})
		for _, d := range opened.GetDevices() {
			properties := d.GetDriver().GetProperties()
			if len(properties) < 70 || len(properties[printfBufferSize]) != 8 {
				t.Fatalf("the %d properties are %v", len(properties), properties)
			}
			if got := string(properties[name]); !strings.Contains(got, d.GetName()) || !strings.HasSuffix(got, "\x00") {
				t.Errorf("%s is named %q", d.GetName(), got)
			}
			if got := binary.LittleEndian.Uint64(properties[maxWorkGroupSize]); got != d.GetMaxWorkGroup() {
				t.Errorf("the largest work-group is %d, want %d", got, d.GetMaxWorkGroup())
			}
			if properties[platform] != nil || properties[parentDevice] != nil {
				t.Error("a handle has left the worker")
			}
			if isNVIDIA := strings.Contains(d.GetVendor(), "NVIDIA"); (properties[warpSizeNV] != nil) != isNVIDIA {
				t.Errorf("a device of %s has the warp size %v", d.GetVendor(), properties[warpSizeNV])
			}
		}
	})
}

func TestUnaryKernelDetails(t *testing.T) {
	const source = `kernel __attribute__((reqd_work_group_size(4,1,1))) void k(global const volatile int *restrict in, global int *out) {
		local int tile[4];
		tile[get_local_id(0)] = *in;
		barrier(CLK_LOCAL_MEM_FENCE);
		*out = tile[*in];
	}`
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		k := answer(s, s.Build, &pb.BuildRequest{Source: source}).GetKernels()[0]
		if k.GetLocalMemory() < 16 || k.GetPreferredMultiple() == 0 || !strings.Contains(k.GetAttributes(), "reqd_work_group_size(4,") {
			t.Errorf("the kernel is %v", k)
		}
		const constRestrictVolatile = 1 | 2 | 4
		if in := k.GetParameters()[0]; in.GetDeclaredType() != "int*" || in.GetTypeQualifiers() != constRestrictVolatile {
			t.Errorf("the first parameter is %v", in)
		}
	})
}

func TestUnaryUnits(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		caller := &pb.Unit{Source: "#warning mind\nint f(void); kernel void set(global int *x) { *x = f() + N; }", Options: []string{"-DN=2"}}
		callee := &pb.Unit{Source: "int f(void) { return N; }", Options: []string{"-DN=40"}}
		checked := answer(s, s.Build, &pb.BuildRequest{Units: []*pb.Unit{caller}, CheckOnly: true})
		if checked.GetProgram() != 0 || len(checked.GetKernels()) > 0 || s.daemon.Driver.Has(testbed.Warnings) && !strings.Contains(checked.GetLog(), "mind") {
			t.Errorf("a check gave %v", checked)
		}
		refusal(s, fault.Build, s.Build, &pb.BuildRequest{Units: []*pb.Unit{{Source: callee.GetSource()}}, CheckOnly: true}, "<source>:1:")
		refusal(s, fault.Invalid, s.Build, &pb.BuildRequest{Units: []*pb.Unit{caller, callee}, Options: []string{"-w"}}, "-w")
		s.program = answer(s, s.Build, &pb.BuildRequest{Units: []*pb.Unit{caller, callee}}).GetProgram()
		s.launch("set", 1, s.item(mapFrom, 0, 1))
		s.expectHost(0, 42)
	})
}
