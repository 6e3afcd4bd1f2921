package wire

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestFramesAreValidProtobufHoweverTheyAreSplit(t *testing.T) {
	for _, size := range []int{1, 1000, MaxChunk} {
		payload := bytes.Repeat([]byte("0123456"), size)[:size]
		frame := &pb.ConnectRequest{Sequence: 7, Chunk: &pb.Chunk{Operation: 3, Size: uint64(size)}}
		parts, err := Codec{}.Marshal(&Outgoing{Frame: frame, Payload: mem.BufferSlice{mem.SliceBuffer(payload)}})
		if err != nil {
			t.Fatal(err)
		}
		encoded := parts.Materialize()
		var plain pb.ConnectRequest
		if err := proto.Unmarshal(encoded, &plain); err != nil || !bytes.Equal(plain.GetPayload(), payload) {
			t.Fatalf("the standard decoder read %d bytes of %d: %v", len(plain.GetPayload()), size, err)
		}
		for _, split := range []int{3, 11, 16 << 10} {
			var data mem.BufferSlice
			for piece := range slices.Chunk(encoded, split) {
				data = append(data, mem.SliceBuffer(piece))
			}
			var received pb.ConnectRequest
			in := Incoming{Frame: &received}
			if err := (Codec{}).Unmarshal(data, &in); err != nil {
				t.Fatal(err)
			}
			got := make([]byte, in.Payload.Len())
			in.Payload.Fill(got[:size/2])
			in.Payload.Fill(got[size/2:])
			if !bytes.Equal(got, payload) || received.GetSequence() != 7 || received.GetChunk().GetOperation() != 3 {
				t.Errorf("size %d in pieces of %d came back changed", size, split)
			}
		}
	}
}

func TestAFloodOfEmptyItemsIsRefusedBeforeDecoding(t *testing.T) {
	flood := bytes.Repeat([]byte{4<<3 | 2, 0}, maxParts+1)
	err := Codec{}.Unmarshal(mem.BufferSlice{mem.SliceBuffer(flood)}, &pb.MapEnterRequest{})
	if err == nil || !strings.Contains(err.Error(), "parts") {
		t.Fatalf("got %v", err)
	}
}

func TestAFloodOfSmallNumbersIsRefusedBeforeDecoding(t *testing.T) {
	flood, err := Codec{}.Marshal(&pb.CancelEventsRequest{Events: make([]uint64, 2*maxParts+2)})
	if err == nil {
		err = Codec{}.Unmarshal(flood, &pb.CancelEventsRequest{})
	}
	if err == nil || !strings.Contains(err.Error(), "parts") {
		t.Fatalf("got %v", err)
	}
}
