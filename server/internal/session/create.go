package session

import (
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// createJob makes named memory.
type createJob struct {
	memory *heap.Named
}

// CreateBuffer gives a task the job of making size bytes under a name.
func (m *Machine) CreateBuffer(t *Task, d *Device, name, size uint64) error {
	memory, err := d.Arena.NewBuffer(name, size, &t.waiter)
	if err == nil {
		t.job = createJob{memory}
	}
	return err
}

// CreateImage gives a task the job of making an image; see [heap.Arena.NewImage].
func (m *Machine) CreateImage(t *Task, d *Device, name uint64, image *workerapi.Image, pixels heap.Pointer) error {
	memory, err := d.Arena.NewImage(name, image, pixels, &t.waiter)
	if err == nil {
		t.job = createJob{memory}
	}
	return err
}

func (j createJob) step(*Machine, *Task) (bool, error) { return j.memory.Step() }

func (j createJob) end(_ *Machine, _ *Task, succeeded bool) {
	if succeeded {
		j.memory.Commit()
	} else {
		j.memory.Undo()
	}
}
