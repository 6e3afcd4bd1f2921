package session

import (
	"context"
	"errors"
	"os"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// ErrReplaced ends a stream whose session has been resumed on another.
var ErrReplaced = fault.SessionLost.Errorf("the session was resumed on another stream")

// Stream is one Connect call. One goroutine may Receive while another calls Next.
type Stream struct {
	session *Session
	ready   chan struct{}
}

// Connect makes a new session one of a stream. With shared, the client has
// mapped the worker's staging.
func (s *Session) Connect(shared bool) *Stream {
	s.lock()
	defer s.unlock()
	s.link = &link{session: s, shared: shared}
	return s.attach()
}

// Staging returns the file that a client on this host may map, and its size.
func (s *Session) Staging() (file *os.File, size uint64) {
	return s.config.Worker.Staging().File(), StagingSize
}

// Resume takes the session from its former stream. It is told the last frame
// that the client has received, and returns the last that it has itself.
func (s *Session) Resume(acknowledged uint64) (stream *Stream, received uint64, err error) {
	s.lock()
	defer s.unlock()
	l := s.link
	switch {
	case s.ended != nil:
		return nil, 0, s.ended
	case l == nil:
		return nil, 0, fault.Invalid.Errorf("the session was not opened on a Connect stream")
	case acknowledged > l.last || acknowledged < l.last-uint64(l.frames.Len()):
		return nil, 0, fault.Invalid.Errorf("cannot resume after frame %d, of %d sent", acknowledged, l.last)
	case l.stream != nil:
		l.stream.wake()
	}
	l.acknowledge(acknowledged)
	l.sent = 0
	s.config.Observer.Resumed()
	return s.attach(), l.received, nil
}

func (s *Session) attach() *Stream {
	s.expireAfter(0)
	s.link.stream = &Stream{session: s, ready: make(chan struct{}, 1)}
	return s.link.stream
}

// Detach says that the stream is over. Unless the client may come back, so is the session.
func (st *Stream) Detach(resumable bool) {
	s := st.session
	s.lock()
	defer s.unlock()
	if s.link.stream != st || s.ended != nil {
		return
	}
	s.link.stream, s.lastUsed = nil, s.now
	if resumable && s.config.Grace > 0 {
		s.expireAfter(s.config.Grace)
	} else {
		s.close(errors.New("its client went away"))
	}
}

func (st *Stream) wake() {
	select {
	case st.ready <- struct{}{}:
	default:
	}
}

// Next waits for a frame to send. Once the session is over it says why.
func (st *Stream) Next(ctx context.Context) (*wire.Outgoing, error) {
	s := st.session
	for {
		select {
		case <-st.ready:
		case <-s.done:
			return nil, s.Err()
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
		if out, err := st.poll(); out != nil || err != nil {
			return out, err
		}
	}
}

func (st *Stream) poll() (out *wire.Outgoing, err error) {
	s := st.session
	s.lock()
	defer s.unlock()
	defer s.survive(&err)
	if s.link.stream != st {
		return nil, ErrReplaced
	}
	return s.link.next(), nil
}

// Receive takes a frame from the client. A frame that breaks the protocol ends
// the session, since the two ends no longer agree on its state.
func (st *Stream) Receive(r *pb.ConnectRequest, size int, payload *wire.Payload) (err error) {
	s := st.session
	s.lock()
	defer s.unlock()
	defer s.survive(&err)
	if s.link.stream != st {
		return ErrReplaced
	}
	err = s.link.receive(r, size, payload)
	if err != nil {
		s.config.Observer.Refused(fault.ClassOf(err))
		s.close(err)
	}
	return err
}

func (l *link) receive(r *pb.ConnectRequest, size int, payload *wire.Payload) error {
	s, operations := l.session, r.GetOperations()
	if r.GetAcknowledge() > l.last {
		return fault.Invalid.Errorf("frame %d was acknowledged, but only %d were sent", r.GetAcknowledge(), l.last)
	}
	l.acknowledge(r.GetAcknowledge())
	switch {
	case r.GetSequence() == 0 && len(operations) == 0 && r.GetChunk() == nil:
		return nil
	case r.GetSequence() != l.received+1:
		return fault.Invalid.Errorf("frame %d came after frame %d", r.GetSequence(), l.received)
	}
	l.received++
	for _, op := range operations {
		switch {
		case op.GetId() <= s.lastEvent:
			return fault.Invalid.Errorf("operation %d came after operation %d; ids must rise", op.GetId(), s.lastEvent)
		// The slack is for the operations that make room, such as CompleteEvent.
		case s.unfinished >= wire.MaxOutstanding+slack || len(s.events) >= maxEvents || s.held > wire.MaxHeld+wire.MaxMessage:
			return fault.Limit.Errorf("the client has %d unfinished operations of %d allowed, %d events of %d, and %d bytes of requests and unacknowledged results of %d",
				s.unfinished, wire.MaxOutstanding, len(s.events), maxEvents, s.held, wire.MaxHeld)
		}
		s.accept(op.GetId(), op, size/len(operations))
	}
	if chunk := r.GetChunk(); chunk != nil {
		return l.receiveChunk(chunk, payload)
	}
	return nil
}

const slack = 1024

func (l *link) receiveChunk(chunk *pb.Chunk, payload *wire.Payload) error {
	s := l.session
	if l.pulled.Len() == 0 {
		return fault.Invalid.Errorf("a chunk came that was not pulled")
	}
	w := l.pulled.Pop()
	defer w.release()
	t, want := w.task, l.chunkOf(w)
	switch {
	case chunk.GetOperation() != want.GetOperation() || chunk.GetOffset() != want.GetOffset():
		return fault.Invalid.Errorf("a chunk came for offset %d of operation %d, but the next pull was for offset %d of operation %d",
			chunk.GetOffset(), chunk.GetOperation(), want.GetOffset(), want.GetOperation())
	case chunk.GetSize() == 0:
		t.cancel()
		return nil
	case chunk.GetSize() != w.Size || !l.shared && uint64(payload.Len()) != w.Size:
		return fault.Invalid.Errorf("a chunk of %d bytes with a payload of %d answered a pull of %d", chunk.GetSize(), payload.Len(), w.Size)
	case !l.shared:
		s.unlock() // the window is ours, and completions should not wait for the copy
		payload.Fill(w.bytes())
		s.lock()
	}
	w.ready = true
	t.wake()
	return nil
}
