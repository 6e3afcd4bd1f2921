package hostmem

import (
	"cmp"
	"fmt"
	"iter"
	"sort"
	"unsafe"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/wire"
)

// Block is a block of a client's mapping table. Its storage is a pointer into the
// mapped array, which keeps the array alive while it is mapped.
type Block = devicemem.Block[unsafe.Pointer]

// Extent is the bytes of one Source that one copy reads or writes.
type Extent struct {
	devicemem.Layout
	Source Source
	Block  *Block // nil unless the bytes are mapped
	Node   int    // which node of a recorded graph makes the copy; otherwise 0

	offset uint64 // where its bytes begin in the packed form
}

// Transfer is the input or the output of one operation. It knows where each packed
// byte lies in host memory, and which bytes have crossed the wire. The zero
// Transfer is empty.
//
// Gather, Snapshot and Scatter may run without the lock that guards the other
// methods, so that a long copy holds up nobody. Only the goroutine that calls
// them may then call Err.
//
// Invariants:
//   - The extents are not empty, and laid end to end they make up Size bytes.
//   - Only bytes within that size count as moved, and each counts once.
//   - Either every extent is claimed or none is.
type Transfer struct {
	extents []Extent
	size    uint64
	moved   coverage
	claims  []*devicemem.Claim
	crew    *crew // nil until the first large chunk
	err     error
}

// Reset empties a transfer that is not claimed, and keeps its memory for reuse.
func (t *Transfer) Reset() {
	if len(t.extents) > 0 { // most launches move nothing, and leave nothing to reset
		clear(t.extents)
		*t = Transfer{extents: t.extents[:0]}
	}
}

// Add appends an extent to the packed form. An empty one is left out.
func (t *Transfer) Add(x *Extent) {
	if size := x.Packed(); size > 0 {
		t.extents = append(t.extents, *x)
		t.extents[len(t.extents)-1].offset = t.size
		t.size += size
	}
}

// Extents returns the extents in their packed order. The caller must not change them.
func (t *Transfer) Extents() []Extent { return t.extents }

// Size returns the number of packed bytes.
func (t *Transfer) Size() uint64 { return t.size }

// All returns the range of all the packed bytes.
func (t *Transfer) All() devicemem.Range { return devicemem.Range{Size: t.size} }

// MarkMoved notes that a range of the packed bytes crosses the wire. If the range
// does not lie within the transfer, it notes nothing and returns false.
func (t *Transfer) MarkMoved(r devicemem.Range) bool {
	if !r.Valid() || r.End() > t.size {
		return false
	}
	t.moved.add(r)
	return true
}

// Moved returns how many different bytes have crossed the wire. It reaches Size
// only when every byte has, however the ranges repeat or overlap.
func (t *Transfer) Moved() uint64 { return t.moved.size() }

// Err returns why Gather could not read an extent or Scatter write one, or nil.
func (t *Transfer) Err() error { return t.err }

// CheckEnds refuses raw memory that begins or ends outside the process's memory.
func (t *Transfer) CheckEnds() error {
	for i := range t.extents {
		x := &t.extents[i]
		if err := x.Source.checkEnds(x.Span()); err != nil {
			return err
		}
	}
	return nil
}

// within yields each extent that holds part of r, a range of the transfer's packed bytes. With each extent it yields
// that part, as a range of the extent's own packed form.
func (t *Transfer) within(r devicemem.Range) iter.Seq2[*Extent, devicemem.Range] {
	return func(yield func(*Extent, devicemem.Range) bool) {
		first := sort.Search(len(t.extents), func(i int) bool { return t.extents[i].offset > r.Start }) - 1
		for i := max(first, 0); i < len(t.extents) && t.extents[i].offset < r.End(); i++ {
			x := &t.extents[i]
			share := r.Intersect(devicemem.Range{Start: x.offset, Size: x.Packed()})
			if share.Start -= x.offset; !yield(x, share) {
				return
			}
		}
	}
}

