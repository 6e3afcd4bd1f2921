package worker

import (
	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// NVIDIA's driver copies between a buffer and a 1D array only in the array's first layer. It can copy any single layer
// from or to a 2D image, so the worker goes through such an image. The worker does so on every device with memory of
// its own, except with rusticl, which lets the tests cover this path without a GPU.

func (b *buffer) hidesLayersFromBuffers() bool {
	return b.image.Type == workerapi.Image1DArray && b.device.hasOwnMemory() && !b.device.isRusticl()
}

// copyLayersIn copies packed pixels from a buffer to a region of the 1D array b.
func (b *buffer) copyLayersIn(q opencl.Queue, origin [3]uint64, src opencl.Buffer, offset uint64, size [3]uint64) (opencl.Event, error) {
	plane, err := b.newPlane(size)
	if err != nil {
		return opencl.Event{}, err
	}
	defer plane.Release()
	event, err := q.CopyBufferToImage(plane, [3]uint64{}, src, offset, size)
	for row := uint64(0); row < size[1] && err == nil; row++ {
		event.Release()
		event, err = q.CopyImage(b.object, [3]uint64{origin[0], origin[1] + row}, plane, [3]uint64{0, row}, [3]uint64{size[0], 1, 1})
	}
	return event, finishOnFailure(q, err)
}

// copyLayersOut is the reverse of copyLayersIn.
func (b *buffer) copyLayersOut(q opencl.Queue, origin [3]uint64, dst opencl.Buffer, offset uint64, size [3]uint64) (opencl.Event, error) {
	plane, err := b.newPlane(size)
	if err != nil {
		return opencl.Event{}, err
	}
	defer plane.Release()
	for row := range size[1] {
		event, err := q.CopyImage(plane, [3]uint64{0, row}, b.object, [3]uint64{origin[0], origin[1] + row}, [3]uint64{size[0], 1, 1})
		if err != nil {
			return event, finishOnFailure(q, err)
		}
		event.Release()
	}
	event, err := q.CopyImageToBuffer(dst, offset, plane, [3]uint64{}, size)
	return event, finishOnFailure(q, err)
}

// newPlane makes a 2D image in b's format. The caller releases it.
func (b *buffer) newPlane(size [3]uint64) (opencl.Buffer, error) {
	shape := &workerapi.Image{Type: workerapi.Image2D, Access: b.image.Access, Format: b.image.Format, Width: size[0], Rows: size[1], Slices: 1}
	plane, err := b.device.newImage(shape, opencl.Buffer{})
	if err != nil {
		return opencl.Buffer{}, err
	}
	return plane.object, nil
}

// finishOnFailure returns the error of a copy that takes several calls. If there is one, it first waits
// for the earlier calls, since no event will report their end.
func finishOnFailure(q opencl.Queue, err error) error {
	if err != nil {
		_ = q.Finish()
	}
	return err
}
