package executor

import (
	"bytes"
	"fmt"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/worker"
)

// kernel is a built kernel.
type kernel struct {
	worker.Kernel
	direct binding
	entry  *binding // takes an offset with each pointer; see addEntries
}

// binding is a kernel object and the arguments that it holds, which need not be set again.
type binding struct {
	cl    opencl.Kernel
	args  []boundArg
	epoch uint64 // of the device, when the reachable allocations were last set
}

type boundArg struct {
	valid  bool
	value  []byte
	buffer *buffer
	offset uint64
}

func (x *executor) launch(d *device, q *queue, c *worker.Command) (opencl.Event, error) {
	p := x.programs[c.Program]
	if p == nil || p.device != d || c.Kernel >= len(p.kernels) {
		return opencl.Event{}, fmt.Errorf("the device has no kernel %d in program %d", c.Kernel, c.Program)
	}
	k := p.kernels[c.Kernel]
	b, err := x.choose(d, k, c.Args)
	if err != nil {
		return opencl.Event{}, err
	}
	local := c.Local
	if local == [3]uint64{} {
		local = k.RequiredWorkGroup // before OpenCL 3.0, a driver need not choose it by itself
	}
	if err := k.checkSizes(d, c, local); err != nil {
		return opencl.Event{}, err
	}
	for i := range c.Args {
		if err := x.bind(d, k, b, i, &c.Args[i]); err != nil {
			return opencl.Event{}, fmt.Errorf("argument %s of %s: %w", k.Params[i].Name, k.Name, err)
		}
	}
	if b.epoch != d.epoch {
		if err := b.setReachable(d); err != nil {
			return opencl.Event{}, err
		}
	}
	return q.cl.Launch(b.cl, c.Dimensions, c.Offset, c.Global, local)
}

func isPointer(p *worker.Param) bool { return p.Space == worker.Global || p.Space == worker.Constant }

// choose returns the kernel as written, unless a pointer needs an offset that the device cannot take.
func (x *executor) choose(d *device, k *kernel, args []worker.Arg) (*binding, error) {
	if len(args) != len(k.Params) {
		return nil, fmt.Errorf("%s takes %d arguments, not %d", k.Name, len(k.Params), len(args))
	}
	for i := 0; i < len(args) && !d.sharesMemory(); i++ {
		if !isPointer(&k.Params[i]) || args[i].Buffer == 0 || args[i].Offset == 0 {
			continue
		}
		if b := x.buffers[args[i].Buffer]; b != nil && b.address != 0 && args[i].Offset < b.size {
			continue
		}
		if k.entry == nil {
			return nil, fmt.Errorf("argument %s of %s must point to the start of an allocation on this device", k.Params[i].Name, k.Name)
		}
		return k.entry, nil
	}
	return &k.direct, nil
}

func (x *executor) bind(d *device, k *kernel, b *binding, i int, arg *worker.Arg) error {
	param, bound := &k.Params[i], &b.args[i]
	var target *buffer
	var err error
	if isPointer(param) && arg.Buffer != 0 {
		if target, err = x.buffer(d, arg.Buffer); err != nil {
			return err
		}
	}
	if bound.valid && bound.buffer == target && bound.offset == arg.Offset && bytes.Equal(bound.value, arg.Value) {
		return nil
	}
	switch param.Space {
	case worker.ByValue:
		err = b.cl.SetValue(i, arg.Value)
	case worker.Local:
		err = b.cl.SetLocal(i, max(arg.Offset, 1)) // OpenCL refuses zero
	case worker.Global, worker.Constant:
		err = k.setPointer(b, i, target, arg.Offset)
	case worker.Unsupported:
		err = fmt.Errorf("a parameter of type %s is not supported", param.TypeName)
	}
	*bound = boundArg{valid: err == nil, value: append(bound.value[:0], arg.Value...), buffer: target, offset: arg.Offset}
	return err
}

// setPointer takes an offset that may have wrapped below zero: a C pointer may lie before its section.
func (k *kernel) setPointer(b *binding, i int, target *buffer, offset uint64) error {
	var err error
	switch {
	case target == nil:
		offset, err = 0, b.cl.SetBuffer(i, opencl.Buffer{})
	case target.address == 0:
		err = b.cl.SetBuffer(i, target.object)
	case b == k.entry:
		err = b.cl.SetSVM(i, target.address)
	default:
		err = b.cl.SetSVM(i, target.address+opencl.Address(offset))
	}
	if err != nil || b != k.entry {
		return err
	}
	index := len(k.Params)
	for j := range i {
		if isPointer(&k.Params[j]) {
			index++
		}
	}
	return b.cl.SetLong(index, int64(offset))
}

func (b *binding) setReachable(d *device) error {
	reachable := d.reachable
	if len(reachable) == 0 {
		// The list cannot be emptied, and must not go on naming freed memory.
		if _, err := d.newBuffer(1, false); err != nil {
			return err
		}
		reachable = d.reachable
	}
	if err := b.cl.SetReachableSVM(reachable); err != nil {
		return err
	}
	b.epoch = d.epoch
	return nil
}

// checkSizes refuses what drivers would crash on, or report in ways of their own.
func (k *kernel) checkSizes(d *device, c *worker.Command, local [3]uint64) error {
	if c.Dimensions < 1 || c.Dimensions > 3 {
		return fmt.Errorf("a launch has 1 to 3 dimensions, not %d: %w", c.Dimensions, opencl.InvalidWorkDimension)
	}
	for i := range c.Dimensions {
		if c.Global[i] == 0 {
			return fmt.Errorf("the global size is zero in dimension %d: %w", i, opencl.InvalidGlobalWorkSize)
		}
		if local[i] == 0 && local != [3]uint64{} {
			return fmt.Errorf("the local size is zero in dimension %d: %w", i, opencl.InvalidWorkGroupSize)
		}
	}
	if err := k.checkGroup(d, local[:c.Dimensions]); err != nil {
		return err
	}
	limit, need := d.info.LocalMemory, k.LocalMemory
	for i := range k.Params {
		if k.Params[i].Space == worker.Local {
			need += min(c.Args[i].Offset, limit+1)
		}
	}
	if need > limit {
		return fmt.Errorf("%s needs more than the device's %d bytes of local memory: %w", k.Name, limit, opencl.InvalidWorkGroupSize)
	}
	return nil
}

// checkGroup applies the limits that some drivers report as a lack of resources.
func (k *kernel) checkGroup(d *device, local []uint64) error {
	items := uint64(1)
	for i, size := range local {
		if size > d.info.MaxWorkItems[i] {
			return fmt.Errorf("the local size in dimension %d is at most %d, not %d: %w", i, d.info.MaxWorkItems[i], size, opencl.InvalidWorkItemSize)
		}
		items *= size
	}
	if items > k.MaxWorkGroup {
		return fmt.Errorf("a work-group of %s has at most %d items, not %d: %w", k.Name, k.MaxWorkGroup, items, opencl.InvalidWorkGroupSize)
	}
	return nil
}
