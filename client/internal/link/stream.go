package link

import (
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
	// ackBytes of results are acknowledged even when there is nothing else to send.
	ackBytes = 1 << 20
	// resumePause keeps a connection that breaks at once from spinning.
	resumePause = 5 * time.Millisecond
)

// stream is one Connect call.
type stream struct {
	rpc    pb.OffloadService_ConnectClient
	cancel context.CancelFunc
}

// connect starts a stream, and returns the daemon's first frame.
func (l *Link) connect(ctx context.Context, first *pb.ConnectRequest, options ...grpc.CallOption) (*pb.ConnectResponse, error) {
	life, cancel := context.WithCancel(l.life)
	defer context.AfterFunc(ctx, cancel)()
	rpc, err := pb.NewOffloadServiceClient(l.channel).Connect(life, options...)
	var greeting *pb.ConnectResponse
	if err == nil {
		_ = rpc.Send(first) // Recv has the reason for a failure
		greeting, err = rpc.Recv()
	}
	if err != nil {
		cancel()
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.acknowledge(greeting.GetAcknowledge())
	l.stream, l.sent = &stream{rpc, cancel}, 0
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
	for unacknowledged := 0; ; {
		if err := s.rpc.RecvMsg(&in); err != nil {
			return err
		}
		l.mu.Lock()
		l.acknowledge(frame.GetAcknowledge())
		if frame.GetChunk() == nil {
			l.received = max(l.received, frame.GetSequence())
		}
		if l.operations.Len() > 0 {
			l.signal()
		}
		l.mu.Unlock()
		handler.Receive(frame, &in.Payload)
		in.Free()
		// The daemon reuses a chunk's shared memory once it is acknowledged.
		if unacknowledged += in.Size + resultWeight*len(frame.GetResults()); frame.GetChunk() != nil || unacknowledged > ackBytes {
			l.mu.Lock()
			l.received, l.owesAck, unacknowledged = frame.GetSequence(), true, 0
			l.signal()
			l.mu.Unlock()
		}
	}
}

// resultWeight is about what the daemon holds for an unacknowledged result.
const resultWeight = 256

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
	grace := time.Duration(l.Session.GetResumeGraceMillis()) * time.Millisecond
	ctx, cancel := context.WithTimeout(l.life, grace)
	defer cancel()
	for err := cause; ; time.Sleep(resumePause) {
		l.mu.Lock()
		first, closing := &pb.ConnectRequest{Resume: l.Session.GetSession(), Acknowledge: l.received}, l.closing
		l.mu.Unlock()
		switch {
		case closing && (!isHiccup(err) || ctx.Err() != nil || l.socket != nil):
			return fault.SessionLost.Errorf("the connection is closed")
		case !isHiccup(err) || l.socket != nil:
			return fault.SessionLost.Errorf("the session on %v is lost, and its device memory with it: %w", l.target, fault.FromStatus(err))
		case ctx.Err() != nil:
			return fault.SessionLost.Errorf("the session on %v is lost, for the server did not come back in %v: %w", l.target, grace, fault.FromStatus(cause))
		}
		if _, err = l.connect(ctx, first, grpc.WaitForReady(!closing)); err == nil {
			return nil
		} else if closing {
			cancel()
		}
	}
}

// isHiccup tells a fault of the transport from an answer of the daemon.
func isHiccup(err error) bool {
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
