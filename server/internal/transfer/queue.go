package transfer

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
)

// Passage is the way that a client's chunks take.
type Passage uint8

// The passages.
const (
	InFrames    Passage = iota
	Shared              // the client has mapped staging
	SharedLarge         // it also takes chunks of up to wire.MaxSharedChunk
)

// ChunkQueue holds the chunks that are on their way from or to a Connect client. The
// tasks put them in, and whoever makes the connection's frames takes them out.
//
// Invariant: the pulls that have not been taken are the newest of those that are owed.
type ChunkQueue struct {
	passage  Passage
	owed     scheduler.Queue[*Chunk] // the client is to fill these, in order
	pulls    []*pb.Chunk             // requests for them that have not been taken
	outgoing scheduler.Queue[*Chunk] // read from the device, and not yet taken

	pool *staging.Pool
	// The size of a long flow's chunks in each direction, or 0 for that of a slot; see SetReach.
	uploadSize, downloadSize uint64
}

// NewChunkQueue returns an empty ChunkQueue for a Pool that has not been used yet.
func NewChunkQueue(passage Passage, pool *staging.Pool) *ChunkQueue {
	if passage == InFrames {
		pool.SplitLarge()
	}
	return &ChunkQueue{passage: passage, pool: pool}
}

// SetReach fits the chunks to a network, on which about so many bytes of them should be under way
// in each direction. A short reach gets small chunks, since a launch may have to wait behind one.
func (q *ChunkQueue) SetReach(upload, download uint64) {
	q.uploadSize, q.downloadSize = q.limit(staging.Upload, upload), q.limit(staging.Download, download)
}

func (q *ChunkQueue) limit(class staging.Class, reach uint64) (chunkSize uint64) {
	const leastChunks, leastSize = 8, 4 * linkcache.PieceSize
	reach = min(reach, wire.MaxReach)
	chunkSize = min(max(reach/leastChunks, leastSize), wire.MaxChunk)
	q.pool.Limit(class, int(reach/chunkSize))
	return chunkSize
}

// isFitted reports whether SetReach has been called. A nil ChunkQueue is not fitted.
func (q *ChunkQueue) isFitted() bool { return q != nil && q.uploadSize != 0 }

// Shared reports whether the client reads and writes staging itself.
func (q *ChunkQueue) Shared() bool { return q.passage != InFrames }

// HasPulls reports whether there is a pull to take.
func (q *ChunkQueue) HasPulls() bool { return len(q.pulls) > 0 }

// HasOutput reports whether there may be a Chunk to take.
func (q *ChunkQueue) HasOutput() bool { return q.outgoing.Len() > 0 }

// Describe returns the protocol's name for a Chunk.
func (q *ChunkQueue) Describe(c *Chunk) *pb.Chunk {
	described := &pb.Chunk{Operation: c.exchange.commands.ID(), Offset: c.flow.offset + c.part.Start, Size: c.part.Size}
	if q.Shared() {
		described.SharedOffset = c.lease.Offset()
	}
	return described
}

// pull asks the client for a Chunk's bytes. The slot is not reused before the answer,
// even if the task fails, because a client with shared memory may be writing to it.
func (q *ChunkQueue) pull(c *Chunk) {
	c.lease.Retain()
	q.owed.Push(c)
	q.pulls = append(q.pulls, q.Describe(c))
}

// TakePulls returns the requests for input that the client has not been sent.
func (q *ChunkQueue) TakePulls() []*pb.Chunk {
	pulls := q.pulls
	q.pulls = nil
	return pulls
}

// Answer takes the client's answer to its oldest pull, which came with so many bytes
// of payload. It returns the Chunk, which the caller must fill unless staging is
// shared, and then pass to Filled. It returns nil if the client has declined, and the
// operation should then be cancelled.
func (q *ChunkQueue) Answer(answer *pb.Chunk, payload int) (*Chunk, error) {
	if q.owed.Len() == len(q.pulls) {
		return nil, fault.Invalid.Errorf("a chunk came that was not pulled")
	}
	c := *q.owed.At(0)
	switch operation, offset := c.exchange.commands.ID(), c.flow.offset+c.part.Start; {
	case answer.GetOperation() != operation || answer.GetOffset() != offset:
		return nil, fault.Invalid.Errorf("a chunk came for offset %d of operation %d, but the next pull was for offset %d of operation %d",
			answer.GetOffset(), answer.GetOperation(), offset, operation)
	case answer.GetSize() == 0:
		q.owed.Pop().Release()
		return nil, nil
	case answer.GetSize() != c.part.Size || !q.Shared() && uint64(payload) != c.part.Size:
		return nil, fault.Invalid.Errorf("a chunk of %d bytes with a payload of %d answered a pull of %d", answer.GetSize(), payload, c.part.Size)
	}
	return q.owed.Pop(), nil
}

// Filled says that a Chunk from Answer holds its bytes.
func (q *ChunkQueue) Filled(c *Chunk) {
	c.filled = true
	c.exchange.wake()
	c.Release()
}

// TakeOutput returns the next Chunk for the client, or nil. Its task may now succeed,
// so the caller must not Release it before the client has acknowledged it.
func (q *ChunkQueue) TakeOutput() *Chunk {
	for q.outgoing.Len() > 0 {
		c := q.outgoing.Pop()
		if !c.exchange.closed {
			c.exchange.undelivered--
			c.exchange.wake()
			return c
		}
		c.Release() // its task has failed
	}
	return nil
}

// CheckInvariants returns an error if the ChunkQueue's invariant does not hold.
func (q *ChunkQueue) CheckInvariants() error {
	sent := q.owed.Len() - len(q.pulls)
	if sent < 0 {
		return fmt.Errorf("transfer: %d pulls wait to be sent, but only %d chunks are owed", len(q.pulls), q.owed.Len())
	}
	for i, pull := range q.pulls {
		if want := q.Describe(*q.owed.At(sent + i)); pull.GetOperation() != want.GetOperation() || pull.GetOffset() != want.GetOffset() {
			return fmt.Errorf("transfer: the pull %v stands for the chunk %v", pull, want)
		}
	}
	return nil
}
