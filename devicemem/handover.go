package devicemem

import (
	"iter"
	"math"

	"github.com/tofrom-dev/tofrom/internal/carried"
)

// All yields the ranges and their values, in address order.
func (x *Index[V]) All() iter.Seq2[Range, V] { return x.overlapping(Range{Size: math.MaxUint64}) }

// Save returns the state of the table and of the plans that are running on it, for a daemon that hands over to its
// successor during an upgrade. Save numbers the table's blocks in blocks, which must be empty. The caller must save
// each block's Storage and each plan's items itself. A plan's To and From are not saved.
func (t *Table[S]) Save(plans []*Plan[S], blocks *carried.Numbers[Block[S]]) (saved carried.Table) {
	for _, block := range t.blocks.All() {
		blocks.Of(block)
	}
	for _, p := range plans {
		saved.Plans = append(saved.Plans, carried.Plan{
			Construct: uint8(p.construct),
			Blocks:    carried.Map(p.Blocks, blocks.Of), Created: carried.Map(p.Created, blocks.Of), Removed: carried.Map(p.Removed, blocks.Of),
			Attaches: carried.Map(p.Attaches, func(a Attach[S]) carried.Attach {
				return carried.Attach{
					Block: blocks.Of(a.Block), Target: blocks.Of(a.Target), Pointer: a.Pointer, Offset: a.Offset, Previous: a.previous,
					Copied: a.Copied, Set: a.set, Replaced: a.replaced,
				}
			}),
			Changes: carried.Map(p.changes, func(c change[S]) carried.Change {
				return carried.Change{Block: blocks.Of(c.block), Mapped: c.counts.mapped, Held: c.counts.held, SteppedMapped: c.mapped, SteppedHeld: c.held}
			}),
		})
	}
	saved.Blocks = make([]carried.Block, len(blocks.All))
	for i, b := range blocks.All {
		saved.Blocks[i] = carried.Block{
			Start: b.Start, Size: b.Size, Lead: b.Lead, Mapped: b.counts.mapped, Held: b.counts.held, Origin: uint8(b.origin), Listed: i < t.Len(),
		}
		for at, value := range b.attached.All() {
			saved.Blocks[i].Pointers = append(saved.Blocks[i].Pointers, [2]uint64{at.Start, value})
		}
	}
	return saved
}

// Load restores what Save returned into an empty table, given the items of each plan. It has already called Begin on
// the plans that it returns.
func (t *Table[S]) Load(saved *carried.Table, items [][]Item) (plans []*Plan[S], blocks carried.Numbered[Block[S]]) {
	blocks = carried.Make[Block[S]](len(saved.Blocks))
	for i, from := range saved.Blocks {
		b := blocks[i]
		b.Range, b.Lead, b.counts, b.origin = Range{from.Start, from.Size}, from.Lead, counts{from.Mapped, from.Held}, Construct(from.Origin)
		for _, pointer := range from.Pointers {
			b.attached.Insert(Range{pointer[0], PointerSize}, pointer[1])
		}
		if from.Listed {
			t.blocks.Insert(b.Range, b)
		}
	}
	for i, from := range saved.Plans {
		p := &Plan[S]{
			table: t, construct: Construct(from.Construct), items: items[i],
			Blocks: carried.Map(from.Blocks, blocks.At), Created: carried.Map(from.Created, blocks.At), Removed: carried.Map(from.Removed, blocks.At),
			Attaches: carried.Map(from.Attaches, func(a carried.Attach) Attach[S] {
				return Attach[S]{
					Block: blocks.At(a.Block), Target: blocks.At(a.Target), Pointer: a.Pointer, Offset: a.Offset, previous: a.Previous,
					Copied: a.Copied, set: a.Set, replaced: a.Replaced,
				}
			}),
			changes: carried.Map(from.Changes, func(c carried.Change) change[S] {
				return change[S]{blocks.At(c.Block), counts{c.Mapped, c.Held}, c.SteppedMapped, c.SteppedHeld}
			}),
		}
		p.Begin()
		plans = append(plans, p)
	}
	return plans, blocks
}
