package devicemem

func (p *Plan[S]) exit() (err error) {
	for i := range p.items {
		item := &p.items[i]
		if item.Size == 0 {
			p.Blocks[i] = p.find(item.Range)
		} else if p.Blocks[i], err = p.resolve(item.Range, item.Implicit); err != nil {
			return err
		}
		block := p.Blocks[i]
		if block == nil {
			continue
		}
		if count := p.counter(block, item); count != nil && *count > 0 {
			*count--
		}
		if _, finite := block.Count(); finite && item.Type == Delete {
			p.change(block).counts.mapped = 0
		}
	}
	for _, c := range p.changes {
		if c.counts == (counts{}) {
			p.Removed = append(p.Removed, c.block)
		}
	}
	for i, block := range p.Blocks {
		if block == nil {
			continue
		}
		change := p.visit(block).change
		if p.items[i].Always || change > 0 && p.changes[change-1].counts == (counts{}) {
			p.copy(i, From)
		}
	}
	return nil
}
