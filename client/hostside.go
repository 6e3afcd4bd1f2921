package client

import (
	"iter"
	"sort"
	"unsafe"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/client/internal/shape"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
)

// source is the Go or C memory that an item names.
type source struct {
	pointer unsafe.Pointer
	element *shape.Shape // nil for raw memory
	name    string
}

func (s *source) address() uint64 { return uint64(uintptr(s.pointer)) }

func (s *source) bytes(r devicemem.Range) []byte {
	return unsafe.Slice((*byte)(unsafe.Add(s.pointer, r.Start-s.address())), r.Size)
}

// set gives the first size bytes one value.
func (s *source) set(size uint64, value byte) error {
	r := devicemem.Range{Start: s.address(), Size: size}
	return s.write(r, func() {
		bytes := s.bytes(r)
		for i := range bytes {
			bytes[i] = value
		}
	})
}

// extent is strided host memory that an operation reads or writes.
type extent struct {
	devicemem.Layout
	source *source
	block  *devicemem.Block[unsafe.Pointer] // nil unless it is mapped
	part   int
	offset uint64 // in the operation's input or output
}

// hostSide is an operation's input or output, as it lies in host memory.
type hostSide struct {
	extents []extent
	size    uint64
	moved   uint64
	claims  []*devicemem.Claim
	err     error // of a scatter
}

func (h *hostSide) add(part int, x *extent) {
	if x != nil && x.Packed() > 0 {
		h.extents = append(h.extents, extent{x.Layout, x.source, x.block, part, h.size})
		h.size += x.Packed()
	}
}

func (h *hostSide) addCopies(index int, p *part, copies []devicemem.Copy[unsafe.Pointer]) {
	for _, c := range copies {
		h.add(index, &extent{Layout: c.Host, source: &p.sources[c.Item], block: c.Block})
	}
}

// awaits reports whether a claim overlaps, and if so has the task retried.
func (h *hostSide) awaits(claims *devicemem.Claims, e *Event) bool {
	for i := range h.extents {
		if claims.Await(h.extents[i].Span(), (*waiter)(e)) {
			return true
		}
	}
	return false
}

func (h *hostSide) claim(claims *devicemem.Claims) {
	for i := range h.extents {
		h.claims = append(h.claims, claims.Take(h.extents[i].Span()))
	}
}

func (h *hostSide) release(claims *devicemem.Claims) {
	for _, claim := range h.claims {
		claims.Release(claim)
	}
	h.claims = nil
}

// within yields the extents that hold a range of the packed bytes, each with its share.
func (h *hostSide) within(r devicemem.Range) iter.Seq2[*extent, devicemem.Range] {
	return func(yield func(*extent, devicemem.Range) bool) {
		first := sort.Search(len(h.extents), func(i int) bool { return h.extents[i].offset > r.Start }) - 1
		for i := max(first, 0); i < len(h.extents) && h.extents[i].offset < r.End(); i++ {
			x := &h.extents[i]
			share := r.Intersect(devicemem.Range{Start: x.offset, Size: x.Packed()})
			if share.Start -= x.offset; !yield(x, share) {
				return
			}
		}
	}
}

// gather copies a range of the packed bytes.
func (h *hostSide) gather(r devicemem.Range, into []byte) {
	for x, share := range h.within(r) {
		for run := range x.Runs(share) {
			into = into[copy(into, x.source.bytes(run)):]
		}
	}
}

// snapshot is gather into a buffer of its own. Host memory is never lent to gRPC,
// which cannot be told to stop reading it when a call is cancelled or fails.
func (h *hostSide) snapshot(r devicemem.Range) mem.BufferSlice {
	buffer := wire.Buffers.Get(int(r.Size))
	h.gather(r, *buffer)
	return mem.BufferSlice{mem.NewBuffer(buffer, wire.Buffers)}
}

// scatter writes a range of the packed bytes, but for extents that cannot be written.
func (h *hostSide) scatter(r devicemem.Range, from *wire.Payload) {
	for x, share := range h.within(r) {
		after := from.Len() - int(share.Size)
		if err := x.source.write(x.Span(), func() { x.scatter(share, from) }); err != nil {
			h.err = err
			from.Skip(from.Len() - after)
		}
	}
}

// scatter leaves the host its own pointers.
func (x *extent) scatter(share devicemem.Range, from *wire.Payload) {
	if x.block == nil || !x.block.HasPointers() {
		for run := range x.Runs(share) {
			x.source.fill(run, from)
		}
		return
	}
	for piece, isPointer := range x.block.Pieces(x.Layout, share) {
		if isPointer {
			from.Skip(int(piece.Size))
		} else {
			x.source.fill(piece, from)
		}
	}
}

// fill never writes a Go pointer, which would mislead the garbage collector.
func (s *source) fill(r devicemem.Range, from *wire.Payload) {
	if s.element == nil || !s.element.HasPointers {
		from.Fill(s.bytes(r))
		return
	}
	at := r.Start
	for plain := range s.element.Plain(s.address(), r) {
		from.Skip(int(plain.Start - at))
		from.Fill(s.bytes(plain))
		at = plain.End()
	}
	from.Skip(int(r.End() - at))
}
