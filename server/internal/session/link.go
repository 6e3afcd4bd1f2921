package session

import (
	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
)

// resultCost is about what a result takes of the daemon's memory, data aside.
const resultCost = 256

// link is the session's end of its Connect stream. It outlives each stream, and
// keeps what the client may not have received.
type link struct {
	session  *Session
	stream   *Stream // nil while the client is away
	shared   bool    // the client has mapped staging
	received uint64  // the client's last frame

	frames scheduler.Queue[frame] // not yet acknowledged
	last   uint64                 // the number of the newest
	sent   int                    // how many of them went on this stream

	// Results and pulls are framed when the stream can take them, and before any
	// chunk, so that they gather into batches and a long copy does not delay them.
	results scheduler.Queue[*pb.Result]
	pulls   []*pb.Chunk
	chunks  scheduler.Queue[*window]
	pulled  scheduler.Queue[*window] // the client owes their bytes
}

type frame struct {
	sequence uint64
	results  []*pb.Result
	pulls    []*pb.Chunk
	chunk    *pb.Chunk
	window   *window
	cost     uint64
}

func costOf(r *pb.Result) uint64 {
	return resultCost + uint64(len(r.GetData())+len(r.GetOutput())+len(r.GetError().GetMessage())+len(r.GetBuild().GetLog()))
}

func (l *link) report(r *pb.Result) {
	l.session.held += costOf(r)
	l.results.Push(r)
}

// pull asks the client for a window's bytes. The slot is not reused before the
// answer, even if the task fails: a client with shared memory may be writing to it.
func (l *link) pull(w *window) {
	w.users++
	l.pulled.Push(w)
	l.pulls = append(l.pulls, l.chunkOf(w))
}

func (l *link) chunkOf(w *window) *pb.Chunk {
	chunk := &pb.Chunk{Operation: w.task.result.GetId(), Offset: w.flow.offset + w.Start, Size: w.Size}
	if l.shared {
		chunk.SharedOffset = w.slot
	}
	return chunk
}

// notify wakes the stream if it has something to send.
func (l *link) notify() {
	if l.stream != nil && (l.sent < l.frames.Len() || l.results.Len()+len(l.pulls)+l.chunks.Len() > 0) {
		l.stream.wake()
	}
}

// next returns the frame to send now, or nil.
func (l *link) next() *wire.Outgoing {
	if l.sent == l.frames.Len() && !l.makeFrame() {
		return nil
	}
	f := l.frames.At(l.sent)
	l.sent++
	out := &wire.Outgoing{Frame: &pb.ConnectResponse{
		Sequence: f.sequence, Acknowledge: l.received, Results: f.results, Pulls: f.pulls, Chunk: f.chunk,
	}}
	if f.window != nil && !l.shared {
		payload := f.window.bytes()
		out.Payload = mem.BufferSlice{mem.NewBuffer(&payload, keepMapped{l.session.config.Worker})}
	}
	return out
}

func (l *link) makeFrame() bool {
	f := frame{sequence: l.last + 1, pulls: l.pulls}
	l.pulls = nil
	for l.results.Len() > 0 && f.cost < wire.MaxChunk {
		r := l.results.Pop()
		f.results, f.cost = append(f.results, r), f.cost+costOf(r)
	}
	for len(f.results)+len(f.pulls) == 0 && f.window == nil {
		if l.chunks.Len() == 0 {
			return false
		}
		if w := l.chunks.Pop(); w.task.node.Ended() {
			w.release()
		} else {
			f.window, f.chunk = w, l.chunkOf(w)
			w.task.output.unsent--
			w.task.wake()
		}
	}
	l.last++
	l.frames.Push(f)
	return true
}

// acknowledge drops the frames that the client has.
func (l *link) acknowledge(sequence uint64) {
	for l.frames.Len() > 0 && l.frames.At(0).sequence <= sequence {
		f := l.frames.Pop()
		l.sent = max(l.sent-1, 0)
		l.session.held -= f.cost
		if f.window != nil {
			f.window.release()
		}
	}
}

// keepMapped is the pool of a payload in staging. While gRPC holds the payload,
// the worker's Process stays reachable, and so its staging stays mapped.
type keepMapped struct {
	process *supervisor.Process
}

func (keepMapped) Get(length int) *[]byte { return new(make([]byte, length)) }
func (keepMapped) Put(*[]byte)            {}
