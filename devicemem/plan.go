package devicemem

import (
	"errors"
	"slices"

	"github.com/tofrom-dev/tofrom/internal/invariants"
)

// ErrBusy means that a running plan conflicts with the construct. The waiter is retried when that plan ends.
var ErrBusy = errors.New("another construct is changing the data")

// Plan lists the allocations and copies that a construct needs. To carry out a plan, call Begin before anything else
// uses the table, and End when the work is over. A plan that has not begun may simply be dropped.
type Plan[S any] struct {
	// Blocks holds each item's block: nil if it has none, and for an update.
	Blocks []*Block[S]
	// Created lists the new blocks, which need storage. The new blocks of a target region are private to the region,
	// and never enter the table.
	Created []*Block[S]
	// Removed lists the blocks whose storage is to be freed if the plan succeeds.
	Removed []*Block[S]
	// The order of work is: make the copies in To, attach the pointers in Attaches, and last make the copies in From.
	To, From []Copy[S]
	Attaches []Attach[S]

	table     *Table[S]
	number    uint64
	construct Construct
	items     []Item
	changes   []change[S]
	claims    []*Claim
	exclusive int // the last exclusive entries of claims are in table.changed, the others in table.used
}

// Copy moves bytes between the host and a block.
type Copy[S any] struct {
	Host   Layout
	Block  *Block[S]
	Item   int
	Offset uint64 // of Host in the item's packed form
}

// change is a block that the plan alters, with its counts afterwards.
type change[S any] struct {
	block        *Block[S]
	counts       counts
	mapped, held bool // whether the plan has already raised or lowered that count
}

// Plan works out what a construct must do, in O(log n) for each item, without changing the table. The plan retains the
// slice items. If a running plan conflicts with the construct, Plan returns [ErrBusy] and waiter is retried later.
func (t *Table[S]) Plan(construct Construct, items []Item, waiter Waiter) (*Plan[S], error) {
	for i := range items {
		if err := items[i].check(construct); err != nil {
			return nil, err
		}
	}
	t.plans++
	p, _ := t.spare.Get().(*Plan[S])
	if p == nil {
		p = &Plan[S]{}
	}
	p.table, p.number, p.construct, p.items = t, t.plans, construct, items
	p.Blocks = slices.Grow(p.Blocks, len(items))[:len(items)]
	if p.anyNamed(func(r Range) bool { return t.changed.Await(r, waiter) || t.used.queue(r, waiter) }) {
		return nil, ErrBusy
	}
	err := p.checkPresent()
	if err == nil {
		err = p.work()
	}
	if err != nil {
		return nil, err
	}
	for _, c := range p.changes {
		if t.used.Await(c.block.Range, waiter) || t.changed.Await(c.block.Range, waiter) {
			return nil, ErrBusy
		}
	}
	return p, nil
}

func (p *Plan[S]) work() error {
	switch p.construct {
	case Exit:
		return p.exit()
	case Update:
		return p.update()
	case Associate:
		return p.associate()
	case Disassociate:
		return p.disassociate()
	default:
		return p.enter()
	}
}

// anyNamed reports whether test holds for any range that the items name.
func (p *Plan[S]) anyNamed(test func(Range) bool) bool {
	for i := range p.items {
		item := &p.items[i]
		if test(item.Span().probe()) || item.Pointer != 0 && test(Range{item.Pointer, PointerSize}) {
			return true
		}
	}
	return false
}

func (p *Plan[S]) checkPresent() error {
	for i := range p.items {
		item := &p.items[i]
		if !item.Present || p.table.Find(item.Span()) != nil {
			continue
		}
		for block := range p.table.blocks.overlapping(item.Span()) {
			return errorf(ErrNotPresent, "%v must be present, but only %v is mapped", item.Span(), block)
		}
		return errorf(ErrNotPresent, "%v must be present, but is not mapped", item.Span())
	}
	return nil
}

// Changes reports whether the plan alters the table.
func (p *Plan[S]) Changes() bool { return len(p.changes) > 0 }

