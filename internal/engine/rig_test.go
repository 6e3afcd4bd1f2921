package engine

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"unsafe"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	"github.com/tofrom-dev/tofrom/internal/engine/link"
	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// large is the size of an array that travels in chunks.
const large = wire.MaxInline + 1000

var errBoom = errors.New("boom")

// daemon is a Link whose other end is the test. It keeps what the engine sends, and
// delivers frames on the test's goroutine, so each has been handled when the call returns.
type daemon struct {
	t       *testing.T
	handler link.Handler
	shared  []byte
	session *Session
	mirror  *Mirror
	lose    sync.Once

	mu      sync.Mutex
	sent    []*pb.Operation
	batched int // how many came through SendSoon
	answers []answer
}

type answer struct {
	chunk   *pb.Chunk
	payload []byte
}

func (d *daemon) Start(handler link.Handler) { d.handler = handler }
func (d *daemon) Shared() []byte             { return d.shared }
func (d *daemon) Close()                     { d.die(fault.SessionLost.Errorf("the connection is closed")) }

func (d *daemon) Send(operation *pb.Operation) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.sent = append(d.sent, proto.CloneOf(operation))
}

func (d *daemon) SendSoon(operation *pb.Operation) {
	d.Send(operation)
	d.batched++
}

func (d *daemon) SendWithInput(operation *pb.Operation, _ linkcache.Grid) { d.Send(operation) }
func (d *daemon) Saved() link.Savings                                     { return link.Savings{} }

func (d *daemon) Answer(chunk *pb.Chunk, payload mem.BufferSlice, _ link.Input) {
	d.answers = append(d.answers, answer{chunk, payload.Materialize()})
	payload.Free()
}

func (d *daemon) die(err error) { d.lose.Do(func() { d.handler.Lost(err) }) }

// drain returns what has been sent since the last call, once the engine is at rest.
func (d *daemon) drain() (sent []*pb.Operation) {
	synctest.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	sent, d.sent = d.sent, nil
	return sent
}

// expect is drain for an exact number of messages.
func (d *daemon) expect(count int) []*pb.Operation {
	d.t.Helper()
	sent := d.drain()
	if len(sent) != count {
		d.t.Fatalf("the daemon got %d messages, want %d: %v", len(sent), count, sent)
	}
	return sent
}

// next returns the id of the one message that has been sent.
func (d *daemon) next() uint64 {
	d.t.Helper()
	return d.expect(1)[0].GetId()
}

func (d *daemon) reply(result *pb.Result) {
	d.handler.Receive(&pb.ConnectResponse{Results: []*pb.Result{result}}, &wire.Payload{})
}

func (d *daemon) succeed(id uint64, data ...byte) { d.reply(&pb.Result{Id: id, Data: data}) }
func (d *daemon) fail(id uint64, err error)       { d.reply(&pb.Result{Id: id, Error: fault.ToProto(err)}) }

// chunk sends output that claims to have size bytes. With shared memory, the bytes
// lie at its end, so that a payload that is too short reaches beyond it.
func (d *daemon) chunk(id uint64, offset, size int, payload []byte) {
	chunk := &pb.Chunk{Operation: id, Offset: uint64(offset), Size: uint64(size)}
	if d.shared != nil {
		chunk.SharedOffset = uint64(len(d.shared) - len(payload))
		copy(d.shared[chunk.GetSharedOffset():], payload)
		payload = nil
	}
	d.handler.Receive(&pb.ConnectResponse{Chunk: chunk}, new(wire.PayloadOf(payload)))
}

// pull asks for input, and returns the answer's bytes. None mean a refusal.
func (d *daemon) pull(id uint64, offset, size int) []byte {
	d.answers = nil
	d.handler.Receive(&pb.ConnectResponse{Pulls: []*pb.Chunk{{Operation: id, Offset: uint64(offset), Size: uint64(size)}}}, &wire.Payload{})
	if d.shared != nil {
		return slices.Clone(d.shared[:d.answers[0].chunk.GetSize()])
	}
	return d.answers[0].payload
}

// construct returns the operation for a construct that maps arrays with one type.
// The arrays are called a, b and so on.
func (d *daemon) construct(construct devicemem.Construct, kind devicemem.MapType, arrays ...[]byte) *Operation {
	data := HostData{Mirror: d.mirror, Construct: construct}
	for i, x := range arrays {
		data.Items = append(data.Items, devicemem.Item{Layout: devicemem.Layout{Range: spanOf(x)}, Type: kind})
		data.Sources = append(data.Sources, hostmem.Source{Pointer: unsafe.Pointer(&x[0]), Name: string(rune('a' + i))})
	}
	if construct != devicemem.Region {
		return DataOperation(data)
	}
	launch := &pb.LaunchRequest{Maps: mapproto.EncodeAll(data.Items)}
	return &Operation{Session: d.session, Message: &pb.Operation{Request: &pb.Operation_Launch{Launch: launch}}, Data: []HostData{data}}
}

