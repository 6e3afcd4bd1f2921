package server_test

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// The unary tests use gRPC as it comes, with none of the Go client or its codec,
// as a program in another language would.

const unarySource = `
kernel void add(global int *x, int n) { x[get_global_id(0)] += n; }
kernel void times(global int *x, int n) { x[get_global_id(0)] *= n; }
kernel void copy(global int *to, global const int *from) { to[get_global_id(0)] = from[get_global_id(0)]; }
kernel void follow(global ulong *pointer, int n) { ((global int *)*pointer)[get_global_id(0)] += n; }
kernel void say(int n) { printf("n is %d\n", n); }

typedef float real;
typedef struct { short low; int high; } pair;
kernel void kinds(global int *out, char c, real f, int2 v, pair p, local int *scratch) {
	scratch[0] = c;
	out[0] = scratch[0]; out[1] = f * 4; out[2] = v.x; out[3] = v.y; out[4] = p.low; out[5] = p.high;
}
kernel void where(global int *out) {
	size_t i = (get_global_id(2) * get_global_size(1) + get_global_id(1)) * get_global_size(0) + get_global_id(0);
	out[i] = 100 * get_group_id(2) + 10 * get_group_id(1) + get_group_id(0);
}
`

const (
	mapTo      = pb.MapType_MAP_TYPE_TO
	mapFrom    = pb.MapType_MAP_TYPE_FROM
	mapToFrom  = pb.MapType_MAP_TYPE_TOFROM
	mapAlloc   = pb.MapType_MAP_TYPE_ALLOC
	mapRelease = pb.MapType_MAP_TYPE_RELEASE
	mapDelete  = pb.MapType_MAP_TYPE_DELETE
)

// A unarySession is an open session, and a host memory of 64 ints that start as 0, 1, 2...
type unarySession struct {
	pb.OffloadServiceClient
	pb.MemoryServiceClient
	t       *testing.T
	daemon  *testbed.Daemon
	conn    *grpc.ClientConn
	opened  *pb.OpenSessionResponse
	program uint64
	host    [64]int32
}

func hostAddress(index int) uint64 { return 0x10000 + 4*uint64(index) }

// eachUnarySession runs a test in a new session on every driver.
func eachUnarySession(t *testing.T, test func(*testing.T, *unarySession)) {
	testbed.EachDriver(t, func(t *testing.T, d *testbed.Daemon) { test(t, openUnary(t, d)) })
}

func openUnary(t *testing.T, d *testbed.Daemon) *unarySession {
	t.Helper()
	s := &unarySession{t: t, daemon: d}
	for i := range s.host {
		s.host[i] = int32(i)
	}
	conn, err := grpc.NewClient(d.Address, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(wire.MaxMessage)), grpc.WithUnaryInterceptor(s.nameSession))
	if err != nil {
		t.Fatal(err)
	}
	s.conn, s.OffloadServiceClient, s.MemoryServiceClient = conn, pb.NewOffloadServiceClient(conn), pb.NewMemoryServiceClient(conn)
	t.Cleanup(func() {
		_, _ = s.CloseSession(context.Background(), &pb.CloseSessionRequest{}) // some tests have closed it
		conn.Close()
	})
	s.opened = answer(s, s.OpenSession, &pb.OpenSessionRequest{Name: t.Name()})
	return s
}

// nameSession fills in the session of each request that has none, and keeps a hung call from hanging the test.
func (s *unarySession) nameSession(ctx context.Context, method string, request, response any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	message := proto.Clone(request.(proto.Message)).ProtoReflect()
	if field := message.Descriptor().Fields().ByName("session"); field != nil && !message.Has(field) {
		message.Set(field, protoreflect.ValueOfString(s.opened.GetSession()))
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return invoke(ctx, method, message.Interface(), response, conn, options...)
}

type unaryRPC[Request, Response any] = func(context.Context, Request, ...grpc.CallOption) (Response, error)

// answer makes a call that must succeed.
func answer[Request, Response any](s *unarySession, rpc unaryRPC[Request, Response], request Request) Response {
	s.t.Helper()
	response, err := rpc(s.t.Context(), request)
	if err != nil {
		s.t.Fatalf("%T %.300v: %v", request, request, err)
	}
	return response
}

// refusal makes a call that must fail with the class, and a message that holds the words.
func refusal[Request, Response any](s *unarySession, class fault.Class, rpc unaryRPC[Request, Response], request Request, words ...string) {
	s.t.Helper()
	_, err := rpc(s.t.Context(), request)
	if err = fault.FromStatus(err); !errors.Is(err, class) {
		s.t.Errorf("%T %.300v: got %v (%v), want %v", request, request, err, fault.ClassOf(err), class)
		return
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			s.t.Errorf("%T: %q is missing from: %v", request, word, err)
		}
	}
}

func packInts(values ...int32) []byte {
	data, _ := binary.Append(nil, binary.LittleEndian, values)
	return data
}

func unpackInts(data []byte) []int32 {
	values := make([]int32, len(data)/4)
	_, _ = binary.Decode(data, binary.LittleEndian, values)
	return values
}

