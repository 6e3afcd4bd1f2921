package worker

import (
	"errors"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// smallTransfer is the size of the largest transfer whose completion may wait for later commands. A
// larger one is reported at once, so that the daemon can reuse its staging memory.
const smallTransfer = 64 << 10

var errOutOfBounds = errors.New("the transfer is out of bounds")

func bytesMoved(c *workerapi.Command) uint64 {
	if c.Kind == workerapi.Fill {
		return c.Size
	}
	return c.Box.Width * c.Box.Rows * c.Box.Slices
}

// place is one end of a transfer.
type place struct {
	buffer *buffer        // nil for staging
	base   opencl.Address // zero for a buffer without SVM
	span   uint64         // the distance from the first byte to just past the last
	opencl.Rect
}

func (p *place) start() opencl.Address { return p.base + opencl.Address(p.Offset) }

// transfer starts a Write, Read, Copy, Fill or FillImage. It returns no event if the worker has done
// it itself.
func (w *worker) transfer(d *device, q *queue, c *workerapi.Command) (opencl.Event, error) {
	if bytesMoved(c) == 0 {
		return opencl.Event{}, nil
	}
	if c.Kind == workerapi.FillImage {
		return w.fillImage(d, q, c)
	}
	if c.Kind == workerapi.Fill {
		dst, err := w.place(d, c.Buffer, &workerapi.Box{Width: c.Size, Rows: 1, Slices: 1}, c.Box.Dst)
		if err != nil || dst.buffer == nil || dst.inImage() {
			return opencl.Event{}, errors.Join(errors.New("cannot fill"), err)
		}
		if width := uint64(len(c.Pattern)); width == 0 || c.Size%width != 0 {
			return opencl.Event{}, errors.New("the pattern does not divide the size of the fill")
		}
		if q.copiesOnHost(d, c.Size) {
			fillOnHost(&dst, c.Pattern)
			return opencl.Event{}, nil
		}
		return dst.buffer.fill(q.cl, dst.Offset, c.Size, c.Pattern)
	}
	dst, src, err := w.ends(d, c)
	if err != nil {
		return opencl.Event{}, err
	}
	return q.move(d, &dst, &src, &c.Box)
}

// ends locates both sides of a Write, Read or Copy.
func (w *worker) ends(d *device, c *workerapi.Command) (dst, src place, err error) {
	to, from := c.Buffer, c.SrcBuffer
	switch c.Kind {
	case workerapi.Write:
		from = 0
	case workerapi.Read:
		to, from = 0, c.Buffer
	}
	dst, dstErr := w.place(d, to, &c.Box, c.Box.Dst)
	src, srcErr := w.place(d, from, &c.Box, c.Box.Src)
	if err = errors.Join(dstErr, srcErr); err == nil && dst.buffer == nil && src.buffer == nil {
		err = errors.New("the transfer names no buffer")
	}
	return dst, src, err
}

// move copies box from src to dst in the cheapest way that the device allows.
func (q *queue) move(d *device, dst, src *place, box *workerapi.Box) (opencl.Event, error) {
	size := box.Width
	switch {
	case dst.inImage() || src.inImage():
		return copyPixels(q.cl, dst, src, box)
	case q.copiesOnHost(d, size*box.Rows*box.Slices):
		copyOnHost(dst, src, box)
		return opencl.Event{}, nil
	case box.Rows > 1 || box.Slices > 1:
		return copyRect(q.cl, dst, src, [3]uint64{size, box.Rows, box.Slices})
	case d.hasSVM():
		return q.cl.CopySVM(dst.start(), src.start(), size)
	case src.buffer == nil:
		return q.cl.Write(dst.buffer.object, dst.Offset, src.start(), size)
	case dst.buffer == nil:
		return q.cl.Read(dst.start(), src.buffer.object, src.Offset, size)
	default:
		return q.cl.Copy(dst.buffer.object, dst.Offset, src.buffer.object, src.Offset, size)
	}
}

// place locates one side of box in the buffer with this number, or in staging if the number is 0. No
// driver checks the bounds of SVM or host memory, so place checks them, in case the daemon has made a
// mistake.
func (w *worker) place(d *device, number uint64, box *workerapi.Box, side workerapi.Side) (place, error) {
	p, size := place{base: w.staging, Rect: opencl.Rect(side)}, uint64(len(w.link.Staging))
	if number != 0 {
		b, err := w.buffer(d, number)
		if err != nil {
			return p, err
		}
		p.buffer, p.base, size = b, b.address, b.size
	}
	if p.RowPitch == 0 {
		p.RowPitch = box.Width
	}
	if p.SlicePitch == 0 {
		p.SlicePitch = p.RowPitch * box.Rows
	}
	p.span = (box.Slices-1)*p.SlicePitch + (box.Rows-1)*p.RowPitch + box.Width
	if p.Offset > size || p.span > size-p.Offset {
		return p, errOutOfBounds
	}
	if number == 0 {
		w.pinStaging(d, p.Offset)
	}
	return p, nil
}

func copyRect(q opencl.Queue, dst, src *place, region [3]uint64) (opencl.Event, error) {
	var to, from opencl.Buffer
	var err error
	if dst.buffer != nil {
		to, err = dst.buffer.view()
	}
	if src.buffer != nil && err == nil {
		from, err = src.buffer.view()
	}
	switch {
	case err != nil:
		return opencl.Event{}, err
	case src.buffer == nil:
		return q.WriteRect(to, dst.Rect, src.base, src.Rect, region)
	case dst.buffer == nil:
		return q.ReadRect(dst.base, dst.Rect, from, src.Rect, region)
	case dst.buffer != src.buffer:
		return q.CopyRect(to, dst.Rect, from, src.Rect, region)
	}
	// For a copy within one buffer, OpenCL requires equal pitches, and its test for overlap refuses
	// some interleaved boxes that share no byte. Such copies go through a scratch buffer.
	if dst.RowPitch == src.RowPitch && dst.SlicePitch == src.SlicePitch {
		if event, err := q.CopyRect(to, dst.Rect, from, src.Rect, region); err == nil {
			return event, nil
		}
	}
	scratch, err := dst.buffer.device.context.NewBuffer(0, region[0]*region[1]*region[2], 0)
	if err != nil {
		return opencl.Event{}, err
	}
	defer scratch.Release()
	packed := opencl.Rect{RowPitch: region[0], SlicePitch: region[0] * region[1]}
	there, err := q.CopyRect(scratch, packed, from, src.Rect, region)
	if err != nil {
		return opencl.Event{}, err
	}
	there.Release()
	back, err := q.CopyRect(to, dst.Rect, scratch, packed, region)
	if err != nil {
		die(err) // the first half is running, and nothing would report its end
	}
	return back, nil
}
