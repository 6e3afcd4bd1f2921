// Package link is the client's end of a Connect stream. It batches operations
// into numbered frames, and when the connection breaks it resumes the session so
// that each frame is handled exactly once.
package link

import (
	"context"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

const (
	// batchBytes is where a frame of operations is cut, so that the daemon can
	// start on the first of a long burst.
	batchBytes = 32 << 10
	// lingerTime bounds the wait of SendSoon.
	lingerTime = time.Millisecond
	// closePatience bounds the wait for the daemon to confirm a close.
	closePatience = 2 * time.Second
)

// Handler takes what the daemon sends. One goroutine calls it.
type Handler interface {
	Receive(frame *pb.ConnectResponse, payload *wire.Payload)
	// Lost is the last call.
	Lost(err error)
}

// Link is a session on one daemon. It is safe for concurrent use.
type Link struct {
	// Session is what the daemon said on opening it.
	Session *pb.OpenSessionResponse
	// Shared is the memory through which chunks pass, or nil. It stays mapped
	// until the Handler has been told that the link is lost.
	Shared []byte

	target  Target
	channel *grpc.ClientConn
	socket  *localSocket // nil over TCP
	life    context.Context
	stop    context.CancelFunc
	wake    chan struct{}
	done    chan struct{}

	mu         sync.Mutex
	stream     *stream
	operations scheduler.Queue[[]byte] // encoded batches, which go before chunks
	spare      []byte                  // the memory of an acknowledged batch
	chunks     scheduler.Queue[frame]
	frames     scheduler.Queue[frame] // numbered, and not yet acknowledged
	last       uint64                 // the number of the newest
	sent       int                    // how many of them went on this stream
	received   uint64
	owesAck    bool
	closing    bool
	linger     *time.Timer
}

type frame struct {
	sequence   uint64
	operations []byte
	chunk      *pb.Chunk
	payload    mem.BufferSlice
}

// Send queues an operation, and does not keep it.
func (l *Link) Send(operation *pb.Operation) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.add(operation)
	l.signal()
}

// SendSoon is Send to a daemon that has plenty to do. The operation waits for
// company until its batch is full, the daemon reports, or a moment has passed.
func (l *Link) SendSoon(operation *pb.Operation) {
	l.mu.Lock()
	defer l.mu.Unlock()
	first := l.operations.Len() == 0
	switch l.add(operation); {
	case l.operations.Len() > 1:
		l.signal()
	case !first:
	case l.linger == nil:
		l.linger = time.AfterFunc(lingerTime, l.signal)
	default:
		l.linger.Reset(lingerTime)
	}
}

func (l *Link) add(operation *pb.Operation) {
	if n := l.operations.Len(); n == 0 || len(*l.operations.At(n - 1)) >= batchBytes || len(operation.GetInput()) >= batchBytes {
		l.operations.Push(l.spare)
		l.spare = nil
	}
	batch := l.operations.At(l.operations.Len() - 1)
	longer, err := wire.AppendOperation(*batch, operation)
	if err != nil { // a string is not UTF-8; the daemon refuses the empty operation
		longer, _ = wire.AppendOperation(*batch, &pb.Operation{Id: operation.GetId()})
	}
	*batch = longer
}

// Answer queues the chunk for a pull. It frees the payload once the daemon has it.
func (l *Link) Answer(chunk *pb.Chunk, payload mem.BufferSlice) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.chunks.Push(frame{chunk: chunk, payload: payload})
	l.signal()
}

func (l *Link) signal() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// next returns the frame to send now, or nil.
func (l *Link) next() *wire.Outgoing {
	l.mu.Lock()
	defer l.mu.Unlock()
	request := &pb.ConnectRequest{Acknowledge: l.received, Close: l.closing}
	out := &wire.Outgoing{Frame: request}
	switch {
	case l.closing:
	case l.sent < l.frames.Len() || l.makeFrame():
		f := l.frames.At(l.sent)
		l.sent++
		f.payload.Ref() // for gRPC, since the frame may have to go again
		request.Sequence, out.Operations, request.Chunk, out.Payload = f.sequence, f.operations, f.chunk, f.payload
	case !l.owesAck:
		return nil
	}
	l.owesAck = false
	return out
}

func (l *Link) makeFrame() bool {
	var f frame
	switch {
	case l.operations.Len() > 0:
		f.operations = l.operations.Pop()
	case l.chunks.Len() > 0:
		f = l.chunks.Pop()
	default:
		return false
	}
	l.last++
	f.sequence = l.last
	l.frames.Push(f)
	return true
}

// acknowledge drops the frames that the daemon has.
func (l *Link) acknowledge(sequence uint64) {
	for l.frames.Len() > 0 && l.frames.At(0).sequence <= sequence {
		f := l.frames.Pop()
		f.payload.Free()
		if batch := f.operations; cap(batch) > cap(l.spare) && cap(batch) <= 2*wire.MaxInline {
			l.spare = batch[:0]
		}
		l.sent = max(l.sent-1, 0)
	}
}

// Devices asks the daemon for its devices and their present load.
func (l *Link) Devices(ctx context.Context) ([]*pb.Device, error) {
	response, err := pb.NewOffloadServiceClient(l.channel).ListDevices(ctx, &pb.ListDevicesRequest{})
	return response.GetDevices(), fault.FromStatus(err)
}

// Close ends the session, and returns once the Handler has had its last call.
func (l *Link) Close() {
	l.mu.Lock()
	l.closing = true
	l.signal()
	l.mu.Unlock()
	defer time.AfterFunc(closePatience, l.stop).Stop()
	<-l.done
}
