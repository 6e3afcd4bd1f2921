package session

import (
	"sync"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/program"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// execution is one run of an Operation, and the job of most tasks. It is planned on
// the mapping table, then carried out, and only then committed. So one that fails
// leaves the table as it was.
type execution struct {
	*Operation
	phase phase
	plan  *devicemem.Plan[heap.Location] // nil if the operation has no map items

	memory   *heap.Request   // for new blocks or a copy's scratch memory; nil if none is needed
	pointers []heap.Location // the operation's resolved device pointers, in order

	upload, attach, download *transfer.Flow
	move                     *transfer.Move
}

type phase uint8

// An execution goes through these in order. A phase is over when the worker has its
// commands, so a small region passes through all of them in one step.
const (
	planning phase = iota
	acquiring
	uploading
	attaching
	working
	downloading
	phases // the number of phases
)

// mostRecycledItems is the most map items of an execution that goes back to spareExecutions, so that the pool does not
// keep the large slices of a deep mapping.
const mostRecycledItems = 16

// spareExecutions holds executions for reuse, so that a launch allocates little.
var spareExecutions = sync.Pool{New: func() any { return &execution{Operation: &Operation{}} }}

// Execute gives a task the job of running an Operation, which describe fills in. The Operation starts out empty, but
// its slices may have spare capacity.
func (m *Machine) Execute(t *Task, describe func(*Operation) error) error {
	e := spareExecutions.Get().(*execution)
	if err := describe(e.Operation); err != nil {
		return err
	}
	m.adopt(t, e.Operation)
	t.job = e
	return nil
}

// adopt charges the memory of o's items to the task, and retains o's program. The task's lane becomes the compute queue
// of its first operation's device.
func (m *Machine) adopt(t *Task, o *Operation) {
	m.Tasks.hold(t, uint64(len(o.Items))*itemCost)
	o.retain()
	if t.node.Lane == 0 {
		t.node.Lane = dispatch.Lane(o.Device.Number, workerapi.Compute)
	}
}

func (e *execution) step(m *Machine, t *Task) (bool, error) {
	if e.phase == planning {
		if planned, err := e.planMaps(m, t); !planned {
			return false, err
		}
		if err := e.begin(m, t); err != nil {
			return false, err
		}
		if err := m.checkSizes(t); err != nil {
			return false, err
		}
	}
	return e.issue(t)
}

func (e *execution) end(m *Machine, t *Task, succeeded bool) {
	e.conclude(m, t, succeeded)
	if o := e.Operation; len(o.Items) <= mostRecycledItems {
		*o = Operation{Items: o.Items[:0], Launch: program.Launch{Arguments: o.Launch.Arguments[:0]}}
		clear(e.pointers)
		*e = execution{Operation: o, pointers: e.pointers[:0]}
		spareExecutions.Put(e)
	}
}

// begin claims the plan, and works out the memory and the flows that the execution needs.
func (e *execution) begin(m *Machine, t *Task) (err error) {
	e.phase = acquiring
	if e.plan != nil {
		if err := e.beginMaps(m, t); err != nil {
			return err
		}
	}
	switch {
	case e.launches():
		err = e.beginLaunch()
	case e.Copy != nil:
		err = e.beginCopy(m, t)
	case e.Fill != nil && e.Fill.Size > 0:
		err = e.beginFill()
	case e.ImageFill != nil:
		err = e.beginImageFill()
	}
	if err != nil || !e.movesData() {
		return err
	}
	return m.exchangeOf(t).Add(e.upload, e.download)
}

func (e *execution) movesData() bool {
	fills := e.Fill != nil || e.ImageFill != nil
	return e.upload != nil || e.download != nil || e.Copy != nil || fills || e.plan != nil && len(e.plan.Attaches) > 0
}

// checkSizes is called once all of a task's executions have begun. It checks the sizes of the input and output, and
// charges the inline output to the task's held bytes.
func (m *Machine) checkSizes(t *Task) error {
	if t.data == nil {
		return nil
	}
	if err := t.data.CheckSizes(); err != nil {
		return err
	}
	size := t.data.InlineSize()
	if size > 0 && m.Held()+size > wire.MaxHeld {
		return fault.Limit.Errorf("the session holds %d bytes of requests and results, and %d more would pass the limit of %d", m.Held(), size, wire.MaxHeld)
	}
	m.Tasks.hold(t, size)
	return nil
}

// use resolves a device pointer, and retains its memory until the execution ends.
func (e *execution) use(d *Device, p heap.Pointer, size uint64) (heap.Location, error) {
	at, err := d.Arena.Resolve(p, size)
	if err == nil {
		at.Allocation.Retain()
		e.pointers = append(e.pointers, at)
	}
	return at, err
}

// issue runs the phases until one must wait, and reports whether all are over.
func (e *execution) issue(t *Task) (over bool, err error) {
	for ; e.phase < phases; e.phase++ {
		switch e.phase {
		case acquiring:
			if over, err = e.Device.Arena.Acquire(e.memory, &t.waiter); over && e.plan != nil {
				e.placeBlocks()
			}
		case uploading:
			over = t.data.Upload(e.upload, e.launches())
		case attaching:
			over = t.data.Upload(e.attach, e.launches())
		case working:
			over = e.work(t)
		case downloading:
			over = t.data.Download(e.download, e.launches())
		}
		if !over {
			return false, err
		}
	}
	return true, nil
}

// work issues the operation's kernel, move or fill, which runs between the uploads and the download.
func (e *execution) work(t *Task) (over bool) {
	switch {
	case e.launches():
		return e.launch(t)
	case e.move != nil && e.memory.Holds():
		return t.data.Move(e.move, e.memory.Allocation(0))
	case e.move != nil:
		return t.data.Move(e.move, nil)
	case e.Fill != nil && e.Fill.Size > 0:
		return t.data.Fill(e.pointers[0], e.Fill.Size, e.Fill.Pattern)
	case e.ImageFill != nil:
		f := e.ImageFill
		return t.data.FillImage(e.pointers[0].Allocation, f.Origin, f.Region, f.Color)
	}
	return true
}

// conclude commits the execution or undoes it, and lets go of all that it holds.
func (e *execution) conclude(m *Machine, t *Task, succeeded bool) {
	e.upload.Abandon()
	e.attach.Abandon()
	e.move.Abandon()
	if succeeded {
		e.report(m.Observer)
		if e.download != nil && m.isUnary() {
			t.hostData = t.data.AppendHostData(t.hostData, e.download)
		}
	}
	if e.plan != nil {
		e.endMaps(succeeded)
	}
	e.memory.GiveBack()
	for _, at := range e.pointers {
		at.Allocation.Release()
	}
	e.release()
}

func (e *execution) report(observer Observer) {
	if f := e.upload; f != nil {
		observer.Transferred(f.Device(), true, f.Size(), f.Took())
	}
	if f := e.download; f != nil {
		observer.Transferred(f.Device(), false, f.Size(), f.Took())
	}
	if named, moved := e.namedBytes(), e.upload.Size()+e.download.Size(); named > moved {
		observer.Saved(e.Device.Number, named-moved)
	}
}
