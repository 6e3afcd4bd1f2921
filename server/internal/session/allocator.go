package session

import (
	"errors"
	"math/bits"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	maxAllocators = 4096
	maxAlignment  = 1 << 30
)

// allocator is OpenMP's allocator traits, and the bytes counted against them.
type allocator struct {
	device    *device
	alignment uint64
	poolSize  uint64
	pinned    bool
	giveNull  bool       // when it has no room
	fallback  *allocator // else, unless it is nil
	used      uint64
}

func (s *Session) allocator(d *device, handle uint64) (*allocator, error) {
	if handle == 0 {
		return &allocator{device: d}, nil
	}
	a := s.allocators[handle]
	if a == nil || a.device != d {
		return nil, fault.NotFound.Errorf("there is no allocator %d on device %d", handle, d.number)
	}
	return a, nil
}

func (t *task) createAllocator(r *pb.CreateAllocatorRequest) error {
	s := t.session
	d, err := s.device(r.GetDevice())
	switch {
	case err != nil:
		return err
	case bits.OnesCount64(r.GetAlignment()) > 1 || r.GetAlignment() > maxAlignment:
		return fault.Invalid.Errorf("the alignment %d is not a power of two up to %d", r.GetAlignment(), maxAlignment)
	case len(s.allocators) >= maxAllocators:
		return fault.Limit.Errorf("a session may have %d allocators at most", maxAllocators)
	}
	a := &allocator{device: d, alignment: r.GetAlignment(), poolSize: r.GetPoolSize(), pinned: r.GetPinned()}
	switch r.GetFallback() {
	case pb.Fallback_FALLBACK_UNSPECIFIED, pb.Fallback_FALLBACK_DEFAULT_MEMORY:
		a.fallback = &allocator{device: d}
	case pb.Fallback_FALLBACK_NULL:
		a.giveNull = true
	case pb.Fallback_FALLBACK_ABORT:
	case pb.Fallback_FALLBACK_ALLOCATOR:
		if a.fallback, err = s.allocator(d, r.GetFallbackAllocator()); err != nil {
			return err
		}
		if a.fallback.depth() >= maxFallbacks {
			return fault.Limit.Errorf("allocators may fall back on one another %d deep at most", maxFallbacks)
		}
	default:
		return fault.Invalid.Errorf("unknown fallback %d", r.GetFallback())
	}
	handle := s.newHandle()
	s.allocators[handle] = a
	t.result.Response = &pb.Result_CreateAllocator{CreateAllocator: &pb.CreateAllocatorResponse{Allocator: handle}}
	return nil
}

const maxFallbacks = 16

func (a *allocator) depth() (n int) {
	for ; a != nil; a = a.fallback {
		n++
	}
	return n
}

// allocJob is omp_target_alloc and omp_alloc.
type allocJob struct {
	allocator *allocator // the one being tried
	counted   bool       // size is part of its use
	size      uint64
	alignment uint64
	acquisition
}

func (t *task) alloc(r *pb.AllocRequest) error {
	d, err := t.session.device(r.GetDevice())
	if err != nil {
		return err
	}
	a, err := t.session.allocator(d, r.GetAllocator())
	if err == nil {
		t.job = &allocJob{allocator: a, size: r.GetSize(), acquisition: acquisition{patient: r.GetWaitForRoom()}}
	}
	return err
}

func (j *allocJob) step(t *task) (bool, error) {
	for j.size > 0 {
		ready, err := j.try(t)
		if !errors.Is(err, fault.OutOfMemory) && !errors.Is(err, fault.Quota) {
			return ready, err
		}
		j.undo()
		switch a := j.allocator; {
		case a.giveNull:
			j.size = 0
		case a.fallback == nil:
			return false, err
		default:
			j.allocator = a.fallback
		}
	}
	return true, nil
}

func (j *allocJob) try(t *task) (bool, error) {
	if a := j.allocator; !j.counted {
		j.alignment = max(j.alignment, a.alignment, baseAlignment)
		if a.poolSize > 0 && j.size > a.poolSize-a.used {
			return false, fault.OutOfMemory.Errorf("the allocator's pool is exhausted: %d bytes in use, %d requested, pool size %d", a.used, j.size, a.poolSize)
		}
		a.used += j.size
		j.counted, j.needs = true, []need{{size: j.size, lead: j.alignment - baseAlignment, pinned: a.pinned}}
	}
	return t.acquire(j.allocator.device, &j.acquisition)
}

func (j *allocJob) undo() {
	j.giveBack()
	if j.counted {
		j.allocator.used -= j.size
		j.counted = false
	}
}

func (j *allocJob) end(t *task, succeeded bool) {
	pointer := &pb.DevicePointer{Device: uint32(j.allocator.device.number)}
	if !succeeded {
		j.undo()
	} else if j.size > 0 {
		a := j.got[0]
		a.offset -= min(a.extent().Start%j.alignment, a.offset-a.slot)
		a.allocator = j.allocator
		a.publish()
		pointer = a.pointer(0)
	}
	t.result.Response = &pb.Result_Alloc{Alloc: &pb.AllocResponse{Pointer: pointer}}
}

func (s *Session) freePointer(p *pb.DevicePointer) error {
	if p.GetAddress() == 0 {
		return nil
	}
	at, err := s.resolve(p, 0)
	a := at.allocation
	switch {
	case err != nil:
		return err
	case a.allocator == nil:
		return fault.Pointer.Errorf("cannot free %#x: it is the storage of mapped data", p.GetAddress())
	case at.offset != 0:
		return fault.Pointer.Errorf("cannot free %#x: it is %d bytes into its allocation", p.GetAddress(), at.offset)
	case a.associations > 0:
		return fault.Pointer.Errorf("cannot free %#x: it is still associated with host memory", p.GetAddress())
	}
	a.allocator.used -= a.size
	a.retire()
	return nil
}

func (s *Session) resolve(p *pb.DevicePointer, size uint64) (storage, error) {
	d, err := s.device(p.GetDevice())
	if err != nil {
		return storage{}, err
	}
	return d.resolve(p, size)
}
