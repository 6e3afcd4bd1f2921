package engine

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/link"
	"github.com/tofrom-dev/tofrom/internal/engine/window"
	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// busyOperations is the number of unfinished operations at which a daemon counts as busy. Further deferred launches may
// then be delayed briefly to form a batch, without leaving the daemon idle.
const busyOperations = 128

// Link is what the engine needs of the connection to a daemon. [link.Link] is the real implementation, and documents
// the methods. Send, SendSoon and SendWithInput are called with the engine's lock held, so they must neither block nor
// call the handler.
type Link interface {
	Start(handler link.Handler)
	Send(operation *pb.Operation)
	SendSoon(operation *pb.Operation)
	SendWithInput(operation *pb.Operation, grid linkcache.Grid)
	Answer(chunk *pb.Chunk, payload mem.BufferSlice, input link.Input)
	Saved() link.Savings
	Shared() []byte
	Close()
}

// Session is the engine's side of a session on one daemon: the operations that the daemon has, and the tasks that wait
// for room in the window. The engine's lock guards it.
//
// Invariants:
//   - The window holds each operation under the number of its message.
//   - Those operations are sent or abandoned. A sent operation and its task point to each other.
//   - An abandoned operation has no event and no claims, so it touches no host memory.
type Session struct {
	name   string
	link   Link
	shared []byte // the memory through which chunks pass, or nil
	// lane tells the graph which tasks this daemon keeps in order by itself.
	lane scheduler.Lane
	// copying is held while a chunk is copied to or from host memory. That happens
	// without the engine's lock, so that a long copy holds up no other task.
	copying sync.Mutex

	window    window.Window[*Operation, *Event]
	clock     clock
	lost      error // why no more operations may be sent
	checkCost int   // about how many items CheckInvariants visits

	// These are scratch memory for submit. The link encodes a message at once, so all operations can share them.
	inline   []byte
	schedule pb.Schedule
}

// admit returns a task for which the window now has room, or nil.
func (s *Session) admit() *Event {
	for e, ok := s.window.Admit(); ok; e, ok = s.window.Admit() {
		if e.task != nil {
			return e
		}
	}
	return nil
}

// submit hands a task's operation to the link, with its input if that is small and
// with the predecessors that the daemon must wait for.
func (s *Session) submit(o *Operation) {
	message, node, size := o.Message, &o.event.node, o.WireSize()
	if message.InputSize = o.in.Size(); o.hasInlineInput() {
		s.inline = slices.Grow(s.inline[:0], int(o.in.Size()))[:o.in.Size()]
		o.in.Gather(o.in.All(), s.inline)
		o.in.MarkMoved(o.in.All())
		message.Input = s.inline
	}
	if node.Ahead() {
		s.schedule.WaitFor = s.schedule.GetWaitFor()[:0]
		for p := range node.Unfinished() {
			s.schedule.WaitFor = append(s.schedule.WaitFor, p.Value.task.Operation.Message.GetId())
		}
		schedule := wire.ScheduleField(message)
		*schedule = &s.schedule
		defer func() { *schedule = nil }()
		size += 4 * len(s.schedule.GetWaitFor())
	}
	switch message.Id = s.window.NextID(); {
	case len(message.GetInput()) >= linkcache.LeastSize:
		s.link.SendWithInput(message, o.in.Grid(o.in.All()))
	case node.Undeferred || message.GetLaunch() == nil || s.window.Len() < busyOperations:
		s.link.Send(message)
	default:
		// Nobody is waiting for a deferred launch, so for a busy daemon it can join a batch.
		s.link.SendSoon(message)
	}
	message.Input = nil
	s.window.Add(message.GetId(), o, weight(o, size))
	s.checkCost += checkCost(o)
}

// weight estimates the memory that the daemon uses for an operation whose encoded message has size bytes.
func weight(o *Operation, size int) int {
	const decodedPerByte, perConstruct = 8, 1024
	return decodedPerByte*size + perConstruct*len(o.Data) + int(min(o.in.Size(), wire.MaxInline)+min(o.out.Size(), wire.MaxInline))
}

func checkCost(o *Operation) int { return 1 + len(o.in.Extents()) + len(o.out.Extents()) }

// take removes from the window the operation whose result has come. It returns nil for a message that was sent with
// post, and so belongs to no task.
func (s *Session) take(id uint64) *Operation {
	o := s.window.Remove(id)
	if o != nil {
		s.checkCost -= checkCost(o)
	}
	return o
}

// post sends a message whose result nobody needs.
func (s *Session) post(message *pb.Operation) {
	message.Id = s.window.NextID()
	s.link.Send(message)
}

func (s *Session) postCancel(id uint64) {
	s.post(&pb.Operation{Request: &pb.Operation_CancelEvents{CancelEvents: &pb.CancelEventsRequest{Events: []uint64{id}}}})
}

// postRelease lets the daemon forget failed operations. The daemon keeps a failed operation until it is released,
// because an operation that is still on its way may name it as a predecessor.
func (s *Session) postRelease(ids []uint64) {
	s.post(&pb.Operation{Request: &pb.Operation_ReleaseEvents{ReleaseEvents: &pb.ReleaseEventsRequest{Events: ids}}})
}

// noteFailure marks the session as lost if an operation's error says that its worker is gone.
func (s *Session) noteFailure(err error) {
	if s.lost == nil && errors.Is(err, fault.DeviceLost) {
		s.lost = fault.ClassOf(err).Errorf("%s: %w", s.name, err)
	}
}

// awaitCopy returns once no chunk is being copied. The caller holds the engine's
// lock, so no other copy can begin until the caller has finished its step.
func (s *Session) awaitCopy() {
	s.copying.Lock()
	defer s.copying.Unlock()
}

// sharedBytes returns the part of the shared memory that holds a chunk. ok is false if the chunk is out of bounds.
func (s *Session) sharedBytes(chunk *pb.Chunk) (bytes []byte, ok bool) {
	place := devicemem.Range{Start: chunk.GetSharedOffset(), Size: chunk.GetSize()}
	if !place.Valid() || place.End() > uint64(len(s.shared)) {
		return nil, false
	}
	return s.shared[place.Start:place.End()], true
}

// CheckInvariants reports a broken invariant of the session. The engine's lock must be held.
func (s *Session) CheckInvariants() error {
	for id, o := range s.window.All() {
		switch e := o.event; {
		case o.Session != s || o.Message.GetId() != id:
			return fmt.Errorf("session: operation %d was reused while it is on the daemon", id)
		case o.state == sent && (e == nil || e.task == nil || e.task.Operation != o):
			return fmt.Errorf("session: operation %d is awaited, but has no task", id)
		case o.state != sent && (o.state != abandoned || e != nil || o.in.Claimed() || o.out.Claimed()):
			return fmt.Errorf("session: operation %d is not awaited, but can still touch host memory", id)
		}
		if err := errors.Join(o.in.CheckInvariants(), o.out.CheckInvariants()); err != nil {
			return fmt.Errorf("session: operation %d: %w", id, err)
		}
	}
	return s.window.CheckInvariants()
}
