package worker

import (
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// This file makes OpenCL's images and samplers. An image is a buffer whose field image is set.

// newImage makes an image over the memory object pixels, or with memory of its own if that is zero.
func (d *device) newImage(shape *workerapi.Image, pixels opencl.Buffer) (*buffer, error) {
	format, size := [2]uint32{shape.Format.Order, shape.Format.Type}, [3]uint64{shape.Width, shape.Rows, shape.Slices}
	object, err := d.context.NewImage(uint32(shape.Type), uint32(shape.Access), format, size, pixels)
	if err != nil {
		return nil, err
	}
	// With pixels of another size than the daemon counts, every copy would move the wrong bytes.
	pixelSize, err := object.PixelSize()
	if want := shape.Format.PixelSize(); err == nil && pixelSize != want {
		err = fmt.Errorf("the driver's pixels of this format have %d bytes, not %d", pixelSize, want)
	}
	if err != nil {
		object.Release()
		return nil, err
	}
	return &buffer{device: d, size: shape.Size(), object: object, image: shape}, nil
}

// allocateImageInBuffer is allocate for an image that shares a buffer's memory, and so is not zeroed.
func (w *worker) allocateImageInBuffer(c *workerapi.Command) error {
	d, err := w.device(c.Device)
	if err != nil {
		return err
	}
	at, err := w.place(d, c.SrcBuffer, &workerapi.Box{Width: c.Image.Size(), Rows: 1, Slices: 1}, c.Box.Src)
	if err != nil {
		return err
	}
	if at.buffer == nil || at.inImage() {
		return errors.New("an image can lie only in a buffer")
	}
	if d.isNVIDIA() && d.hasSVM() {
		return errors.New("NVIDIA's driver lets no kernel use a 1D buffer image in shared virtual memory; the admin can turn that off with the key devices.N.svm")
	}
	var pixels, part opencl.Buffer
	if at.Offset == 0 {
		pixels, err = at.buffer.view()
	} else {
		part, err = at.buffer.part(at.Offset, at.span)
		pixels = part
	}
	if err != nil {
		return err
	}
	b, err := d.newImage(c.Image, pixels)
	if err != nil {
		releaseObject(part)
		return err
	}
	b.pixels, b.ownsPixels, w.buffers[c.Buffer] = pixels, at.Offset != 0, b
	return nil
}

// part makes a memory object for some bytes of a buffer. The caller releases it.
func (b *buffer) part(offset, size uint64) (opencl.Buffer, error) {
	// PoCL makes no image over a sub-buffer, and rusticl's kernels ignore where that sub-buffer begins.
	// Their SVM is host memory, which a buffer can use in place.
	d := b.device
	if b.address != 0 && (d.info.Type&opencl.CPU != 0 || d.isRusticl()) {
		return d.context.NewBuffer(opencl.UseHostPtr, size, b.address+opencl.Address(offset))
	}
	if d.isRusticl() || d.isPoCL() {
		return opencl.Buffer{}, fmt.Errorf("without shared virtual memory, %s can lay an image only over the start of a buffer", d.info.Platform)
	}
	whole, err := b.view()
	if err != nil {
		return whole, err
	}
	return whole.Part(offset, size)
}

func releaseObject(object opencl.Buffer) {
	if object != (opencl.Buffer{}) {
		object.Release()
	}
}

// liesInBuffer reports whether an image, which may be nil, has no memory of its own.
func liesInBuffer(shape *workerapi.Image) bool {
	return shape != nil && shape.Type == workerapi.Image1DBuffer
}

// zeroBlockSize is the most that one call writes to zero an image.
const zeroBlockSize = 4 << 20

// zeroBlock returns zeros that Go does not manage. They take no memory, since nothing writes them.
var zeroBlock = sync.OnceValues(func() ([]byte, error) {
	return unix.Mmap(-1, 0, zeroBlockSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
})

// zeroImage copies zeros over the image. A fill with black would leave it to the driver whether the
// bits that belong to no channel are written.
func (b *buffer) zeroImage() error {
	zeros, err := zeroBlock()
	if err != nil {
		return err
	}
	size := [3]uint64{b.image.Width, b.image.Rows, b.image.Slices}
	var step [3]uint64
	room := zeroBlockSize / b.image.Format.PixelSize()
	for i := range step {
		step[i] = min(size[i], room)
		room /= step[i]
	}
	for z := uint64(0); z < size[2]; z += step[2] {
		for y := uint64(0); y < size[1]; y += step[1] {
			for x := uint64(0); x < size[0]; x += step[0] {
				region := [3]uint64{min(step[0], size[0]-x), min(step[1], size[1]-y), min(step[2], size[2]-z)}
				if err := b.device.awaitZeroing(b.device.zeroing.WriteImage(b.object, [3]uint64{x, y, z}, opencl.AddressOf(zeros), region)); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// hasLoneImageInBuffer reports whether the arguments set on b include exactly one memory object, and that object is an
// image stored in a buffer. A pointer into SVM is not a memory object.
func (k *kernel) hasLoneImageInBuffer(b *binding) bool {
	objects, inBuffer := 0, false
	for i := range k.Params {
		if memory := b.args[i].buffer; memory != nil && memory.address == 0 {
			objects++
			inBuffer = liesInBuffer(memory.image)
		}
	}
	return objects == 1 && inBuffer
}

// accompanyImage works around PoCL 3's crash on a lone 1D buffer image. It sets one pointer argument again, as a memory
// object over the same bytes, so that the launch has a second memory object. The caller releases the returned object
// after the launch.
func (k *kernel) accompanyImage(b *binding) (opencl.Buffer, error) {
	for i := range k.Params {
		bound := &b.args[i]
		if bound.buffer == nil || bound.buffer.image != nil {
			continue
		}
		offset := bound.offset
		if b == k.entry {
			offset = 0 // an entry adds the offset itself
		}
		if offset >= bound.buffer.size {
			continue
		}
		companion, err := bound.buffer.part(offset, bound.buffer.size-offset)
		if err != nil {
			return companion, err
		}
		bound.valid = false
		if err := b.cl.SetBuffer(i, companion); err != nil {
			companion.Release()
			return opencl.Buffer{}, err
		}
		return companion, nil
	}
	return opencl.Buffer{}, errors.New("PoCL 3 would crash on a kernel whose only memory is a 1D buffer image; pass it a buffer as well")
}

// setSampler sets the argument at index to a sampler with these settings. Samplers are made at first use and cached per
// device.
func (d *device) setSampler(k opencl.Kernel, index int, settings workerapi.Sampler) error {
	sampler, found := d.samplers[settings]
	if !found {
		var err error
		if sampler, err = d.context.NewSampler(settings.Settings()); err != nil {
			return err
		}
		d.samplers[settings] = sampler
	}
	return k.SetSampler(index, sampler)
}
