package client

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/client/internal/link"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// What may be on one daemon at once; well inside the protocol's limits.
const (
	windowOperations = 4096
	windowBytes      = 32 << 20
)

// busyOperations unfinished on a daemon keep it at work while launches gather into a batch.
const busyOperations = 128

// server is the session on one daemon.
type server struct {
	conn   *Conn
	index  int
	target link.Target
	link   *link.Link
	// copying is held while host memory is copied for a chunk. It comes after the Conn's lock.
	copying sync.Mutex

	lost      error
	lastID    uint64
	sent      map[uint64]*operation // those without a result
	sentBytes int
	waiting   scheduler.Queue[*Event] // for room in the window
	clock     clock
	// Lent to each operation while it is posted.
	gathered []byte
	schedule pb.Schedule
}

func (c *Conn) addServer(target link.Target, l *link.Link) {
	s := &server{conn: c, index: len(c.servers), target: target, link: l, sent: map[uint64]*operation{}}
	c.lock()
	c.servers = append(c.servers, s)
	c.unlock()
	l.Start(s)
}

func (s *server) usable() bool {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	return s.lost == nil
}

func (s *server) hasRoom() bool {
	return s.lost != nil || len(s.sent) < windowOperations && s.sentBytes < windowBytes
}

// admitWaiting returns a task for which a window now has room, or nil.
func (c *Conn) admitWaiting() *Event {
	for _, s := range c.servers {
		for s.waiting.Len() > 0 && s.hasRoom() {
			if e := s.waiting.Pop(); e.task != nil {
				return e
			}
		}
	}
	return nil
}

// post sends an operation.
func (s *server) post(message *pb.Operation) { s.link.Send(s.number(message)) }

// postTask is post for a task's operation. Deferred launches for a busy daemon go in batches.
func (s *server) postTask(o *operation) {
	if o.event.node.Undeferred || o.message.GetLaunch() == nil || len(s.sent) < busyOperations {
		s.post(o.message)
	} else {
		s.link.SendSoon(s.number(o.message))
	}
	s.sent[s.lastID] = o
}

func (s *server) number(message *pb.Operation) *pb.Operation {
	s.lastID++
	message.Id = s.lastID
	return message
}

// Receive implements link.Handler.
func (s *server) Receive(frame *pb.ConnectResponse, payload *wire.Payload) {
	for _, pull := range frame.GetPulls() {
		s.answer(pull)
	}
	if chunk := frame.GetChunk(); chunk != nil {
		s.store(chunk, payload)
	}
	if results := frame.GetResults(); len(results) > 0 {
		s.print(results)
		s.conclude(results)
	}
}

// forChunk returns the operation of a chunk with copying held, or nil if the
// operation may no longer touch host memory.
func (s *server) forChunk(chunk *pb.Chunk, input bool) *operation {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	o := s.sent[chunk.GetOperation()]
	if o == nil || o.event == nil {
		return nil
	}
	side := &o.out
	if input {
		side = &o.in
	}
	at, place := rangeOf(chunk), devicemem.Range{Start: chunk.GetSharedOffset(), Size: chunk.GetSize()}
	if !at.Valid() || at.End() > side.size || s.link.Shared != nil && (!place.Valid() || place.End() > uint64(len(s.link.Shared))) {
		return nil
	}
	if side.moved += at.Size; input && side.moved == side.size {
		o.event.task.feed()
	}
	s.copying.Lock()
	return o
}

func rangeOf(chunk *pb.Chunk) devicemem.Range {
	return devicemem.Range{Start: chunk.GetOffset(), Size: chunk.GetSize()}
}

func (s *server) answer(pull *pb.Chunk) {
	o := s.forChunk(pull, true)
	if o == nil {
		s.link.Answer(&pb.Chunk{Operation: pull.GetOperation(), Offset: pull.GetOffset()}, nil)
		return
	}
	defer s.copying.Unlock()
	if shared := s.link.Shared; shared != nil {
		o.in.gather(rangeOf(pull), shared[pull.GetSharedOffset():])
		s.link.Answer(pull, nil)
	} else {
		s.link.Answer(pull, o.in.snapshot(rangeOf(pull)))
	}
	s.conn.sent.Add(pull.GetSize())
}

func (s *server) store(chunk *pb.Chunk, payload *wire.Payload) {
	o := s.forChunk(chunk, false)
	if o == nil {
		return
	}
	defer s.copying.Unlock()
	if shared := s.link.Shared; shared != nil {
		payload = new(wire.PayloadOf(shared[chunk.GetSharedOffset():][:chunk.GetSize()]))
	}
	o.out.scatter(rangeOf(chunk), payload)
	s.conn.read.Add(chunk.GetSize())
}

// print passes on what kernels printed, before their tasks end.
func (s *server) print(results []*pb.Result) {
	for _, r := range results {
		if text := r.GetOutput(); len(text) > 0 {
			s.conn.printing.Lock()
			_, _ = s.conn.settings.output.Write(text) // as for printf, a failure goes unheard
			s.conn.printing.Unlock()
		}
	}
}

func (s *server) conclude(results []*pb.Result) {
	s.conn.lock()
	defer s.conn.unlock()
	now := time.Now().UnixNano()
	var failed []uint64
	for _, r := range results {
		o := s.sent[r.GetId()]
		if o == nil {
			continue
		}
		err := fault.FromProto(r.GetError())
		if err != nil && o.ordered {
			failed = append(failed, r.GetId())
		}
		if errors.Is(err, fault.DeviceLost) && s.lost == nil {
			s.lost = fault.ClassOf(err).Errorf("%v: %w", s.target, err)
		}
		o.conclude(r, err, now)
	}
	if len(failed) > 0 {
		release := &pb.ReleaseEventsRequest{Events: failed}
		s.post(&pb.Operation{Request: &pb.Operation_ReleaseEvents{ReleaseEvents: release}})
	}
}

// Lost implements link.Handler.
func (s *server) Lost(err error) {
	s.conn.lock()
	defer s.conn.unlock()
	s.lost = err
	for _, id := range slices.Sorted(maps.Keys(s.sent)) {
		s.sent[id].conclude(&pb.Result{Id: id}, err, 0)
	}
}

// clock estimates how far a daemon's clock is ahead of ours. No request can have
// arrived before it was sent, nor an answer before it was given, so the offset
// stays 0 unless that would seem so, and then moves just enough.
type clock struct {
	offset int64
}

func (c *clock) observe(sent, arrived, ended, received int64) {
	c.offset = min(max(c.offset, ended-received), arrived-sent)
}

// local converts a time of the daemon's; 0 stays 0.
func (c *clock) local(remote int64) int64 {
	if remote == 0 {
		return 0
	}
	return remote - c.offset
}