func (d *daemon) region(kind devicemem.MapType, arrays ...[]byte) *Operation {
	return d.construct(devicemem.Region, kind, arrays...)
}

// launch returns a region without data.
func (d *daemon) launch() *Operation { return d.region(devicemem.To) }

func spanOf(x []byte) devicemem.Range {
	return devicemem.Range{Start: uint64(uintptr(unsafe.Pointer(&x[0]))), Size: uint64(len(x))}
}

// rig is an engine with one scripted daemon, on a clock that moves only when the test sleeps.
type rig struct {
	*testing.T
	*Engine
	*daemon
	printed *bytes.Buffer
}

func withRig(t *testing.T, test func(r *rig)) { withMemory(t, nil, test) }

// overBothTransports runs a test with chunks in frames, and again with chunks in shared memory.
func overBothTransports(t *testing.T, test func(r *rig)) {
	t.Run("frames", func(t *testing.T) { withRig(t, test) })
	t.Run("shared", func(t *testing.T) { withMemory(t, make([]byte, 2*large), test) })
}

func withMemory(t *testing.T, shared []byte, test func(r *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, printed: &bytes.Buffer{}}
		r.Engine = New(r.printed)
		r.daemon = r.addDaemon(shared)
		defer func() {
			r.Engine.Close()
			synctest.Wait()
			r.ok(r.CheckInvariants())
			if r.Unfinished() != 0 || r.claims.Len() != 0 || r.contexts.Len() != 0 {
				t.Errorf("after Close there are %d tasks, %d claims and %d watched tasks", r.Unfinished(), r.claims.Len(), r.contexts.Len())
			}
		}()
		test(r)
	})
}

func (r *rig) addDaemon(shared []byte) *daemon {
	d := &daemon{t: r.T, shared: shared}
	d.session = r.Attach("lab", d)
	d.mirror = NewMirror(d.session, 0)
	return d
}

// submit starts a deferred task, with the test's context unless it has one.
func (r *rig) submit(t Task) *Event {
	if t.Context == nil {
		t.Context = r.Context()
	}
	e := new(Event)
	r.Engine.Start(&t, e)
	return e
}

// inBackground calls f in a goroutine, and returns an event for its result.
func (r *rig) inBackground(f func() error) *Event {
	e := r.userEvent()
	go func() { r.EndUserEvent(e, f()) }()
	return e
}

func (r *rig) userEvent() *Event {
	e := new(Event)
	r.StartUserEvent(e)
	return e
}

// cancellable starts an operation, and returns a function that cancels it and lets the engine react.
func (r *rig) cancellable(o *Operation) (*Event, func()) {
	ctx, cancel := context.WithCancel(r.Context())
	return r.submit(Task{Context: ctx, Operation: o}), func() {
		cancel()
		synctest.Wait()
	}
}

// enter maps an array without copying it.
func (r *rig) enter(x []byte) {
	r.Helper()
	e := r.submit(Task{Operation: r.construct(devicemem.Enter, devicemem.Alloc, x)})
	r.succeed(r.next())
	r.ends(e, nil)
}

func (r *rig) ok(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// atRest returns an event's status once no goroutine can move, and checks the invariants then.
func (r *rig) atRest(e *Event) Status {
	r.Helper()
	synctest.Wait()
	r.ok(r.CheckInvariants())
	return r.Status(e)
}

func (r *rig) ends(e *Event, want error) {
	r.Helper()
	if status := r.atRest(e); !status.Ended || !errors.Is(status.Err, want) {
		r.Fatalf("the task's status is %+v, want it to have ended with %v", status, want)
	}
}

func (r *rig) pending(e *Event) {
	r.Helper()
	if status := r.atRest(e); status.Ended {
		r.Fatalf("the task has ended too early, with %v", status.Err)
	}
}

func (r *rig) holds(got, want []byte) {
	r.Helper()
	if !bytes.Equal(got, want) {
		r.Fatalf("got %d bytes that begin %v, want %d that begin %v", len(got), got[:min(len(got), 16)], len(want), want[:min(len(want), 16)])
	}
}

func (r *rig) present(x []byte, want bool) {
	r.Helper()
	if got := r.IsPresent(r.mirror, spanOf(x)); got != want {
		r.Fatalf("present is %v, want %v", got, want)
	}
}

// pattern returns bytes that are not zero, and whose period divides no chunk.
func pattern(size int) []byte {
	x := make([]byte, size)
	for i := range x {
		x[i] = byte(1 + i%251)
	}
	return x
}
