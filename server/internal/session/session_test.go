package session

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
)

// These tests bring about what no request should be able to: a panic, and a lock
// that stays taken. All else is tested through a daemon.

func TestMain(m *testing.M) { testbed.Main(m) }

// hook is an Observer that runs, under the session's lock, with the name of each call.
type hook func(call string)

func (h hook) Launched(int, time.Duration, time.Duration)   { h("Launched") }
func (h hook) Charged(int, time.Duration)                   {}
func (h hook) Transferred(int, bool, uint64, time.Duration) { h("Transferred") }
func (h hook) Saved(int, uint64)                            {}
func (h hook) Built(int, time.Duration, bool)               {}
func (h hook) Reused(bool)                                  { h("Reused") }
func (h hook) Refused(fault.Class)                          { h("Refused") }
func (h hook) WorkerDied(error)                             {}
func (h hook) Resumed()                                     {}
func (h hook) Panicked(any, []byte)                         { h("Panicked") }

type wallClock struct{}

func (wallClock) Now() time.Time { return time.Now() }

func (wallClock) AfterFunc(d time.Duration, f func()) func() bool { return time.AfterFunc(d, f).Stop }

// rig is one device for sessions to share.
type rig struct {
	t      *testing.T
	ledger *tenant.Ledger
	share  *scheduler.Share
	cache  string
}

func newRig(t *testing.T) *rig {
	t.Helper()
	for _, setting := range testbed.PoCL.Env(t) {
		name, value, _ := strings.Cut(setting, "=")
		t.Setenv(name, value)
	}
	return &rig{t, tenant.NewLedger([]uint64{1 << 30}), scheduler.NewShare(wallClock{}, time.Millisecond), t.TempDir()}
}

// open returns a new session, and a function that runs a region in it.
func (r *rig) open(name string, limits tenant.Limits, observer hook) (s *Session, region func(kernel string) error) {
	t := r.t
	t.Helper()
	process, err := supervisor.Start(t.Context(), supervisor.Options{Command: []string{testbed.Binary(t), "worker"}, Staging: StagingSize, CacheDir: r.cache})
	if err != nil {
		t.Fatal(err)
	}
	s = New(Config{Account: r.ledger.Account(name, limits), Devices: []*Device{NewDevice(0, process.Devices()[0], r.share)}, Worker: process, Observer: observer})
	t.Cleanup(func() { s.Close(nil) })
	built, err := s.Call(t.Context(), &pb.Operation{Request: &pb.Operation_Build{Build: &pb.BuildRequest{Source: "kernel void increment(global int *x) { ++*x; }"}}})
	if err != nil {
		t.Fatal(err)
	}
	return s, func(kernel string) error {
		_, err := s.Call(t.Context(), &pb.Operation{Request: &pb.Operation_Launch{Launch: &pb.LaunchRequest{
			Program: built.Result.GetBuild().GetProgram(), Kernel: kernel, GlobalSize: []uint64{1},
			Arguments: []*pb.Argument{{Value: &pb.Argument_Map{Map: &pb.MapItem{Address: 4096, Size: 4, Data: make([]byte, 4)}}}},
		}}})
		return err
	}
}

func TestAPanicEndsOnlyItsSession(t *testing.T) {
	r := newRig(t)
	_, bystander := r.open("bob", tenant.Limits{}, func(string) {})
	// One each while a request is taken, while tasks move, and while the device is held.
	for place, kernel := range map[string]string{"Refused": "absent", "Reused": "increment", "Launched": "increment"} {
		reports := 0
		s, region := r.open("alice", tenant.Limits{}, func(call string) {
			switch call {
			case place:
				panic("planted")
			case "Panicked":
				reports++
			}
		})
		if err := region(kernel); !errors.Is(err, fault.SessionLost) || !strings.Contains(err.Error(), "bug in the daemon") {
			t.Errorf("a panic in %s gave %v", place, err)
		}
		<-s.Done()
		if held := r.ledger.Account("alice", tenant.Limits{}).MemoryUsed(); held != 0 || reports != 1 {
			t.Errorf("a panic in %s left %d bytes held, and was reported %d times", place, held, reports)
		}
		if err := bystander("increment"); err != nil {
			t.Errorf("after a panic in %s, another tenant got %v", place, err)
		}
	}
}

func TestAStuckSessionLosesTheDevice(t *testing.T) {
	r := newRig(t)
	_, bystander := r.open("bob", tenant.Limits{}, func(string) {})
	if err := bystander("increment"); err != nil { // the driver has now compiled all that it will
		t.Fatal(err)
	}
	stuck, freed := make(chan struct{}), make(chan struct{})
	_, region := r.open("alice", tenant.Limits{KernelTimeout: time.Second}, func(call string) {
		if call == "Launched" {
			close(stuck)
			<-freed
		}
	})
	var running sync.WaitGroup
	defer running.Wait()
	defer close(freed)
	ended := make(chan struct{})
	running.Go(func() {
		defer close(ended)
		_ = region("increment")
	})
	select {
	case <-stuck:
	case <-ended:
		t.Log("the machine is so slow that the kernel itself passed the limit")
	}
	if err := bystander("increment"); err != nil {
		t.Error(err)
	}
}
