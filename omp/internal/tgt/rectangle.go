package tgt

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// Range is one of the ranges of a Fortran section; see abi.NoteRange.
type Range struct {
	Start                       uintptr
	ElementSize, Extent, Length int64
}

// rectangle returns the dimensions of a Fortran section that has Ranges, innermost first and relative to the start of
// its array. It treats the array itself as contiguous. It returns nil if the section has no gaps in such an array.
func (e *Entry) rectangle() (dimensions []offload.Dimension) {
	if e.Shape == nil || e.Shape.Ranges == nil {
		return nil
	}
	start, step := e.Shape.Ranges[0].Start, e.Shape.Ranges[0].ElementSize
	if e.Size <= 0 || step <= 0 || start < lowestAddress || e.Begin < start {
		return nil
	}
	first, count := int64(e.Begin-start)/step, e.Size/step
	partial, hasGaps := false, false
	for _, r := range e.Shape.Ranges {
		if r.Extent <= 0 || r.Length <= 0 {
			return nil
		}
		d := offload.Dimension{Lower: first % r.Extent, Length: r.Length, Stride: 1, Bytes: step}
		if r.Length == abi.ToTheEnd {
			d.Length = r.Extent - d.Lower
		}
		hasGaps, partial = hasGaps || partial && d.Length > 1, partial || d.Length < r.Extent
		dimensions = append(dimensions, d)
		first, count, step = first/r.Extent, count/d.Length, step*r.Extent
	}
	if hasGaps || partial && count > 1 {
		return append(dimensions, offload.Dimension{Lower: first, Length: count, Stride: 1, Bytes: step})
	}
	return nil
}

// checkGaps refuses a Fortran section with gaps, unless it is in a target update and has no mapper.
func (d *decoder) checkGaps(e *Entry, name string) error {
	switch {
	case e.rectangle() == nil:
		return nil
	case d.operation != abi.Update:
		return fmt.Errorf("%s is not contiguous, as a mapped section must be; map the whole array or whole columns", name)
	case len(e.Components) > 0:
		return fmt.Errorf("%s is not contiguous and has a mapper; update the whole array or whole columns", name)
	}
	return nil
}

// followShape corrects the item for a section of a Fortran array, so that it selects the right elements. descriptor is
// the address of the array's descriptor, or 0 if there is none.
func followShape(it *offload.Item, e *Entry, descriptor uintptr) {
	dimensions := e.rectangle()
	if dimensions == nil {
		if descriptor != 0 {
			followStrides(it, descriptor)
		}
		return
	}
	if descriptor != 0 {
		if whole, _, hasGaps := dimensionsOf(descriptor); hasGaps && len(whole) >= len(dimensions) {
			dimensions = withStrides(dimensions, whole)
		}
	}
	setElements(it, e.Shape.Ranges[0].Start, e.Shape.Ranges[0].ElementSize, dimensions)
}

// withStrides combines the bounds in rectangle with the strides in whole, the dimensions of the array. The array may
// have more dimensions, where the section has single subscripts. Those subscripts are folded into the last lower bound
// of rectangle, and are separated again here.
func withStrides(rectangle, whole []offload.Dimension) []offload.Dimension {
	last := len(rectangle) - 1
	dimensions, rest := slices.Clone(whole), rectangle[last].Lower
	for i := range dimensions {
		d := &dimensions[i]
		if d.Length = 1; i <= last {
			d.Lower, d.Length = rectangle[i].Lower, rectangle[i].Length
		}
		if i >= last {
			d.Lower, rest = rest%whole[i].Length, rest/whole[i].Length
		}
	}
	return dimensions
}
