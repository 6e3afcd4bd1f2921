package engine

import (
	"context"
	"errors"
	"iter"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	// baseSize is the approximate encoded size of an operation without items, arguments or input.
	baseSize = 96
	// ItemSize is roughly how many bytes a map item, or a similar entry, adds to [Operation.Size].
	ItemSize = 32
)

// Operation is a task's request to a daemon. An adapter fills in the exported
// fields, and the engine adds the message's id, input and schedule.
type Operation struct {
	Session *Session
	Message *pb.Operation
	// Size is about how many bytes the message's items, arguments and text take.
	Size int
	// Data has at most one entry, except that a replay has one for each node of its graph.
	Data []HostData

	// Stepwise is set for a replay. It runs as a host task in the operation's place
	// if one request would give wrong results; see needsSteps.
	Stepwise func(context.Context) error
	// Undo, if set, returns the message that frees what the operation has created. The engine sends that message if the
	// result comes after the caller has given up.
	Undo func(*pb.Result) *pb.Operation
	// EndsRegion marks the exit of a data region, whose data must leave the table
	// even if the exit is cancelled; see LeftMapped.
	EndsRegion bool
	// InputIsFinal says that nothing but the output of other operations can still change the input in host memory. The
	// engine then reads the input without waiting for predecessors that do not write to it.
	InputIsFinal bool
	// Recycler, if set, is told when the engine no longer refers to the operation or
	// its task. That happens only when the daemon has reported success, and with the
	// engine's lock held.
	Recycler interface{ Recycle() }

	state        operationState
	event        *Event // set only in the state sent
	result       *pb.Result
	in, out      hostmem.Transfer
	sentAt       int64
	ordered      bool // the daemon runs it after the predecessors that its schedule names
	changesTable bool
	canceled     bool // the daemon has been asked to drop it
	strayOutput  bool // the daemon sent output that does not fit the plan
}

// operationState moves from unsent to sent, and from there to one of the others.
type operationState uint8

const (
	unsent    operationState = iota
	sent                     // the daemon has it, and its task waits for the result
	abandoned                // its task was cancelled, and ended without the result
	succeeded                // on the daemon; its task may still fail, if the output did not arrive
	failed
)

// WireSize returns about how many bytes the message takes without its input.
func (o *Operation) WireSize() int { return baseSize + o.Size }

// LeftMapped reports whether the caller must still release the data of a data region whose exit task has failed. It is
// false for an abandoned exit, because the engine then releases the data itself; see releaseAbandoned.
func (o *Operation) LeftMapped() bool { return o.state == unsent || o.state == failed }

// Reset makes a recycled operation the zero Operation, but keeps memory for reuse.
func (o *Operation) Reset() {
	o.in.Reset()
	o.out.Reset()
	*o = Operation{in: o.in, out: o.out}
}

func (o *Operation) hasInlineInput() bool { return o.in.Size() <= wire.MaxInline }

// mirrors yields the Mirror of each device that the operation uses. It may yield the same Mirror more than once.
func (o *Operation) mirrors() iter.Seq[*Mirror] {
	return func(yield func(*Mirror) bool) {
		for i := range o.Data {
			if d := &o.Data[i]; !yield(d.Mirror) || d.Peer != nil && !yield(d.Peer) {
				return
			}
		}
	}
}

// newStorage returns the bytes of the blocks that a planned operation creates.
func (o *Operation) newStorage() (size uint64) {
	for i := range o.Data {
		if plan := o.Data[i].plan; plan != nil {
			for _, block := range plan.Created {
				size += block.Size
			}
		}
	}
	return size
}

// plan works out, as the daemon will, which bytes cross the wire.
func (o *Operation) plan(waiter devicemem.Waiter) error {
	o.in.Reset()
	o.out.Reset()
	o.changesTable = false
	for i := range o.Data {
		d := &o.Data[i]
		if err := d.addTransfers(i, &o.in, &o.out, waiter); err != nil {
			return err
		}
		o.changesTable = o.changesTable || d.plan != nil && d.plan.Changes()
	}
	return nil
}

// brokenRule is an error of package devicemem. Describe returns its message with the address ranges formatted by label.
type brokenRule interface {
	error
	Describe(label func(devicemem.Range) string) string
}

// explain gives an error from Operation.plan its fault class. In the message, it puts the name that the program has
// given an array before that array's address range.
func (o *Operation) explain(err error) error {
	classified := mapproto.Classify(err)
	if broken, ok := errors.AsType[brokenRule](err); ok {
		return fault.ClassOf(classified).Errorf("%s", broken.Describe(o.label))
	}
	return classified
}

func (o *Operation) label(r devicemem.Range) string {
	for i := range o.Data {
		d := &o.Data[i]
		for item := range d.Items {
			if name := d.Sources[item].Name; name != "" && d.Items[item].Span() == r {
				return name + " " + r.String()
			}
		}
	}
	return r.String()
}

// needsSteps reports whether a replay must run node by node. All nodes are planned
// against the same table, and all input is read before any output is written. One
// request is therefore wrong if a node changes the table, or reads host memory that
// an earlier node writes.
func (o *Operation) needsSteps() bool {
	if o.changesTable || o.in.Size() == 0 {
		return o.changesTable
	}
	var written devicemem.Claims
	inputs, outputs := o.in.Extents(), o.out.Extents()
	for i := range inputs {
		for ; len(outputs) > 0 && outputs[0].Node < inputs[i].Node; outputs = outputs[1:] {
			written.Take(outputs[0].Span())
		}
		if written.Await(inputs[i].Span(), nil) {
			return true
		}
	}
	return false
}

// recycle offers the memory of an operation that has succeeded for reuse.
func (o *Operation) recycle() {
	for i := range o.Data {
		if d := &o.Data[i]; d.plan != nil {
			d.plan.Recycle()
			d.plan = nil
		}
	}
	if o.Recycler != nil {
		o.Recycler.Recycle()
	}
}
