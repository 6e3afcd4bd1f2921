package integration

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/internal/provision"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const twoTenants = "tenants: {alice: {}, bob: {}}\n"

func TestEveryCallButHealthNeedsAnIdentity(t *testing.T) {
	l := newLab(t, twoTenants)
	for _, token := range []string{"", "tofrom_wrong"} {
		stranger := dial(t, l.Address, token)
		for _, service := range []grpc.ServiceDesc{pb.OffloadService_ServiceDesc, pb.MemoryService_ServiceDesc, pb.AdminService_ServiceDesc, grpc_reflection_v1.ServerReflection_ServiceDesc} {
			var methods []string
			for _, method := range service.Methods {
				methods = append(methods, method.MethodName)
			}
			for _, stream := range service.Streams {
				methods = append(methods, stream.StreamName)
			}
			for _, method := range methods {
				err := stranger.conn.Invoke(t.Context(), "/"+service.ServiceName+"/"+method, &emptypb.Empty{}, &emptypb.Empty{})
				wantError(t, err, fault.Unauthenticated)
			}
		}
		health := must(grpc_health_v1.NewHealthClient(stranger.conn).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{}))(t)
		if health.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
			t.Errorf("health is %v", health)
		}
	}
	l.as("alice").open().works()
}

func TestASessionAnswersOnlyToItsTenant(t *testing.T) {
	l := newLab(t, twoTenants)
	alice, bob := l.as("alice").open(), l.as("bob").open()
	var methods []protoreflect.MethodDescriptor
	services := pb.File_tofrom_v1_offload_proto.Services()
	for i := range services.Len() {
		for j := range services.Get(i).Methods().Len() {
			methods = append(methods, services.Get(i).Methods().Get(j))
		}
	}
	for _, method := range methods {
		if field := method.Input().Fields().ByName("session"); field != nil {
			request := dynamicpb.NewMessage(method.Input())
			request.Set(field, protoreflect.ValueOfString(alice.id))
			err := bob.conn.Invoke(t.Context(), "/"+string(method.Parent().FullName())+"/"+string(method.Name()), request, &emptypb.Empty{})
			wantError(t, err, fault.SessionLost, "no such session")
		}
	}

	open := must(alice.Connect(t.Context()))(t)
	check(t, open.Send(&pb.ConnectRequest{Open: &pb.OpenSessionRequest{}}))
	resume := must(bob.Connect(t.Context()))(t)
	check(t, resume.Send(&pb.ConnectRequest{Resume: must(open.Recv())(t).GetOpened().GetSession()}))
	wantError(t, fault.FromStatus(errorOf(resume.Recv())), fault.SessionLost, "no such session")
	check(t, open.Send(&pb.ConnectRequest{Close: true}))

	pointer := must(alice.alloc(4))(t)
	for _, borrowed := range []*pb.DevicePointer{pointer, {Address: pointer.GetAddress()}} {
		wantError(t, errorOf(bob.Memset(t.Context(), &pb.MemsetRequest{Session: bob.id, Pointer: borrowed, Size: 4, Value: 1})), fault.Pointer)
		wantError(t, errorOf(bob.launch("add", &pb.Argument{Value: &pb.Argument_Pointer{Pointer: borrowed}}, integer(1))), fault.Pointer)
	}
	alice.works()
}

