package engine

import (
	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/link"
	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// receiver is the link.Handler that passes one session's frames to the engine.
type receiver struct {
	engine  *Engine
	session *Session
}

// Receive handles one frame from the daemon.
func (r receiver) Receive(frame *pb.ConnectResponse, payload *wire.Payload) {
	g, s := r.engine, r.session
	for _, pull := range frame.GetPulls() {
		g.answerPull(s, pull)
	}
	if chunk := frame.GetChunk(); chunk != nil {
		g.storeChunk(s, chunk, payload)
	}
	if results := frame.GetResults(); len(results) > 0 {
		g.print(results)
		g.concludeAll(s, results)
	}
}

// Lost handles the end of the session.
func (r receiver) Lost(err error) { r.engine.sessionLost(r.session, err) }

func rangeOf(chunk *pb.Chunk) devicemem.Range {
	return devicemem.Range{Start: chunk.GetOffset(), Size: chunk.GetSize()}
}

// answerPull sends the daemon a chunk of input that it has asked for.
func (g *Engine) answerPull(s *Session, pull *pb.Chunk) {
	place, inShared := s.sharedBytes(pull)
	o := g.beginUpload(s, pull, s.shared == nil || inShared)
	if o == nil {
		s.refusePull(pull)
		return
	}
	defer s.copying.Unlock()
	var data mem.BufferSlice
	if s.shared != nil {
		o.in.Gather(rangeOf(pull), place)
	} else {
		data = o.in.Snapshot(rangeOf(pull))
	}
	if o.in.Err() != nil {
		data.Free()
		s.refusePull(pull)
		return
	}
	s.link.Answer(pull, data, link.Input{Size: o.in.Size(), Grid: o.in.Grid(rangeOf(pull))})
	g.uploaded.Add(pull.GetSize())
}

// refusePull sends an empty answer, which cancels the operation.
func (s *Session) refusePull(pull *pb.Chunk) {
	s.link.Answer(&pb.Chunk{Operation: pull.GetOperation(), Offset: pull.GetOffset()}, nil, link.Input{})
}

// beginUpload returns the operation of a pull, with the session's copying lock held.
// It returns nil if the pull is malformed, or the operation may no longer read host memory.
func (g *Engine) beginUpload(s *Session, pull *pb.Chunk, hasPlace bool) *Operation {
	g.mu.Lock()
	defer g.mu.Unlock()
	o := s.window.Get(pull.GetOperation())
	if o == nil || o.state != sent || !hasPlace || !o.in.MarkMoved(rangeOf(pull)) {
		return nil
	}
	if o.in.Moved() == o.in.Size() {
		o.event.task.signalInputRead()
	}
	s.copying.Lock()
	return o
}

// storeChunk writes a chunk of output to host memory.
func (g *Engine) storeChunk(s *Session, chunk *pb.Chunk, payload *wire.Payload) {
	if s.shared != nil {
		bytes, _ := s.sharedBytes(chunk) // an invalid range gives no bytes, which fails the size check below
		payload = new(wire.PayloadOf(bytes))
	}
	o := g.beginDownload(s, chunk, uint64(payload.Len()) == chunk.GetSize())
	if o == nil {
		return
	}
	defer s.copying.Unlock()
	o.out.Scatter(rangeOf(chunk), payload)
	g.downloaded.Add(chunk.GetSize())
}

// beginDownload returns the operation of a chunk, with the session's copying lock held. It returns nil if the operation
// may no longer write host memory, or if the chunk is malformed. A malformed chunk also fails the operation's task,
// whatever the daemon reports.
func (g *Engine) beginDownload(s *Session, chunk *pb.Chunk, hasItsBytes bool) *Operation {
	g.mu.Lock()
	defer g.mu.Unlock()
	o := s.window.Get(chunk.GetOperation())
	if o == nil || o.state != sent {
		return nil
	}
	if !hasItsBytes || !o.out.MarkMoved(rangeOf(chunk)) {
		o.strayOutput = true
		return nil
	}
	s.copying.Lock()
	return o
}

// print writes what kernels have printed. It is called before their tasks end, so that the text precedes whatever the
// program prints after waiting for them.
func (g *Engine) print(results []*pb.Result) {
	for _, r := range results {
		if text := r.GetOutput(); len(text) > 0 {
			_, _ = g.printed.Write(text) // as with C's printf, a failed write does not fail the task
		}
	}
}
