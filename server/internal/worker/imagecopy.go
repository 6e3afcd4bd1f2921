package worker

import (
	"errors"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

var errNoRegion = errors.New("the transfer is not a region of its image")

func (p *place) inImage() bool { return p.buffer != nil && p.buffer.image != nil }

// region returns the origin and the size of a box in pixels, rows and slices, if the place is in an
// image. Any other place gives zeros, and must hold the box without gaps.
func (p *place) region(box *workerapi.Box) (origin, size [3]uint64, err error) {
	if !p.inImage() {
		if p.span != box.Width*box.Rows*box.Slices {
			err = errNoRegion
		}
		return origin, size, err
	}
	image := p.buffer.image
	pixelSize, rowSize := image.Format.PixelSize(), image.RowSize()
	origin = [3]uint64{p.Offset % rowSize / pixelSize, p.Offset / rowSize % image.Rows, p.Offset / rowSize / image.Rows}
	size = [3]uint64{box.Width / pixelSize, box.Rows, box.Slices}
	wholePixels := p.Offset%pixelSize == 0 && box.Width%pixelSize == 0
	ownPitches := (box.Rows == 1 || p.RowPitch == rowSize) && (box.Slices == 1 || p.SlicePitch == rowSize*image.Rows)
	if !wholePixels || !ownPitches || origin[0]+size[0] > image.Width || origin[1]+size[1] > image.Rows {
		err = errNoRegion
	}
	return origin, size, err
}

// copyPixels starts a transfer that has an image at one end or both.
func copyPixels(q opencl.Queue, dst, src *place, box *workerapi.Box) (opencl.Event, error) {
	to, dstSize, dstErr := dst.region(box)
	from, srcSize, srcErr := src.region(box)
	switch err := errors.Join(dstErr, srcErr); {
	case err != nil:
		return opencl.Event{}, err
	case src.buffer == nil:
		return q.WriteImage(dst.buffer.object, to, src.start(), dstSize)
	case dst.buffer == nil:
		return q.ReadImage(dst.start(), src.buffer.object, from, srcSize)
	case dst.inImage() && src.inImage():
		return q.CopyImage(dst.buffer.object, to, src.buffer.object, from, srcSize)
	case dst.inImage():
		view, err := src.buffer.view()
		if err != nil {
			return opencl.Event{}, err
		}
		return q.CopyBufferToImage(dst.buffer.object, to, view, src.Offset, dstSize)
	}
	view, err := dst.buffer.view()
	if err != nil {
		return opencl.Event{}, err
	}
	return q.CopyImageToBuffer(view, dst.Offset, src.buffer.object, from, srcSize)
}

func (w *worker) fillImage(d *device, q *queue, c *workerapi.Command) (opencl.Event, error) {
	dst, err := w.place(d, c.Buffer, &c.Box, c.Box.Dst)
	if err != nil {
		return opencl.Event{}, err
	}
	if !dst.inImage() || len(c.Pattern) != workerapi.ColorSize {
		return opencl.Event{}, errors.New("the fill needs an image and a colour")
	}
	origin, size, err := dst.region(&c.Box)
	if err != nil {
		return opencl.Event{}, err
	}
	return q.cl.FillImage(dst.buffer.object, origin, size, [workerapi.ColorSize]byte(c.Pattern))
}
