package transfer

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// A span of an image counts packed bytes, as one of a buffer does. A driver copies only
// regions of pixels, rows and slices, so this file cuts a span into boxes that are such
// regions. Each is one command, and so one call of the driver.

// image returns the shape of the span's memory, or nil if that is no image.
func (s Span) image() *workerapi.Image {
	if s.Allocation == nil {
		return nil
	}
	return s.Allocation.Image()
}

// unit returns the number of bytes that a copy of the span must not split: the pixel size for an image, and otherwise
// 1.
func (s Span) unit() uint64 {
	if image := s.image(); image != nil {
		return image.Format.PixelSize()
	}
	return 1
}

// nextBox returns the largest box that one command can move, starting at the beginning of part. part is a range of the
// span's packed form.
func (s Span) nextBox(part devicemem.Range) devicemem.Box {
	if image := s.image(); image != nil {
		return firstRegion(image, s.Box(part))
	}
	return s.Box(part)
}

// firstRegion returns the largest prefix of box that is a region of pixels, rows and slices of the image.
func firstRegion(image *workerapi.Image, box devicemem.Box) devicemem.Box {
	rowSize := image.RowSize()
	region := devicemem.Box{
		Start: box.Start, Width: min(box.Width, rowSize-box.Start%rowSize), Rows: 1, Slices: 1,
		RowPitch: rowSize, SlicePitch: rowSize * image.Rows,
	}
	if region.Width < box.Width {
		if region.Width < rowSize {
			return region
		}
		// A run of several whole rows is the same as those rows, one after another.
		rows := devicemem.Box{Rows: box.Width / rowSize, RowPitch: rowSize, Slices: 1}
		if box.Width%rowSize == 0 {
			rows.Slices, rows.SlicePitch = box.Rows, box.RowPitch
		}
		box = rows
	}
	switch rowsLeft := image.Rows - region.Start/rowSize%image.Rows; {
	case box.RowPitch == region.SlicePitch:
		region.Slices = box.Rows
	case box.RowPitch != rowSize:
	case box.Rows <= rowsLeft:
		region.Rows = box.Rows
		if box.SlicePitch == region.SlicePitch {
			region.Slices = box.Slices
		}
	case rowsLeft < image.Rows:
		region.Rows = rowsLeft
	default:
		region.Rows, region.Slices = image.Rows, box.Rows/image.Rows
	}
	return region
}

// planImageLegs is planLegs for a copy with an image at one end or both. OpenCL copies
// between images only if they have one format and do not overlap.
func planImageLegs(dst, src Span) (legs []leg, scratch uint64) {
	dst.Layout, src.Layout = dst.Compact(), src.Compact()
	to, from := dst.image(), src.image()
	overlap := dst.Allocation == src.Allocation && dst.Span().Overlaps(src.Span())
	if to != nil && from != nil && (to.Format != from.Format || overlap) {
		return viaScratch(dst, src), src.Packed()
	}
	return []leg{{dst, src}}, 0
}

// imageBox is box for a leg with an image at one end or both. A buffer's side of such a
// command has no gaps.
func (l *leg) imageBox(done uint64) workerapi.Box {
	part := devicemem.Range{Start: done, Size: l.src.Packed() - done}
	var shape devicemem.Box
	switch {
	case l.src.image() == nil:
		part.Size = l.src.Box(part).Width
		shape = l.dst.nextBox(part)
	case l.dst.image() == nil:
		part.Size = l.dst.Box(part).Width
		shape = l.src.nextBox(part)
	default:
		shape = l.commonRegion(part)
	}
	side := func(s Span) workerapi.Side {
		if s.image() == nil {
			return packedSide(shape, s.side(s.Box(part)).Offset)
		}
		return s.side(s.nextBox(part))
	}
	return workerapi.Box{Width: shape.Width, Rows: shape.Rows, Slices: shape.Slices, Src: side(l.src), Dst: side(l.dst)}
}

// commonRegion returns the largest shape, starting at the beginning of part, that is a region in both of the leg's
// images.
func (l *leg) commonRegion(part devicemem.Range) devicemem.Box {
	to, from := l.dst.nextBox(part), l.src.nextBox(part)
	// OpenCL does not say that the layers of an array can be copied to rows or slices in one call.
	dstType, srcType := l.dst.image().Type, l.src.image().Type
	onlyOneIs := func(t workerapi.ImageType) bool { return (dstType == t) != (srcType == t) }
	shape := devicemem.Box{Width: min(to.Width, from.Width), Rows: 1, Slices: 1}
	if to.Width != from.Width || onlyOneIs(workerapi.Image1DArray) {
		return shape
	}
	shape.Rows = min(to.Rows, from.Rows)
	if to.Rows == from.Rows && !onlyOneIs(workerapi.Image2DArray) {
		shape.Slices = min(to.Slices, from.Slices)
	}
	return shape
}

// FillImage fills a region of an image with one colour. The region must not be empty.
func (x *Exchange) FillImage(memory *heap.Allocation, origin, region [3]uint64, color []byte) (issued bool) {
	device, image := memory.Device(), memory.Image()
	queue := x.commands.QueueForBriefCopy(device, workerapi.Upload)
	if !x.commands.MayEnqueue(dispatch.Lane(device, queue)) {
		return false
	}
	pixelSize, rowSize := image.Format.PixelSize(), image.RowSize()
	command := workerapi.Command{Kind: workerapi.FillImage, Queue: queue, Buffer: memory.Buffer(), Pattern: color}
	command.Box = workerapi.Box{Width: region[0] * pixelSize, Rows: region[1], Slices: region[2], Dst: workerapi.Side{
		Offset:   origin[0]*pixelSize + (origin[1]+origin[2]*image.Rows)*rowSize,
		RowPitch: rowSize, SlicePitch: rowSize * image.Rows,
	}}
	x.commands.Enqueue(device, &command, nil)
	return true
}
