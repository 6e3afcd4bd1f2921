package link

import (
	"fmt"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func requestOf(t *testing.T, f *frame) *pb.ConnectRequest {
	t.Helper()
	request := &pb.ConnectRequest{}
	if err := proto.Unmarshal(f.operations, request); err != nil {
		t.Fatal(err)
	}
	return request
}

// sends takes all frames from an outbox. Each must read as its number, and then the
// ids of its operations or the word chunk.
func sends(t *testing.T, b *outbox, want ...string) {
	t.Helper()
	var got []string
	for f := b.next(true); f != nil; f = b.next(true) {
		text := fmt.Sprint(f.sequence, ":")
		for _, operation := range requestOf(t, f).GetOperations() {
			text += fmt.Sprint(" ", operation.GetId())
		}
		if f.chunk != nil {
			text += " chunk"
		}
		got = append(got, text)
	}
	if err := b.CheckInvariants(); err != nil || !slices.Equal(got, want) {
		t.Fatalf("got the frames %q, want %q; invariants: %v", got, want, err)
	}
}

func TestOperationsAreBatchedAndOvertakeChunks(t *testing.T) {
	var b outbox
	b.addChunk(&pb.Chunk{}, nil)
	for id, input := range []int{0, 0, batchBytes, 0} {
		b.addOperation(&pb.Operation{Id: uint64(id + 1), Input: make([]byte, input)})
	}
	sends(t, &b, "1: 1 2", "2: 3", "3: 4", "4: chunk")
}

func TestAFullLinkHoldsBackOnlyChunks(t *testing.T) {
	var b outbox
	b.addChunk(&pb.Chunk{}, nil)
	b.addOperation(&pb.Operation{Id: 1})
	if first := b.next(false); first == nil || first.chunk != nil || b.next(false) != nil {
		t.Fatalf("got the frame %+v, want the operation and nothing more", first)
	}
	sends(t, &b, "2: chunk")
}

func TestNewStreamRepeatsOnlyWhatIsUnacknowledged(t *testing.T) {
	var b outbox
	for id := range uint64(3) {
		b.addOperation(&pb.Operation{Id: 10 + id})
		sends(t, &b, fmt.Sprintf("%d: %d", id+1, 10+id))
	}
	b.acknowledge(1)
	b.addOperation(&pb.Operation{Id: 13}) // in the memory of the first frame
	b.rewind()
	sends(t, &b, "2: 11", "3: 12", "4: 13")
	b.acknowledge(99)
	b.rewind()
	sends(t, &b)
}

func TestOperationThatCannotBeEncodedStillGetsAResult(t *testing.T) {
	var b outbox
	b.addOperation(&pb.Operation{Id: 7, Request: &pb.Operation_Build{Build: &pb.BuildRequest{Source: "\xff"}}})
	if got := requestOf(t, b.next(true)).GetOperations(); len(got) != 1 || !proto.Equal(got[0], &pb.Operation{Id: 7}) {
		t.Errorf("got %v, want an empty operation with the same id", got)
	}
}

func TestChunkIsAcknowledgedOnlyOnceItIsHandled(t *testing.T) {
	var b inbox
	if b.arrive(&pb.ConnectResponse{Sequence: 1, Results: []*pb.Result{{}}}, 10) || b.position() != 1 || b.takeAckDue() {
		t.Errorf("one small result leaves %+v, want its acknowledgement to wait for other traffic", b)
	}
	if !b.arrive(&pb.ConnectResponse{Sequence: 2, Chunk: &pb.Chunk{}}, 10) || b.position() != 1 || b.CheckInvariants() != nil {
		t.Errorf("a chunk that is being read leaves %+v", b)
	}
	if b.handled(2); b.position() != 2 || !b.takeAckDue() || b.takeAckDue() {
		t.Errorf("a chunk that was handled leaves %+v, want one acknowledgement of it", b)
	}
}

// A frame that only acknowledges has the number 0, and may be the one that makes an answer due.
func TestAcknowledgementNeverGoesBack(t *testing.T) {
	var b inbox
	if b.arrive(&pb.ConnectResponse{Sequence: 5}, ackBytes) || !b.arrive(&pb.ConnectResponse{Acknowledge: 9}, 2) {
		t.Fatal("the acknowledgement did not become due with the second frame")
	}
	if b.handled(0); b.position() != 5 {
		t.Errorf("frame %d is acknowledged, want 5", b.position())
	}
}
