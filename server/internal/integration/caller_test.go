package integration

import (
	"context"
	"encoding/binary"
	"regexp"
	"strconv"
	"testing"

	"google.golang.org/grpc"

	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// A caller is a connection for unary calls, whose errors have their class.
type caller struct {
	pb.OffloadServiceClient
	pb.AdminServiceClient
	t    testing.TB
	conn *grpc.ClientConn
}

func dial(t testing.TB, address, token string) *caller {
	t.Helper()
	return dialWith(t, address, login.Credentials{Token: token})
}

func dialWith(t testing.TB, address string, credentials login.Credentials) *caller {
	t.Helper()
	options := append(must(credentials.DialOptions(address, nil))(t), grpc.WithUnaryInterceptor(classify))
	conn := must(grpc.NewClient(address, options...))(t)
	t.Cleanup(func() { conn.Close() })
	return &caller{pb.NewOffloadServiceClient(conn), pb.NewAdminServiceClient(conn), t, conn}
}

func classify(ctx context.Context, method string, request, response any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return fault.FromStatus(invoke(ctx, method, request, response, conn, options...))
}

func (l *lab) as(tenant string) *caller {
	l.t.Helper()
	return dial(l.t, l.Address, l.tokens[tenant])
}

func (c *caller) whoAmI() (*pb.WhoAmIResponse, error) {
	return c.WhoAmI(c.t.Context(), &pb.WhoAmIRequest{})
}

// A session is one of unary calls.
type session struct {
	*caller
	id      string
	devices []*pb.Device
	program uint64
}

func (c *caller) tryOpen(name string) (*session, error) {
	opened, err := c.OpenSession(c.t.Context(), &pb.OpenSessionRequest{Name: name})
	if err != nil {
		return nil, err
	}
	s := &session{caller: c, id: opened.GetSession(), devices: opened.GetDevices()}
	c.t.Cleanup(func() { _ = s.close() }) // many tests have ended it
	return s, nil
}

func (c *caller) open() *session {
	c.t.Helper()
	return must(c.tryOpen(c.t.Name()))(c.t)
}

func (s *session) close() error {
	return errorOf(s.CloseSession(context.Background(), &pb.CloseSessionRequest{Session: s.id}))
}

func (s *session) alloc(size uint64) (*pb.DevicePointer, error) {
	response, err := s.Alloc(s.t.Context(), &pb.AllocRequest{Session: s.id, Size: size})
	return response.GetPointer(), err
}

func (s *session) free(pointer *pb.DevicePointer) {
	s.t.Helper()
	must(s.Free(s.t.Context(), &pb.FreeRequest{Session: s.id, Pointer: pointer}))(s.t)
}

// request is a launch of one of kernels on one work item.
func (s *session) request(kernel string, arguments ...*pb.Argument) *pb.LaunchRequest {
	s.t.Helper()
	if s.program == 0 {
		s.program = must(s.Build(s.t.Context(), &pb.BuildRequest{Session: s.id, Source: kernels}))(s.t).GetProgram()
	}
	return &pb.LaunchRequest{Session: s.id, Program: s.program, Kernel: kernel, GlobalSize: []uint64{1}, Arguments: arguments}
}

func (s *session) launch(kernel string, arguments ...*pb.Argument) (*pb.Event, error) {
	s.t.Helper()
	response, err := s.Launch(s.t.Context(), s.request(kernel, arguments...))
	return response.GetEvent(), err
}

// start launches in the background, and returns a wait for the outcome.
func (s *session) start(kernel string, arguments ...*pb.Argument) (wait func() error) {
	s.t.Helper()
	request, outcome := s.request(kernel, arguments...), make(chan error, 1)
	go func() { outcome <- errorOf(s.Launch(s.t.Context(), request)) }()
	return func() error { return <-outcome }
}

// startWaiting makes a call in the background, and returns once the daemon has it. The call must be one that waits.
func (s *session) startWaiting(call func()) {
	s.t.Helper()
	ctx := s.t.Context()
	// The call's event gets the number after this one's, and can be polled only once it exists.
	latest := must(s.CreateEvent(ctx, &pb.CreateEventRequest{Session: s.id}))(s.t).GetEvent()
	go call()
	testbed.Eventually(s.t, "the call to wait", func() bool {
		return errorOf(s.WaitEvents(ctx, &pb.WaitEventsRequest{Session: s.id, Events: []uint64{latest + 1}, Mode: pb.WaitMode_WAIT_MODE_POLL})) == nil
	})
}

// works shows that the session computes, and computes rightly.
func (s *session) works() {
	s.t.Helper()
	event := must(s.launch("add", mapped(40), integer(2)))(s.t)
	if data := event.GetData(); len(data) != 1 || binary.LittleEndian.Uint32(data[0].GetData()) != 42 {
		s.t.Fatalf("40 + 2 gave %v", data)
	}
}

// mapped is an int that is mapped tofrom.
func mapped(value uint32) *pb.Argument {
	return mapItem(&pb.MapItem{Address: 1 << 12, Size: 4, Data: binary.LittleEndian.AppendUint32(nil, value)})
}

func mapItem(item *pb.MapItem) *pb.Argument { return &pb.Argument{Value: &pb.Argument_Map{Map: item}} }

func integer(n int64) *pb.Argument { return &pb.Argument{Value: &pb.Argument_Integer{Integer: n}} }

var workerInLog = regexp.MustCompile(`"session opened".* worker=(\d+)`)

// latestWorker returns the process of the session that was opened last.
func (l *lab) latestWorker() int {
	l.t.Helper()
	all := workerInLog.FindAllStringSubmatch(l.Log(), -1)
	return must(strconv.Atoi(all[len(all)-1][1]))(l.t)
}

func (s *session) build(source string) error {
	return errorOf(s.Build(s.t.Context(), &pb.BuildRequest{Session: s.id, Source: source}))
}
