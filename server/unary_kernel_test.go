package server_test

import (
	"bytes"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func localBytes(size uint64) *pb.Argument {
	return &pb.Argument{Value: &pb.Argument_LocalSize{LocalSize: size}}
}

func TestUnaryBuild(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		kernels := answer(s, s.Build, &pb.BuildRequest{Source: unarySource}).GetKernels()
		got := kernels[slices.IndexFunc(kernels, func(k *pb.Kernel) bool { return k.GetName() == "kinds" })].GetParameters()
		const private = pb.AddressSpace_ADDRESS_SPACE_PRIVATE
		want := []*pb.Parameter{
			{Name: "out", Space: pb.AddressSpace_ADDRESS_SPACE_GLOBAL, TypeName: "int", Scalar: "int", Lanes: 1, Size: 4},
			{Name: "c", Space: private, TypeName: "char", Scalar: "char", Lanes: 1, Size: 1},
			{Name: "f", Space: private, TypeName: "real", Scalar: "float", Lanes: 1, Size: 4},
			{Name: "v", Space: private, TypeName: "int2", Scalar: "int", Lanes: 2, Size: 8},
			{Name: "p", Space: private, TypeName: "pair", Size: 8},
			{Name: "scratch", Space: pb.AddressSpace_ADDRESS_SPACE_LOCAL, TypeName: "int", Scalar: "int", Lanes: 1, Size: 4},
		}
		for i, declared := range []string{"int*", "char", "real", "int2", "pair", "int*"} {
			want[i].DeclaredType, want[i].AddressQualifier, want[i].AccessQualifier = declared, 0x119E, 0x11A3 // private, and no image
		}
		want[0].AddressQualifier, want[5].AddressQualifier = 0x119B, 0x119C // global and local
		if !slices.EqualFunc(got, want, func(a, b *pb.Parameter) bool { return proto.Equal(a, b) }) {
			t.Errorf("the signature is\n%v, want\n%v", got, want)
		}

		const source = "#line 40 \"mine.cl\"\nkernel void set(global int *x) { *x = VALUE; }"
		refusal(s, fault.Build, s.Build, &pb.BuildRequest{Source: source}, "mine.cl:40", "VALUE")
		refusal(s, fault.Invalid, s.Build, &pb.BuildRequest{Source: source, Options: []string{"-no-such-option"}}, "-no-such-option")
		s.program = answer(s, s.Build, &pb.BuildRequest{Source: source, Options: []string{"-DVALUE=42"}}).GetProgram()
		s.launch("set", 1, s.item(mapFrom, 0, 1))
		s.expectHost(0, 42)
	})
}

func TestUnaryReleaseProgram(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		gate := s.userEvent()
		held := s.submit(s.region("add", 2, s.item(mapToFrom, 0, 2), 5), &pb.Schedule{WaitFor: []uint64{gate}})
		answer(s, s.ReleaseProgram, &pb.ReleaseProgramRequest{Program: s.program})
		refusal(s, fault.NotFound, s.Launch, s.region("say", 1, 1))
		refusal(s, fault.NotFound, s.ReleaseProgram, &pb.ReleaseProgramRequest{Program: s.program})
		s.fulfil(gate)
		s.expectReturned(s.await(held), 5, 6)
	})
}

func TestUnaryArguments(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		good := func() []any {
			return []any{s.item(mapFrom, 0, 6), -3, 2.25, packInts(7, 8), packInts(10, 11), localBytes(4)}
		}
		for _, bad := range []struct {
			index int
			value any
			word  string
		}{
			{0, 1, "out"},
			{1, 128, "char"},
			{1, 1.5, "char"},
			{2, packInts(0, 0), "real"},
			{3, packInts(7), "int2"},
			{4, s.item(mapTo, 8, 10), "pair"},
			{5, s.item(mapTo, 8, 10), "scratch"},
			{5, &pb.Argument{}, "scratch"},
		} {
			arguments := good()
			arguments[bad.index] = bad.value
			refusal(s, fault.Argument, s.Launch, s.region("kinds", 1, arguments...), bad.word)
		}
		refusal(s, fault.Argument, s.Launch, s.region("kinds", 1, good()[:5]...), "5", "6")
		refusal(s, fault.UnknownKernel, s.Launch, s.region("kind", 1), "kind")
		s.expectPresent(0, 6, false)

		s.launch("kinds", 1, good()...)
		s.expectHost(0, -3, 9, 7, 8, 10, 11, 6)
		if got := string(s.launch("say", 1, 12).GetOutput()); got != "n is 12\n" {
			t.Errorf("the kernel printed %q", got)
		}
	})
}

func TestUnaryWorkSizes(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		where := func(global, local []uint64) *pb.LaunchRequest {
			request := s.region("where", 0, s.item(mapToFrom, 0, 16))
			request.GlobalSize, request.LocalSize = global, local
			return request
		}
		tooMany := 2 * s.opened.GetDevices()[0].GetMaxWorkGroup()
		for _, bad := range [][2][]uint64{{}, {{1, 1, 1, 1}}, {{16}, {5}}, {{16}, {0}}, {{4, 4}, {2}}, {{tooMany}, {tooMany}}, {{1 << 40, 1 << 40}}} {
			refusal(s, fault.WorkSize, s.Launch, where(bad[0], bad[1]))
		}
		s.expectReturned(answer(s, s.Launch, where([]uint64{4, 0}, nil)).GetEvent(), s.host[:16]...)
		s.expectReturned(answer(s, s.Launch, where([]uint64{4, 2, 2}, []uint64{2, 1, 1})).GetEvent(),
			0, 0, 1, 1, 10, 10, 11, 11, 100, 100, 101, 101, 110, 110, 111, 111)
	})
}

// A unary call's data is not bound by the chunks in which it reaches the worker.
func TestUnaryLargeRegion(t *testing.T) {
	s := openUnary(t, testbed.Shared(t, testbed.PoCL))
	const size = 20<<20 + 4
	data := bytes.Repeat([]byte("a prime period here"), size/19+1)[:size]
	to := &pb.MapItem{Type: mapFrom, Address: 1 << 32, Size: size}
	from := &pb.MapItem{Type: mapTo, Address: 2 << 32, Size: size, Data: data}
	if got := returnedBytes(answer(s, s.Launch, s.region("copy", size/4, to, from)).GetEvent()); !bytes.Equal(got, data) {
		t.Errorf("the %d bytes that came back differ from the %d sent", len(got), size)
	}
}
