package tgt

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// Shape holds the information that an entry lacks about a section that may have gaps; see abi.NoteSection.
type Shape struct {
	// steps holds the length and the step in bytes of each dimension, outermost first. The last step is an element's size.
	steps []offload.Dimension
	// descriptor is a copy of a Fortran array's descriptor.
	descriptor []byte
	// Ranges holds all the ranges of a Fortran section but the last.
	Ranges []Range
}

// SectionShape reads count dimensions from Clang's list at the address list. Each has a lower bound, a length and a
// step. The lower bounds are ignored, since the entry's first address already includes them.
func SectionShape(list uintptr, count int) *Shape {
	s := &Shape{}
	for at := list; len(s.steps) < count; at += 3 * wordSize {
		s.steps = append(s.steps, offload.Dimension{Length: int64(wordAt(at + wordSize)), Stride: 1, Bytes: int64(wordAt(at + 2*wordSize))})
	}
	return s
}

// ArrayShape returns a Shape with a copy of the descriptor at the given address. It returns nil if the entry needs no
// correction, because no section of the array can have gaps.
func ArrayShape(descriptor uintptr, rank int) *Shape {
	size := dimensionsOffset + dimensionSize*int64(rank)
	if !isDescriptor(descriptor, size) {
		return nil
	}
	if _, _, hasGaps := dimensionsOf(descriptor); !hasGaps && rank < 2 {
		return nil
	}
	return &Shape{descriptor: slices.Clone(bytesAt(descriptor, size))}
}

// section returns the dimensions of an entry with the flag Strided, and the size of its elements.
func (e *Entry) section() (dimensions []offload.Dimension, elementSize int64, err error) {
	if e.Shape == nil || len(e.Shape.steps) == 0 {
		return nil, 0, errors.New("a section with gaps needs its file to be compiled by tofrom c++")
	}
	last := len(e.Shape.steps) - 1
	dimensions, elementSize = e.Shape.steps[:last], e.Shape.steps[last].Bytes
	for _, d := range dimensions {
		if d.Length < 0 || d.Length > 1 && d.Bytes < elementSize {
			return nil, 0, fmt.Errorf("%s has a negative length or a stride that is not positive", e.name())
		}
	}
	return dimensions, elementSize, nil
}

// Elements splits an entry with the flag Strided into one entry for each element, since a mapper can only handle
// contiguous memory.
func (e *Entry) Elements() ([]Entry, error) {
	dimensions, elementSize, err := e.section()
	elements := []Entry{{Base: e.Base, Begin: e.Begin, Size: elementSize, Type: e.Type & (To | From | Present), Name: e.Name}}
	for _, d := range dimensions {
		if d.Length > mostElements/max(int64(len(elements)), 1) {
			return nil, fmt.Errorf("%s has a mapper and more than %d elements", e.name(), mostElements)
		}
		outer := elements
		elements = nil
		for _, element := range outer {
			for range d.Length {
				elements = append(elements, element)
				element.Begin += uintptr(d.Bytes)
			}
		}
	}
	return elements, err
}

// mostElements is the maximum number of items that the client accepts for one construct.
const mostElements = 1 << 19

// checkRectangle refuses a section of a Fortran array, such as a(2:9,2:9), if its offset and size show that it cannot
// be contiguous. Flang passes only the first element and the total size. A contiguous section that extends beyond one
// column must consist of whole columns, and likewise in higher dimensions.
func checkRectangle(e *Entry, name string, descriptor uintptr) error {
	if e.Shape != nil && e.Shape.Ranges != nil { // package hostir has supplied the ranges
		return nil
	}
	dimensions, _, _ := dimensionsOf(descriptor)
	offset, unit := int64(e.Begin-wordAt(descriptor)), int64(wordAt(descriptor+elementSizeOffset))
	for _, d := range dimensions[:max(len(dimensions)-1, 0)] {
		unit *= d.Length
		if e.Size > 0 && offset >= 0 && offset%unit+e.Size > unit && (offset%unit != 0 || e.Size%unit != 0) {
			return fmt.Errorf("%s is not contiguous, and Flang 22 does not tell the runtime its elements; update the whole array or whole columns", name)
		}
	}
	return nil
}

func (d *decoder) addSection(e *Entry) (err error) {
	it := d.item(e)
	if it.Dimensions, it.ElementSize, err = e.section(); err == nil {
		d.add(it)
	}
	return err
}
