package server_test

import (
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestUnaryAllocAndFree(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		null := answer(s, s.Alloc, &pb.AllocRequest{}).GetPointer()
		if null.GetAddress() != 0 {
			t.Errorf("zero bytes are at %v", null)
		}
		answer(s, s.Free, &pb.FreeRequest{Pointer: null})
		refusal(s, fault.OutOfMemory, s.Alloc, &pb.AllocRequest{Size: 1 << 46})
		refusal(s, fault.OutOfMemory, s.Alloc, &pb.AllocRequest{Size: 1 << 46, WaitForRoom: true})

		stale := s.buffer(1, 2)
		refusal(s, fault.Pointer, s.Free, &pb.FreeRequest{Pointer: plusInts(stale, 1)})
		answer(s, s.Free, &pb.FreeRequest{Pointer: stale})
		fresh := s.buffer(3, 4) // likely at the same address
		refusal(s, fault.Pointer, s.Free, &pb.FreeRequest{Pointer: stale})
		refusal(s, fault.Pointer, s.Launch, s.region("add", 2, stale, 1))
		s.launch("add", 1, plusInts(fresh, 1), 10)
		s.expectDevice(&pb.DevicePointer{Address: fresh.GetAddress()}, 3, 14)
	})
}

func TestUnaryAllocators(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		create := func(request *pb.CreateAllocatorRequest) uint64 {
			return answer(s, s.CreateAllocator, request).GetAllocator()
		}
		alloc := func(allocator, size uint64) *pb.DevicePointer {
			return answer(s, s.Alloc, &pb.AllocRequest{Allocator: allocator, Size: size}).GetPointer()
		}
		refusal(s, fault.Invalid, s.CreateAllocator, &pb.CreateAllocatorRequest{Alignment: 24}, "24")

		strict := create(&pb.CreateAllocatorRequest{Alignment: 8192, PoolSize: 100, Fallback: pb.Fallback_FALLBACK_ABORT, Pinned: true})
		first := alloc(strict, 80)
		if first.GetAddress()%8192 != 0 {
			t.Errorf("%#x is not aligned", first.GetAddress())
		}
		refusal(s, fault.OutOfMemory, s.Alloc, &pb.AllocRequest{Allocator: strict, Size: 80})
		answer(s, s.Free, &pb.FreeRequest{Pointer: first})

		for fallback, wantNull := range map[pb.Fallback]bool{
			pb.Fallback_FALLBACK_UNSPECIFIED: false, pb.Fallback_FALLBACK_NULL: true,
		} {
			allocator := create(&pb.CreateAllocatorRequest{PoolSize: 8, Fallback: fallback, Hints: map[string]string{"partition": "nearest"}})
			if got := alloc(allocator, 80); (got.GetAddress() == 0) != wantNull {
				t.Errorf("%v gave %v", fallback, got)
			}
		}
		chained := create(&pb.CreateAllocatorRequest{PoolSize: 8, Fallback: pb.Fallback_FALLBACK_ALLOCATOR, FallbackAllocator: strict})
		second := alloc(chained, 80)
		refusal(s, fault.OutOfMemory, s.Alloc, &pb.AllocRequest{Allocator: chained, Size: 80})

		answer(s, s.DestroyAllocator, &pb.DestroyAllocatorRequest{Allocator: strict})
		refusal(s, fault.NotFound, s.Alloc, &pb.AllocRequest{Allocator: strict, Size: 4})
		answer(s, s.Memset, &pb.MemsetRequest{Pointer: second, Value: 0xff, Size: 4})
		s.expectDevice(second, -1)
	})
}

