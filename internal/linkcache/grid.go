package linkcache

import (
	"sort"

	"github.com/tofrom-dev/tofrom/devicemem"
)

// Grid says where an operation's input or output is cut into pieces. It lists the arrays of at least [LeastSize] bytes
// in order, as ranges of the packed bytes.
//
// Each listed array is cut at multiples of PieceSize from its own start. So an array gives the same pieces in both
// directions, whatever other data travels with it. The bytes between the listed arrays are cut at multiples of
// PieceSize in the packed bytes. Leaving an array out of a Grid causes cache misses, but never wrong data.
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