func TestFiveCommandsMakeATLSServer(t *testing.T) {
	dir := t.TempDir()
	file, authority := filepath.Join(dir, "tofrom.yaml"), filepath.Join(dir, "ca.crt")
	must(tofrom(t, nil, "init", "--config", file, "--listen", testbed.Loopback))(t)
	alice := must(tofrom(t, nil, "tenant", "add", "alice", "--config", file, "--memory", "2 GB"))(t)
	bob := must(tofrom(t, nil, "tenant", "add", "bob", "--config", file))(t)
	d := testbed.Start(t, testbed.Options{Config: file})
	home := "XDG_CONFIG_HOME=" + t.TempDir()
	must(tofrom(t, []string{home, "TOFROM_TOKEN=" + alice}, "login", d.Address, "--ca", authority))(t)

	wantText(t, must(tofrom(t, []string{home}, "whoami"))(t), "alice (credential: token ")
	trust := must(login.ReadCA(authority))(t)
	dialWith(t, d.Address, login.Credentials{Token: bob, CA: trust}).open().works()
	secure := must(startProgram(t.Context(), client.WithServer(d.Address), client.WithToken(alice), client.WithCA(authority)))(t)
	check(t, errors.Join(secure.checkedAdd(t.Context(), 1000, 1), secure.conn.Close()))
	wantError(t, errorOf(dial(t, d.Address, bob).whoAmI()), fault.Unreachable)

	other := filepath.Join(t.TempDir(), "tofrom.yaml")
	otherCA := must(provision.Init(other, nil, []string{testbed.Loopback}))(t).Authority
	wantFailure(t, errorOf(tofrom(t, []string{"TOFROM_TOKEN=" + bob}, "login", d.Address, "--ca", otherCA)), "unknown authority", "ca.crt")
	wantFailure(t, errorOf(tofrom(t, []string{"TOFROM_TOKEN=" + bob}, "login", "https://"+d.Address, "--ca", authority)), "not a URL")
	wantError(t, errorOf(client.Dial(t.Context(), client.WithServer("https://"+d.Address))), fault.Invalid, "https://"+d.Address+": ", "not a URL")

	certificate := filepath.Join(dir, "bob.pem")
	must(tofrom(t, nil, "tenant", "set", "bob", "--config", file, "--new-certificate", certificate))(t)
	reload(t, d, "configuration reloaded")
	withCertificate := dialWith(t, d.Address, login.Credentials{CA: trust, Certificate: certificate})
	if who := must(withCertificate.whoAmI())(t); who.GetTenant() != "bob" || who.GetAdmin() {
		t.Errorf("the certificate is taken for %v", who)
	}
	t.Setenv("TOFROM_TOKEN", "outranked")
	certified := must(startProgram(t.Context(), client.WithServer(d.Address), client.WithCertificate(certificate, ""), client.WithCA(authority)))(t)
	check(t, errors.Join(certified.checkedAdd(t.Context(), 1000, 1), certified.conn.Close()))
	foreign := filepath.Join(dir, "foreign.pem")
	must(provision.AddTenant(other, "bob", provision.Change{NewCertificate: foreign}))(t)
	wantFailure(t, errorOf(dialWith(t, d.Address, login.Credentials{CA: trust, Certificate: foreign}).whoAmI()))

	must(tofrom(t, nil, "tenant", "revoke", "bob", "--config", file))(t)
	reload(t, d, "configuration reloaded")
	wantError(t, errorOf(dialWith(t, d.Address, login.Credentials{CA: trust, Certificate: certificate}).whoAmI()), fault.Unauthenticated, "no tenant")

	for _, text := range []string{d.Log(), string(must(os.ReadFile(file))(t))} {
		if strings.Contains(text, alice) || strings.Contains(text, bob) {
			t.Errorf("a token shows in:\n%s", text)
		}
	}
	wantText(t, d.Log(), `msg=login tenant=alice credential="token `, `msg=login tenant=bob credential="certificate `)
}

func TestARenewedCertificateNeedsOnlyAReload(t *testing.T) {
	l := newLab(t, twoTenants)
	in := func(name string) string { return filepath.Join(filepath.Dir(l.config), name) }
	trust := must(login.ReadCA(must(provision.Init(l.config, nil, []string{testbed.Loopback}))(t).Authority))(t)
	l.reload()
	alice := login.Credentials{Token: l.tokens["alice"], CA: trust}
	open := dialWith(t, l.Address, alice).open()

	check(t, errors.Join(os.Remove(in("server.crt")), os.Remove(in("server.key"))))
	reload(t, l.Daemon, "the old one stays in force")
	must(provision.Init(l.config, []string{"renewed.lab.example"}, nil))(t)
	l.reload()

	var server peer.Peer
	must(dialWith(t, l.Address, alice).WhoAmI(t.Context(), &pb.WhoAmIRequest{}, grpc.Peer(&server)))(t)
	shown := server.AuthInfo.(credentials.TLSInfo).State.PeerCertificates[0]
	check(t, shown.VerifyHostname("renewed.lab.example"))
	l.awaitMetric("tofrom_certificate_expiry_timestamp_seconds", float64(shown.NotAfter.Unix()))
	must(open.alloc(4))(t)
}

