package engine

import (
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Plan is what a construct does to a Mirror, and the copies that it needs.
type Plan = devicemem.Plan[unsafe.Pointer]

// HostData is the host memory that one construct or one copy names on a device.
type HostData struct {
	Mirror *Mirror
	// A construct has Items, and for each the array that it lies in.
	Construct devicemem.Construct
	Items     []devicemem.Item
	Sources   []hostmem.Source
	// A copy bypasses the mapping table, and may have one end on the host.
	In, Out *hostmem.Extent
	// Peer is the device that a copy between two devices reads from; otherwise nil.
	Peer *Mirror

	plan      *Plan // nil without items
	committed bool  // commitEarly has applied the plan to the mirror, before the daemon's answer
}

// addTransfers plans the construct, and adds the bytes that it moves to an
// operation's input and output. It returns devicemem.ErrBusy if another construct
// is in the way, and the waiter is then retried.
func (d *HostData) addTransfers(node int, in, out *hostmem.Transfer, waiter devicemem.Waiter) (err error) {
	if len(d.Items) > 0 {
		if d.plan, err = d.Mirror.table.Plan(d.Construct, d.Items, waiter); err != nil {
			return err
		}
		d.addCopies(node, in, d.plan.To)
		d.addCopies(node, out, d.plan.From)
	}
	addEnd(node, in, d.In)
	addEnd(node, out, d.Out)
	return nil
}

func (d *HostData) addCopies(node int, to *hostmem.Transfer, copies []devicemem.Copy[unsafe.Pointer]) {
	for _, c := range copies {
		to.Add(&hostmem.Extent{Layout: c.Host, Source: d.Sources[c.Item], Block: c.Block, Node: node})
	}
}

func addEnd(node int, to *hostmem.Transfer, end *hostmem.Extent) {
	if end != nil {
		to.Add(&hostmem.Extent{Layout: end.Layout, Source: end.Source, Node: node})
	}
}

// beginPlan keeps conflicting constructs waiting until endPlan.
func (d *HostData) beginPlan() {
	if d.plan == nil {
		return
	}
	d.plan.Begin()
	for i := 0; len(d.plan.Created) > 0 && i < len(d.Items); i++ {
		if b := d.plan.Blocks[i]; b != nil && b.Storage == nil {
			b.Storage = d.Sources[i].Pointer
		}
	}
	for i := range d.plan.Attaches {
		d.plan.Attaches[i].Set(0) // the mirror needs to know where a pointer is, but not its value
	}
}

// endPlan commits the construct to the mirror if the daemon has committed it.
func (d *HostData) endPlan(succeeded bool) {
	if d.plan != nil && !d.committed {
		d.plan.End(succeeded)
	}
}

// commitEarly ends the plan of a construct that is sent ahead.
func (d *HostData) commitEarly() {
	d.endPlan(true)
	d.committed = true
}

// DataOperation returns the operation for enter data, exit data, update or declare target.
func DataOperation(d HostData) *Operation {
	message := &pb.Operation{}
	device, maps := d.Mirror.device, mapproto.EncodeAll(d.Items)
	switch d.Construct {
	case devicemem.Enter:
		message.Request = &pb.Operation_MapEnter{MapEnter: &pb.MapEnterRequest{Device: device, Maps: maps}}
	case devicemem.Exit:
		message.Request = &pb.Operation_MapExit{MapExit: &pb.MapExitRequest{Device: device, Maps: maps}}
	case devicemem.Update:
		message.Request = &pb.Operation_Update{Update: &pb.UpdateRequest{Device: device, Maps: maps}}
	default:
		message.Request = &pb.Operation_DeclareTarget{DeclareTarget: &pb.DeclareTargetRequest{Device: device, Maps: maps}}
	}
	return &Operation{Session: d.Mirror.session, Message: message, Size: ItemSize * len(d.Items), Data: []HostData{d}}
}

// ReleaseOperation returns an exit that lowers the count of each item and copies
// nothing. It undoes an entry, or stands in for an exit that has failed.
func ReleaseOperation(d *HostData) *Operation {
	items := slices.Clone(d.Items)
	for i := range items {
		items[i].Type, items[i].Present = devicemem.Release, false
	}
	return DataOperation(HostData{Mirror: d.Mirror, Construct: devicemem.Exit, Items: items, Sources: d.Sources})
}
