package opencl

/*
#include "api.h"

#define SIDES(a, b) a.origin.at, b.origin.at, region.at, a.row, a.slice, b.row, b.slice
static result write_rect(handle q, handle b, side to, address host, side from, triple region) { ENQUEUE(EnqueueWriteBufferRect, q, b, 0, SIDES(to, from), host); }
static result read_rect(handle q, address host, side to, handle b, side from, triple region) { ENQUEUE(EnqueueReadBufferRect, q, b, 0, SIDES(from, to), host); }
static result copy_rect(handle q, handle dst, side to, handle src, side from, triple region) { ENQUEUE(EnqueueCopyBufferRect, q, src, dst, SIDES(from, to)); }
*/
import "C"

// Rect places one side of a rectangular copy, in bytes. A zero pitch means tightly packed.
type Rect struct{ Offset, RowPitch, SlicePitch uint64 }

// side splits the offset into columns, rows and slices, which drivers' bounds checks expect.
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

// eitherWay calls enqueue with the origins of the buffers split, and if the driver refuses that, with
// them given as columns alone. Near the end of a buffer, NVIDIA's driver accepts only the second form.
func eitherWay(call string, enqueue func(side func(Rect) C.side) C.result) (Event, error) {
	const invalidValue = -30
	r := enqueue(Rect.side)
	if r.status == invalidValue {
		r = enqueue(Rect.flatSide)
	}
	return enqueued(call, r)
}

func (r Rect) flatSide() C.side {
	return C.side{origin: triple([3]uint64{r.Offset}), row: C.size_t(r.RowPitch), slice: C.size_t(r.SlicePitch)}
}

// WriteRect copies a region of bytes, rows and slices from the host to a buffer.
func (q Queue) WriteRect(dst Buffer, to Rect, src Address, from Rect, region [3]uint64) (Event, error) {
	return eitherWay("clEnqueueWriteBufferRect", func(side func(Rect) C.side) C.result {
		return C.write_rect(q.id, dst.id, side(to), C.address(src), from.side(), triple(region))
	})
}

// ReadRect copies a region of bytes, rows and slices from a buffer to the host.
func (q Queue) ReadRect(dst Address, to Rect, src Buffer, from Rect, region [3]uint64) (Event, error) {
	return eitherWay("clEnqueueReadBufferRect", func(side func(Rect) C.side) C.result {
		return C.read_rect(q.id, C.address(dst), to.side(), src.id, side(from), triple(region))
	})
}

// CopyRect copies a region of bytes, rows and slices between buffers.
// Within one buffer, the two sides must have the same pitches and must not overlap.
func (q Queue) CopyRect(dst Buffer, to Rect, src Buffer, from Rect, region [3]uint64) (Event, error) {
	return eitherWay("clEnqueueCopyBufferRect", func(side func(Rect) C.side) C.result {
		return C.copy_rect(q.id, dst.id, side(to), src.id, side(from), triple(region))
	})
}
