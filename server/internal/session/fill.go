package session

import "github.com/tofrom-dev/tofrom/proto/fault"

// beginFill finds the memory of a fill that is not empty.
func (e *execution) beginFill() error {
	f := e.Fill
	at, err := e.use(e.Device, f.Pointer, f.Size)
	if err != nil {
		return err
	}
	if at.Allocation.Image() != nil {
		return fault.Pointer.Errorf("memset cannot fill an image; use FillImage")
	}
	if width := uint64(len(f.Pattern)); at.InBuffer()%width != 0 {
		return fault.Invalid.Errorf("a pattern of %d bytes cannot begin at offset %d of this memory, which is not aligned for it", width, at.Offset)
	}
	return nil
}

// beginImageFill finds the image, and checks the region against it.
func (e *execution) beginImageFill() error {
	f := e.ImageFill
	at, err := e.use(e.Device, f.Image, 0)
	if err != nil {
		return err
	}
	image := at.Allocation.Image()
	if image == nil || at.Offset != 0 {
		return fault.Pointer.Errorf("FillImage needs a pointer to the start of an image")
	}
	size := [3]uint64{image.Width, image.Rows, image.Slices}
	for i, count := range f.Region {
		if count == 0 || count > size[i] || f.Origin[i] > size[i]-count {
			return fault.Invalid.Errorf("the region %d at %d is empty, or out of bounds of an image of %d pixels, rows and slices", f.Region, f.Origin, size)
		}
	}
	return nil
}
