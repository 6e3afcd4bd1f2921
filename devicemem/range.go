package devicemem

import (
	"fmt"
	"math/bits"
)

// Range is Size bytes from Start. Its methods assume that it is Valid.
type Range struct {
	Start, Size uint64
}

// Valid reports whether the range ends below the top of the address space.
func (r Range) Valid() bool {
	_, carry := bits.Add64(r.Start, r.Size, 1)
	return carry == 0
}

// End returns the address after the last byte.
func (r Range) End() uint64 { return r.Start + r.Size }

// Contains reports whether all of inner lies in r. An empty inner is treated as the byte at its address, so an empty
// range at r.End() is not contained in r.
func (r Range) Contains(inner Range) bool {
	return r.Start <= inner.Start && inner.probe().End() <= r.End()
}

// Intersect returns the common bytes, which may be none.
func (r Range) Intersect(other Range) Range {
	start := max(r.Start, other.Start)
	return Range{start, max(min(r.End(), other.End()), start) - start}
}

// Overlaps reports whether the ranges share a byte.
func (r Range) Overlaps(other Range) bool { return r.Intersect(other).Size > 0 }

func (r Range) String() string { return fmt.Sprintf("[%#x, %#x)", r.Start, r.End()) }

// probe widens an empty range to the byte at its address.
func (r Range) probe() Range { return Range{r.Start, max(r.Size, 1)} }

func (r Range) hull(other Range) Range {
	start := min(r.Start, other.Start)
	return Range{start, max(r.End(), other.End()) - start}
}

// mulAdd returns a*b + c, and whether that fits.
func mulAdd(a, b, c uint64) (uint64, bool) {
	high, low := bits.Mul64(a, b)
	sum, carry := bits.Add64(low, c, 0)
	return sum, high == 0 && carry == 0
}
