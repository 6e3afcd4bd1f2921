package devicemem

import (
	"fmt"
	"iter"
	"sync"

	"github.com/tofrom-dev/tofrom/internal/invariants"
)

// Table is the mapping table of one device: the set of its mapped blocks. S is the type of [Block.Storage], which the
// table's owner chooses. The zero Table is empty.
type Table[S any] struct {
	blocks Index[*Block[S]]
	// A running plan has a claim in used for every range that it names, and a claim in changed for every block that it
	// changes.
	used, changed Claims
	plans         uint64    // numbers the plans, for Block.visit
	spare         sync.Pool // of recycled plans
	checks        invariants.Pacer
}

// Block is host memory that has storage on the device.
type Block[S any] struct {
	Range
	// Lead is the padding before the block that keeps struct members aligned.
	Lead    uint64
	Storage S

	counts   counts
	origin   Construct
	attached Index[uint64] // device values of pointers in the block
	visit    visit
}

type counts struct {
	mapped, held uint64
}

// visit is what the latest plan has noted about a block. Keeping the notes in the block lets a plan recognize a block
// that two items name, without a Go map.
type visit struct {
	plan     uint64
	fresh    bool
	change   int // index in the plan's changes, plus one
	to, from Range
}

// Count returns the block's reference count, including the count of Hold. finite is false for associated and declared
// storage, whose count is infinite, so that map clauses do not change it.
func (b *Block[S]) Count() (count uint64, finite bool) {
	return b.counts.mapped + b.counts.held, b.origin != Declare && b.origin != Associate
}

// Pointers yields the attached pointers that overlap r, with their device values.
func (b *Block[S]) Pointers(r Range) iter.Seq2[Range, uint64] { return b.attached.overlapping(r) }

// HasPointers reports whether any pointer in the block is attached.
func (b *Block[S]) HasPointers() bool { return b.attached.Len() > 0 }

// Len returns the number of blocks.
func (t *Table[S]) Len() int { return t.blocks.Len() }

// Find returns the block that holds all of r, or nil.
func (t *Table[S]) Find(r Range) *Block[S] {
	if block, ok := t.blocks.At(r.Start); ok && r.Valid() && block.Contains(r) {
		return block
	}
	return nil
}

// checkInvariants reports a broken invariant of the table: its blocks are not empty,
// do not overlap, and have a count above zero or an infinite one.
func (t *Table[S]) checkInvariants() error {
	var end uint64
	for at, block := range t.blocks.All() {
		switch count, finite := block.Count(); {
		case at != block.Range || at.Size == 0 || at.Start < end:
			return fmt.Errorf("table: the block %v is listed at %v, after one that ends at %#x", block.Range, at, end)
		case finite && count == 0:
			return fmt.Errorf("table: the block %v has the count 0", at)
		}
		end = at.End()
	}
	return nil
}

// Pieces is like [Layout.Runs], but also cuts the runs at the boundaries of the block's attached pointers. It yields
// each piece in order, and whether the piece belongs to a pointer.
func (b *Block[S]) Pieces(l Layout, part Range) iter.Seq2[Range, bool] {
	return func(yield func(Range, bool) bool) {
		for run := range l.Runs(part) {
			at := run.Start
			for pointer := range b.Pointers(run) {
				pointer = pointer.Intersect(run)
				if at < pointer.Start && !yield(Range{at, pointer.Start - at}, false) || !yield(pointer, true) {
					return
				}
				at = pointer.End()
			}
			if at < run.End() && !yield(Range{at, run.End() - at}, false) {
				return
			}
		}
	}
}
