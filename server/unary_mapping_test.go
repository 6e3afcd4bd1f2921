package server_test

import (
	"math"
	"testing"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestUnaryCopiesOnlyOnFirstEntryAndLastExit(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		s.enter(s.item(mapTo, 0, 4))
		s.host[0] = 50
		s.enter(s.item(mapTo, 0, 4))
		s.launch("add", 4, s.item(mapToFrom, 0, 4), 10)
		s.exit(s.item(mapFrom, 0, 4))
		s.expectHost(0, 50, 1, 2, 3)
		s.expectPresent(0, 4, true)
		s.exit(s.item(mapFrom, 0, 4))
		s.expectHost(0, 10, 11, 12, 13, 4)
		s.expectPresent(0, 4, false)

		s.exit(s.item(mapFrom, 0, 4))
		s.expectHost(0, 10, 11, 12, 13)
	})
}

func TestUnaryModifiers(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		absent := s.item(mapTo, 8, 12)
		absent.Present = true
		refusal(s, fault.NotPresent, s.MapEnter, &pb.MapEnterRequest{Maps: []*pb.MapItem{s.item(mapTo, 0, 4), absent}})
		s.expectPresent(0, 4, false)

		held := s.item(mapAlloc, 0, 4)
		held.Hold, held.Close = true, true
		s.enter(held)
		always := s.item(mapToFrom, 0, 4)
		always.Always, always.Present = true, true
		s.launch("add", 4, always, 10)
		s.expectHost(0, 10, 11, 12, 13)

		s.exit(s.item(mapDelete, 0, 4))
		s.expectPresent(0, 4, true)
		held.Type = mapRelease
		s.exit(held)
		s.expectPresent(0, 4, false)
	})
}

func TestUnaryDeleteAndPartialExit(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		s.enter(s.item(mapTo, 0, 4), s.item(mapTo, 8, 12))
		s.enter(s.item(mapTo, 0, 4))
		s.launch("add", 4, s.item(mapAlloc, 0, 4), 10)
		s.launch("add", 4, s.item(mapAlloc, 8, 12), 10)
		s.exit(s.item(mapDelete, 0, 4), s.item(mapFrom, 0, 4), s.item(mapFrom, 9, 11))
		s.expectHost(0, 10, 11, 12, 13)
		s.expectHost(8, 8, 19, 20, 11)
		s.expectPresent(0, 0, false)
		s.expectPresent(8, 8, false)
	})
}

func TestUnarySections(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		s.enter(s.item(mapTo, 0, 8))
		s.launch("add", 2, s.item(mapToFrom, 3, 5), 10)
		s.launch("copy", 2, s.item(mapFrom, 6, 8), s.item(mapTo, 3, 3)) // two parts of one block
		refusal(s, fault.Overlap, s.Launch, s.region("add", 1, s.item(mapToFrom, 6, 10), 1), "0x10000", "0x10018")
		implicit := s.item(mapToFrom, 0, 16)
		implicit.Implicit = true
		s.launch("add", 1, implicit, 100)
		s.exit(s.item(mapFrom, 0, 8))
		s.expectHost(0, 100, 1, 2, 13, 14, 5, 13, 14, 8)
		s.expectPresent(0, 0, false)
	})
}

func TestUnaryStorageNamedTwice(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		request := s.region("add", 2, s.item(mapFrom, 0, 2), 10)
		request.Maps = []*pb.MapItem{s.item(mapTo, 0, 2)}
		s.expectReturned(answer(s, s.Launch, request).GetEvent(), 10, 11)
		s.expectPresent(0, 2, false)
	})
}

func TestUnaryStructMembersKeepTheirOffsets(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		first, second := s.item(mapTo, 2, 3), s.item(mapTo, 7, 8)
		first.Base, second.Base = hostAddress(0), hostAddress(0)
		s.enter(first, second)
		if apart := s.mappedPointer(7).GetAddress() - s.mappedPointer(2).GetAddress(); apart != 20 {
			t.Errorf("the members are %d bytes apart", apart)
		}
		s.expectDevice(s.mappedPointer(7), 7)
	})
}

func (s *unarySession) mappedPointer(index int) *pb.DevicePointer {
	s.t.Helper()
	return answer(s, s.GetMappedPtr, &pb.GetMappedPtrRequest{HostAddress: hostAddress(index)}).GetPointer()
}

func TestUnaryBadMapsChangeNothing(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		for _, bad := range []struct {
			class fault.Class
			item  *pb.MapItem
		}{
			{fault.Invalid, s.item(mapFrom, 8, 12)},
			{fault.Invalid, s.item(99, 8, 12)},
			{fault.Invalid, &pb.MapItem{Type: mapTo, Address: hostAddress(8), Size: 16}},
			{fault.Invalid, &pb.MapItem{Type: mapTo, Address: hostAddress(8), Size: 16, Data: packInts(1)}},
			{fault.Invalid, &pb.MapItem{Type: mapAlloc, Address: math.MaxUint64 - 4, Size: 16}},
			{fault.OutOfMemory, &pb.MapItem{Type: mapAlloc, Address: 1 << 32, Size: 1 << 46}},
		} {
			refusal(s, bad.class, s.MapEnter, &pb.MapEnterRequest{Maps: []*pb.MapItem{s.item(mapTo, 0, 4), bad.item}})
			s.expectPresent(0, 4, false)
		}
		refusal(s, fault.Invalid, s.MapExit, &pb.MapExitRequest{Maps: []*pb.MapItem{s.item(mapTo, 0, 4)}})
		refusal(s, fault.Invalid, s.Update, &pb.UpdateRequest{Maps: []*pb.MapItem{s.item(mapAlloc, 0, 4)}})
		refusal(s, fault.Invalid, s.Launch, s.region("add", 1, s.item(mapDelete, 0, 4), 1))
	})
}

