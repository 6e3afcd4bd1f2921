package devicemem

import (
	"cmp"
	"slices"
	"sort"
)

// memberAlignment is the alignment of the widest OpenCL type.
const memberAlignment = 128

// want is storage that an item needs and that does not exist yet.
type want struct {
	at   Range
	item int
}

// enter plans the constructs that may create blocks.
func (p *Plan[S]) enter() error {
	// Explicit items are placed first, so that implicit items can use the blocks that they create.
	structs := p.structSpans()
	for _, implicit := range [...]bool{false, true} {
		if err := p.place(implicit, structs); err != nil {
			return err
		}
	}
	for i := range p.items {
		item := &p.items[i]
		if item.Size == 0 {
			p.Blocks[i] = p.find(item.Range)
		}
		block := p.Blocks[i]
		if block == nil {
			continue
		}
		if p.construct != Region {
			if count := p.counter(block, item); count != nil {
				*count++
			}
		}
		if item.Always || p.visit(block).fresh {
			p.copy(i, To)
			p.copy(i, From)
		}
	}
	p.planAttaches()
	return nil
}

// structSpans returns, for each struct, the range from its first mapped member to its last.
func (p *Plan[S]) structSpans() (spans map[uint64]Range) {
	for i := range p.items {
		item := &p.items[i]
		if item.Base == 0 || item.Size == 0 {
			continue
		}
		if spans == nil {
			spans = map[uint64]Range{}
		}
		spans[item.Base] = cmp.Or(spans[item.Base], item.Range).hull(item.Range)
	}
	return spans
}

// place finds or creates the blocks of the explicit or of the implicit items.
func (p *Plan[S]) place(implicit bool, structs map[uint64]Range) (err error) {
	var absent []want
	for i := range p.items {
		item := &p.items[i]
		if item.Implicit != implicit || item.Size == 0 {
			continue
		}
		at := item.Range
		if item.Base != 0 {
			at = structs[item.Base]
		}
		if p.Blocks[i], err = p.resolve(at, implicit); err != nil {
			return err
		}
		if p.Blocks[i] == nil {
			absent = append(absent, want{at, i})
		}
	}
	if len(absent) == 0 {
		return nil
	}
	// Sort by address, and by falling size at each address. The widest range then creates the block, whatever the order
	// of the clauses.
	slices.SortFunc(absent, func(a, b want) int {
		return cmp.Or(cmp.Compare(a.at.Start, b.at.Start), cmp.Compare(b.at.Size, a.at.Size), cmp.Compare(a.item, b.item))
	})
	var block *Block[S]
	for _, w := range absent {
		switch {
		case block == nil || !block.Overlaps(w.at):
			block = p.create(w.at)
			if base := p.items[w.item].Base; base != 0 {
				block.Lead = (w.at.Start - base) % memberAlignment
			}
		case !block.Contains(w.at):
			return errorf(ErrOverlap, "%v overlaps %v, which the same construct maps; map one range that holds both", w.at, block.Range)
		}
		p.Blocks[w.item] = block
	}
	slices.SortFunc(p.Created, func(a, b *Block[S]) int { return cmp.Compare(a.Start, b.Start) })
	return nil
}

func (p *Plan[S]) create(at Range) *Block[S] {
	block := &Block[S]{Range: at, origin: Enter, visit: visit{plan: p.number, fresh: true}}
	p.Created = append(p.Created, block)
	return block
}

// createdFrom returns the new blocks that end after the address.
func (p *Plan[S]) createdFrom(address uint64) []*Block[S] {
	return p.Created[sort.Search(len(p.Created), func(i int) bool { return p.Created[i].End() > address }):]
}

// find returns the block that holds all of r, from the table or from p.Created, or nil.
func (p *Plan[S]) find(r Range) *Block[S] {
	if created := p.createdFrom(r.Start); len(created) > 0 && created[0].Contains(r) {
		return created[0]
	}
	return p.table.Find(r)
}

// resolve returns the block of a non-empty range, or nil if all of it is absent.
func (p *Plan[S]) resolve(r Range, implicit bool) (*Block[S], error) {
	if block := p.find(r); block != nil {
		return block, nil
	}
	var met []*Block[S]
	for _, block := range p.table.blocks.overlapping(r) {
		if met = append(met, block); len(met) == 2 {
			break
		}
	}
	for _, block := range p.createdFrom(r.Start) {
		if len(met) == 2 || !block.Overlaps(r) {
			break
		}
		met = append(met, block)
	}
	switch {
	case len(met) == 0:
		return nil, nil
	case len(met) > 1:
		return nil, errorf(ErrOverlap, "%v spans the mapped blocks %v and %v; blocks never merge", r, met[0].Range, met[1].Range)
	case !implicit:
		return nil, errorf(ErrOverlap, "%v extends the mapped block %v; blocks never grow", r, met[0].Range)
	}
	return met[0], nil
}
