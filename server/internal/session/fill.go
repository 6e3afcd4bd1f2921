package session

import (
	"math"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// memset is omp_target_memset.
type memset struct {
	pointer *pb.DevicePointer
	size    uint64
	value   byte
}

func (s *Session) memsetRecipe(r *pb.MemsetRequest) (*recipe, error) {
	if r.GetValue() > math.MaxUint8 {
		return nil, fault.Invalid.Errorf("memset's value is %d; it must fit a byte", r.GetValue())
	}
	d, err := s.device(r.GetPointer().GetDevice())
	return &recipe{device: d, work: &memset{r.GetPointer(), r.GetSize(), byte(r.GetValue())}}, err
}

func (m *memset) prepare(u *unit) (err error) {
	if m.size > 0 {
		_, err = u.use(u.device, m.pointer, m.size)
	}
	return err
}

func (m *memset) run(t *task, u *unit) (bool, error) {
	if m.size == 0 {
		return true, nil
	}
	queue := t.queueFor(u.device, true, workerapi.Upload)
	if !t.mayQueue(u.device.laneOf(queue)) {
		return false, nil
	}
	at := u.pointers[0]
	c := workerapi.Command{Kind: workerapi.Fill, Queue: queue, Buffer: at.allocation.buffer.id, Size: m.size, Value: m.value}
	c.Box.Dst.Offset = at.allocation.offset + at.offset
	t.enqueue(u.device, &c, nil)
	return true, nil
}