// item names host[from:to], with its bytes as they are now.
func (s *unarySession) item(kind pb.MapType, from, to int) *pb.MapItem {
	item := &pb.MapItem{Type: kind, Address: hostAddress(from), Size: 4 * uint64(to-from)}
	if kind == mapTo || kind == mapToFrom {
		item.Data = packInts(s.host[from:to]...)
	}
	return item
}

// store puts what an operation copied into the host's memory.
func (s *unarySession) store(event *pb.Event) *pb.Event {
	s.t.Helper()
	if !event.GetDone() || event.GetError() != nil {
		s.t.Fatalf("the event has not succeeded: %v", event)
	}
	for _, piece := range event.GetData() {
		copy(s.host[(piece.GetAddress()-hostAddress(0))/4:], unpackInts(piece.GetData()))
	}
	return event
}

func (s *unarySession) expectHost(from int, want ...int32) {
	s.t.Helper()
	if got := s.host[from : from+len(want)]; !slices.Equal(got, want) {
		s.t.Errorf("host[%d:] = %v, want %v", from, got, want)
	}
}

func (s *unarySession) enter(items ...*pb.MapItem) {
	s.t.Helper()
	s.store(answer(s, s.MapEnter, &pb.MapEnterRequest{Maps: items}).GetEvent())
}

func (s *unarySession) exit(items ...*pb.MapItem) {
	s.t.Helper()
	s.store(answer(s, s.MapExit, &pb.MapExitRequest{Maps: items}).GetEvent())
}

func (s *unarySession) update(items ...*pb.MapItem) {
	s.t.Helper()
	s.store(answer(s, s.Update, &pb.UpdateRequest{Maps: items}).GetEvent())
}

func (s *unarySession) expectPresent(from, to int, want bool) {
	s.t.Helper()
	request := &pb.IsPresentRequest{HostAddress: hostAddress(from), Size: 4 * uint64(to-from)}
	if got := answer(s, s.IsPresent, request).GetPresent(); got != want {
		s.t.Errorf("host[%d:%d] is present: %v, want %v", from, to, got, want)
	}
}

// region makes the request for a kernel of unarySource over so many work items.
func (s *unarySession) region(kernel string, workItems uint64, arguments ...any) *pb.LaunchRequest {
	s.t.Helper()
	if s.program == 0 {
		s.program = answer(s, s.Build, &pb.BuildRequest{Source: unarySource}).GetProgram()
	}
	request := &pb.LaunchRequest{Program: s.program, Kernel: kernel, GlobalSize: []uint64{workItems}}
	for _, argument := range arguments {
		request.Arguments = append(request.Arguments, asArgument(argument))
	}
	return request
}

func asArgument(value any) *pb.Argument {
	switch v := value.(type) {
	case int:
		return &pb.Argument{Value: &pb.Argument_Integer{Integer: int64(v)}}
	case float64:
		return &pb.Argument{Value: &pb.Argument_Real{Real: v}}
	case []byte:
		return &pb.Argument{Value: &pb.Argument_Raw{Raw: v}}
	case *pb.MapItem:
		return &pb.Argument{Value: &pb.Argument_Map{Map: v}}
	case *pb.DevicePointer:
		return &pb.Argument{Value: &pb.Argument_Pointer{Pointer: v}}
	default:
		return v.(*pb.Argument)
	}
}

func (s *unarySession) launch(kernel string, workItems uint64, arguments ...any) *pb.Event {
	s.t.Helper()
	return s.store(answer(s, s.Launch, s.region(kernel, workItems, arguments...)).GetEvent())
}

func onDevice(pointer *pb.DevicePointer) *pb.Location {
	return &pb.Location{Place: &pb.Location_Device{Device: pointer}}
}

func onHost(index int) *pb.Location {
	return &pb.Location{Place: &pb.Location_HostAddress{HostAddress: hostAddress(index)}}
}

func plusInts(pointer *pb.DevicePointer, count uint64) *pb.DevicePointer {
	moved := proto.CloneOf(pointer)
	moved.Address += 4 * count
	return moved
}

// buffer allocates device memory that holds the values.
func (s *unarySession) buffer(values ...int32) *pb.DevicePointer {
	s.t.Helper()
	size := 4 * uint64(len(values))
	pointer := answer(s, s.Alloc, &pb.AllocRequest{Size: size}).GetPointer()
	answer(s, s.Memcpy, &pb.MemcpyRequest{Dst: onDevice(pointer), Src: onHost(0), Size: size, Data: packInts(values...)})
	return pointer
}

func returnedBytes(event *pb.Event) (data []byte) {
	for _, piece := range event.GetData() {
		data = append(data, piece.GetData()...)
	}
	return data
}

func (s *unarySession) expectReturned(event *pb.Event, want ...int32) {
	s.t.Helper()
	if got := unpackInts(returnedBytes(event)); !slices.Equal(got, want) {
		s.t.Errorf("the device returned %v, want %v", got, want)
	}
}

func (s *unarySession) expectDevice(pointer *pb.DevicePointer, want ...int32) {
	s.t.Helper()
	request := &pb.MemcpyRequest{Dst: onHost(0), Src: onDevice(pointer), Size: 4 * uint64(len(want))}
	s.expectReturned(answer(s, s.Memcpy, request).GetEvent(), want...)
}
