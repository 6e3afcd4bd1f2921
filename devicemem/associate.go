package devicemem

// associate plans an association: it creates a block for the plan's single item, or finds the block that is already
// associated with exactly that range. The caller supplies the storage of a new block, or checks that an existing block
// has the same storage.
func (p *Plan[S]) associate() error {
	at := p.items[0].Range
	if at.Size == 0 {
		return errorf(ErrInvalid, "cannot associate 0 bytes")
	}
	for _, block := range p.table.blocks.overlapping(at) {
		switch {
		case block.origin != Associate:
			return errorf(ErrOverlap, "cannot associate %v: it overlaps the mapped block %v", at, block.Range)
		case block.Range != at:
			return errorf(ErrOverlap, "cannot associate %v: it overlaps the associated range %v", at, block.Range)
		}
		p.Blocks[0] = block
		return nil
	}
	block := p.create(at)
	block.origin = Associate
	p.Blocks[0] = block
	p.change(block)
	return nil
}

func (p *Plan[S]) disassociate() error {
	address := p.items[0].Start
	block := p.table.Find(Range{Start: address})
	if block == nil || block.origin != Associate || block.Start != address {
		return errorf(ErrNotPresent, "cannot disassociate %#x: no associated range begins there", address)
	}
	p.Blocks[0] = block
	p.Removed = append(p.Removed, block)
	p.change(block)
	return nil
}
