package worker

import (
	"errors"
	"fmt"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// buffer is one allocation: SVM where the device has it, else a memory object.
type buffer struct {
	device  *device
	size    uint64
	address opencl.Address // zero without SVM
	object  opencl.Buffer  // with SVM, a view that is made for the first rectangular copy
	index   int            // in device.reachable
	locked  bool           // into RAM, by this process

	zeroed  chan struct{} // closed once the device has zeroed it; nil if that is known
	zeroErr error         // set before zeroed is closed
}

func (x *executor) allocate(c *workerapi.Command) {
	d, err := x.device(c.Device)
	var b *buffer
	if err == nil {
		c.Size = max(c.Size, 1)
		x.memory.add(c.Size)
		if b, err = d.newBuffer(c.Size, c.Pinned); err != nil {
			x.memory.remove(c.Size)
		}
	}
	if err != nil {
		x.reply(allocationFailure(c.ID, err))
		return
	}
	x.buffers[c.Buffer] = b
	number, done := c.Buffer, workerapi.Completion{ID: c.ID, Address: uint64(b.address)}
	if d.sharesMemory() && !c.Pinned && b.zeroCheaply() {
		x.reply(done)
		return
	}
	zeroed, pinned := make(chan struct{}), c.Pinned
	b.zeroed = zeroed
	x.aside(d, func() {
		b.zeroErr = b.zero(pinned)
		close(zeroed)
	}, func() {
		if b.zeroErr != nil {
			x.release(x.remove(number))
			done = allocationFailure(done.ID, b.zeroErr)
		} else if x.buffers[number] == b {
			b.zeroed = nil
		}
		x.reply(done)
	})
}

func allocationFailure(id uint64, err error) workerapi.Completion {
	c := refusal(id, err)
	if errors.Is(err, opencl.OutOfResources) || errors.Is(err, errCannotPin) {
		c.Status = workerapi.OutOfMemory
	}
	return c
}

func (d *device) newBuffer(size uint64, pinned bool) (*buffer, error) {
	if size > d.info.MaxAllocation {
		return nil, fmt.Errorf("the device allocates at most %d bytes at once: %w", d.info.MaxAllocation, opencl.InvalidBufferSize)
	}
	b := &buffer{device: d, size: size}
	var flags opencl.MemFlags
	var err error
	if !d.hasSVM() {
		if pinned {
			flags = opencl.AllocHostPtr
		}
		b.object, err = d.context.NewBuffer(flags, b.size, 0)
		return b, err
	}
	// A GPU's fine-grained memory is page-locked host memory. Its coarse-grained memory is never paged.
	if d.sharesMemory() || pinned && d.info.FineGrainSVM {
		flags = opencl.FineGrain
	}
	if b.address, err = d.context.AllocSVM(flags, b.size); err != nil {
		return nil, err
	}
	b.index = len(d.reachable)
	d.reachable, d.owners = append(d.reachable, b.address), append(d.owners, b)
	d.epoch++
	return b, nil
}

// zero hides what the memory held before, and makes a lazy driver allocate now, while it can still be refused.
func (b *buffer) zero(pinned bool) error {
	if b.device.sharesMemory() {
		return b.zeroOnHost(pinned)
	}
	event, err := b.fill(b.device.zeroing, 0, b.size, 0)
	if err != nil {
		return err
	}
	defer event.Release()
	if err := b.device.zeroing.Flush(); err != nil {
		return err
	}
	return event.Wait()
}

func (b *buffer) fill(q opencl.Queue, offset, size uint64, value byte) (opencl.Event, error) {
	if b.address != 0 {
		return q.FillSVM(b.address+opencl.Address(offset), size, value)
	}
	return q.Fill(b.object, offset, size, value)
}

// view returns the buffer as a memory object.
func (b *buffer) view() (opencl.Buffer, error) {
	var err error
	if b.object == (opencl.Buffer{}) {
		b.object, err = b.device.context.NewBuffer(opencl.UseHostPtr, b.size, b.address)
	}
	return b.object, err
}

// buffer finds a buffer of d, and waits for its zeroing if a command has come that early.
func (x *executor) buffer(d *device, number uint64) (*buffer, error) {
	b := x.buffers[number]
	if b == nil || b.device != d {
		return nil, fmt.Errorf("the device has no buffer %d", number)
	}
	if b.zeroed != nil {
		<-b.zeroed
	}
	return b, b.zeroErr
}

func (x *executor) free(c *workerapi.Command) {
	b := x.remove(c.Buffer)
	if b != nil && b.address != 0 && !b.device.sharesMemory() {
		// Every unfinished launch has it in its list of reachable memory, which a GPU's driver still has to page in.
		if q := b.device.queues[workerapi.Compute]; q != nil && !q.idle() {
			e := entry{id: c.ID, enqueued: x.now()}
			if e.event, e.err = q.cl.FreeSVM(b.address); e.err != nil {
				die(e.err)
			}
			x.add(q, e)
			x.memory.removeLater(b.size)
			return
		}
	}
	x.release(b)
	x.reply(workerapi.Completion{ID: c.ID})
}

// remove forgets a buffer and releases all of it but its SVM. It returns nil if there is none of that number.
func (x *executor) remove(number uint64) *buffer {
	b := x.buffers[number]
	if b == nil {
		return nil
	}
	delete(x.buffers, number)
	if b.zeroed != nil {
		<-b.zeroed
	}
	if b.object != (opencl.Buffer{}) {
		b.object.Release()
	}
	if b.address != 0 {
		d, last := b.device, len(b.device.owners)-1
		moved := d.owners[last]
		d.reachable[b.index], d.owners[b.index], moved.index = moved.address, moved, b.index
		d.reachable, d.owners = d.reachable[:last], d.owners[:last]
		d.epoch++
	}
	return b
}

// release frees what remove has left of a buffer.
func (x *executor) release(b *buffer) {
	if b == nil {
		return
	}
	if b.address != 0 {
		b.unlock()
		b.device.context.FreeSVM(b.address)
	}
	x.memory.remove(b.size)
}
