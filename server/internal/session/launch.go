package session

import (
	"cmp"
	"iter"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// beginLaunch resolves the device pointers among the arguments, and checks where each
// pointer will point.
func (e *execution) beginLaunch() error {
	l := &e.Launch
	for i := range l.Arguments {
		if p := l.Arguments[i].Pointer; !p.IsNull() {
			at, err := e.use(e.Device, p, 0)
			if err != nil {
				return l.ArgumentError(fault.Pointer, i, "%w", err)
			}
			if err := l.CheckMemory(i, at); err != nil {
				return err
			}
		}
	}
	for i, at := range e.pointerArguments() {
		offset := at.Offset + at.lead
		if at.Allocation != nil {
			offset = at.InBuffer()
		}
		if err := l.CheckAlignment(i, offset); err != nil {
			return err
		}
	}
	return nil
}

// pointee is what a kernel argument points to.
type pointee struct {
	heap.Location
	// lead is the padding that a new block will have before it. Until the block has its
	// allocation, this says how it will be aligned.
	lead uint64
}

// pointerArguments yields the index and the pointee of each argument that points to device memory.
func (e *execution) pointerArguments() iter.Seq2[int, pointee] {
	return func(yield func(int, pointee) bool) {
		pointers, nextItem := e.pointers, 0
		for i := range e.Launch.Arguments {
			var at pointee
			switch a := &e.Launch.Arguments[i]; {
			case !a.Pointer.IsNull():
				at.Location, pointers = pointers[0], pointers[1:]
			case a.Mapped:
				item, b := &e.Items[nextItem], e.plan.Blocks[nextItem]
				if nextItem++; b == nil {
					continue // a section of length 0 that no block holds is a null pointer
				}
				// For a struct's member the kernel gets the struct, which may begin before the block.
				address := item.Start
				if item.Base != 0 {
					address = item.Base
				}
				at = pointee{b.Storage.Add(address - b.Start), b.Lead}
			default:
				continue
			}
			if !yield(i, at) {
				return
			}
		}
	}
}

// launch gives the worker the kernel when it is the task's turn, and reports whether it has.
func (e *execution) launch(t *Task) (over bool) {
	l, device := &e.Launch, e.Device.Number
	if l.Range.Items() == 0 {
		return true
	}
	if !t.commands.MayLaunch(device, l.Kind()) {
		return false
	}
	args := t.commands.Args(len(l.Arguments))
	for i := range args {
		a := &l.Arguments[i]
		args[i] = workerapi.Arg{Value: a.Value, Offset: cmp.Or(a.LocalSize, uint64(a.Sampler))}
	}
	for i, at := range e.pointerArguments() {
		args[i] = workerapi.Arg{Buffer: at.Allocation.Buffer(), Offset: at.InBuffer()}
	}
	command := l.Command(args)
	t.commands.Launch(device, &command)
	return true
}
