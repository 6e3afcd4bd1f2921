package opencl

/*
#include "api.h"

#define SIDES(a, b) a.origin.at, b.origin.at, region.at, a.row, a.slice, b.row, b.slice
static result write_rect(handle q, handle b, side to, address host, side from, triple region) { ENQUEUE(EnqueueWriteBufferRect, q, b, 0, SIDES(to, from), host); }
static result read_rect(handle q, address host, side to, handle b, side from, triple region) { ENQUEUE(EnqueueReadBufferRect, q, b, 0, SIDES(from, to), host); }
static result copy_rect(handle q, handle dst, side to, handle src, side from, triple region) { ENQUEUE(EnqueueCopyBufferRect, q, src, dst, SIDES(from, to)); }
*/
import "C"

import "cmp"

// Rect describes the source or the destination of a rectangular copy, in bytes. A zero pitch means tightly packed.
type Rect struct{ Offset, RowPitch, SlicePitch uint64 }

// side converts r for the driver. It splits the offset into a column, a row and a slice, as drivers' bounds checks
// expect.
func (r Rect) side() C.side {
	origin := [3]uint64{r.Offset}
	if r.SlicePitch != 0 {
		origin[2], origin[0] = origin[0]/r.SlicePitch, origin[0]%r.SlicePitch
	}
	if r.RowPitch != 0 {
		origin[1], origin[0] = origin[0]/r.RowPitch, origin[0]%r.RowPitch
	}
	return C.side{origin: triple(origin), row: C.size_t(r.RowPitch), slice: C.size_t(r.SlicePitch)}
}

// flatSide converts r for the driver like side, but passes the whole offset as the column.
func (r Rect) flatSide() C.side {
	return C.side{origin: triple([3]uint64{r.Offset}), row: C.size_t(r.RowPitch), slice: C.size_t(r.SlicePitch)}
}

// rectCopy is a rectangular copy. enqueue submits the copy, or one of its parts, to the driver. It converts each Rect
// that lies in a buffer with its argument side, which is Rect.side or Rect.flatSide.
type rectCopy struct {
	to, from Rect
	region   [3]uint64
	enqueue  func(c rectCopy, side func(Rect) C.side) C.result
}

// start enqueues the copy. NVIDIA's driver refuses some valid copies: it requires room in the buffer for the whole
// pitch of the last slice and of the last row, counted from the slice and the row of the origin. So after
// CL_INVALID_VALUE, start retries with flat offsets, and with the last slice and the last row as separate commands.
func (c rectCopy) start(q Queue, call string) (Event, error) {
	const invalidValue = -30
	r := c.enqueue(c, Rect.side)
	if r.status != invalidValue || min(c.region[0], c.region[1], c.region[2]) == 0 {
		return enqueued(call, r)
	}
	var last Event
	for _, part := range c.parts() {
		if last != (Event{}) {
			last.Release()
		}
		var err error
		if last, err = enqueued(call, c.enqueue(part, Rect.flatSide)); err != nil {
			_ = q.Finish() // no event would tell the caller when the earlier parts have ended
			return last, err
		}
	}
	return last, nil
}

// parts splits the copy into up to three: all slices but the last, all rows but the last of the last slice, and the
// last row.
func (c rectCopy) parts() (parts []rectCopy) {
	width, rows, slices := c.region[0], c.region[1], c.region[2]
	if slices > 1 {
		parts = append(parts, c)
		parts[0].region[2]--
	}
	ofLastSlice := func(first, count uint64) rectCopy {
		place := func(r Rect) Rect {
			rowPitch := cmp.Or(r.RowPitch, width)
			r.Offset += (slices-1)*cmp.Or(r.SlicePitch, rowPitch*rows) + first*rowPitch
			if count == 1 {
				rowPitch = width
			}
			return Rect{r.Offset, rowPitch, rowPitch * count}
		}
		return rectCopy{to: place(c.to), from: place(c.from), region: [3]uint64{width, count, 1}}
	}
	if rows > 1 {
		parts = append(parts, ofLastSlice(0, rows-1))
	}
	return append(parts, ofLastSlice(rows-1, 1))
}

// WriteRect copies a region of bytes, rows and slices from the host to a buffer.
func (q Queue) WriteRect(dst Buffer, to Rect, src Address, from Rect, region [3]uint64) (Event, error) {
	return rectCopy{to, from, region, func(c rectCopy, side func(Rect) C.side) C.result {
		return C.write_rect(q.id, dst.id, side(c.to), C.address(src), c.from.side(), triple(c.region))
	}}.start(q, "clEnqueueWriteBufferRect")
}

// ReadRect copies a region of bytes, rows and slices from a buffer to the host.
func (q Queue) ReadRect(dst Address, to Rect, src Buffer, from Rect, region [3]uint64) (Event, error) {
	return rectCopy{to, from, region, func(c rectCopy, side func(Rect) C.side) C.result {
		return C.read_rect(q.id, C.address(dst), c.to.side(), src.id, side(c.from), triple(c.region))
	}}.start(q, "clEnqueueReadBufferRect")
}

// CopyRect copies a region of bytes, rows and slices between buffers.
// Within one buffer, the two sides must have the same pitches and must not overlap.
func (q Queue) CopyRect(dst Buffer, to Rect, src Buffer, from Rect, region [3]uint64) (Event, error) {
	return rectCopy{to, from, region, func(c rectCopy, side func(Rect) C.side) C.result {
		return C.copy_rect(q.id, dst.id, side(c.to), src.id, side(c.from), triple(c.region))
	}}.start(q, "clEnqueueCopyBufferRect")
}
