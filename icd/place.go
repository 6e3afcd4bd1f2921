package icd

import (
	"cmp"
	"math/bits"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
)

// This file turns the origins, regions and pitches of a call into checked remote.Place values. Once the call has
// failed, the methods return meaningless results, and accept a nil *memory.

// triple is an origin or a region as the program gives it.
type triple = [3]uint64

func tripleAt(first *uint64) triple { return triple(unsafe.Slice(first, 3)) }

// sumOfProducts returns the sum of each count times its pitch, and whether that fits 63 bits.
func sumOfProducts(counts, pitches triple) (sum uint64, fits bool) {
	for i := range counts {
		high, product := bits.Mul64(counts[i], pitches[i])
		if sum += product; high != 0 || product>>63 != 0 || sum>>63 != 0 {
			return 0, false
		}
	}
	return sum, true
}

// locate returns the place of a region, which must lie within size bytes.
func (c *call) locate(origin triple, r remote.Region, rowPitch, slicePitch, size uint64) remote.Place {
	pitches := triple{1, rowPitch, slicePitch}
	offset, offsetFits := sumOfProducts(origin, pitches)
	extent, extentFits := sumOfProducts(triple{r[0], r[1] - 1, r[2] - 1}, pitches)
	c.require(min(r[0], r[1], r[2]) > 0 && offsetFits && extentFits && offset+extent <= size, cl.InvalidValue)
	return remote.Place{Offset: offset, RowPitch: rowPitch, SlicePitch: slicePitch}
}

// defaultPitches replaces a pitch of 0 with that of tightly packed data, and checks that other pitches are large
// enough.
func (c *call) defaultPitches(r remote.Region, rowPitch, slicePitch uint64) (row, slice uint64) {
	row = cmp.Or(rowPitch, r[0])
	packed, fits := sumOfProducts(triple{r[1]}, triple{row})
	slice = cmp.Or(slicePitch, packed)
	c.require(fits && row >= r[0] && slice >= packed, cl.InvalidValue)
	return row, slice
}

// onHost returns the place of a region in the program's memory.
func (c *call) onHost(host unsafe.Pointer, origin triple, r remote.Region, rowPitch, slicePitch uint64) remote.Place {
	c.require(host != nil, cl.InvalidValue)
	row, slice := c.defaultPitches(r, rowPitch, slicePitch)
	place := c.locate(origin, r, row, slice, 1<<63)
	place.Host = host
	return place
}

// buffer returns the buffer of a handle.
func (c *call) buffer(h handle) *memory {
	m := c.memory(h)
	c.require(m != nil && m.image == nil, cl.InvalidMemObject)
	return m
}

// inBuffer returns the place of a region in a buffer.
func (c *call) inBuffer(m *memory, origin triple, r remote.Region, rowPitch, slicePitch uint64) remote.Place {
	if c.failed() {
		return remote.Place{}
	}
	row, slice := c.defaultPitches(r, rowPitch, slicePitch)
	return m.own(c.locate(origin, r, row, slice, m.size))
}

// own converts a place that is relative to the start of m into a place in m.storage.
func (m *memory) own(place remote.Place) remote.Place {
	place.Memory, place.Offset = m.storage, place.Offset+m.origin
	return place
}

// image returns the image of a handle.
func (c *call) image(h handle) *memory {
	m := c.memory(h)
	c.require(m != nil && m.image != nil, cl.InvalidMemObject)
	return m
}

// inImage returns the place of some pixels, and their region in bytes.
func (c *call) inImage(m *memory, origin, region *uint64) (place remote.Place, r remote.Region) {
	if !c.require(origin != nil && region != nil, cl.InvalidValue) {
		return place, r
	}
	shape, pixel := m.image.shape, m.image.pixelSize
	corner, size := tripleAt(origin), tripleAt(region)
	for i, limit := range (triple{shape.GetWidth(), shape.GetRows(), shape.GetSlices()}) {
		c.require(corner[i] < limit && size[i] <= limit-corner[i], cl.InvalidValue)
	}
	corner[0], r = corner[0]*pixel, remote.Region{size[0] * pixel, size[1], size[2]}
	row := shape.GetWidth() * pixel
	return m.own(c.locate(corner, r, row, row*shape.GetRows(), m.size)), r
}

// requireHostAccess checks that m's CL_MEM_HOST_ flags allow the host to read or write m, as requested.
func (c *call) requireHostAccess(m *memory, reads, writes bool) {
	if !c.failed() {
		c.require(!reads || m.flags&(cl.MemHostWriteOnly|cl.MemHostNoAccess) == 0, cl.InvalidOperation)
		c.require(!writes || m.flags&(cl.MemHostReadOnly|cl.MemHostNoAccess) == 0, cl.InvalidOperation)
	}
}

// overlap reports whether the region r at place a shares a byte with the same region at place b.
func overlap(a, b remote.Place, r remote.Region) bool {
	if a.Memory != b.Memory || !a.Layout(r).Span().Overlaps(b.Layout(r).Span()) {
		return false
	}
	// The rows at each place have rising addresses, so one merging pass finds any two rows that overlap.
	rowStart := func(p remote.Place, n uint64) uint64 { return p.Offset + n/r[1]*p.SlicePitch + n%r[1]*p.RowPitch }
	for i, j, rows := uint64(0), uint64(0), r[1]*r[2]; i < rows && j < rows; {
		switch inA, inB := rowStart(a, i), rowStart(b, j); {
		case inA+r[0] <= inB:
			i++
		case inB+r[0] <= inA:
			j++
		default:
			return true
		}
	}
	return false
}
