package heap

import (
	"math/bits"
	"slices"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// maxImages bounds a session's images. Each takes some of a driver's memory beside its
// pixels, which the quota does not count.
const maxImages = 1 << 16

// NewImage is NewBuffer for an image. pixels is null unless the image lies in a buffer.
func (a *Arena) NewImage(name uint64, image *workerapi.Image, pixels Pointer, creator *wait.Waiter) (*Named, error) {
	if err := a.checkImage(image); err != nil {
		return nil, err
	}
	if inBuffer := image.Type == workerapi.Image1DBuffer; inBuffer == pixels.IsNull() {
		return nil, fault.Invalid.Errorf("an image needs a buffer if its type is %v, and takes none otherwise", workerapi.Image1DBuffer)
	}
	n, err := a.newNamed(name, Need{Size: image.Size(), image: image}, creator)
	if err == nil {
		n.pixels = pixels
	}
	return n, err
}

func (a *Arena) checkImage(image *workerapi.Image) error {
	support, device := &a.device.Info.Images, a.device.Number
	size, most := [3]uint64{image.Width, image.Rows, image.Slices}, support.MaxSize(image.Type)
	lists := func(list workerapi.ImageFormats) bool {
		return list.Type == image.Type && list.Access == image.Access && slices.Contains(list.Formats, image.Format)
	}
	switch {
	case image.Type < workerapi.Image2D || image.Type > workerapi.Image1DBuffer:
		return fault.Invalid.Errorf("%v is no type of image", image.Type)
	case image.Access != workerapi.ReadWrite && image.Access != workerapi.WriteOnly && image.Access != workerapi.ReadOnly:
		return fault.Invalid.Errorf("%v is no access to an image", image.Access)
	case len(support.Formats) == 0:
		return fault.Unsupported.Errorf("device %d (%s) has no images", device, a.device.Info.Name)
	case !slices.ContainsFunc(support.Formats, lists):
		return fault.Unsupported.Errorf("device %d has no %v %v with the channel order %#x and the channel type %#x",
			device, image.Access, image.Type, image.Format.Order, image.Format.Type)
	}
	bytes := image.Format.PixelSize()
	for i, count := range size {
		if count < 1 || count > most[i] {
			return fault.Invalid.Errorf("an %v on device %d has from [1 1 1] to %d pixels, rows and slices, not %d", image.Type, device, most, size)
		}
		var overflow uint64
		if overflow, bytes = bits.Mul64(bytes, count); overflow != 0 {
			return fault.Invalid.Errorf("the size of an image of %d pixels, rows and slices overflows", size)
		}
	}
	return nil
}

// findPixels returns where an image of size bytes will lie in its buffer.
func (a *Arena) findPixels(p Pointer, size uint64) (Location, error) {
	at, err := a.Resolve(p, size)
	switch alignment := max(a.device.Info.Images.BufferAlignment, 1); {
	case err != nil:
		return at, fault.Pointer.Errorf("the image's buffer: %w", err)
	case at.Allocation.Image() != nil:
		return at, fault.Pointer.Errorf("the image's buffer is an image itself")
	case at.InBuffer()%alignment != 0:
		return at, fault.Pointer.Errorf("an image cannot begin at offset %d of its buffer; device %d needs an alignment of %d bytes", at.Offset, a.device.Number, alignment)
	}
	return at, nil
}

// Image returns the shape of the memory if it is an image, or else nil.
func (a *Allocation) Image() *workerapi.Image { return a.buffer.image }

// Pixels returns the buffer that an image lies in. It is the zero Location for other memory.
func (a *Allocation) Pixels() Location { return a.buffer.pixels }

// planImage returns a new buffer for an image, in the state planned. An image that is stored in other memory has size
// 0, and so is not charged.
func (a *Arena) planImage(n Need) *buffer {
	a.buffers++
	a.heap.images++
	b := &buffer{arena: a, image: n.image, pixels: n.pixels}
	if memory := b.pixels.Allocation; memory != nil {
		memory.images++
		memory.Retain()
	} else {
		b.size = a.imageFootprint(n.image)
	}
	return b
}

// A GPU's driver pads each row of an image, and gives each layer and each buffer at least a page. No driver reports its
// padding, so the quota is charged with these typical values.
const (
	rowAlignment = 256
	pageSize     = 4096
)

func (a *Arena) isCPU() bool { return a.device.Info.Type == "cpu" }

// imageFootprint returns the bytes that an image is charged.
func (a *Arena) imageFootprint(image *workerapi.Image) uint64 {
	if a.isCPU() {
		return image.Size()
	}
	row := (image.Width*image.Format.PixelSize() + rowAlignment - 1) / rowAlignment * rowAlignment
	return max(row*image.Rows, pageSize) * image.Slices
}

// retireImage notes that nothing uses the image b any more. If the image is stored in other memory, that memory stays
// retained until releasePixels.
func (a *Arena) retireImage(b *buffer) {
	a.heap.images--
	if memory := b.pixels.Allocation; memory != nil {
		memory.images--
		if memory.images == 0 && memory.retired {
			memory.expectBack()
		}
	}
}

// releasePixels lets go of the memory that an image lies in, once the worker has no such image.
func (b *buffer) releasePixels() {
	if memory := b.pixels.Allocation; memory != nil {
		memory.Release()
	}
}
