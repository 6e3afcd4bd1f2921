package service

import (
	"fmt"
	"time"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// link numbers the frames of a Connect session. It outlives each connection, and
// keeps what the client may not have received.
//
// Invariants:
//   - The frames that it keeps have consecutive numbers, up to last.
//   - A frame holds its chunk's slot of staging until the client acknowledges it. So a
//     result, which follows its chunks, never reports bytes that are gone.
//   - held is the cost of the results that are unframed or unacknowledged.
type link struct {
	chunks  *transfer.ChunkQueue
	staging *staging.Memory
	peer    peerState
	network network
	filling int // frames that count as received, but whose payload is still being copied
	// ready wakes the sender of the current connection, and so also identifies that
	// connection. It is nil while the client is away.
	ready    chan struct{}
	received uint64 // the number of the client's last frame

	// Results are framed only when the connection can take them, so that they gather
	// into batches.
	results scheduler.Queue[result]
	notice  string                 // a message for the user that has not been framed yet
	frames  scheduler.Queue[frame] // not yet acknowledged
	last    uint64                 // the number of the newest frame
	sent    int                    // how many of frames went on the current connection
	held    uint64
}

// peerState is what the daemon has learnt of a client from its first frame.
type peerState struct {
	Fragile bool // the client would not resume after a handover
	PID     int  // the client's process, if it shares memory with the daemon; else 0
}

// result is a Result that has not been framed.
type result struct {
	*pb.Result
	grid linkcache.Grid // where the link cache cuts the Result's data into pieces
}

// frame holds results, pulls and a notice, or else one chunk.
type frame struct {
	sequence uint64
	results  []*pb.Result
	pulls    []*pb.Chunk
	notice   string
	chunk    *transfer.Chunk
	output   []byte         // the data of the last result, if that goes as the payload
	grid     linkcache.Grid // of the payload
	cost     uint64         // of the results
}

func costOf(r *pb.Result) uint64 {
	return wire.ResultCost + uint64(len(r.GetData())+len(r.GetOutput())+len(r.GetError().GetMessage())+len(r.GetBuild().GetLog()))
}

func (l *link) report(r *pb.Result, grid linkcache.Grid) {
	l.held += costOf(r)
	l.results.Push(result{r, grid})
}

func (l *link) attached() bool { return l.ready != nil }

// attach starts a new connection, on which every unacknowledged frame will be sent again. It wakes the sender of the
// former connection, which then finds that it has been replaced.
func (l *link) attach() (ready chan struct{}) {
	l.wakeSender()
	l.ready, l.sent = make(chan struct{}, 1), 0
	return l.ready
}

func (l *link) detach() { l.ready = nil }

// notify wakes the sender if there is something to send.
func (l *link) notify() {
	if l.sent < l.frames.Len() || l.results.Len() > 0 || l.chunks.HasPulls() || l.chunks.HasOutput() && l.network.hasRoom() ||
		l.notice != "" || l.network.ackDue {
		l.wakeSender()
	}
}

func (l *link) wakeSender() {
	select {
	case l.ready <- struct{}{}:
	default:
	}
}

// next returns the frame to send now, or nil.
func (l *link) next(now time.Time) *wire.Outgoing {
	f := &frame{} // an empty frame, which only acknowledges
	if l.sent < l.frames.Len() || l.makeFrame() {
		f = l.frames.At(l.sent)
		l.sent++
	} else if !l.network.ackDue {
		return nil
	}
	response := &pb.ConnectResponse{Sequence: f.sequence, Acknowledge: l.received, Results: f.results, Pulls: f.pulls, Notice: f.notice}
	var payload mem.BufferSlice
	if f.chunk != nil {
		if response.Chunk = l.chunks.Describe(f.chunk); !l.chunks.Shared() {
			payload = lend(f.chunk.Bytes(), l.staging)
		}
	} else if f.output != nil {
		payload = mem.BufferSlice{mem.SliceBuffer(f.output)}
	}
	return &wire.Outgoing{Frame: response, Payload: l.network.send(response, payload, f.grid, now)}
}

// makeFrame builds the next frame, and reports whether there was anything to send. Results and pulls go before any
// chunk, so that a long download does not delay them.
func (l *link) makeFrame() bool {
	f := frame{sequence: l.last + 1, pulls: l.chunks.TakePulls(), notice: l.notice}
	l.notice = ""
	for l.results.Len() > 0 && f.cost < wire.MaxChunk && f.output == nil {
		r := l.results.Pop()
		f.results, f.cost = append(f.results, r.Result), f.cost+costOf(r.Result)
		if len(r.GetData()) >= linkcache.LeastSize && l.network.condenses() {
			f.output, f.grid, r.Data = r.GetData(), r.grid, nil // only a payload can be condensed
		}
	}
	if len(f.results)+len(f.pulls)+len(f.notice) == 0 {
		if !l.network.hasRoom() {
			return false
		}
		if f.chunk = l.chunks.TakeOutput(); f.chunk == nil {
			return false
		}
		if l.network.client != nil {
			f.grid = f.chunk.Grid()
		}
	}
	l.last++
	l.frames.Push(f)
	return true
}

// canResumeAfter reports whether the link still has every frame after the one numbered sequence.
func (l *link) canResumeAfter(sequence uint64) bool {
	return sequence <= l.last && sequence >= l.last-uint64(l.frames.Len())
}

// acknowledge drops the frames that the client has received.
func (l *link) acknowledge(sequence uint64) {
	for l.frames.Len() > 0 && l.frames.At(0).sequence <= sequence {
		f := l.frames.Pop()
		l.sent, l.held = max(l.sent-1, 0), l.held-f.cost
		if f.chunk != nil {
			f.chunk.Release()
		}
	}
}

// receive checks the numbers of a client's frame, and takes its acknowledgement.
func (l *link) receive(r *pb.ConnectRequest) error {
	if r.GetAcknowledge() > l.last {
		return fault.Invalid.Errorf("frame %d was acknowledged, but only %d were sent", r.GetAcknowledge(), l.last)
	}
	l.acknowledge(r.GetAcknowledge())
	switch {
	case r.GetSequence() == 0 && len(r.GetOperations()) == 0 && r.GetChunk() == nil:
	case r.GetSequence() == l.received+1:
		l.received++
	default:
		return fault.Invalid.Errorf("frame %d came after frame %d", r.GetSequence(), l.received)
	}
	return nil
}

func (l *link) checkInvariants() error {
	var held uint64
	for i := range l.results.Len() {
		held += costOf(l.results.At(i).Result)
	}
	for i := range l.frames.Len() {
		f := l.frames.At(i)
		if held += f.cost; f.sequence != l.last-uint64(l.frames.Len()-1-i) {
			return fmt.Errorf("link: frame %d is at place %d of %d, and the last is %d", f.sequence, i, l.frames.Len(), l.last)
		}
		if f.chunk != nil && !f.chunk.Leased() {
			return fmt.Errorf("link: the unacknowledged frame %d has lost its slot of staging", f.sequence)
		}
	}
	if held != l.held || l.sent > l.frames.Len() {
		return fmt.Errorf("link: it holds %d bytes and %d frames, but counts %d bytes and %d frames sent", held, l.frames.Len(), l.held, l.sent)
	}
	return l.network.cache.CheckInvariants()
}

// lend gives gRPC bytes of staging without a copy. The memory stays mapped until gRPC
// has let go of them, even if the session ends first.
func lend(bytes []byte, memory *staging.Memory) mem.BufferSlice {
	memory.Retain()
	return mem.BufferSlice{mem.NewBuffer(&bytes, lender{memory})}
}

// lender is the mem.BufferPool to which gRPC returns lent bytes. Put releases the staging memory, and Get is never
// called.
type lender struct {
	memory *staging.Memory
}

func (lender) Get(length int) *[]byte { return new(make([]byte, length)) }

func (l lender) Put(*[]byte) { l.memory.Release() }
