package link

import (
	"fmt"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// batchBytes is where a batch of operations is cut, so that the daemon can start
// on the first operations of a long burst.
const batchBytes = 32 << 10

// outbox holds what the client has to send until the daemon acknowledges it. A
// frame gets its number only when it is first sent, which lets operations overtake
// the chunks of a long upload. The zero outbox is empty.
//
// Invariants:
//   - The unacknowledged frames have consecutive numbers, which end at last.
//   - Each of them holds either operations or a chunk.
//   - sent counts some of those frames, from the front.
type outbox struct {
	batches        scheduler.Queue[[]byte] // encoded operations that have no number yet
	chunks         scheduler.Queue[frame]  // chunks that have no number yet
	unacknowledged scheduler.Queue[frame]
	last           uint64 // the number of the newest frame
	sent           int    // how many unacknowledged frames went on the present stream
	spare          []byte // the memory of an acknowledged batch, for the next batch
}

// frame is one numbered message to the daemon.
type frame struct {
	sequence   uint64
	operations []byte
	chunk      *pb.Chunk
	payload    mem.BufferSlice
}

// batchCount returns the number of batches that have not been sent.
func (b *outbox) batchCount() int { return b.batches.Len() }

// size returns the number of frames that CheckInvariants visits.
func (b *outbox) size() int { return b.unacknowledged.Len() }

func (b *outbox) addOperation(operation *pb.Operation) {
	if n := b.batches.Len(); n == 0 || len(*b.batches.At(n - 1)) >= batchBytes || len(operation.GetInput()) >= batchBytes {
		b.batches.Push(b.spare)
		b.spare = nil
	}
	batch := b.batches.At(b.batches.Len() - 1)
	longer, err := wire.AppendOperation(*batch, operation)
	if err != nil {
		// A string is not UTF-8. The daemon refuses an operation without a request,
		// so the caller still gets a result.
		longer, _ = wire.AppendOperation(*batch, &pb.Operation{Id: operation.GetId()})
	}
	*batch = longer
}

func (b *outbox) addChunk(chunk *pb.Chunk, payload mem.BufferSlice) {
	b.chunks.Push(frame{chunk: chunk, payload: payload})
}

// next returns the next frame for the present stream, or nil. The pointer is valid
// until the outbox changes.
func (b *outbox) next() *frame {
	if b.sent == b.unacknowledged.Len() {
		var f frame
		switch {
		case b.batches.Len() > 0:
			f.operations = b.batches.Pop()
		case b.chunks.Len() > 0:
			f = b.chunks.Pop()
		default:
			return nil
		}
		b.last++
		f.sequence = b.last
		b.unacknowledged.Push(f)
	}
	b.sent++
	return b.unacknowledged.At(b.sent - 1)
}

// acknowledge drops the frames up to a number, which the daemon now has.
func (b *outbox) acknowledge(sequence uint64) {
	for b.unacknowledged.Len() > 0 && b.unacknowledged.At(0).sequence <= sequence {
		f := b.unacknowledged.Pop()
		f.payload.Free()
		if batch := f.operations; cap(batch) > cap(b.spare) && cap(batch) <= 2*wire.MaxInline {
			b.spare = batch[:0]
		}
		b.sent = max(b.sent-1, 0)
	}
}

// rewind makes next return the unacknowledged frames again, for a new stream.
func (b *outbox) rewind() { b.sent = 0 }

// CheckInvariants reports a broken invariant of the outbox.
func (b *outbox) CheckInvariants() error {
	n := b.unacknowledged.Len()
	if b.sent < 0 || b.sent > n {
		return fmt.Errorf("outbox: %d of %d unacknowledged frames count as sent", b.sent, n)
	}
	for i := range n {
		switch f, want := b.unacknowledged.At(i), b.last-uint64(n-1-i); {
		case f.sequence != want:
			return fmt.Errorf("outbox: frame %d stands where frame %d belongs", f.sequence, want)
		case (f.chunk == nil) == (len(f.operations) == 0):
			return fmt.Errorf("outbox: frame %d must hold either operations or a chunk", f.sequence)
		}
	}
	return nil
}
