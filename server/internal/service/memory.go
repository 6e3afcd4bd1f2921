package service

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/session"
)

// This file interprets the requests that manage device memory. A task
// that fails loses its response, so a response may be set beside an error.

func alloc(m *session.Machine, t *session.Task, r *pb.AllocRequest) error {
	d, err := m.Device(r.GetDevice())
	if err != nil {
		return err
	}
	return m.Alloc(t, d, r.GetAllocator(), r.GetSize(), r.GetWaitForRoom())
}

func createMemory(m *session.Machine, t *session.Task, r *pb.CreateMemoryRequest) error {
	d, err := m.Device(r.GetDevice())
	switch {
	case err != nil:
		return err
	case r.GetImage() != nil:
		return createImage(m, t, d, r)
	case !heap.PointerOf(r.GetImageBuffer()).IsNull():
		return fault.Invalid.Errorf("only an image can lie in another buffer")
	}
	return m.CreateBuffer(t, d, r.GetName(), r.GetSize())
}

func free(m *session.Machine, p *pb.DevicePointer) error {
	if heap.PointerOf(p).IsNull() {
		return nil
	}
	d, err := m.Device(p.GetDevice())
	if err != nil {
		return err
	}
	return d.Arena.Free(heap.PointerOf(p))
}

func createAllocator(m *session.Machine, t *session.Task, r *pb.CreateAllocatorRequest) error {
	d, err := m.Device(r.GetDevice())
	if err != nil {
		return err
	}
	allocator, err := d.Arena.CreateAllocator(r)
	t.Result().Response = &pb.Result_CreateAllocator{CreateAllocator: &pb.CreateAllocatorResponse{Allocator: allocator}}
	return err
}

func associate(m *session.Machine, t *session.Task, r *pb.AssociateRequest) error {
	d, err := m.Device(r.GetPointer().GetDevice())
	if err == nil {
		m.Associate(t, d, devicemem.Range{Start: r.GetHostAddress(), Size: r.GetSize()}, heap.PointerOf(r.GetPointer()))
	}
	return err
}

func disassociate(m *session.Machine, t *session.Task, r *pb.DisassociateRequest) error {
	d, err := m.Device(r.GetDevice())
	if err == nil {
		m.Disassociate(t, d, r.GetHostAddress())
	}
	return err
}

func isPresent(m *session.Machine, t *session.Task, r *pb.IsPresentRequest) error {
	d, err := m.Device(r.GetDevice())
	if err == nil {
		_, present := d.Mapped(devicemem.Range{Start: r.GetHostAddress(), Size: r.GetSize()})
		t.Result().Response = &pb.Result_IsPresent{IsPresent: &pb.IsPresentResponse{Present: present}}
	}
	return err
}

// isAccessible always answers no, because a device is in another process than the host's memory.
func isAccessible(m *session.Machine, t *session.Task, r *pb.IsAccessibleRequest) error {
	_, err := m.Device(r.GetDevice())
	t.Result().Response = &pb.Result_IsAccessible{IsAccessible: &pb.IsAccessibleResponse{}}
	return err
}

func getMappedPtr(m *session.Machine, t *session.Task, r *pb.GetMappedPtrRequest) error {
	d, err := m.Device(r.GetDevice())
	if err != nil {
		return err
	}
	pointer := &pb.DevicePointer{Device: r.GetDevice()}
	if at, present := d.Mapped(devicemem.Range{Start: r.GetHostAddress()}); present {
		pointer = at.Pointer()
	}
	t.Result().Response = &pb.Result_GetMappedPtr{GetMappedPtr: &pb.GetMappedPtrResponse{Pointer: pointer}}
	return nil
}
