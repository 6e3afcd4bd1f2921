package session

import (
	"errors"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
)

// Mapped returns where host memory lies on the device, if all of it is in one mapped block.
func (d *Device) Mapped(host devicemem.Range) (at heap.Location, present bool) {
	b := d.table.Find(host)
	if b == nil {
		return heap.Location{}, false
	}
	return b.Storage.Add(host.Start - b.Start), true
}

// plan works out a construct on the mapping table. It returns neither a plan nor an
// error if another task is changing the same data, and the task is then woken later.
func (d *Device) plan(construct devicemem.Construct, items []devicemem.Item, t *Task) (*devicemem.Plan[heap.Location], error) {
	plan, err := d.table.Plan(construct, items, &t.waiter)
	if err == nil || errors.Is(err, devicemem.ErrBusy) {
		return plan, nil
	}
	return nil, mapproto.Classify(err)
}

// planMaps reports whether the execution has the plan that it needs. Until beginMaps,
// the plan holds nothing and can simply be dropped.
func (e *execution) planMaps(m *Machine, t *Task) (planned bool, err error) {
	if len(e.Items) == 0 {
		return true, nil
	}
	if e.plan, err = e.Device.plan(e.Construct, e.Items, t); e.plan == nil {
		return false, err
	}
	// An update of one range makes a copy for each block in it, which may be millions.
	if extra := len(e.plan.To) + len(e.plan.From) - 2*len(e.Items); extra > 0 {
		if err := m.Tasks.overhead.check(); err != nil {
			return false, err
		}
		m.Tasks.overhead.add(t, uint64(extra)*copyCost)
	}
	return true, nil
}

// beginMaps claims the plan's data, and turns the plan into needs and flows.
func (e *execution) beginMaps(m *Machine, t *Task) error {
	plan, d := e.plan, e.Device
	plan.Begin()
	if len(plan.Attaches) > 0 && !d.Info.SVM {
		return fault.Unsupported.Errorf("cannot attach the pointer at %#x: pointers stored in device memory need shared virtual memory, which device %d (%s) lacks",
			plan.Attaches[0].Pointer, d.Number, d.Info.Name)
	}
	if len(plan.Created) > 0 {
		e.memory = &heap.Request{Needs: make([]heap.Need, len(plan.Created)), Temporary: e.Construct == devicemem.Region}
	}
	for i, b := range plan.Created {
		e.memory.Needs[i] = heap.Need{Size: b.Size, Lead: b.Lead}
	}
	for _, c := range plan.To {
		part := devicemem.Range{Start: c.Offset, Size: c.Host.Packed()}
		if err := m.exchangeOf(t).Supply(c.Item, e.dataOf(c.Item), e.Items[c.Item].Packed(), part); err != nil {
			return err
		}
		e.upload = e.upload.AddMapped(d.Number, c.Block, c.Host)
	}
	for _, c := range plan.From {
		e.download = e.download.AddMapped(d.Number, c.Block, c.Host)
	}
	return nil
}

// placeBlocks gives the new blocks their storage, and so the attached pointers their values.
func (e *execution) placeBlocks() {
	for i, b := range e.plan.Created {
		b.Storage = heap.Location{Allocation: e.memory.Allocation(i)}
	}
	for i := range e.plan.Attaches {
		a := &e.plan.Attaches[i]
		a.Set(a.Target.Storage.Add(a.Offset).Address())
		if !a.Copied { // otherwise the upload writes it along with its neighbours
			e.attach = e.attach.AddPointer(e.Device.Number, a.Block, a.Pointer)
		}
	}
	e.upload.Locate()
	e.attach.Locate()
	e.download.Locate()
}

func (e *execution) endMaps(succeeded bool) {
	if e.phase > planning {
		e.plan.End(succeeded)
	}
	// A region's new blocks are its own, and go with it. Blocks that another construct
	// has created now belong to the table.
	if succeeded && e.Construct != devicemem.Region {
		e.memory.Publish()
		for _, b := range e.plan.Removed {
			b.Storage.Allocation.Retire()
		}
	}
	e.plan.Recycle()
}

// namedBytes returns the bytes that the execution's map items would copy if none of the data were already present on
// the device.
func (e *execution) namedBytes() (bytes uint64) {
	if e.plan == nil {
		return 0
	}
	for i, b := range e.plan.Blocks {
		for _, direction := range [...]devicemem.MapType{devicemem.To, devicemem.From} {
			if item := &e.Items[i]; b != nil && item.Type.Copies(direction) {
				bytes += item.Intersect(b.Range).Size
			}
		}
	}
	return bytes
}
