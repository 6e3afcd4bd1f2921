package transfer

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// Stream holds the chunks that are on their way from or to a Connect client. The
// tasks put them in, and whoever makes the connection's frames takes them out.
//
// Invariant: the pulls that have not been taken are the newest of those that are owed.
type Stream struct {
	shared   bool                    // the client has mapped staging
	owed     scheduler.Queue[*Chunk] // the client is to fill these, in order
	pulls    []*pb.Chunk             // requests for them that have not been taken
	outgoing scheduler.Queue[*Chunk] // read from the device, and not yet taken
}

// NewStream returns an empty Stream. With shared, the client reads and writes staging itself.
func NewStream(shared bool) *Stream { return &Stream{shared: shared} }

// Shared reports whether the client reads and writes staging itself.
func (s *Stream) Shared() bool { return s.shared }

// HasNews reports whether there is a pull or a Chunk to take.
func (s *Stream) HasNews() bool { return len(s.pulls)+s.outgoing.Len() > 0 }

// Describe returns the protocol's name for a Chunk.
func (s *Stream) Describe(c *Chunk) *pb.Chunk {
	described := &pb.Chunk{Operation: c.task.commands.ID(), Offset: c.flow.offset + c.part.Start, Size: c.part.Size}
	if s.shared {
		described.SharedOffset = c.lease.Offset()
	}
	return described
}

// pull asks the client for a Chunk's bytes. The slot is not reused before the answer,
// even if the task fails, because a client with shared memory may be writing to it.
func (s *Stream) pull(c *Chunk) {
	c.lease.Retain()
	s.owed.Push(c)
	s.pulls = append(s.pulls, s.Describe(c))
}

// TakePulls returns the requests for input that the client has not been sent.
func (s *Stream) TakePulls() []*pb.Chunk {
	pulls := s.pulls
	s.pulls = nil
	return pulls
}

// Answer takes the client's answer to its oldest pull, which came with so many bytes
// of payload. It returns the Chunk, which the caller must fill unless staging is
// shared, and then pass to Filled. It returns nil if the client has declined, and the
// operation should then be cancelled.
func (s *Stream) Answer(answer *pb.Chunk, payload int) (*Chunk, error) {
	if s.owed.Len() == len(s.pulls) {
		return nil, fault.Invalid.Errorf("a chunk came that was not pulled")
	}
	c := *s.owed.At(0)
	switch operation, offset := c.task.commands.ID(), c.flow.offset+c.part.Start; {
	case answer.GetOperation() != operation || answer.GetOffset() != offset:
		return nil, fault.Invalid.Errorf("a chunk came for offset %d of operation %d, but the next pull was for offset %d of operation %d",
			answer.GetOffset(), answer.GetOperation(), offset, operation)
	case answer.GetSize() == 0:
		s.owed.Pop().Release()
		return nil, nil
	case answer.GetSize() != c.part.Size || !s.shared && uint64(payload) != c.part.Size:
		return nil, fault.Invalid.Errorf("a chunk of %d bytes with a payload of %d answered a pull of %d", answer.GetSize(), payload, c.part.Size)
	}
	return s.owed.Pop(), nil
}

// Filled says that a Chunk from Answer holds its bytes.
func (s *Stream) Filled(c *Chunk) {
	c.filled = true
	c.task.wake()
	c.Release()
}

// TakeOutput returns the next Chunk for the client, or nil. Its task may now succeed,
// so the caller must not Release it before the client has acknowledged it.
func (s *Stream) TakeOutput() *Chunk {
	for s.outgoing.Len() > 0 {
		c := s.outgoing.Pop()
		if !c.task.closed {
			c.task.undelivered--
			c.task.wake()
			return c
		}
		c.Release() // its task has failed
	}
	return nil
}

// CheckInvariants returns an error if the Stream's invariant does not hold.
func (s *Stream) CheckInvariants() error {
	sent := s.owed.Len() - len(s.pulls)
	if sent < 0 {
		return fmt.Errorf("transfer: %d pulls wait to be sent, but only %d chunks are owed", len(s.pulls), s.owed.Len())
	}
	for i, pull := range s.pulls {
		if want := s.Describe(*s.owed.At(sent + i)); pull.GetOperation() != want.GetOperation() || pull.GetOffset() != want.GetOffset() {
			return fmt.Errorf("transfer: the pull %v stands for the chunk %v", pull, want)
		}
	}
	return nil
}