func TestUnixUsers(t *testing.T) {
	l := newLab(t, twoTenants)
	socket := dial(t, l.Addresses[1], "")
	if who := must(socket.whoAmI())(t); who.GetTenant() != "" || !who.GetAdmin() {
		t.Errorf("the daemon's own user is taken for %v", who)
	}
	wantError(t, errorOf(socket.tryOpen("")), fault.Unauthenticated, "belongs to no tenant")

	l.change("bob", provision.Change{Lists: map[string][]string{"unix_users": {strconv.Itoa(os.Getuid())}}})
	l.reload()
	dial(t, l.Addresses[1], "").open()
	if sessions := l.usage().GetSessions(); len(sessions) != 1 || sessions[0].GetTenant() != "bob" {
		t.Errorf("the user's session is listed as %v", sessions)
	}
	if who := must(dial(t, l.Addresses[1], l.tokens["alice"]).whoAmI())(t); who.GetTenant() != "alice" || who.GetAdmin() {
		t.Errorf("a token on the socket is taken for %v", who)
	}
	wantError(t, errorOf(dial(t, l.Addresses[1], "tofrom_wrong").whoAmI()), fault.Unauthenticated)
}

func TestRevocationEndsOnlyThatCredentialsSessions(t *testing.T) {
	l := newLab(t, twoTenants)
	second := l.change("alice", provision.Change{NewToken: true})
	l.reload()
	kept, revoked := l.as("alice").open(), dial(t, l.Address, second).open()
	worker := l.latestWorker()
	running := revoked.start("spin", mapped(1), integer(forever))
	l.awaitKernel()

	id := strings.TrimPrefix(must(revoked.whoAmI())(t).GetCredential(), "token ")
	check(t, provision.Revoke(l.config, "alice", id))
	l.reload()
	wantFailure(t, running())
	if alive(worker) {
		t.Error("the revoked session's worker lives on")
	}
	wantError(t, errorOf(dial(t, l.Address, second).whoAmI()), fault.Unauthenticated, "revoked")
	wantError(t, errorOf(kept.Alloc(t.Context(), &pb.AllocRequest{Session: revoked.id})), fault.SessionLost, "revoked")
	kept.works()
	if strings.Contains(l.Log(), kept.id) {
		t.Error("a session's id, which gives access to it, is in the log")
	}
}

func TestExpiryEndsSessionsWithoutASignal(t *testing.T) {
	t.Parallel()
	l := newLab(t, twoTenants)
	brief := l.change("alice", provision.Change{NewToken: true, Expires: time.Now().Add(5 * time.Second)})
	l.reload()
	must(dial(t, l.Address, brief).open().alloc(1 << 20))(t)
	l.WaitForLog(t, "has expired")
	l.awaitEmpty()
	wantError(t, errorOf(dial(t, l.Address, brief).whoAmI()), fault.Unauthenticated, "expired at")
}

// The stored file is what a release of format version 1 wrote. It must work for good.
func TestStoredConfiguration(t *testing.T) {
	d := testbed.Start(t, testbed.Options{Config: "testdata/version1.yaml"})
	alice := dial(t, d.Address, "tofrom_fixture_alice")
	usage := must(alice.GetUsage(t.Context(), &pb.GetUsageRequest{}))(t)
	got := usage.GetTenants()[0]
	if got.GetName() != "alice" || got.GetMemoryQuota() != 2<<30 || got.GetWeight() != 3 || got.GetSessionQuota() != 4 {
		t.Errorf("alice is %v", got)
	}
	if devices := usage.GetDevices(); len(devices) != 1 || devices[0].GetDevice().GetNumber() != 1 {
		t.Errorf("alice has the devices %v", devices)
	}
	if who := must(dial(t, d.Address, "tofrom_fixture_operator").whoAmI())(t); !who.GetAdmin() || who.GetExpiresUnixSeconds() != 4102444800 {
		t.Errorf("the operator is %v", who)
	}
	wantError(t, errorOf(dial(t, d.Address, "tofrom_fixture_expired").whoAmI()), fault.Unauthenticated, "expired at 2020-01-31")
}
