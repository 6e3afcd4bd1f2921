package heap

import (
	"math/bits"
	"slices"
)

// Drivers slow down as the number of their allocations grows, and a jagged array has one block for each row. So once a
// session has many buffers, its small blocks share slabs. Until then each block has its own buffer, which keeps quotas
// exact and lets a driver that checks bounds see overruns.
const (
	slabsFrom   = 256 // buffers
	slabSize    = 256 << 10
	slabClasses = 6 // slots of 128 bytes to 4 KiB

	// baseAlignment is the alignment of every buffer and slot. It suits OpenCL's widest type.
	baseAlignment = 128
)

type slab struct {
	class  int
	vacant []uint32 // offsets of slots
}

func slabClass(size uint64) int { return bits.Len64((size - 1) / baseAlignment) }

// takeSpace finds room for a block, in a slab or in a buffer of its own.
func (a *Arena) takeSpace(n Need) (b *buffer, offset uint64) {
	if n.image != nil {
		return a.planImage(n), 0
	}
	want := shape{n.Size + n.Lead, n.Pinned}
	if n.alone && !a.isCPU() {
		want.size = max(want.size, pageSize)
	}
	class := slabClass(max(want.size, n.alignment)) // a slot begins at a multiple of its size
	if class >= slabClasses || n.Pinned || n.alone || a.buffers < slabsFrom && len(a.openSlabs[class]) == 0 {
		return a.takeBuffer(want), 0
	}
	if len(a.openSlabs[class]) == 0 {
		a.openSlab(class)
	}
	open := a.openSlabs[class]
	b = open[len(open)-1]
	last := len(b.slab.vacant) - 1
	offset, b.slab.vacant = uint64(b.slab.vacant[last]), b.slab.vacant[:last]
	if last == 0 {
		a.openSlabs[class] = slices.Delete(open, len(open)-1, len(open))
	}
	return b, offset
}

// returnSpace undoes takeSpace.
func (a *Arena) returnSpace(b *buffer, offset uint64) {
	if slab := b.slab; slab != nil {
		slab.vacant = append(slab.vacant, uint32(offset))
		if len(slab.vacant) == 1 && b.state != refused {
			a.openSlabs[slab.class] = append(a.openSlabs[slab.class], b)
		}
		if len(slab.vacant) < slabSize/baseAlignment>>slab.class {
			return
		}
		a.closeSlab(b)
		b.slab = nil
	}
	a.returnBuffer(b)
}

func (a *Arena) openSlab(class int) {
	b := a.takeBuffer(shape{size: slabSize})
	b.slab = &slab{class: class}
	for end, slot := uint32(slabSize), uint32(baseAlignment)<<class; end > 0; end -= slot {
		b.slab.vacant = append(b.slab.vacant, end-slot)
	}
	a.openSlabs[class] = append(a.openSlabs[class], b)
}

// closeSlab takes b off the list of open slabs, so that no new block is placed in it.
func (a *Arena) closeSlab(b *buffer) {
	if b.slab != nil {
		a.openSlabs[b.slab.class] = slices.DeleteFunc(a.openSlabs[b.slab.class], func(open *buffer) bool { return open == b })
	}
}
