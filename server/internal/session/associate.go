package session

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
)

// associateJob is omp_target_associate_ptr or omp_target_disassociate_ptr. It waits
// until no other task uses the host memory, and then takes effect in one step.
type associateJob struct {
	device    *Device
	construct devicemem.Construct
	host      devicemem.Range
	pointer   heap.Pointer
}

// Associate gives a task the job of mapping host memory onto memory from Alloc.
func (m *Machine) Associate(t *Task, d *Device, host devicemem.Range, pointer heap.Pointer) {
	t.job = &associateJob{d, devicemem.Associate, host, pointer}
}

// Disassociate gives a task the job of undoing an Associate.
func (m *Machine) Disassociate(t *Task, d *Device, host uint64) {
	t.job = &associateJob{device: d, construct: devicemem.Disassociate, host: devicemem.Range{Start: host}}
}

func (j *associateJob) step(_ *Machine, t *Task) (bool, error) {
	item := devicemem.Item{Layout: devicemem.Layout{Range: j.host}, Type: devicemem.Alloc}
	plan, err := j.device.plan(j.construct, []devicemem.Item{item}, t)
	if plan == nil {
		return false, err
	}
	if b := plan.Blocks[0]; j.construct == devicemem.Disassociate {
		b.Storage.Allocation.Disassociate()
	} else if err := j.bind(b); err != nil {
		return false, err
	}
	plan.Begin()
	plan.End(true)
	return true, nil
}

func (j *associateJob) bind(b *heap.Block) error {
	at, err := j.device.Arena.Resolve(j.pointer, j.host.Size)
	switch {
	case err != nil:
		return err
	case j.pointer.Name != 0:
		return fault.Pointer.Errorf("cannot associate %v with named memory; use memory from Alloc", j.host)
	case !at.Allocation.FromAlloc():
		return fault.Pointer.Errorf("cannot associate %v with the storage of mapped data; use memory from Alloc", j.host)
	case b.Storage == at: // the same pair again
	case b.Storage.Allocation != nil:
		return fault.Overlap.Errorf("cannot associate %v: it is associated with another device pointer", j.host)
	case j.device.table.Len() >= heap.MaxAllocations:
		return fault.Limit.Errorf("a device may have %d mapped blocks at most", heap.MaxAllocations)
	default:
		b.Storage = at
		at.Allocation.Associate()
	}
	return nil
}

func (*associateJob) end(*Machine, *Task, bool) {}
