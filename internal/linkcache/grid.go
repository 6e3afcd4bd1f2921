package linkcache

import (
	"sort"

	"github.com/tofrom-dev/tofrom/devicemem"
)

// Grid says where an operation's input or output is cut into pieces. It lists the arrays of
// at least [LeastSize] bytes, by their place in the packed bytes and in order.
//
// Each of those is cut from its own start. So an array gives the same pieces in both
// directions, whatever travels with it. What lies between them is cut at multiples of
// PieceSize. A Grid that lacks an array costs savings, and is never wrong.
type Grid []devicemem.Range

// With appends an array, if it is large enough to be listed.
func (g Grid) With(array devicemem.Range) Grid {
	if array.Size < LeastSize {
		return g
	}
	return append(g, array)
}

// PieceAt returns the piece that holds the byte at an offset.
func (g Grid) PieceAt(offset uint64) devicemem.Range {
	next := sort.Search(len(g), func(i int) bool { return g[i].End() > offset })
	if next < len(g) && g[next].Start <= offset {
		start := offset - (offset-g[next].Start)%PieceSize
		return devicemem.Range{Start: start, Size: min(PieceSize, g[next].End()-start)}
	}
	start := offset - offset%PieceSize
	end := start + PieceSize
	if next > 0 {
		start = max(start, g[next-1].End())
	}
	if next < len(g) {
		end = min(end, g[next].Start)
	}
	return devicemem.Range{Start: start, Size: end - start}
}
