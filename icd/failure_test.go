package icd

import (
	"net"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// wantNoDevice checks that a program finds no device, and is told why in one line.
func wantNoDevice(t *testing.T, env []string, cause ...string) {
	t.Helper()
	out, complaints := run(t, env, "clinfo")
	wantText(t, strings.Join(strings.Fields(out), " "), "Number of devices 0")
	wantText(t, complaints, cause...)
	if strings.Count(complaints, "\n") != 1 {
		t.Errorf("want one line, got:\n%s", complaints)
	}
}

func TestUnreachableServer(t *testing.T) {
	socket := "unix:" + filepath.Join(t.TempDir(), "none")
	wantNoDevice(t, append(testbed.Environ(), "TOFROM_SERVER="+socket), "cannot reach", socket)
}

func TestLoginAndQuota(t *testing.T) {
	daemon, token := testbed.StartWithTenant(t, testbed.PoCL, "memory: 8MiB")
	wantNoDevice(t, append(daemon.Env(), "TOFROM_TOKEN=wrong"), "refused a session", "token")
	_, complaints := run(t, append(daemon.Env(), "TOFROM_TOKEN="+token), compile(t, "testdata/special/quota.c"))
	wantText(t, complaints, "tofrom: ", "quota")
}

// firstRelease opens sessions as a daemon of the first release does.
type firstRelease struct {
	pb.UnimplementedOffloadServiceServer
}

func (firstRelease) Connect(stream pb.OffloadService_ConnectServer) error {
	for {
		request, err := stream.Recv()
		if err != nil || request.GetClose() {
			return err
		}
		if err := stream.Send(&pb.ConnectResponse{Opened: &pb.OpenSessionResponse{Session: "s", Devices: []*pb.Device{{Name: "old"}}}}); err != nil {
			return err
		}
	}
}

func TestDaemonOfTheFirstRelease(t *testing.T) {
	listener, err := net.Listen("tcp", testbed.Loopback)
	if err != nil {
		t.Fatal(err)
	}
	server := grpc.NewServer()
	pb.RegisterOffloadServiceServer(server, firstRelease{})
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	wantNoDevice(t, append(testbed.Environ(), "TOFROM_SERVER="+listener.Addr().String()), "too old", listener.Addr().String())
}

func TestUnsupportedCallsAreNamed(t *testing.T) {
	_, complaints := run(t, testbed.Shared(t, testbed.PoCL).Env(), compile(t, "testdata/everywhere/refusals.c"))
	wantText(t, complaints, "clSVMAlloc is not supported", "clCreateSubDevices is not supported")
}

func TestWorkersSeeNoPlatform(t *testing.T) {
	out, _ := run(t, testbed.Environ(), "env", "TOFROM_WORKER_SETUP={}", "clinfo")
	wantText(t, strings.Join(strings.Fields(out), " "), "Number of platforms 0")
}
