package icd

import "C"

import (
	"cmp"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
)

// maxPattern is the size of OpenCL's widest type.
const maxPattern = 128

// direction is which way a copy between the host and a memory object goes.
type direction bool

const (
	toHost   direction = true
	toDevice direction = false
)

// transfer submits a copy between a place in m and one on the host, unless the call has failed.
func (c *call) transfer(way direction, m *memory, inMemory, onHost remote.Place, r remote.Region, blocking uint32) status {
	c.requireHostAccess(m, way == toHost, way == toDevice)
	switch {
	case c.failed():
		return c.status
	case way == toHost:
		return c.submit(remote.Copy("read", c.device(), onHost, inMemory, r), blocking)
	default:
		return c.submit(remote.Copy("write", c.device(), inMemory, onHost, r), blocking)
	}
}

// copyOnDevice submits a copy between memory objects, unless the call has failed.
func (c *call) copyOnDevice(dst, src remote.Place, r remote.Region) status {
	if c.failed() || !c.require(!overlap(dst, src, r), cl.MemCopyOverlap) {
		return c.status
	}
	return c.submit(remote.Copy("copy", c.device(), dst, src, r), 0)
}

func (c *call) transferRun(way direction, buffer handle, blocking uint32, offset, size uint64, host unsafe.Pointer) status {
	m, r := c.buffer(buffer), remote.Run(size)
	return c.transfer(way, m, c.inBuffer(m, triple{offset}, r, 0, 0), c.onHost(host, triple{}, r, 0, 0), r, blocking)
}

//export icdEnqueueReadBuffer
func icdEnqueueReadBuffer(on, buffer handle, blocking uint32, offset, size uint64, host unsafe.Pointer, count uint32, list, event *handle) status {
	c := begin(cl.CommandReadBuffer, on, count, list, event)
	return c.transferRun(toHost, buffer, blocking, offset, size, host)
}

//export icdEnqueueWriteBuffer
func icdEnqueueWriteBuffer(on, buffer handle, blocking uint32, offset, size uint64, host unsafe.Pointer, count uint32, list, event *handle) status {
	c := begin(cl.CommandWriteBuffer, on, count, list, event)
	return c.transferRun(toDevice, buffer, blocking, offset, size, host)
}

//export icdEnqueueCopyBuffer
func icdEnqueueCopyBuffer(on, from, to handle, fromOffset, toOffset, size uint64, count uint32, list, event *handle) status {
	c := begin(cl.CommandCopyBuffer, on, count, list, event)
	src, dst, r := c.buffer(from), c.buffer(to), remote.Run(size)
	return c.copyOnDevice(c.inBuffer(dst, triple{toOffset}, r, 0, 0), c.inBuffer(src, triple{fromOffset}, r, 0, 0), r)
}

// rectangle is one end of a rectangular copy, as the program gives it.
type rectangle struct {
	origin               *uint64
	rowPitch, slicePitch uint64
}

// checkRectangles returns the region of a rectangular copy, and checks that the slice pitch of each end is a multiple
// of its row pitch.
func (c *call) checkRectangles(region *uint64, ends ...rectangle) (r remote.Region) {
	if c.require(region != nil, cl.InvalidValue) {
		r = tripleAt(region)
	}
	for _, end := range ends {
		c.require(end.origin != nil && r[0] > 0 && end.slicePitch%cmp.Or(end.rowPitch, r[0]) == 0, cl.InvalidValue)
	}
	return r
}

func (c *call) transferRectangle(way direction, buffer handle, blocking uint32, inBuffer, onHost rectangle, region *uint64, host unsafe.Pointer) status {
	m, r := c.buffer(buffer), c.checkRectangles(region, inBuffer, onHost)
	if c.failed() {
		return c.status
	}
	return c.transfer(way, m, c.inBuffer(m, tripleAt(inBuffer.origin), r, inBuffer.rowPitch, inBuffer.slicePitch),
		c.onHost(host, tripleAt(onHost.origin), r, onHost.rowPitch, onHost.slicePitch), r, blocking)
}

//export icdEnqueueReadBufferRect
func icdEnqueueReadBufferRect(on, buffer handle, blocking uint32, bufferOrigin, hostOrigin, region *uint64,
	bufferRow, bufferSlice, hostRow, hostSlice uint64, host unsafe.Pointer, count uint32, list, event *handle,
) status {
	c := begin(cl.CommandReadBufferRect, on, count, list, event)
	return c.transferRectangle(toHost, buffer, blocking, rectangle{bufferOrigin, bufferRow, bufferSlice}, rectangle{hostOrigin, hostRow, hostSlice}, region, host)
}

//export icdEnqueueWriteBufferRect
func icdEnqueueWriteBufferRect(on, buffer handle, blocking uint32, bufferOrigin, hostOrigin, region *uint64,
	bufferRow, bufferSlice, hostRow, hostSlice uint64, host unsafe.Pointer, count uint32, list, event *handle,
) status {
	c := begin(cl.CommandWriteBufferRect, on, count, list, event)
	return c.transferRectangle(toDevice, buffer, blocking, rectangle{bufferOrigin, bufferRow, bufferSlice}, rectangle{hostOrigin, hostRow, hostSlice}, region, host)
}

//export icdEnqueueCopyBufferRect
func icdEnqueueCopyBufferRect(on, from, to handle, fromOrigin, toOrigin, region *uint64,
	fromRow, fromSlice, toRow, toSlice uint64, count uint32, list, event *handle,
) status {
	c := begin(cl.CommandCopyBufferRect, on, count, list, event)
	srcBuffer, dstBuffer := c.buffer(from), c.buffer(to)
	r := c.checkRectangles(region, rectangle{fromOrigin, fromRow, fromSlice}, rectangle{toOrigin, toRow, toSlice})
	if c.failed() {
		return c.status
	}
	src, dst := c.inBuffer(srcBuffer, tripleAt(fromOrigin), r, fromRow, fromSlice), c.inBuffer(dstBuffer, tripleAt(toOrigin), r, toRow, toSlice)
	c.require(from != to || src.RowPitch == dst.RowPitch || src.SlicePitch == dst.SlicePitch, cl.InvalidValue)
	return c.copyOnDevice(dst, src, r)
}

//export icdEnqueueFillBuffer
func icdEnqueueFillBuffer(on, buffer handle, pattern unsafe.Pointer, patternSize, offset, size uint64, count uint32, list, event *handle) status {
	c := begin(cl.CommandFillBuffer, on, count, list, event)
	m := c.buffer(buffer)
	switch {
	case !c.require(pattern != nil && patternSize <= maxPattern && bits.OnesCount64(patternSize) == 1, cl.InvalidValue),
		!c.require(offset <= m.size && size <= m.size-offset && (offset|size)%patternSize == 0, cl.InvalidValue):
		return c.status
	case size == 0:
		return c.submit(remote.Nothing("fill"), 0)
	}
	span := devicemem.Range{Start: m.origin + offset, Size: size}
	return c.submit(remote.Fill(c.device(), m.storage, span, copyOf(pattern, patternSize)), 0)
}

// copyOf returns a copy of the program's bytes, which it may change once the call has returned.
func copyOf(from unsafe.Pointer, size uint64) []byte {
	return slices.Clone(unsafe.Slice((*byte)(from), size))
}