// Grid says where a range of the packed bytes is cut into pieces for the link cache.
func (t *Transfer) Grid(r devicemem.Range) (grid linkcache.Grid) {
	for x := range t.within(r) {
		grid = grid.With(devicemem.Range{Start: x.offset, Size: x.Packed()})
	}
	return grid
}

// Gather copies a range of the packed bytes out of host memory. It gives zeros for an
// extent that cannot be read, which Err then reports.
func (t *Transfer) Gather(r devicemem.Range, into []byte) {
	for x, share := range t.within(r) {
		if t.faultsInGather(x, share, into) {
			t.err = x.Source.refuse(x.Span(), "has a part that cannot be read")
			clear(into[:share.Size])
		}
		into = into[share.Size:]
	}
	t.dismissCrewAfter(r)
}

func (x *Extent) gather(share devicemem.Range, into []byte) {
	for run := range x.Runs(share) {
		into = into[copy(into, x.Source.bytes(run)):]
	}
}

// Snapshot is Gather into a buffer of its own. Host memory is never lent to gRPC,
// which cannot be told to stop reading it when a call is cancelled or fails.
func (t *Transfer) Snapshot(r devicemem.Range) mem.BufferSlice {
	buffer := wire.Buffers.Get(int(r.Size))
	t.Gather(r, *buffer)
	return mem.BufferSlice{mem.NewBuffer(buffer, wire.Buffers)}
}

// Scatter copies a range of the packed bytes into host memory, from a payload of
// that size. It skips an extent that cannot be written, which Err then reports.
func (t *Transfer) Scatter(r devicemem.Range, from *wire.Payload) {
	for x, share := range t.within(r) {
		after := from.Len() - int(share.Size)
		if x.Span().Start < nullPage || t.faultsInScatter(x, share, from) {
			t.err = x.Source.refuse(x.Span(), "cannot be written")
		}
		from.Skip(from.Len() - after)
	}
	t.dismissCrewAfter(r)
}

// scatter skips attached pointers, whose values on the device mean nothing on the host.
func (x *Extent) scatter(share devicemem.Range, from *wire.Payload) {
	if x.Block == nil || !x.Block.HasPointers() {
		for run := range x.Runs(share) {
			x.Source.fill(run, from)
		}
		return
	}
	for piece, isPointer := range x.Block.Pieces(x.Layout, share) {
		if isPointer {
			from.Skip(int(piece.Size))
		} else {
			x.Source.fill(piece, from)
		}
	}
}

// CheckInvariants reports a broken invariant of the transfer.
func (t *Transfer) CheckInvariants() error {
	var size uint64
	for i := range t.extents {
		x := &t.extents[i]
		if x.offset != size || x.Packed() == 0 {
			return fmt.Errorf("transfer: extent %d has %d bytes at offset %d, after %d bytes", i, x.Packed(), x.offset, size)
		}
		size += x.Packed()
	}
	switch {
	case size != t.size:
		return fmt.Errorf("transfer: the extents have %d bytes, but %d are counted", size, t.size)
	case t.Claimed() && len(t.claims) != len(t.extents):
		return fmt.Errorf("transfer: %d extents have %d claims", len(t.extents), len(t.claims))
	}
	return t.moved.check(size)
}

// Copy copies between two extents of one packed size, which may overlap.
func Copy(dst, src *Extent) error {
	var from, to Transfer
	from.Add(src)
	to.Add(dst)
	if err := cmp.Or(from.CheckEnds(), to.CheckEnds()); err != nil {
		return err
	}
	packed := src.Source.bytes(src.Range)
	if len(dst.Strides)+len(src.Strides) > 0 {
		// Copy through a temporary buffer. A run that is written early could otherwise overwrite a run that is read
		// later.
		packed = make([]byte, from.size)
		from.Gather(from.All(), packed)
		if from.err != nil {
			return from.err
		}
	} else if dst.Overlaps(src.Range) {
		// Scatter would cut a large copy into pieces, and one piece could overwrite the source of another.
		return dst.Source.write(dst.Range, func() { dst.scatter(to.All(), new(wire.PayloadOf(packed))) })
	}
	to.Scatter(from.All(), new(wire.PayloadOf(packed)))
	return to.err
}