func TestUnaryMemcpyAndMemset(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		p := s.buffer(1, 2, 3, 4, 5)
		answer(s, s.Memcpy, &pb.MemcpyRequest{Dst: onDevice(plusInts(p, 1)), Src: onDevice(p), Size: 12})
		answer(s, s.Memcpy, &pb.MemcpyRequest{Dst: onDevice(p), Src: onHost(0)})
		answer(s, s.Memset, &pb.MemsetRequest{Pointer: p, Value: 1, Size: 2})

		refusal(s, fault.Pointer, s.Memcpy, &pb.MemcpyRequest{Dst: onDevice(plusInts(p, 4)), Src: onHost(0), Size: 8, Data: packInts(9, 9)})
		refusal(s, fault.Invalid, s.Memcpy, &pb.MemcpyRequest{Dst: onDevice(p), Src: onHost(0), Size: 8, Data: packInts(9)})
		refusal(s, fault.Invalid, s.Memcpy, &pb.MemcpyRequest{Dst: onHost(1), Src: onHost(0), Size: 4, Data: packInts(9)})
		refusal(s, fault.Pointer, s.Memset, &pb.MemsetRequest{Pointer: p, Size: 21})
		refusal(s, fault.Invalid, s.Memset, &pb.MemsetRequest{Pointer: p, Value: 256, Size: 4})

		s.store(answer(s, s.Memcpy, &pb.MemcpyRequest{Dst: onHost(10), Src: onDevice(p), Size: 20}).GetEvent())
		s.expectHost(9, 9, 0x101, 1, 2, 3, 5, 15)
	})
}

func TestUnaryMemcpyRect(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		if got := answer(s, s.MemcpyRect, &pb.MemcpyRectRequest{}).GetMaxDimensions(); got != 16 {
			t.Errorf("up to %d dimensions", got)
		}
		matrix := onDevice(s.buffer(s.host[:12]...))
		corner := func(place *pb.Location, row, column uint64) *pb.RectArray {
			return &pb.RectArray{Location: place, Offsets: []uint64{row, column}, Dimensions: []uint64{3, 4}}
		}
		square := func(dst, src *pb.RectArray, data ...int32) *pb.MemcpyRectRequest {
			return &pb.MemcpyRectRequest{Dst: dst, Src: src, ElementSize: 4, Volume: []uint64{2, 2}, Data: packInts(data...)}
		}
		s.expectReturned(answer(s, s.MemcpyRect, square(corner(onHost(0), 0, 0), corner(matrix, 1, 1))).GetEvent(), 5, 6, 9, 10)
		answer(s, s.MemcpyRect, square(corner(matrix, 0, 0), corner(onHost(0), 1, 2), -1, -2, -3, -4))
		answer(s, s.MemcpyRect, square(corner(matrix, 1, 1), corner(matrix, 0, 0)))

		refusal(s, fault.Invalid, s.MemcpyRect, square(corner(matrix, 2, 0), corner(matrix, 0, 0)))
		tooTall := corner(matrix, 2, 0)
		tooTall.Dimensions[0] = 4
		refusal(s, fault.Pointer, s.MemcpyRect, square(tooTall, corner(matrix, 0, 0)))
		tooTall.Dimensions[0] = 1 << 62
		refusal(s, fault.Invalid, s.MemcpyRect, square(tooTall, corner(matrix, 0, 0)))
		s.expectDevice(matrix.GetDevice(),
			-1, -2, 2, 3,
			-3, -1, -2, 7,
			8, -3, -4, 11)
	})
}

func TestUnaryTwoDevices(t *testing.T) {
	s := openUnary(t, testbed.Shared(t, testbed.PoCL))
	near := s.buffer(1, 2, 3)
	far := answer(s, s.Alloc, &pb.AllocRequest{Device: 1, Size: 12}).GetPointer()
	answer(s, s.Memcpy, &pb.MemcpyRequest{Dst: onDevice(far), Src: onDevice(near), Size: 12})
	refusal(s, fault.Pointer, s.Launch, s.region("add", 3, far, 10))

	s.program = answer(s, s.Build, &pb.BuildRequest{Device: 1, Source: unarySource}).GetProgram()
	s.launch("add", 3, far, 10)
	s.expectDevice(far, 11, 12, 13)
	s.expectDevice(near, 1, 2, 3)

	answer(s, s.MapEnter, &pb.MapEnterRequest{Device: 1, Maps: []*pb.MapItem{s.item(mapTo, 0, 4)}})
	s.expectPresent(0, 4, false)
}
