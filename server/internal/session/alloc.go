package session

import (
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
)

// allocJob is omp_target_alloc and omp_alloc.
type allocJob struct {
	alloc *heap.Alloc
}

// Alloc gives a task the job of allocating device memory; see [heap.Arena.NewAlloc].
func (m *Machine) Alloc(t *Task, d *Device, allocator, size uint64, patient bool) error {
	alloc, err := d.Arena.NewAlloc(allocator, size, patient)
	if err == nil {
		t.job = allocJob{alloc}
	}
	return err
}

func (j allocJob) step(_ *Machine, t *Task) (bool, error) { return j.alloc.Step(&t.waiter) }

func (j allocJob) end(_ *Machine, t *Task, succeeded bool) {
	if succeeded {
		t.result.Response = &pb.Result_Alloc{Alloc: &pb.AllocResponse{Pointer: j.alloc.Commit()}}
	} else {
		j.alloc.Undo()
	}
}
