package icd

import "C"

import (
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
)

// colorSize is that of four floats or 32-bit integers.
const colorSize = 16

func (c *call) transferImage(way direction, image handle, blocking uint32, origin, region *uint64, rowPitch, slicePitch uint64, host unsafe.Pointer) status {
	m := c.image(image)
	place, r := c.inImage(m, origin, region)
	if c.failed() {
		return c.status
	}
	row, slice := hostPitches(m.image.shape, rowPitch, slicePitch)
	return c.transfer(way, m, place, c.onHost(host, triple{}, r, row, slice), r, blocking)
}

//export icdEnqueueReadImage
func icdEnqueueReadImage(on, image handle, blocking uint32, origin, region *uint64, rowPitch, slicePitch uint64, host unsafe.Pointer, count uint32, list, event *handle) status {
	c := begin(cl.CommandReadImage, on, count, list, event)
	return c.transferImage(toHost, image, blocking, origin, region, rowPitch, slicePitch, host)
}

//export icdEnqueueWriteImage
func icdEnqueueWriteImage(on, image handle, blocking uint32, origin, region *uint64, rowPitch, slicePitch uint64, host unsafe.Pointer, count uint32, list, event *handle) status {
	c := begin(cl.CommandWriteImage, on, count, list, event)
	return c.transferImage(toDevice, image, blocking, origin, region, rowPitch, slicePitch, host)
}

//export icdEnqueueCopyImage
func icdEnqueueCopyImage(on, from, to handle, fromOrigin, toOrigin, region *uint64, count uint32, list, event *handle) status {
	c := begin(cl.CommandCopyImage, on, count, list, event)
	srcImage, dstImage := c.image(from), c.image(to)
	if !c.failed() {
		c.require(formatOf(srcImage.image.shape.GetFormat()) == formatOf(dstImage.image.shape.GetFormat()), cl.ImageFormatMismatch)
	}
	src, r := c.inImage(srcImage, fromOrigin, region)
	dst, _ := c.inImage(dstImage, toOrigin, region)
	return c.copyOnDevice(dst, src, r)
}

//export icdEnqueueCopyImageToBuffer
func icdEnqueueCopyImageToBuffer(on, from, to handle, origin, region *uint64, offset uint64, count uint32, list, event *handle) status {
	c := begin(cl.CommandCopyImageToBuffer, on, count, list, event)
	image, buffer := c.image(from), c.buffer(to)
	src, r := c.inImage(image, origin, region)
	return c.copyOnDevice(c.inBuffer(buffer, triple{offset}, r, 0, 0), src, r)
}

//export icdEnqueueCopyBufferToImage
func icdEnqueueCopyBufferToImage(on, from, to handle, offset uint64, origin, region *uint64, count uint32, list, event *handle) status {
	c := begin(cl.CommandCopyBufferToImage, on, count, list, event)
	buffer, image := c.buffer(from), c.image(to)
	dst, r := c.inImage(image, origin, region)
	return c.copyOnDevice(dst, c.inBuffer(buffer, triple{offset}, r, 0, 0), r)
}

//export icdEnqueueFillImage
func icdEnqueueFillImage(on, image handle, color unsafe.Pointer, origin, region *uint64, count uint32, list, event *handle) status {
	c := begin(cl.CommandFillImage, on, count, list, event)
	m := c.image(image)
	c.inImage(m, origin, region)
	if !c.require(color != nil, cl.InvalidValue) {
		return c.status
	}
	return c.submit(remote.FillImage(c.device(), m.image.object, tripleAt(origin), tripleAt(region), copyOf(color, colorSize)), 0)
}
