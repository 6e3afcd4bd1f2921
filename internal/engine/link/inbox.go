package link

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// ackBytes is how many bytes of results the daemon may hold unacknowledged before the client sends an acknowledgement
// without waiting for other traffic.
const ackBytes = 1 << 20

// inbox decides which of the daemon's frames the client acknowledges, and when.
// Most acknowledgements wait for the client's next frame. The zero inbox is that
// of a new session.
//
// Invariants:
//   - received never falls. The daemon would otherwise repeat frames on a new stream.
//   - A chunk is not acknowledged before it has been handled, because the daemon
//     then reuses the shared memory that holds it.
type inbox struct {
	received uint64 // the number to acknowledge
	handling uint64 // the number of the chunk that the Handler is reading, or 0
	held     int    // roughly the bytes that the daemon keeps for frames since the last urgent acknowledgement
	owed     bool   // an acknowledgement must go out even without other traffic
}

// position returns the number to acknowledge.
func (b *inbox) position() uint64 { return b.received }

// arrive records a frame of size bytes, before the Handler sees it. It reports whether the frame must be acknowledged
// without waiting for other traffic. If so, the caller must call handled after the Handler returns.
func (b *inbox) arrive(frame *pb.ConnectResponse, size int) (urgent bool) {
	if frame.GetChunk() != nil {
		b.handling = frame.GetSequence()
		return true
	}
	b.received = max(b.received, frame.GetSequence())
	b.held += size + wire.ResultCost*len(frame.GetResults())
	return b.held > ackBytes
}

// handled records that the Handler has finished with a frame, and makes an acknowledgement due. sequence is 0 for a
// frame that is itself only an acknowledgement.
func (b *inbox) handled(sequence uint64) {
	*b = inbox{received: max(b.received, sequence), owed: true}
}

// takeAckDue reports whether an acknowledgement is due, and counts it as sent.
func (b *inbox) takeAckDue() (owed bool) {
	owed, b.owed = b.owed, false
	return owed
}

// CheckInvariants reports a broken invariant of the inbox.
func (b *inbox) CheckInvariants() error {
	if b.handling != 0 && b.handling <= b.received {
		return fmt.Errorf("inbox: frame %d is acknowledged while the chunk of frame %d is being read", b.received, b.handling)
	}
	return nil
}
