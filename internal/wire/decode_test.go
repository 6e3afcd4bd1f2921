package wire

import (
	"math/rand/v2"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// fill sets fields at random. It goes by the descriptor, so a field that is added
// to the protocol and not to the hand-written code fails the tests.
func fill(random *rand.Rand, m protoreflect.Message) protoreflect.Message {
	fields := m.Descriptor().Fields()
	for _, i := range random.Perm(fields.Len()) {
		field := fields.Get(i)
		switch name := field.Name(); {
		case field.IsMap():
		case random.IntN(5) > 0 && name != "operations" && name != "results" && name != "arguments":
		case field.IsList():
			for list := m.Mutable(field).List(); random.IntN(4) > 0; {
				list.Append(valueOf(random, field, list.NewElement()))
			}
		default:
			m.Set(field, valueOf(random, field, m.NewField(field)))
		}
	}
	if launch := fields.ByName("launch"); launch != nil && random.IntN(4) > 0 {
		m.Set(launch, valueOf(random, launch, m.NewField(launch)))
	}
	return m
}

func valueOf(random *rand.Rand, field protoreflect.FieldDescriptor, empty protoreflect.Value) protoreflect.Value {
	n := random.Uint64() >> random.IntN(70)
	switch empty.Interface().(type) {
	case bool:
		return protoreflect.ValueOf(n != 0)
	case uint32:
		return protoreflect.ValueOf(uint32(n))
	case uint64:
		return protoreflect.ValueOf(n)
	case int64:
		return protoreflect.ValueOf(int64(n) * int64(1-n&2))
	case float64:
		return protoreflect.ValueOf(float64(n) / 3)
	case string:
		return protoreflect.ValueOf("kernel"[:n%7])
	case []byte:
		return protoreflect.ValueOf(make([]byte, n%200))
	case protoreflect.EnumNumber:
		return protoreflect.ValueOf(protoreflect.EnumNumber(n%9) - 1)
	case protoreflect.Message:
		return protoreflect.ValueOf(fill(random, empty.Message()))
	}
	panic(field.FullName())
}

func randomFrames(count int) (frames []Frame) {
	random := rand.New(rand.NewPCG(1, 2))
	for range count {
		request, response := &pb.ConnectRequest{}, &pb.ConnectResponse{}
		fill(random, request.ProtoReflect())
		fill(random, response.ProtoReflect())
		frames = append(frames, request, response)
	}
	return frames
}

// agree requires the codec to read what package proto reads, and refuse what it refuses.
func agree(t *testing.T, in *Incoming, encoded []byte) {
	t.Helper()
	defer in.Free()
	want := in.Frame.ProtoReflect().New().Interface()
	wantErr, err := proto.Unmarshal(encoded, want), in.decoder.frame(encoded, in.Frame)
	if (err == nil) != (wantErr == nil) || err == nil && !proto.Equal(in.Frame, want) {
		t.Fatalf("%x gave %v, %v\nwant %v, %v", encoded, in.Frame, err, want, wantErr)
	}
}

func TestHandWrittenCodecAgreesWithPackageProto(t *testing.T) {
	incoming := [2]Incoming{{Frame: &pb.ConnectRequest{}}, {Frame: &pb.ConnectResponse{}}}
	random := rand.New(rand.NewPCG(3, 4))
	for i, frame := range randomFrames(1500) {
		parts, err := Codec{}.Marshal(&Outgoing{Frame: frame})
		if err != nil {
			t.Fatal(err)
		}
		encoded, read := parts.Materialize(), frame.ProtoReflect().New().Interface()
		parts.Free()
		if err := proto.Unmarshal(encoded, read); err != nil || !proto.Equal(read, frame) {
			t.Fatalf("wrote %v, %v\nwant %v", read, err, frame)
		}
		agree(t, &incoming[i%2], encoded)
		if len(encoded) > 0 {
			encoded[random.IntN(len(encoded))] ^= 1 << random.IntN(8)
			agree(t, &incoming[i%2], encoded)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, frame := range randomFrames(20) {
		encoded, _ := proto.Marshal(frame)
		f.Add(encoded)
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		agree(t, &Incoming{Frame: &pb.ConnectRequest{}}, encoded)
		agree(t, &Incoming{Frame: &pb.ConnectResponse{}}, encoded)
	})
}

func TestLaunchesAreReadWithoutAllocating(t *testing.T) {
	launch := &pb.LaunchRequest{
		Schedule: &pb.Schedule{WaitFor: []uint64{6}}, Program: 1 << 50, Kernel: "saxpy", GlobalSize: []uint64{1 << 20},
		Arguments: []*pb.Argument{
			{Value: &pb.Argument_Integer{Integer: -3}},
			{Value: &pb.Argument_Map{Map: &pb.MapItem{Address: 1 << 40, Size: 8}}},
			{Value: &pb.Argument_Pointer{Pointer: &pb.DevicePointer{Name: 5, Address: 128}}},
		},
	}
	parts, err := Codec{}.Marshal(&Outgoing{Frame: &pb.ConnectRequest{Operations: []*pb.Operation{{Id: 7, Request: &pb.Operation_Launch{Launch: launch}}}}})
	if err != nil {
		t.Fatal(err)
	}
	encoded, in := parts.Materialize(), &Incoming{Frame: &pb.ConnectRequest{}}
	if n := testing.AllocsPerRun(10, func() {
		err = in.decoder.frame(encoded, in.Frame)
		in.Free()
	}); n > 0 || err != nil {
		t.Errorf("%v allocations, error %v", n, err)
	}
}
