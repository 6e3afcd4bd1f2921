package hostmem

import (
	"fmt"
	"slices"
	"sort"

	"github.com/tofrom-dev/tofrom/devicemem"
)

// coverage is a set of byte offsets. Chunks mostly come in order, and then prefix alone describes the set. The zero
// coverage is empty.
type coverage struct {
	prefix uint64            // every offset below it is in the set
	later  []devicemem.Range // the other offsets, in order, with a gap before each range
}

func (c *coverage) add(r devicemem.Range) {
	if r.Size == 0 {
		return
	}
	// The ranges from first up to last touch r, and merge with it.
	start, end := r.Start, r.End()
	first := sort.Search(len(c.later), func(i int) bool { return c.later[i].End() >= start })
	last := first
	for ; last < len(c.later) && c.later[last].Start <= end; last++ {
		start, end = min(start, c.later[last].Start), max(end, c.later[last].End())
	}
	if start <= c.prefix {
		c.prefix, c.later = max(c.prefix, end), c.later[last:]
	} else {
		c.later = slices.Replace(c.later, first, last, devicemem.Range{Start: start, Size: end - start})
	}
}

func (c *coverage) size() uint64 {
	size := c.prefix
	for _, r := range c.later {
		size += r.Size
	}
	return size
}

// check reports ranges that touch one another, or that reach beyond limit.
func (c *coverage) check(limit uint64) error {
	end := c.prefix
	for _, r := range c.later {
		if r.Start <= end {
			return fmt.Errorf("transfer: the moved bytes %v touch those that end at %#x", r, end)
		}
		end = r.End()
	}
	if end > limit {
		return fmt.Errorf("transfer: bytes up to %d have moved, but there are only %d", end, limit)
	}
	return nil
}
