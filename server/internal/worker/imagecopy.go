package worker

import (
	"errors"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

const memCopyOverlap opencl.Status = -8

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
		return copyBetweenImages(q, dst.buffer, to, src.buffer, from, srcSize)
	case dst.inImage():
		view, err := src.buffer.view()
		if err != nil {
			return opencl.Event{}, err
		}
		if dst.buffer.hidesLayersFromBuffers() {
			return dst.buffer.copyLayersIn(q, to, view, src.Offset, dstSize)
		}
		return q.CopyBufferToImage(dst.buffer.object, to, view, src.Offset, dstSize)
	}
	view, err := dst.buffer.view()
	if err != nil {
		return opencl.Event{}, err
	}
	if src.buffer.hidesLayersFromBuffers() {
		return src.buffer.copyLayersOut(q, from, view, dst.Offset, srcSize)
	}
	if dst.Offset != 0 && dst.buffer.device.isRusticl() { // rusticl multiplies the offset by the size of a pixel
		return src.buffer.copyThroughScratch(q, from, srcSize, func(scratch opencl.Buffer) (opencl.Event, error) {
			return q.Copy(view, dst.Offset, scratch, 0, dst.span)
		})
	}
	return q.CopyImageToBuffer(view, dst.Offset, src.buffer.object, from, srcSize)
}

func copyBetweenImages(q opencl.Queue, dst *buffer, to [3]uint64, src *buffer, from, size [3]uint64) (opencl.Event, error) {
	// rusticl reads the destination's origin as that of a 1D array whenever the source is one, and never otherwise.
	misplaced := dst.device.isRusticl() && (dst.image.Type == workerapi.Image1DArray) != (src.image.Type == workerapi.Image1DArray)
	if !misplaced {
		// Intel's CPU runtime wrongly reports that two layers of one 1D array overlap.
		if event, err := q.CopyImage(dst.object, to, src.object, from, size); !errors.Is(err, memCopyOverlap) {
			return event, err
		}
	}
	return src.copyThroughScratch(q, from, size, func(scratch opencl.Buffer) (opencl.Event, error) {
		return q.CopyBufferToImage(dst.object, to, scratch, 0, size)
	})
}

// copyThroughScratch copies a region of an image to the start of a temporary buffer, and then calls onward to copy from
// that buffer to the destination.
func (b *buffer) copyThroughScratch(q opencl.Queue, origin, size [3]uint64, onward func(opencl.Buffer) (opencl.Event, error)) (opencl.Event, error) {
	scratch, err := b.device.context.NewBuffer(0, size[0]*size[1]*size[2]*b.image.Format.PixelSize(), 0)
	if err != nil {
		return opencl.Event{}, err
	}
	defer scratch.Release()
	event, err := q.CopyImageToBuffer(scratch, 0, b.object, origin, size)
	if err != nil {
		return event, err
	}
	event.Release()
	if event, err = onward(scratch); err != nil {
		die(err) // the first half is running, and nothing would report its end
	}
	return event, nil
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
	color := [workerapi.ColorSize]byte(c.Pattern)
	if liesInBuffer(dst.buffer.image) && d.isPoCL() {
		return dst.buffer.fillPixels(q.cl, dst.Offset, dst.span, color)
	}
	return q.cl.FillImage(dst.buffer.object, origin, size, color)
}

// fillPixels fills some bytes of an image through the buffer that it lies in, because PoCL 3.1
// crashes when it fills such an image. The driver still converts the colour, in an image of one
// pixel. That pixel is copied to the buffer, and doubled there until the bytes are full.
func (b *buffer) fillPixels(q opencl.Queue, offset, size uint64, color [workerapi.ColorSize]byte) (opencl.Event, error) {
	shape := &workerapi.Image{Type: workerapi.Image1D, Access: workerapi.ReadWrite, Format: b.image.Format, Width: 1, Rows: 1, Slices: 1}
	sample, err := b.device.newImage(shape, opencl.Buffer{})
	if err != nil {
		return opencl.Event{}, err
	}
	defer sample.object.Release()
	origin, onePixel := [3]uint64{}, [3]uint64{1, 1, 1}
	event, err := q.FillImage(sample.object, origin, onePixel, color)
	if err != nil {
		return event, err
	}
	event.Release()
	event, err = q.CopyImageToBuffer(b.pixels, offset, sample.object, origin, onePixel)
	for filled := sample.size; filled < size && err == nil; filled *= 2 {
		event.Release()
		event, err = q.Copy(b.pixels, offset+filled, b.pixels, offset, min(filled, size-filled))
	}
	if err != nil {
		die(err) // the first calls are running, and nothing would report their end
	}
	return event, nil
}
