package devicemem

// maxUpdateCopies bounds the plan of an update whose items span many blocks.
const maxUpdateCopies = 1 << 21

func (p *Plan[S]) update() error {
	visited := 0
	for i := range p.items {
		copies := &p.To
		if p.items[i].Type == From {
			copies = &p.From
		}
		section := p.items[i].Compact()
		for at, block := range p.table.blocks.overlapping(section.Span()) {
			section.clip(at, 0, func(part Layout, offset uint64) {
				*copies = append(*copies, Copy[S]{part, block, i, offset})
			})
			if visited++; max(visited, len(*copies)) > maxUpdateCopies {
				return errorf(ErrInvalid, "the update needs more than %d separate copies", maxUpdateCopies)
			}
		}
	}
	return nil
}
