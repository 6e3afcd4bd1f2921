package service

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
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// These tests use real workers, and bring about what no request should be able to: a
// panic, and a lock that stays taken.

func TestMain(m *testing.M) { testbed.Main(m) }

// sharedDevice is one real device for sessions to share.
type sharedDevice struct {
	t      *testing.T
	ledger *tenant.Ledger
	share  *scheduler.Share
	cache  string
}

func newSharedDevice(t *testing.T) *sharedDevice {
	t.Helper()
	for _, setting := range testbed.PoCL.Env(t) {
		name, value, _ := strings.Cut(setting, "=")
		t.Setenv(name, value)
	}
	return &sharedDevice{t, tenant.NewLedger([]uint64{1 << 30}), scheduler.NewShare(clock.Wall{}, time.Millisecond), t.TempDir()}
}

// hookedWorker calls a hook for each launch, under the session's lock.
type hookedWorker struct {
	*supervisor.Process
	hook func(call string)
}

func (w hookedWorker) Submit(c workerapi.Command) {
	if w.Process.Submit(c); c.Kind == workerapi.Launch {
		w.hook("Submit")
	}
}

// open returns a new session, and a function that runs a region in it.
func (d *sharedDevice) open(name string, limits tenant.Limits, hook func(call string)) (e *Endpoint, region func(kernel string) error) {
	t := d.t
	t.Helper()
	process := must(supervisor.Start(t.Context(), supervisor.Options{Command: []string{testbed.Binary(t), "worker"}, Staging: staging.Size, CacheDir: d.cache}))(t)
	e = Open(Config{Config: session.Config{
		Account: d.ledger.Account(name, limits), Devices: []*dispatch.Device{{Info: process.Devices()[0], Share: d.share}},
		Worker: hookedWorker{process, hook}, Staging: process.Staging(), Clock: clock.Wall{}, Observer: &simulation.Observer{Hook: hook},
	}})
	go e.Follow(process.Receive)
	t.Cleanup(func() { e.Close(nil) })
	built := must(e.call(t.Context(), &pb.Operation{Request: &pb.Operation_Build{Build: &pb.BuildRequest{Source: "kernel void increment(global int *x) { ++*x; }"}}}))(t)
	return e, func(kernel string) error {
		_, err := e.call(t.Context(), &pb.Operation{Request: &pb.Operation_Launch{Launch: &pb.LaunchRequest{
			Program: built.result.GetBuild().GetProgram(), Kernel: kernel, GlobalSize: []uint64{1},
			Arguments: []*pb.Argument{mapped(&pb.MapItem{Address: 4096, Size: 4, Data: make([]byte, 4)})},
		}}})
		return err
	}
}

func TestAPanicEndsOnlyItsSession(t *testing.T) {
	d := newSharedDevice(t)
	_, bystander := d.open("bob", tenant.Limits{}, func(string) {})
	// The places are in accepting a request, in stepping a task, and in taking completions.
	for place, kernel := range map[string]string{"Refused": "missing", "Reused": "increment", "Submit": "increment", "Transferred": "increment", "Launched": "increment"} {
		reports := 0
		e, region := d.open("alice", tenant.Limits{}, func(call string) {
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
		<-e.Done()
		if held := d.ledger.Account("alice", tenant.Limits{}).MemoryUsed(); held != 0 || reports != 1 {
			t.Errorf("a panic in %s left %d bytes held, and was reported %d times", place, held, reports)
		}
		if err := bystander("increment"); err != nil {
			t.Errorf("after a panic in %s, another tenant got %v", place, err)
		}
	}
}

func TestAStuckSessionLosesTheDevice(t *testing.T) {
	d := newSharedDevice(t)
	_, bystander := d.open("bob", tenant.Limits{}, func(string) {})
	// The session gets stuck in the very step that takes its turn, so it surely has the device.
	stuck, freed := make(chan struct{}), make(chan struct{})
	_, region := d.open("alice", tenant.Limits{KernelTimeout: 100 * time.Millisecond}, func(call string) {
		if call == "Submit" {
			close(stuck)
			<-freed
		}
	})
	var running sync.WaitGroup
	defer running.Wait()
	defer close(freed)
	running.Go(func() {
		if err := region("increment"); !errors.Is(err, fault.DeviceLost) {
			t.Errorf("the stuck session's region gave %v", err)
		}
	})
	<-stuck
	if err := bystander("increment"); err != nil {
		t.Error(err)
	}
}
