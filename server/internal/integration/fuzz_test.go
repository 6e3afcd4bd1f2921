package integration

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server"
)

// fuzzSettings keep a random size from taking the machine's memory.
const fuzzSettings = "version: 1\ntenants: {fuzzer: {memory: 16MiB, kernel_timeout: 5s, unix_users: [%d]}}\n"

func fuzzConfig(t testing.TB) string {
	path := filepath.Join(t.TempDir(), "tofrom.yaml")
	writeFile(t, path, fmt.Sprintf(fuzzSettings, os.Getuid()))
	return path
}

func seededBytes(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // it never fails
	return data
}

// FuzzRequests runs the daemon in this process, where the fuzzer sees its coverage.
func FuzzRequests(f *testing.F) {
	for _, setting := range testbed.PoCL.Env(f) {
		name, value, _ := strings.Cut(setting, "=")
		f.Setenv(name, value)
	}
	socket := filepath.Join(f.TempDir(), "s")
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError})) // for a panic's stack
	daemon := must(server.Start(f.Context(), server.Options{Config: fuzzConfig(f), Listen: []string{"unix:" + socket}, Log: log}))(f)
	f.Cleanup(func() { daemon.Shutdown(context.Background()) })
	ctx, cancel := context.WithCancel(context.Background())
	f.Cleanup(cancel)
	for seed := range byte(8) {
		f.Add(seededBytes(seed, 1<<10))
	}
	// A worker and a build for each input would take nearly all the time.
	const inputsPerSession = 200
	c, inputs := dial(f, daemon.Addresses()[0], ""), 0
	var r *randomSession
	f.Fuzz(func(t *testing.T, entropy []byte) {
		if inputs%inputsPerSession == 0 {
			r = openRandom(ctx, t, c)
		}
		if flag.Lookup("test.fuzzworker").Value.String() == "true" {
			// The fuzzer would end this process after 10 s, and not tell which operation hung.
			defer time.AfterFunc(8*time.Second, r.cancel).Stop()
		}
		r.run(t, entropy)
		if inputs++; inputs%inputsPerSession == 0 {
			r.close()
		}
	})
}

// On Oclgrind, the test bed also fails this for any bad call that reaches the driver.
func TestRandomRequests(t *testing.T) {
	for _, driver := range testbed.Drivers() {
		t.Run(driver.String(), func(t *testing.T) {
			d := testbed.Start(t, testbed.Options{Driver: driver, Config: fuzzConfig(t), Listen: []string{testbed.UnixSocket}})
			succeeded := map[string]int{}
			for seed := range byte(4) {
				r := openRandom(t.Context(), t, dial(t, d.Address, ""))
				r.run(t, seededBytes(100+seed, 32<<10))
				r.close()
				for kind, count := range r.succeeded {
					succeeded[kind] += count
				}
			}
			t.Log(succeeded)
			for _, kind := range []string{"launch", "map_enter", "map_exit", "update", "associate", "memset", "memcpy", "memcpy_rect", "replay_graph", "create_memory", "fill_image"} {
				if succeeded[kind] == 0 {
					t.Errorf("no %s succeeded, so the generator is too shallow: %v", kind, succeeded)
				}
			}
		})
	}
}

// A randomSession checks that whatever is asked, each operation ends, no error
// lacks a class, the worker lives, and all memory comes back.
type randomSession struct {
	generator
	t                     *testing.T
	caller                *caller
	stream                pb.OffloadService_ConnectClient
	cancel                context.CancelFunc
	sent, received, named uint64 // frames each way, and operations
	unfinished            map[uint64]*pb.Operation
	succeeded             map[string]int // by kind
}

func openRandom(ctx context.Context, t *testing.T, c *caller) *randomSession {
	ctx, cancel := context.WithCancel(ctx)
	r := &randomSession{
		t: t, caller: c, stream: must(c.Connect(ctx))(t), cancel: cancel,
		unfinished: map[uint64]*pb.Operation{}, succeeded: map[string]int{}, generator: generator{handles: map[string][]uint64{}},
	}
	check(t, r.stream.Send(&pb.ConnectRequest{Open: &pb.OpenSessionRequest{}}))
	r.await(r.send(&pb.Operation{Request: &pb.Operation_Build{Build: &pb.BuildRequest{Source: harmless}}}))
	return r
}

func (r *randomSession) run(t *testing.T, entropy []byte) {
	defer time.AfterFunc(patience, r.cancel).Stop()
	for r.t, r.entropy = t, entropy; len(r.entropy) > 0; {
		op := r.operation()
		if release := op.GetReleaseProgram(); release != nil && release.GetProgram() == r.handles["program"][0] {
			continue // or hardly a launch would succeed
		}
		id := r.send(op)
		if r.oneIn(4) {
			r.handles["event"] = append(r.handles["event"], id)
		}
		// This one ends at once, so an operation that waits holds nothing up.
		r.await(r.send(&pb.Operation{Request: &pb.Operation_IsAccessible{IsAccessible: &pb.IsAccessibleRequest{}}}))
		if r.oneIn(32) {
			r.settle()
		}
	}
	r.settle()
}

