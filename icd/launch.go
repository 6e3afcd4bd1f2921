package icd

import "C"

import (
	"math"
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// launch is a LaunchRequest together with the arrays behind its three size slices, which saves three allocations.
type launch struct {
	pb.LaunchRequest
	offset, global, local triple
}

// take copies an optional array of sizes from the program, and returns the copy as a slice, or nil if from is nil.
func take(into *triple, from *uint64, dimensions uint32) []uint64 {
	if from == nil {
		return nil
	}
	return into[:copy(into[:], unsafe.Slice(from, dimensions))]
}

//export icdEnqueueNDRangeKernel
func icdEnqueueNDRangeKernel(on, h handle, dimensions uint32, offset, global, local *uint64, count uint32, list, event *handle) status {
	c := begin(cl.CommandNDRangeKernel, on, count, list, event)
	return c.launch(h, dimensions, offset, global, local)
}

//export icdEnqueueTask
func icdEnqueueTask(on, h handle, count uint32, list, event *handle) status {
	c, one := begin(cl.CommandTask, on, count, list, event), uint64(1)
	return c.launch(h, 1, nil, &one, &one)
}

func (c *call) launch(h handle, dimensions uint32, offset, global, local *uint64) status {
	k := find[*kernel](h)
	if !c.require(k != nil, cl.InvalidKernel) || !c.require(k.program.context == c.queue.context, cl.InvalidContext) {
		return c.status
	}
	built, ok := k.built[c.queue.device]
	c.require(ok, cl.InvalidProgramExecutable)
	c.require(dimensions >= 1 && dimensions <= 3, cl.InvalidWorkDimension)
	if !c.require(global != nil, cl.InvalidGlobalWorkSize) {
		return c.status
	}
	l := &launch{local: triple{1, 1, 1}}
	l.Kernel = built.GetName()
	l.GlobalOffset, l.GlobalSize, l.LocalSize = take(&l.offset, offset, dimensions), take(&l.global, global, dimensions), take(&l.local, local, dimensions)
	c.checkGlobalSize(l)
	c.checkLocalSize(l, built)
	w := c.bind(k, built, l)
	if c.failed() {
		return c.status
	}
	return c.submit(w, 0)
}

func (c *call) checkGlobalSize(l *launch) {
	largest := uint64(math.MaxUint64)
	if c.queue.device.addressBits == 32 {
		largest = math.MaxUint32
	}
	for i, size := range l.GetGlobalSize() {
		c.require(size > 0 && size <= largest, cl.InvalidGlobalWorkSize)
		c.require(l.offset[i] <= largest-size, cl.InvalidGlobalOffset)
	}
}

func (c *call) checkLocalSize(l *launch, built builtKernel) {
	if required := built.GetRequiredWorkGroup(); len(required) > 0 {
		c.require(len(l.GetLocalSize()) > 0 && slices.Equal(l.local[:], required), cl.InvalidWorkGroupSize)
	}
	items := uint64(1)
	for i, size := range l.GetLocalSize() {
		if !c.require(size <= c.queue.device.maxWorkItems[i], cl.InvalidWorkItemSize) {
			return
		}
		items *= size
		c.require(size > 0 && l.global[i]%size == 0 && items <= max(built.GetMaxWorkGroup(), built.GetWorkGroupCeiling()), cl.InvalidWorkGroupSize)
	}
}

// bind returns the work of a launch with the kernel's present arguments, or nil if the call has failed.
func (c *call) bind(k *kernel, built builtKernel, l *launch) *remote.Work {
	k.mu.Lock()
	defer k.mu.Unlock()
	d := c.queue.device
	l.Arguments = make([]*pb.Argument, len(k.arguments))
	for i := range k.arguments {
		a := &k.arguments[i]
		c.require(a.isSet(), cl.InvalidKernelArgs)
		if a.memory != nil && c.require(a.memory.references.Load() > 0, cl.InvalidMemObject) {
			c.requireUsable(a.memory)
		}
		l.Arguments[i] = a.messageFor(d)
	}
	if !c.require(k.localMemory(built) <= d.described().GetLocalMemory(), cl.OutOfResources) {
		return nil
	}
	w := remote.Launch(built.program, &l.LaunchRequest)
	for i := range k.arguments {
		if a := &k.arguments[i]; a.memory != nil {
			storage, span := a.storage()
			w.Use(storage, span, a.access)
		}
	}
	return w
}
