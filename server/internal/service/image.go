package service

import (
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func createImage(m *session.Machine, t *session.Task, d *session.Device, r *pb.CreateMemoryRequest) error {
	shape, pixels := r.GetImage(), heap.PointerOf(r.GetImageBuffer())
	switch device := r.GetImageBuffer().GetDevice(); {
	case r.GetSize() != 0:
		return fault.Invalid.Errorf("an image has its size from its shape, so the request's size must be 0")
	case !pixels.IsNull() && device != r.GetDevice():
		return fault.Pointer.Errorf("the image is for device %d, but its buffer belongs to device %d", r.GetDevice(), device)
	}
	image := &workerapi.Image{
		Type: workerapi.ImageType(shape.GetType()), Access: workerapi.Access(shape.GetAccess()),
		Format: workerapi.ImageFormat{Order: shape.GetFormat().GetChannelOrder(), Type: shape.GetFormat().GetChannelType()},
		Width:  shape.GetWidth(), Rows: shape.GetRows(), Slices: shape.GetSlices(),
	}
	return m.CreateImage(t, d, r.GetName(), image, pixels)
}

func decodeFillImage(m *session.Machine, o *session.Operation, r *pb.FillImageRequest) (err error) {
	switch {
	case len(r.GetColor()) != workerapi.ColorSize:
		return fault.Invalid.Errorf("a colour has %d bytes, not %d", workerapi.ColorSize, len(r.GetColor()))
	case len(r.GetOrigin()) != 3 || len(r.GetRegion()) != 3:
		return fault.Invalid.Errorf("an origin and a region have 3 numbers each, not %d and %d", len(r.GetOrigin()), len(r.GetRegion()))
	}
	o.ImageFill = &session.ImageFill{
		Image: heap.PointerOf(r.GetImage()), Color: r.GetColor(), Origin: [3]uint64(r.GetOrigin()), Region: [3]uint64(r.GetRegion()),
	}
	o.Device, err = m.Device(r.GetImage().GetDevice())
	return err
}
