// Package link is the client's end of a Connect stream. It batches operations into numbered frames, and when the
// connection breaks it resumes the session so that each frame is handled exactly once.
//
// The outbox and the inbox keep track of the sequence numbers, and do no I/O. One goroutine sends what the outbox
// holds, and another receives frames and calls the Handler.
package link

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/invariants"
	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/rawio"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	// lingerTime is the longest time for which SendSoon holds an operation back.
	lingerTime = time.Millisecond
	// closePatience bounds the wait for the daemon to confirm a close.
	closePatience = 2 * time.Second
)

// Handler takes what the daemon sends. One goroutine calls it.
type Handler interface {
	// Receive handles one frame. The payload is valid only during the call.
	Receive(frame *pb.ConnectResponse, payload *wire.Payload)
	// Lost says why the session has ended. It is the last call.
	Lost(err error)
}

// Link carries the frames of a session on one daemon. It is safe for concurrent
// use, and never calls its Handler while it holds its own lock.
type Link struct {
	target  Target
	opened  *pb.OpenSessionResponse
	shared  []byte
	channel *grpc.ClientConn
	socket  *localSocket // nil over TCP
	poller  rawio.Poller
	notify  func(text string)
	dying   atomic.Bool // a signal is about to kill the process
	life    context.Context
	stop    context.CancelFunc
	wake    chan struct{} // tells the sending goroutine to look for work
	done    chan struct{} // closed after the Handler's last call

	mu      sync.Mutex // guards the fields below
	stream  *stream
	outbox  outbox
	inbox   inbox
	network *network // may be nil
	closing bool
	linger  *time.Timer
	pacer   invariants.Pacer
}

// Target returns the daemon that the link leads to.
func (l *Link) Target() Target { return l.target }

// Opened returns what the daemon said when it opened the session.
func (l *Link) Opened() *pb.OpenSessionResponse { return l.opened }

// Shared returns the memory through which chunks pass, or nil if frames carry
// them. It stays mapped until the Handler has been told that the link is lost.
func (l *Link) Shared() []byte { return l.shared }

// Send queues an operation. The caller may reuse the message once Send returns.
func (l *Link) Send(operation *pb.Operation) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.outbox.addOperation(operation)
	l.signal()
	l.verify()
}

// SendWithInput is Send for an operation whose input is large enough for the link cache. grid says where the input is
// cut into the cache's pieces.
func (l *Link) SendWithInput(operation *pb.Operation, grid linkcache.Grid) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.network.condenses() {
		l.outbox.addWithPayload(operation, grid)
	} else {
		l.outbox.addOperation(operation)
	}
	l.signal()
	l.verify()
}

// SendSoon is Send for a daemon that has plenty to do. To save frames, it holds the operation back until its batch is
// full, a frame arrives from the daemon, or lingerTime has passed.
func (l *Link) SendSoon(operation *pb.Operation) {
	l.mu.Lock()
	defer l.mu.Unlock()
	first := l.outbox.batchCount() == 0
	switch l.outbox.addOperation(operation); {
	case l.outbox.batchCount() > 1:
		l.signal()
	case !first:
	case l.linger == nil:
		l.linger = time.AfterFunc(lingerTime, l.signal)
	default:
		l.linger.Reset(lingerTime)
	}
	l.verify()
}

// Input describes the input that a chunk is a part of.
type Input struct {
	Size uint64
	Grid linkcache.Grid // it need list only the arrays that the chunk touches
}

// Answer queues the chunk that answers a pull. payload must be a single buffer; the link frees it once the daemon has
// acknowledged the chunk.
func (l *Link) Answer(chunk *pb.Chunk, payload mem.BufferSlice, input Input) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.network != nil {
		l.outbox.addChunkInTurn(chunk, payload, input)
	} else {
		l.outbox.addChunk(chunk, payload)
	}
	l.signal()
	l.verify()
}

func (l *Link) signal() {
	l.poller.Expect(false)
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// next returns the frame to send now, or nil.
func (l *Link) next() *wire.Outgoing {
	l.mu.Lock()
	defer l.mu.Unlock()
	request := &pb.ConnectRequest{Acknowledge: l.inbox.position(), Close: l.closing}
	out := &wire.Outgoing{Frame: request}
	owed := l.inbox.takeAckDue()
	if l.closing {
		return out
	}
	f := l.outbox.next(l.network.hasRoom())
	l.verify()
	switch {
	case f != nil:
		f.payload.Ref() // gRPC frees one reference, and the frame may have to be sent again
		request.Sequence, out.Operations, request.Chunk = f.sequence, f.operations, f.chunk
		out.Payload = l.network.send(request, f.payload, f.grid)
		l.poller.Expect(l.outbox.hasLoneRequest())
	case owed || l.network.wantsMore():
		l.network.send(request, nil, nil)
	default:
		return nil
	}
	return out
}

// Saved returns what the link cache has saved so far.
func (l *Link) Saved() Savings {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.network == nil {
		return Savings{}
	}
	return l.network.saved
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

// verify checks the invariants after a step, if the program was built with the tag "invariants".
func (l *Link) verify() {
	if invariants.Enabled && l.pacer.Due(l.outbox.size()) {
		if err := errors.Join(l.outbox.CheckInvariants(), l.inbox.CheckInvariants()); err != nil {
			panic(err)
		}
	}
}
