package link

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	// resumePause is the pause between attempts to reconnect. It prevents a busy loop if each attempt fails at once.
	resumePause = 5 * time.Millisecond
	// leastGrace is the least time for which the client tries to resume. It covers an upgrade that the client has not
	// heard of, because the notice was queued behind a download on a slow link.
	leastGrace = 2 * time.Second
)

// markUpgrade replaces the error that has ended a stream by wire.ErrUpgrading, if that is the cause.
func markUpgrade(rpc grpc.ClientStream, err error) error {
	if err != nil && len(rpc.Trailer().Get(wire.UpgradeTrailer)) > 0 {
		return wire.ErrUpgrading
	}
	return err
}

// stream is one Connect call.
type stream struct {
	rpc    pb.OffloadService_ConnectClient
	cancel context.CancelFunc
}

// connect starts a stream, and returns the daemon's first frame.
func (l *Link) connect(ctx context.Context, first *pb.ConnectRequest, options ...grpc.CallOption) (*pb.ConnectResponse, error) {
	life, cancel := context.WithCancel(l.life)
	keep := context.AfterFunc(ctx, cancel)
	rpc, err := pb.NewOffloadServiceClient(l.channel).Connect(life, options...)
	var greeting *pb.ConnectResponse
	if err == nil {
		_ = rpc.Send(first) // Recv has the reason for a failure
		greeting, err = rpc.Recv()
		err = markUpgrade(rpc, err)
	}
	if waited := first.GetOpen().GetSessionWaitMillis() > 0; !keep() && waited {
		err = cmp.Or(err, ctx.Err())
	} else if waited && err == nil {
		_ = rpc.Send(&pb.ConnectRequest{}) // confirm the session after the wait; if this fails, so does Recv
	}
	if err != nil {
		cancel()
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.outbox.acknowledge(greeting.GetAcknowledge())
	l.outbox.rewind()
	l.network.greeted(greeting)
	l.stream = &stream{rpc, cancel}
	l.verify()
	return greeting, nil
}

// Start begins to send and receive.
func (l *Link) Start(handler Handler) {
	go func() {
		defer close(l.done)
		defer l.release()
		for {
			if err := l.resume(l.serve(l.stream, handler)); err != nil {
				handler.Lost(err)
				return
			}
		}
	}()
}

// serve runs one stream until it breaks.
func (l *Link) serve(s *stream, handler Handler) error {
	sending := make(chan struct{})
	go func() {
		defer close(sending)
		l.send(s)
	}()
	defer func() {
		s.cancel()
		<-sending
	}()
	frame := &pb.ConnectResponse{}
	in := wire.Incoming{Frame: frame}
	var payload wire.Payload
	for {
		err := s.rpc.RecvMsg(&in)
		if l.holdIfDying(); err != nil {
			return markUpgrade(s.rpc, err)
		}
		if notice := frame.GetNotice(); notice != "" {
			l.notify(notice)
		}
		payload = in.Payload
		urgent, err := l.arrive(frame, in.Size, &payload)
		if err != nil {
			return err
		}
		handler.Receive(frame, &payload)
		in.Free()
		if urgent {
			l.mu.Lock()
			l.inbox.handled(frame.GetSequence())
			l.signal()
			l.mu.Unlock()
		}
	}
}

// arrive does the link's part of receiving a frame, whose size without the payload is size. It expands a condensed
// payload, moves inline output from the payload back into its result, and applies the frame's acknowledgement. It
// reports whether the frame must be acknowledged at once; see inbox.arrive.
func (l *Link) arrive(frame *pb.ConnectResponse, size int, payload *wire.Payload) (urgent bool, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.poller.Expect(false)
	if err := l.network.receive(frame, payload); err != nil {
		return false, err
	}
	if results := frame.GetResults(); len(results) > 0 && frame.GetChunk() == nil && payload.Len() > 0 {
		data := make([]byte, payload.Len())
		payload.Fill(data)
		results[len(results)-1].Data, size = data, size+len(data)
	}
	l.outbox.acknowledge(frame.GetAcknowledge())
	urgent = l.inbox.arrive(frame, size)
	if l.outbox.hasNew(l.network.hasRoom()) || l.network.wantsMore() {
		l.signal()
	}
	l.verify()
	return urgent, nil
}

// send writes frames to one stream until it breaks or the session is closed.
func (l *Link) send(s *stream) {
	broken := s.rpc.Context().Done()
	for {
		for out := l.next(); out != nil; out = l.next() {
			if request, _ := out.Frame.(*pb.ConnectRequest); s.rpc.SendMsg(out) != nil || request.GetClose() {
				return
			}
		}
		select {
		case <-l.wake:
		case <-broken:
			return
		}
	}
}

// resume takes up the session on a new stream, or says why it is lost.
func (l *Link) resume(cause error) error {
	grace := max(time.Duration(l.opened.GetResumeGraceMillis())*time.Millisecond, leastGrace)
	if errors.Is(cause, wire.ErrUpgrading) {
		grace = max(grace, wire.UpgradeGrace)
	}
	ctx, cancel := context.WithTimeout(l.life, grace)
	defer cancel()
	for err := cause; ; time.Sleep(resumePause) {
		l.mu.Lock()
		first, closing := &pb.ConnectRequest{Resume: l.opened.GetSession(), Acknowledge: l.inbox.position(), Link: l.network.describe()}, l.closing
		l.mu.Unlock()
		// A Unix socket keeps accepting connections during an upgrade, so a refused connection means that the daemon
		// has gone.
		over := !isTransient(err)
		if l.socket != nil && l.socket.refused.Load() {
			over, err = true, cause
		}
		switch {
		case closing && (over || ctx.Err() != nil):
			return fault.SessionLost.Errorf("the connection is closed")
		case over:
			return fault.SessionLost.Errorf("the session on %v is lost, and its device memory with it: %w", l.target, fault.FromStatus(err))
		case ctx.Err() != nil:
			return fault.SessionLost.Errorf("the session on %v is lost, for the server did not come back in %v: %w", l.target, grace, fault.FromStatus(cause))
		}
		if _, err = l.connect(ctx, first, grpc.WaitForReady(!closing && l.socket == nil)); err == nil {
			return nil
		} else if closing {
			cancel()
		}
	}
}

// isTransient reports whether an error is a fault of the transport, after which the
// session may still exist, rather than an answer of the daemon.
func isTransient(err error) bool {
	st := status.Convert(err)
	if errors.Is(err, io.EOF) || len(st.Details()) > 0 {
		return false
	}
	switch st.Code() {
	case codes.Unavailable, codes.Canceled, codes.Internal, codes.DeadlineExceeded:
		return true
	default:
		return false
	}
}