// CountAfter returns what a block's count will be if the plan succeeds.
func (p *Plan[S]) CountAfter(block *Block[S]) uint64 {
	after := block.counts
	for _, c := range p.changes {
		if c.block == block {
			after = c.counts
		}
	}
	return after.mapped + after.held
}

// Begin claims the ranges that the plan uses or changes, so that conflicting constructs wait until End.
func (p *Plan[S]) Begin() {
	p.claims = slices.Grow(p.claims, len(p.items)+len(p.changes))
	p.anyNamed(func(r Range) bool {
		p.claims = append(p.claims, p.table.used.Take(r))
		return false
	})
	for _, c := range p.changes {
		p.claims = append(p.claims, p.table.changed.Take(c.block.Range))
	}
	p.exclusive = len(p.changes)
}

// End releases the plan's claims. If succeeded is true it applies the plan to the table; otherwise the table is left as
// it was before the plan.
func (p *Plan[S]) End(succeeded bool) {
	if succeeded {
		p.commit()
	} else {
		p.detach()
	}
	shared := len(p.claims) - p.exclusive
	for _, claim := range p.claims[:shared] {
		p.table.used.Release(claim)
	}
	for _, claim := range p.claims[shared:] {
		p.table.changed.Release(claim)
	}
}

// Recycle lets a later plan reuse p's memory. The plan must have ended, and must not be used afterwards.
func (p *Plan[S]) Recycle() {
	const mostItems = 16
	if t := p.table; len(p.items) <= mostItems {
		*p = Plan[S]{Blocks: emptied(p.Blocks), Created: emptied(p.Created), To: emptied(p.To), From: emptied(p.From), claims: emptied(p.claims)}
		t.spare.Put(p)
	}
}

func emptied[E any](list []E) []E {
	clear(list)
	return list[:0]
}

func (p *Plan[S]) commit() {
	for _, c := range p.changes {
		c.block.counts = c.counts
		if p.construct == Declare && c.mapped && c.block.origin != Associate {
			c.block.origin = Declare
		}
	}
	if p.construct != Region {
		for _, block := range p.Created {
			p.table.blocks.Insert(block.Range, block)
		}
	}
	for _, block := range p.Removed {
		p.table.blocks.Delete(block.Start)
	}
	// Only a commit changes the blocks, so the table need not be checked at any other time.
	if t := p.table; invariants.Enabled && t.checks.Due(t.Len()) {
		if err := t.checkInvariants(); err != nil {
			panic(err)
		}
	}
}

func (p *Plan[S]) visit(block *Block[S]) *visit {
	if block.visit.plan != p.number {
		block.visit = visit{plan: p.number}
	}
	return &block.visit
}

func (p *Plan[S]) change(block *Block[S]) *change[S] {
	v := p.visit(block)
	if v.change == 0 {
		p.changes = append(p.changes, change[S]{block: block, counts: block.counts})
		v.change = len(p.changes)
	}
	return &p.changes[v.change-1]
}

// counter returns the reference count that an item must raise or lower. It returns nil if the count is infinite, or if
// the construct has already changed it, since a construct changes each count only once.
func (p *Plan[S]) counter(block *Block[S], item *Item) *uint64 {
	if _, finite := block.Count(); !finite {
		return nil
	}
	c := p.change(block)
	stepped, count := &c.mapped, &c.counts.mapped
	if item.Hold && p.construct != Declare {
		stepped, count = &c.held, &c.counts.held
	}
	if *stepped {
		return nil
	}
	*stepped = true
	return count
}

// copy plans the copy of an item's bytes in one direction, if the item's map type includes that direction. The copy is
// left out if the previous copy that was planned for the block covers the same bytes.
func (p *Plan[S]) copy(index int, direction MapType) {
	item, block := &p.items[index], p.Blocks[index]
	copies, previous := &p.To, &p.visit(block).to
	if direction == From {
		copies, previous = &p.From, &p.visit(block).from
	}
	if part := item.Intersect(block.Range); part.Size > 0 && item.Type.Copies(direction) && !previous.Contains(part) {
		*copies = append(*copies, Copy[S]{Layout{Range: part}, block, index, part.Start - item.Start})
		*previous = part
	}
}
