package server_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func named(name, offset uint64) *pb.DevicePointer {
	return &pb.DevicePointer{Name: name, Address: offset}
}

func randomBytes(size uint64) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	return data
}

// createBuffer makes a buffer under a name, and gives it the data.
func (s *unarySession) createBuffer(name uint64, data []byte) {
	s.t.Helper()
	answer(s, s.CreateMemory, &pb.CreateMemoryRequest{Name: name, Size: uint64(len(data))})
	s.write(name, data)
}

func (s *unarySession) write(name uint64, data []byte) {
	s.t.Helper()
	answer(s, s.Memcpy, &pb.MemcpyRequest{Dst: onDevice(named(name, 0)), Src: onHost(0), Size: uint64(len(data)), Data: data})
}

func (s *unarySession) expectBytes(p *pb.DevicePointer, want []byte) {
	s.t.Helper()
	got := returnedBytes(answer(s, s.Memcpy, &pb.MemcpyRequest{Dst: onHost(0), Src: onDevice(p), Size: uint64(len(want))}).GetEvent())
	if bytes.Equal(got, want) {
		return
	}
	at := 0
	for at < len(got) && got[at] == want[at] {
		at++
	}
	s.t.Errorf("%v: from byte %d of %d it holds %.32x, want %.32x", p, at, len(want), got[at:], want[at:])
}

func TestUnaryNamedMemory(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		s.createBuffer(7, packInts(1, 2, 3, 4))
		s.launch("add", 2, named(7, 0), 10)
		s.launch("add", 2, named(7, 4), 100)
		s.expectDevice(named(7, 0), 11, 112, 103, 4)

		refusal(s, fault.Invalid, s.CreateMemory, &pb.CreateMemoryRequest{Name: 7, Size: 4}, "has the name 7")
		refusal(s, fault.Invalid, s.CreateMemory, &pb.CreateMemoryRequest{Size: 4}, "name")
		refusal(s, fault.Invalid, s.CreateMemory, &pb.CreateMemoryRequest{Name: 8}, "size")
		refusal(s, fault.Pointer, s.Launch, s.region("add", 1, named(7, 20), 1), "out of bounds")
		refusal(s, fault.Pointer, s.Memset, &pb.MemsetRequest{Pointer: named(7, 1<<64-4), Size: 8}, "out of bounds")
		refusal(s, fault.Pointer, s.Associate, &pb.AssociateRequest{HostAddress: hostAddress(0), Size: 4, Pointer: named(7, 0)}, "named memory")
		refusal(s, fault.Pointer, s.Free, &pb.FreeRequest{Pointer: named(7, 4)})
		answer(s, s.Free, &pb.FreeRequest{Pointer: named(7, 0)})
		refusal(s, fault.Pointer, s.Free, &pb.FreeRequest{Pointer: named(7, 0)}, "freed")
		refusal(s, fault.Pointer, s.Launch, s.region("add", 1, named(7, 0), 1), "freed")

		refusal(s, fault.OutOfMemory, s.CreateMemory, &pb.CreateMemoryRequest{Name: 7, Size: 1 << 46})
		s.createBuffer(7, packInts(5))
		s.expectDevice(named(7, 0), 5)
	})
}

func TestUnaryCreationIsScheduled(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		gate := answer(s, s.CreateEvent, &pb.CreateEventRequest{}).GetEvent()
		after := func(event uint64) *pb.Schedule { return &pb.Schedule{Nowait: true, WaitFor: []uint64{event}} }
		create := func(name, size uint64) uint64 {
			return answer(s, s.CreateMemory, &pb.CreateMemoryRequest{Schedule: after(gate), Name: name, Size: size}).GetEvent().GetId()
		}
		fill := func(name, creation uint64) uint64 {
			return answer(s, s.Memset, &pb.MemsetRequest{Schedule: after(creation), Pointer: named(name, 0), Size: 4, Value: 1}).GetEvent().GetId()
		}
		fits, tooLarge, unwanted := fill(1, create(1, 4)), fill(2, create(2, 1<<46)), create(3, 4)
		refusal(s, fault.Pointer, s.Memset, &pb.MemsetRequest{Pointer: named(1, 0), Size: 4}, "does not exist yet")
		answer(s, s.Free, &pb.FreeRequest{Pointer: named(3, 0)})
		s.createBuffer(3, packInts(9))

		answer(s, s.CompleteEvent, &pb.CompleteEventRequest{Event: gate})
		events := answer(s, s.WaitEvents, &pb.WaitEventsRequest{Events: []uint64{fits, tooLarge, unwanted}}).GetEvents()
		if events[0].GetError() != nil || fault.ClassOf(fault.FromProto(events[1].GetError())) != fault.OutOfMemory || events[2].GetError() != nil {
			t.Errorf("the events are %v", events)
		}
		s.expectDevice(named(1, 0), 0x01010101)
		s.expectDevice(named(3, 0), 9)
	})
}