func TestUnaryUpdate(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		s.enter(s.item(mapTo, 0, 12))
		s.host[11], s.host[12] = 50, 51
		s.update(s.item(mapTo, 11, 13), s.item(mapTo, 20, 24)) // partly present, and absent
		absent := s.item(mapFrom, 20, 24)
		absent.Present = true
		refusal(s, fault.NotPresent, s.Update, &pb.UpdateRequest{Maps: []*pb.MapItem{absent}})

		everyFourth := &pb.MapItem{Type: mapTo, Address: hostAddress(2), Size: 4, Strides: []*pb.Stride{{Count: 3, Bytes: 16}}, Data: packInts(-2, -6, -10)}
		s.update(everyFourth)
		s.expectDevice(s.mappedPointer(0), 0, 1, -2, 3, 4, 5, -6, 7, 8, 9, -10, 50)

		corners := &pb.MapItem{Type: mapFrom, Address: hostAddress(0), Size: 4, Strides: []*pb.Stride{{Count: 2, Bytes: 32}, {Count: 2, Bytes: 8}}}
		s.expectReturned(answer(s, s.Update, &pb.UpdateRequest{Maps: []*pb.MapItem{corners}}).GetEvent(), 0, -2, 8, -10)

		s.exit(s.item(mapRelease, 0, 12))
		s.expectPresent(0, 0, false)
	})
}

func TestUnaryDeclareTarget(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		answer(s, s.DeclareTarget, &pb.DeclareTargetRequest{Maps: []*pb.MapItem{s.item(mapTo, 0, 2)}})
		s.launch("add", 2, s.item(mapToFrom, 0, 2), 10)
		s.exit(s.item(mapDelete, 0, 2), s.item(mapFrom, 0, 2))
		s.expectHost(0, 0, 1)
		s.update(s.item(mapFrom, 0, 2))
		s.expectHost(0, 10, 11)
	})
}

func TestUnaryAssociate(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		buffer := s.buffer(100, 200, 300, 400)
		associate := &pb.AssociateRequest{HostAddress: hostAddress(0), Size: 8, Pointer: plusInts(buffer, 1)}
		answer(s, s.Associate, associate)
		answer(s, s.Associate, associate)
		refusal(s, fault.Overlap, s.Associate, &pb.AssociateRequest{HostAddress: hostAddress(1), Size: 8, Pointer: buffer})
		refusal(s, fault.Pointer, s.Associate, &pb.AssociateRequest{HostAddress: hostAddress(8), Size: 20, Pointer: buffer})
		refusal(s, fault.Pointer, s.Free, &pb.FreeRequest{Pointer: buffer}, "associated")
		if got, want := s.mappedPointer(1).GetAddress(), plusInts(buffer, 2).GetAddress(); got != want {
			t.Errorf("host[1] is at %#x, want %#x", got, want)
		}
		s.launch("add", 2, s.item(mapToFrom, 0, 2), 1)
		s.expectHost(0, 0, 1)

		answer(s, s.Disassociate, &pb.DisassociateRequest{HostAddress: hostAddress(0)})
		refusal(s, fault.NotPresent, s.Disassociate, &pb.DisassociateRequest{HostAddress: hostAddress(0)})
		s.expectDevice(buffer, 100, 201, 301, 400)
		if pointer := s.mappedPointer(1); pointer.GetAddress() != 0 {
			t.Errorf("unmapped memory is at %v", pointer)
		}
		if answer(s, s.IsAccessible, &pb.IsAccessibleRequest{HostAddress: hostAddress(0), Size: 4}).GetAccessible() {
			t.Error("a remote device claims to reach the host's memory")
		}
	})
}

func TestUnaryAttachedPointer(t *testing.T) {
	eachUnarySession(t, func(_ *testing.T, s *unarySession) {
		// host[0:2] stands for a pointer to host[9].
		pointee := s.item(mapToFrom, 9, 12)
		pointee.Pointer = hostAddress(0)
		request := s.region("follow", 3, s.item(mapToFrom, 0, 2), 10)
		request.Maps = []*pb.MapItem{pointee}
		if !s.opened.GetDevices()[0].GetSvm() {
			refusal(s, fault.Unsupported, s.Launch, request, "pointer")
			return
		}
		s.store(answer(s, s.Launch, request).GetEvent())
		s.expectHost(0, 0, 1)
		s.expectHost(8, 8, 19, 20, 21, 12)
	})
}
