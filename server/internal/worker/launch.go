package worker

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/tofrom-dev/tofrom/internal/worksize"
	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/worker/kernelsource"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// kernel is a built kernel.
type kernel struct {
	workerapi.Kernel
	program opencl.Program // holds a reference
	direct  binding
	entry   *binding // takes an offset with each pointer, or is nil; see kernelsource.Source.Entries
}

// binding is a driver's kernel object and the arguments last set on it. A launch sets only the
// arguments that have changed.
type binding struct {
	cl    opencl.Kernel
	name  string // the kernel function's name; an entry has a generated one
	args  []boundArg
	epoch uint64 // the device's epoch when the reachable allocations were last set
}

type boundArg struct {
	valid  bool
	value  []byte
	buffer *buffer
	offset uint64
}

func (w *worker) launch(d *device, q *queue, c *workerapi.Command) (opencl.Event, error) {
	p := w.programs[c.Program]
	if p == nil || p.device != d || c.Kernel >= len(p.kernels) {
		return opencl.Event{}, fmt.Errorf("the device has no kernel %d in program %d", c.Kernel, c.Program)
	}
	k := p.kernels[c.Kernel]
	b, err := w.choose(d, k, c.Args)
	if err != nil {
		return opencl.Event{}, err
	}
	size, err := k.checkSize(d, c)
	if err != nil {
		return opencl.Event{}, err
	}
	if err := w.prepareLaunch(d, b, &size); err != nil {
		return opencl.Event{}, err
	}
	if d.hasOwnMemory() && b.dropsSVM(c.Args) {
		if err := b.renew(k.program); err != nil {
			return opencl.Event{}, err
		}
	}
	for i := range c.Args {
		if err := w.bind(d, k, b, i, &c.Args[i]); err != nil {
			return opencl.Event{}, fmt.Errorf("argument %s of %s: %w", k.Params[i].Name, k.Name, err)
		}
	}
	// PoCL 3 crashes on a launch whose only memory object is a 1D buffer image.
	if d.isPoCL3() && k.hasLoneImageInBuffer(b) {
		companion, err := k.accompanyImage(b)
		if err != nil {
			return opencl.Event{}, err
		}
		defer companion.Release()
	}
	if b.epoch != d.epoch {
		if err := b.setReachable(d); err != nil {
			return opencl.Event{}, err
		}
	}
	event, err := q.cl.Launch(b.cl, size.Dimensions, size.Offset, size.Global, size.Local)
	if errors.Is(err, opencl.OutOfResources) && size.GroupItems() > k.MaxWorkGroup {
		err = fmt.Errorf("%s needs too many registers for work-groups of %d; %d will do: %w", k.Name, size.GroupItems(), k.MaxWorkGroup, opencl.InvalidWorkGroupSize)
	}
	return event, err
}

// dropsSVM reports whether a launch passes null for a parameter that is currently set to a pointer into SVM. NVIDIA's
// driver cannot make that change: of the two OpenCL calls that set an argument, one corrupts the kernel object and the
// other does nothing. The caller must renew the binding instead.
func (b *binding) dropsSVM(args []workerapi.Arg) bool {
	for i := range args {
		if held := b.args[i].buffer; held != nil && held.address != 0 && args[i].Buffer == 0 {
			return true
		}
	}
	return false
}

// renew replaces the kernel object with a new one that has no arguments set.
func (b *binding) renew(p opencl.Program) error {
	cl, err := p.NewKernel(b.name)
	if err != nil {
		return err
	}
	b.cl.Release()
	b.cl, b.epoch = cl, 0
	clear(b.args)
	return nil
}

// choose returns the kernel as the user wrote it, or its entry if a pointer has an offset that the
// device cannot take directly.
func (w *worker) choose(d *device, k *kernel, args []workerapi.Arg) (*binding, error) {
	if len(args) != len(k.Params) {
		return nil, fmt.Errorf("%s takes %d arguments, not %d", k.Name, len(k.Params), len(args))
	}
	for i := 0; i < len(args) && !d.sharesMemory(); i++ {
		if !kernelsource.IsBufferPointer(&k.Params[i]) || args[i].Buffer == 0 || args[i].Offset == 0 {
			continue
		}
		if b := w.buffers[args[i].Buffer]; b != nil && b.address != 0 && args[i].Offset < b.size {
			continue
		}
		if k.entry == nil {
			return nil, fmt.Errorf("argument %s of %s must point to the start of an allocation on this device", k.Params[i].Name, k.Name)
		}
		return k.entry, nil
	}
	return &k.direct, nil
}

// bind sets argument i on b, unless b already holds the same one.
func (w *worker) bind(d *device, k *kernel, b *binding, i int, arg *workerapi.Arg) error {
	param, bound := &k.Params[i], &b.args[i]
	var target *buffer
	var err error
	if takesImage := param.Space == workerapi.ImageSpace; takesImage || kernelsource.IsBufferPointer(param) && arg.Buffer != 0 {
		if target, err = w.buffer(d, arg.Buffer); err != nil {
			return err
		}
		if takesImage != (target.image != nil) {
			return errors.New("an image and a buffer cannot stand for one another")
		}
	}
	if bound.valid && bound.buffer == target && bound.offset == arg.Offset && bytes.Equal(bound.value, arg.Value) {
		return nil
	}
	switch param.Space {
	case workerapi.ByValue:
		err = b.cl.SetValue(i, arg.Value)
	case workerapi.Local:
		err = b.cl.SetLocal(i, max(arg.Offset, 1)) // OpenCL refuses zero
	case workerapi.Global, workerapi.Constant:
		err = k.setPointer(b, i, target, arg.Offset)
	case workerapi.ImageSpace:
		err = b.cl.SetBuffer(i, target.object)
	case workerapi.SamplerSpace:
		err = d.setSampler(b.cl, i, workerapi.Sampler(arg.Offset))
	case workerapi.Unsupported:
		err = fmt.Errorf("a parameter of type %s is not supported", param.TypeName)
	}
	*bound = boundArg{valid: err == nil, value: append(bound.value[:0], arg.Value...), buffer: target, offset: arg.Offset}
	return err
}

// setPointer sets a pointer argument, and on an entry also its offset. The offset may have wrapped
// below zero, because a C pointer may lie before the section that is mapped.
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
		if kernelsource.IsBufferPointer(&k.Params[j]) {
			index++
		}
	}
	return b.cl.SetLong(index, int64(offset))
}

// setReachable tells the driver which SVM allocations the kernel may reach through stored pointers.
func (b *binding) setReachable(d *device) error {
	reachable := d.reachable
	if len(reachable) == 0 {
		// OpenCL refuses an empty list, and the old list names freed memory. A one-byte buffer gives
		// the list something to hold.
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

// checkSize refuses work sizes and amounts of local memory that the device cannot take. Some drivers
// would crash on them, and the others each report them differently.
func (k *kernel) checkSize(d *device, c *workerapi.Command) (worksize.Range, error) {
	size, err := c.Range.Check(k.Limits(d.info.MaxWorkItems))
	if err != nil {
		return size, fmt.Errorf("%w: %w", err, opencl.InvalidWorkGroupSize)
	}
	limit, need := d.info.LocalMemory, k.LocalMemory
	for i := range k.Params {
		if k.Params[i].Space == workerapi.Local {
			need += min(c.Args[i].Offset, limit+1)
		}
	}
	if need > limit {
		return size, fmt.Errorf("%s needs more than the device's %d bytes of local memory: %w", k.Name, limit, opencl.InvalidWorkGroupSize)
	}
	return size, nil
}
