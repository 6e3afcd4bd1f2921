package session

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// beginCopy makes the copy an upload, a download or a move, by where its ends are.
func (e *execution) beginCopy(m *Machine, t *Task) error {
	c := e.Copy
	if c.Dst.Layout.Packed() == 0 {
		return nil
	}
	dst, dstErr := e.useEnd(&c.Dst)
	src, srcErr := e.useEnd(&c.Src)
	if err := cmp.Or(dstErr, srcErr); err != nil {
		return err
	}
	if err := checkPixels(dst, src); err != nil {
		return err
	}
	dst, src = storageOf(dst), storageOf(src)
	switch {
	case c.Src.Device == nil:
		e.upload = transfer.NewFlow(dst, c.Src.Host+c.Src.Layout.Start)
		return m.exchangeOf(t).Supply(0, e.dataOf(0), e.upload.Size(), devicemem.Range{Size: e.upload.Size()})
	case c.Dst.Device == nil:
		e.download = transfer.NewFlow(src, c.Dst.Host+c.Dst.Layout.Start)
	default:
		if e.move = transfer.NewMove(dst, src); e.move.Scratch() > 0 {
			e.memory = &heap.Request{Needs: []heap.Need{{Size: e.move.Scratch()}}, Temporary: true}
		}
	}
	return nil
}

// useEnd returns the device memory at one end of a copy. An end on the host has none.
func (e *execution) useEnd(end *CopyEnd) (transfer.Span, error) {
	if end.Device == nil {
		return transfer.Span{}, nil
	}
	at, err := e.use(end.Device, end.Pointer, end.Extent)
	return transfer.SpanAt(at, end.Layout), err
}

// pixelSize returns the bytes of a pixel at one end of a copy, or 0 if it is in no image.
func pixelSize(end transfer.Span) uint64 {
	if end.Allocation == nil || end.Allocation.Image() == nil {
		return 0
	}
	return end.Allocation.Image().Format.PixelSize()
}

// checkPixels checks that a copy to or from an image moves whole pixels.
func checkPixels(dst, src transfer.Span) error {
	to, from := pixelSize(dst), pixelSize(src)
	size := cmp.Or(to, from)
	switch {
	case size == 0:
		return nil
	case from != 0 && from != size:
		return fault.Invalid.Errorf("cannot copy pixels of %d bytes to an image with pixels of %d", from, to)
	case splitsPixels(dst, size) || splitsPixels(src, size):
		return fault.Invalid.Errorf("a copy of an image must move whole pixels, which have %d bytes", size)
	}
	return nil
}

// splitsPixels reports whether a run of bytes at one end of a copy holds a part of a pixel.
// In a buffer the runs may begin anywhere, and the host's bytes arrive packed.
func splitsPixels(end transfer.Span, size uint64) bool {
	if end.Allocation == nil {
		return false
	}
	runs := end.Compact()
	if end.Allocation.Image() == nil {
		return runs.Size%size != 0
	}
	splits := func(stride devicemem.Stride) bool { return stride.Bytes%size != 0 }
	return runs.Start%size != 0 || runs.Size%size != 0 || slices.ContainsFunc(runs.Strides, splits)
}

// storageOf returns the span of the underlying buffer if end is in an image that is stored in a buffer. Otherwise it
// returns end.
func storageOf(end transfer.Span) transfer.Span {
	if end.Allocation == nil || end.Allocation.Pixels().Allocation == nil {
		return end
	}
	return transfer.SpanAt(end.Allocation.Pixels(), end.Layout)
}
