package session

import (
	"errors"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// associateJob is omp_target_associate_ptr, or without a pointer its undoing.
// It waits for the table and then takes effect in one step.
type associateJob struct {
	device  *device
	host    devicemem.Range
	pointer *pb.DevicePointer
}

func (t *task) associate(number uint32, host devicemem.Range, pointer *pb.DevicePointer) error {
	d, err := t.session.device(number)
	if err == nil {
		t.job = &associateJob{d, host, pointer}
	}
	return err
}

func (j *associateJob) step(t *task) (bool, error) {
	construct := devicemem.Associate
	if j.pointer == nil {
		construct = devicemem.Disassociate
	}
	item := devicemem.Item{Layout: devicemem.Layout{Range: j.host}, Type: devicemem.Alloc}
	plan, err := j.device.table.Plan(construct, []devicemem.Item{item}, t)
	if errors.Is(err, devicemem.ErrBusy) {
		return false, nil
	} else if err != nil {
		return false, mapproto.Classify(err)
	}
	if b := plan.Blocks[0]; j.pointer == nil {
		b.Storage.allocation.associations--
	} else if err := j.bind(b); err != nil {
		return false, err
	}
	plan.Begin()
	plan.End(true)
	return true, nil
}

func (j *associateJob) bind(b *block) error {
	at, err := j.device.resolve(j.pointer, j.host.Size)
	switch {
	case err != nil:
		return err
	case at.allocation.allocator == nil:
		return fault.Pointer.Errorf("cannot associate %v with the storage of mapped data; use memory from Alloc", j.host)
	case b.Storage.allocation != nil && b.Storage != at:
		return fault.Overlap.Errorf("cannot associate %v: it is associated with another device pointer", j.host)
	case b.Storage.allocation != nil:
	case j.device.table.Len() >= maxAllocations:
		return fault.Limit.Errorf("a device may have %d mapped blocks at most", maxAllocations)
	default:
		b.Storage = at
		at.allocation.associations++
	}
	return nil
}

func (*associateJob) end(*task, bool) {}
