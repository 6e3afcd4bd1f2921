package devicemem

// Attach points the device's copy of a pointer at the device's copy of its target.
type Attach[S any] struct {
	Block   *Block[S] // holds the pointer
	Pointer uint64    // the pointer's host address
	Target  *Block[S]
	Offset  uint64 // the pointer's value relative to the start of Target; may wrap around below 0
	Copied  bool   // one of the plan's copies to the device covers the pointer

	set, replaced bool
	previous      uint64
}

func (p *Plan[S]) planAttaches() {
	for i := range p.items {
		item, target := &p.items[i], p.Blocks[i]
		if item.Pointer == 0 || target == nil {
			continue
		}
		pointer := Range{item.Pointer, PointerSize}
		block := p.find(pointer)
		if block == nil {
			continue
		}
		v := p.visit(block)
		forced := item.Size == 0 && item.Always
		if !v.fresh && !p.visit(target).fresh && !forced {
			continue
		}
		if !v.fresh {
			p.change(block)
		}
		p.Attaches = append(p.Attaches, Attach[S]{
			Block: block, Pointer: item.Pointer, Target: target,
			Offset: item.Start - uint64(item.Bias) - target.Start,
			Copied: v.to.Contains(pointer),
		})
	}
}

// Set records the value that the pointer has on the device. Call it after [Plan.Begin]. From then on [Block.Pointers]
// yields the pointer, so that copies can leave the host and the device each with its own value.
func (a *Attach[S]) Set(value uint64) {
	pointer := Range{a.Pointer, PointerSize}
	for at, previous := range a.Block.Pointers(pointer) {
		if at != pointer {
			return // attached pointers must not overlap, so the earlier one is kept
		}
		a.replaced, a.previous = true, previous
	}
	a.Block.attached.Insert(pointer, value)
	a.set = true
}

func (p *Plan[S]) detach() {
	for i := len(p.Attaches) - 1; i >= 0; i-- {
		switch a := &p.Attaches[i]; {
		case a.replaced:
			a.Block.attached.Insert(Range{a.Pointer, PointerSize}, a.previous)
		case a.set:
			a.Block.attached.Delete(a.Pointer)
		}
	}
}
