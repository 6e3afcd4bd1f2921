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

// Passage says how chunk data travels between the client and the daemon: in frames of the stream, or through shared
// memory.
type Passage uint8

// The passages.
const (
	InFrames    Passage = iota
	Shared              // the client has mapped staging
	SharedLarge         // like Shared, and the client accepts chunks of up to wire.MaxSharedChunk
)

// ChunkQueue holds the chunks that are on their way from or to a Connect client. Tasks put chunks in, and the code that
// builds the connection's frames takes them out. A pull is a request to the client for the bytes of one chunk.
//
// Invariant: the entries of pulls correspond, in order, to the last entries of owed.
type ChunkQueue struct {
	passage  Passage
	owed     scheduler.Queue[*Chunk] // chunks that the client must fill, each task's in order
	pulls    []*pb.Chunk             // pulls that TakePulls has not returned yet
	outgoing scheduler.Queue[*Chunk] // read from the device, and not yet taken

	pool             *staging.Pool
	upload, download fit // zero until SetReach
}

// fit holds the size and number of chunks that suit one direction of a network.
type fit struct {
	chunkSize uint64
	chunks    int // the most that one task has waiting for the client
}

// isFull reports whether a task that has waiting chunks outstanding must not begin another.
func (f fit) isFull(waiting int) bool { return f.chunks > 0 && waiting >= f.chunks }

// NewChunkQueue returns an empty ChunkQueue for a Pool that has not been used yet.
func NewChunkQueue(passage Passage, pool *staging.Pool) *ChunkQueue {
	if passage == InFrames {
		pool.SplitLarge()
	}
	return &ChunkQueue{passage: passage, pool: pool}
}

// SetReach adapts the size and number of chunks to the network. upload and download are the reach of each direction:
// about how many bytes of chunks should be in flight. A short reach gets small chunks, since a launch may have to wait
// behind one.
func (q *ChunkQueue) SetReach(upload, download uint64) {
	q.upload, q.download = fitTo(upload), fitTo(download)
	q.pool.Allow(staging.Upload, q.upload.chunks)
	q.pool.Allow(staging.Download, q.download.chunks)
}

func fitTo(reach uint64) fit {
	const leastChunks, leastSize = 8, 4 * linkcache.PieceSize
	reach = min(reach, wire.MaxReach)
	size := min(max(reach/leastChunks, leastSize), wire.MaxChunk)
	return fit{size, max(int(reach/size), leastChunks)}
}

// isFitted reports whether SetReach has been called. A nil ChunkQueue is not fitted.
func (q *ChunkQueue) isFitted() bool { return q != nil && q.upload.chunks > 0 }

// Shared reports whether the client reads and writes staging itself.
func (q *ChunkQueue) Shared() bool { return q.passage != InFrames }

// HasPulls reports whether there is a pull to take.
func (q *ChunkQueue) HasPulls() bool { return len(q.pulls) > 0 }

// HasOutput reports whether there may be a Chunk to take.
func (q *ChunkQueue) HasOutput() bool { return q.outgoing.Len() > 0 }

// Describe returns the protocol message that identifies a Chunk.
func (q *ChunkQueue) Describe(c *Chunk) *pb.Chunk {
	described := &pb.Chunk{Operation: c.operation(), Offset: c.flow.offset + c.part.Start, Size: c.part.Size}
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

// Answer handles the client's answer to the oldest pull of an operation. payload is the number of bytes that came with
// the answer. Answer returns the Chunk, which the caller must fill unless staging is shared, and then pass to Filled.
// It returns nil if the client has declined the pull, and the operation should then be cancelled.
func (q *ChunkQueue) Answer(answer *pb.Chunk, payload int) (*Chunk, error) {
	place, sent := 0, q.owed.Len()-len(q.pulls)
	for place < sent && (*q.owed.At(place)).operation() != answer.GetOperation() {
		place++
	}
	if place == sent {
		return nil, fault.Invalid.Errorf("a chunk came that was not pulled")
	}
	c := *q.owed.At(place)
	switch offset := c.flow.offset + c.part.Start; {
	case answer.GetOffset() != offset:
		return nil, fault.Invalid.Errorf("a chunk came for offset %d of operation %d, but its next pull was for offset %d",
			answer.GetOffset(), answer.GetOperation(), offset)
	case answer.GetSize() == 0:
		q.removeOwed(place).Release()
		return nil, nil
	case answer.GetSize() != c.part.Size || !q.Shared() && uint64(payload) != c.part.Size:
		return nil, fault.Invalid.Errorf("a chunk of %d bytes with a payload of %d answered a pull of %d", answer.GetSize(), payload, c.part.Size)
	}
	return q.removeOwed(place), nil
}

// removeOwed removes and returns the Chunk at index place of owed, and keeps the others in order.
func (q *ChunkQueue) removeOwed(place int) *Chunk {
	c := *q.owed.At(place)
	for ; place > 0; place-- {
		*q.owed.At(place) = *q.owed.At(place - 1)
	}
	q.owed.Pop()
	return c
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
