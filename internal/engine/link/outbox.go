package link

import (
	"fmt"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/pace"
	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// batchBytes is where a batch of operations is cut, so that the daemon can start
// on the first operations of a long burst.
const batchBytes = 32 << 10

// outbox holds what the client has to send until the daemon acknowledges it. A frame gets its number only when it is
// first sent, which lets operations overtake the chunks of a long upload. The zero outbox is empty.
//
// Invariants:
//   - The unacknowledged frames have consecutive numbers, which end at last.
//   - Each of them holds either operations or a chunk.
//   - sent is between 0 and the number of those frames; the frames that it counts are at the front.
type outbox struct {
	batches        scheduler.Queue[frame] // operations that have no number yet
	chunks         scheduler.Queue[frame] // chunks that have no number yet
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
	payload    mem.BufferSlice // the chunk's bytes, or the input of the first operation
	grid       linkcache.Grid  // of the payload
	inputSize  uint64          // the size of the whole input of the chunk's operation
}

// batchCount returns the number of batches that have not been sent.
func (b *outbox) batchCount() int { return b.batches.Len() }

// size returns the number of frames that CheckInvariants visits.
func (b *outbox) size() int { return b.unacknowledged.Len() }

func (b *outbox) addOperation(operation *pb.Operation) {
	if n := b.batches.Len(); n == 0 || len(b.batches.At(n-1).operations) >= batchBytes || len(operation.GetInput()) >= batchBytes {
		b.startBatch(frame{})
	}
	b.encode(operation)
}

// addWithPayload is addOperation for an operation whose input is to go as the frame's payload,
// where it can be condensed.
func (b *outbox) addWithPayload(operation *pb.Operation, grid linkcache.Grid) {
	input := operation.GetInput()
	b.startBatch(frame{payload: mem.BufferSlice{mem.Copy(input, wire.Buffers)}, grid: grid})
	operation.Input = nil
	b.encode(operation)
	operation.Input = input
}

func (b *outbox) startBatch(f frame) {
	f.operations, b.spare = b.spare, nil
	b.batches.Push(f)
}

// encode appends an operation to the newest batch.
func (b *outbox) encode(operation *pb.Operation) {
	batch := b.batches.At(b.batches.Len() - 1)
	longer, err := wire.AppendOperation(batch.operations, operation)
	if err != nil {
		// A string is not UTF-8. The daemon refuses an operation without a request,
		// so the caller still gets a result.
		longer, _ = wire.AppendOperation(batch.operations, &pb.Operation{Id: operation.GetId()})
	}
	batch.operations = longer
}

func (b *outbox) addChunk(chunk *pb.Chunk, payload mem.BufferSlice) {
	b.chunks.Push(frame{chunk: chunk, payload: payload})
}

// addChunkInTurn is addChunk for a daemon that lets one operation's chunks overtake another's.
func (b *outbox) addChunkInTurn(chunk *pb.Chunk, payload mem.BufferSlice, input Input) {
	pace.PushInTurn(&b.chunks, frame{chunk: chunk, payload: payload, grid: input.Grid, inputSize: input.Size}, func(f frame) pace.Copy {
		return pace.Copy{Operation: f.chunk.GetOperation(), Size: f.inputSize}
	})
}

// hasLoneRequest reports whether the outbox holds one frame of operations that has been sent, and nothing else.
func (b *outbox) hasLoneRequest() bool {
	return b.unacknowledged.Len() == 1 && b.unacknowledged.At(0).chunk == nil && !b.hasNew(true)
}

// hasNew reports whether next would give a frame its number.
func (b *outbox) hasNew(roomForChunk bool) bool {
	return b.batches.Len() > 0 || roomForChunk && b.chunks.Len() > 0
}

// next returns the next frame for the present stream, or nil. The pointer is valid
// until the outbox changes.
func (b *outbox) next(roomForChunk bool) *frame {
	if b.sent == b.unacknowledged.Len() {
		var f frame
		switch {
		case b.batches.Len() > 0:
			f = b.batches.Pop()
		case roomForChunk && b.chunks.Len() > 0:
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