func TestUnaryPatterns(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		// A fill above 1 MiB goes to the driver even on a CPU.
		want := make([]byte, 1<<20+1024)
		s.createBuffer(1, want)
		for width := uint64(128); width > 0; width /= 2 {
			for _, size := range []uint64{1<<20 + 2*width, 3 * width} {
				pattern := randomBytes(width + size)[:width]
				answer(s, s.Memset, &pb.MemsetRequest{Pointer: named(1, width), Size: size, Pattern: pattern})
				copy(want[width:], bytes.Repeat(pattern, int(size/width)))
			}
			s.expectBytes(named(1, 0), want)
		}
		refusal(s, fault.Invalid, s.Memset, &pb.MemsetRequest{Pointer: named(1, 0), Size: 6, Pattern: make([]byte, 3)}, "power of two")
		refusal(s, fault.Invalid, s.Memset, &pb.MemsetRequest{Pointer: named(1, 0), Size: 256, Pattern: make([]byte, 256)}, "128")
		refusal(s, fault.Invalid, s.Memset, &pb.MemsetRequest{Pointer: named(1, 0), Size: 6, Pattern: make([]byte, 4)}, "multiple")
		refusal(s, fault.Invalid, s.Memset, &pb.MemsetRequest{Pointer: named(1, 2), Size: 4, Pattern: make([]byte, 4)}, "aligned")
		refusal(s, fault.Invalid, s.Memset, &pb.MemsetRequest{Pointer: named(1, 0), Size: 4, Pattern: make([]byte, 4), Value: 1}, "not both")
	})
}

// pitched is one end of a copy of slices, rows and bytes. The name 0 stands for the host.
type pitched struct {
	name, offset, slicePitch, rowPitch uint64
}

func (p pitched) array() *pb.RectArray {
	array := &pb.RectArray{Location: onDevice(named(p.name, p.offset)), Pitches: []uint64{p.slicePitch, p.rowPitch}}
	if p.name == 0 {
		array.Location = onHost(0)
	}
	return array
}

// rows yields the rows of a volume in a model of the memory.
func (p pitched) rows(memory []byte, volume [3]uint64) (rows [][]byte) {
	for slice := range volume[0] {
		for row := range volume[1] {
			rows = append(rows, memory[p.offset+slice*p.slicePitch+row*p.rowPitch:][:volume[2]])
		}
	}
	return rows
}

func rectCopy(dst, src pitched, volume [3]uint64) *pb.MemcpyRectRequest {
	return &pb.MemcpyRectRequest{Dst: dst.array(), Src: src.array(), ElementSize: 1, Volume: volume[:]}
}

// copyRect makes a copy on the device and in a model of each named memory, and compares the two.
func (s *unarySession) copyRect(model map[uint64][]byte, dst, src pitched, volume [3]uint64) {
	s.t.Helper()
	request, packed := rectCopy(dst, src, volume), randomBytes(volume[0]*volume[1]*volume[2])
	if src.name == 0 {
		request.Data = packed
	} else {
		packed = bytes.Join(src.rows(model[src.name], volume), nil)
	}
	event := answer(s, s.MemcpyRect, request).GetEvent()
	if dst.name == 0 {
		if !bytes.Equal(returnedBytes(event), packed) {
			s.t.Errorf("the volume %v of %+v came back wrong", volume, src)
		}
		return
	}
	for _, row := range dst.rows(model[dst.name], volume) {
		packed = packed[copy(row, packed):]
	}
	s.expectBytes(named(dst.name, 0), model[dst.name])
}

func TestUnaryPitches(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		volume, host := [3]uint64{2, 3, 5}, pitched{slicePitch: 100, rowPitch: 6}
		// Both end at the last byte of their memory, and the first has no whole number of rows in a slice.
		ragged, even := pitched{1, 3, 23, 7}, pitched{2, 11, 32, 8}
		model := map[uint64][]byte{1: randomBytes(3 + 23 + 2*7 + 5), 2: randomBytes(11 + 32 + 2*8 + 5)}
		for name, data := range model {
			s.createBuffer(name, data)
		}
		for _, ends := range [][2]pitched{{host, ragged}, {host, even}, {even, ragged}, {even, host}, {ragged, even}, {ragged, host}, {even, {2, 0, 15, 5}}} {
			s.copyRect(model, ends[0], ends[1], volume)
		}
		refusal(s, fault.Pointer, s.MemcpyRect, rectCopy(host, pitched{1, 4, 23, 7}, volume), "out of bounds")
		refusal(s, fault.Invalid, s.MemcpyRect, rectCopy(host, pitched{1, 0, 23, 4}, volume), "stride")
		refusal(s, fault.Invalid, s.MemcpyRect, rectCopy(host, pitched{1, 0, 1<<64 - 8, 7}, volume), "overflows")
		mixed := rectCopy(host, ragged, volume)
		mixed.Src.Offsets = []uint64{0, 0, 0}
		refusal(s, fault.Invalid, s.MemcpyRect, mixed, "neither offsets")
	})
}