func (r *randomSession) close() {
	defer r.cancel()
	err := r.stream.Send(&pb.ConnectRequest{Close: true})
	for err == nil {
		_, err = r.stream.Recv()
	}
	if !errors.Is(err, io.EOF) {
		r.t.Fatal(err)
	}
	usage := must(r.caller.GetUsage(r.t.Context(), &pb.GetUsageRequest{}))(r.t)
	if usage.GetTenants()[0].GetMemoryUsed() > 0 || usage.GetDevices()[0].GetDevice().GetQueueDepth() > 0 {
		r.t.Errorf("the closed session left %v", usage)
	}
}

func (r *randomSession) sendFrame(frame *pb.ConnectRequest) {
	r.sent++
	frame.Sequence, frame.Acknowledge = r.sent, r.received
	_ = r.stream.Send(frame) // Recv tells why it failed
}

func (r *randomSession) send(op *pb.Operation) (id uint64) {
	r.named++
	op.Id, r.unfinished[r.named] = r.named, op
	r.sendFrame(&pb.ConnectRequest{Operations: []*pb.Operation{op}})
	return op.GetId()
}

// settle cancels whatever waits for something that will never come.
func (r *randomSession) settle() {
	waiting := slices.Sorted(maps.Keys(r.unfinished))
	r.await(r.send(&pb.Operation{Request: &pb.Operation_CancelEvents{CancelEvents: &pb.CancelEventsRequest{Events: waiting}}}))
	for _, id := range waiting {
		r.await(id)
	}
}

func (r *randomSession) await(id uint64) {
	for r.unfinished[id] != nil {
		frame, err := r.stream.Recv()
		if err != nil {
			r.t.Fatalf("waiting for operation %d of %v: %v", id, r.unfinished, err)
		}
		r.received = max(r.received, frame.GetSequence())
		for _, pull := range frame.GetPulls() {
			r.sendFrame(&pb.ConnectRequest{Chunk: pull, Payload: make([]byte, pull.GetSize())})
		}
		if frame.GetChunk() != nil {
			r.sendFrame(&pb.ConnectRequest{})
		}
		for _, result := range frame.GetResults() {
			r.judge(result)
		}
	}
}

func (r *randomSession) judge(result *pb.Result) {
	op := r.unfinished[result.GetId()]
	if op == nil {
		r.t.Fatalf("a result came for no unfinished operation: %v", result)
	}
	delete(r.unfinished, result.GetId())
	switch err := fault.FromProto(result.GetError()); {
	case err == nil:
		m := op.ProtoReflect()
		r.succeeded[string(m.WhichOneof(m.Descriptor().Oneofs().Get(0)).Name())]++
		r.learn(result.ProtoReflect())
		if created := op.GetCreateMemory(); created != nil {
			r.learnName(created)
		}
	case strings.Contains(err.Error(), "must point to the start of an allocation"): // a build with opaque pointers, on a GPU
	case fault.ClassOf(err) == fault.Unknown, errors.Is(err, fault.DeviceLost), errors.Is(err, fault.Driver):
		r.t.Fatalf("%.1000v: %v: %v", op, fault.ClassOf(err), err)
	}
}

func TestATaskwaitBehindAFailureCanBeCancelled(t *testing.T) {
	s, ctx := newLab(t, "").as("").open(), t.Context()
	never := must(s.CreateEvent(ctx, &pb.CreateEventRequest{Session: s.id}))(t).GetEvent()
	failed := must(s.CreateEvent(ctx, &pb.CreateEventRequest{Session: s.id}))(t).GetEvent()
	both := &pb.Schedule{Nowait: true, WaitFor: []uint64{never, failed}}
	taskwait := []uint64{must(s.Taskwait(ctx, &pb.TaskwaitRequest{Session: s.id, Schedule: both}))(t).GetEvent().GetId()}
	must(s.CompleteEvent(ctx, &pb.CompleteEventRequest{Session: s.id, Event: failed, Error: "no"}))(t)
	must(s.CancelEvents(ctx, &pb.CancelEventsRequest{Session: s.id, Events: taskwait}))(t)
	ended := must(s.WaitEvents(ctx, &pb.WaitEventsRequest{Session: s.id, Events: taskwait, Mode: pb.WaitMode_WAIT_MODE_POLL}))(t)
	wantError(t, fault.FromProto(ended.GetEvents()[0].GetError()), fault.Canceled)
}
