package worker

import (
	"errors"
	"fmt"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// buffer is one allocation. It is shared virtual memory (SVM) if the device has that, and otherwise an
// OpenCL memory object. An image is always a memory object.
type buffer struct {
	device  *device
	size    uint64
	address opencl.Address // zero without SVM
	object  opencl.Buffer  // with SVM, this is a view of the memory that the first rectangular copy makes
	index   int            // the position of address in device.reachable
	locked  bool           // this process has locked the memory into RAM

	image      *workerapi.Image // nil unless it is an image
	pixels     opencl.Buffer    // the memory object that the image lies in; zero if it has its own memory
	ownsPixels bool             // pixels was made for this image, which starts at an offset in a buffer

	zeroed  chan struct{} // is closed when background zeroing ends; nil if there is none to wait for
	zeroErr error         // set before zeroed is closed
}

// allocate makes a buffer, and replies once it is zeroed. Later commands may name it before then.
func (w *worker) allocate(c *workerapi.Command) {
	if liesInBuffer(c.Image) {
		done := workerapi.Completion{ID: c.ID}
		if err := w.allocateImageInBuffer(c); err != nil {
			done = allocationFailure(c.ID, err)
		}
		w.reply(done)
		return
	}
	b, err := w.newMemory(c)
	if err != nil {
		w.reply(allocationFailure(c.ID, err))
		return
	}
	w.buffers[c.Buffer] = b
	number, done := c.Buffer, workerapi.Completion{ID: c.ID, Address: uint64(b.address)}
	if b.onHost() && !c.Pinned && b.zeroCheaply() {
		w.reply(done)
		return
	}
	zeroed, pinned := make(chan struct{}), c.Pinned
	b.zeroed = zeroed
	w.inBackground(b.device, func() {
		b.zeroErr = b.zero(pinned)
		close(zeroed)
	}, func() {
		if b.zeroErr != nil {
			w.release(w.remove(number))
			done = allocationFailure(done.ID, b.zeroErr)
		} else if w.buffers[number] == b {
			b.zeroed = nil
		}
		w.reply(done)
	})
}

// newMemory makes the buffer or the image of an Allocate, and raises the memory cap for it.
func (w *worker) newMemory(c *workerapi.Command) (b *buffer, err error) {
	d, err := w.device(c.Device)
	if err != nil {
		return nil, err
	}
	size := max(c.Size, 1)
	if c.Image != nil {
		size = c.Image.Size()
	}
	w.memory.add(size)
	if c.Image != nil {
		b, err = d.newImage(c.Image, opencl.Buffer{})
	} else {
		b, err = d.newBuffer(size, c.Pinned)
	}
	if err != nil {
		w.memory.remove(size)
	}
	return b, err
}

// onHost reports whether the worker can read and write the memory directly.
func (b *buffer) onHost() bool { return b.device.sharesMemory() && b.image == nil }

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

// zero clears the buffer, which hides what the memory held before. It also makes a lazy driver
// allocate the memory now, while the allocation can still be refused.
func (b *buffer) zero(pinned bool) error {
	switch {
	case b.image != nil:
		return b.zeroImage()
	case b.onHost():
		return b.zeroOnHost(pinned)
	}
	return b.device.awaitZeroing(b.fill(b.device.zeroing, 0, b.size, []byte{0}))
}

// awaitZeroing takes the results of a call that has added a command to d.zeroing, and waits for it.
func (d *device) awaitZeroing(event opencl.Event, err error) error {
	if err != nil {
		return err
	}
	defer event.Release()
	if err := d.zeroing.Flush(); err != nil {
		return err
	}
	return event.Wait()
}

func (b *buffer) fill(q opencl.Queue, offset, size uint64, pattern []byte) (opencl.Event, error) {
	if b.address != 0 {
		return q.FillSVMPattern(b.address+opencl.Address(offset), size, pattern)
	}
	return q.FillPattern(b.object, offset, size, pattern)
}

// view returns the buffer as a memory object.
func (b *buffer) view() (opencl.Buffer, error) {
	var err error
	if b.object == (opencl.Buffer{}) {
		b.object, err = b.device.context.NewBuffer(opencl.UseHostPtr, b.size, b.address)
	}
	return b.object, err
}

// buffer finds a buffer of d by its number. If the buffer is still being zeroed, it waits for that.
func (w *worker) buffer(d *device, number uint64) (*buffer, error) {
	b := w.buffers[number]
	if b == nil || b.device != d {
		return nil, fmt.Errorf("the device has no buffer %d", number)
	}
	if b.zeroed != nil {
		<-b.zeroed
	}
	return b, b.zeroErr
}

func (w *worker) free(c *workerapi.Command) {
	b := w.remove(c.Buffer)
	if b != nil && b.address != 0 && !b.device.sharesMemory() {
		// Every unfinished launch lists this buffer as reachable, and a GPU's driver may still have to
		// page it in. So the buffer is freed on the queue, after those launches.
		if q := b.device.queues[workerapi.Compute]; q != nil && !q.idle() {
			e := pending{id: c.ID, enqueued: w.now()}
			if e.event, e.err = q.cl.FreeSVM(b.address); e.err != nil {
				die(e.err)
			}
			w.add(q, e)
			w.memory.removeLater(b.size)
			return
		}
	}
	w.release(b)
	w.reply(workerapi.Completion{ID: c.ID})
}

// remove forgets a buffer and releases its memory object, but leaves its SVM for release to free. It
// returns nil if no buffer has that number.
func (w *worker) remove(number uint64) *buffer {
	b := w.buffers[number]
	if b == nil {
		return nil
	}
	delete(w.buffers, number)
	if b.zeroed != nil {
		<-b.zeroed
	}
	releaseObject(b.object)
	if b.ownsPixels {
		b.pixels.Release()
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

// release frees the SVM of a buffer that remove has returned, and lowers the memory cap.
func (w *worker) release(b *buffer) {
	if b == nil || liesInBuffer(b.image) {
		return
	}
	if b.address != 0 {
		b.unlock()
		b.device.context.FreeSVM(b.address)
	}
	w.memory.remove(b.size)
}
