package devicemem

// Rect is the shape of a rectangular copy: Volume elements in each dimension.
type Rect struct {
	ElementSize uint64
	Volume      []uint64
}

// In returns the layout of the rectangle when it begins at offsets in a row-major array with the given dimensions,
// whose address is 0. It also returns the size of the whole array in bytes.
func (r Rect) In(offsets, dimensions []uint64) (layout Layout, arraySize uint64, err error) {
	rank := len(r.Volume)
	switch {
	case rank < 1 || rank > MaxDimensions:
		return layout, 0, errorf(ErrInvalid, "a rectangle has %d dimensions; it needs 1 to %d", rank, MaxDimensions)
	case len(offsets) != rank || len(dimensions) != rank:
		return layout, 0, errorf(ErrInvalid, "a volume of %d dimensions has %d offsets and %d array dimensions",
			rank, len(offsets), len(dimensions))
	case r.ElementSize == 0:
		return layout, 0, errorf(ErrInvalid, "a rectangle's element size is 0")
	}
	layout = Layout{Range{Size: r.ElementSize}, make([]Stride, rank)}
	pitch := r.ElementSize
	for i := rank - 1; i >= 0; i-- {
		if offsets[i] > dimensions[i] || r.Volume[i] > dimensions[i]-offsets[i] {
			return Layout{}, 0, errorf(ErrInvalid, "dimension %d: %d elements from offset %d do not fit an array of %d",
				i, r.Volume[i], offsets[i], dimensions[i])
		}
		layout.Strides[i] = Stride{r.Volume[i], pitch}
		layout.Start += offsets[i] * pitch
		var fits bool
		if pitch, fits = mulAdd(pitch, dimensions[i], 0); !fits || !(Range{Size: pitch}).Valid() {
			return Layout{}, 0, errorf(ErrInvalid, "an array of %v elements of %d bytes overflows", dimensions, r.ElementSize)
		}
	}
	if layout.Packed() == 0 {
		layout.Start = 0
	}
	return layout, pitch, nil
}

// Box is a part of a Layout that one OpenCL rectangular copy can move. Its
// pitches are zero when it is a single run.
type Box struct {
	Start                uint64
	Width, Rows, Slices  uint64
	RowPitch, SlicePitch uint64
}

// Packed returns the number of bytes in the box.
func (b Box) Packed() uint64 { return b.Width * b.Rows * b.Slices }

// Box returns the largest Box that holds a prefix of part, which is a non-empty range of offsets in the packed form.
func (l Layout) Box(part Range) Box {
	box := Box{Start: l.address(part.Start), Width: min(l.Size-part.Start%l.Size, part.Size), Rows: 1, Slices: 1}
	inner := len(l.Strides) - 1
	if inner < 0 || box.Width < l.Size {
		return box
	}
	rows, run := l.Strides[inner], part.Start/l.Size
	if box.Rows = min(rows.Count-run%rows.Count, part.Size/l.Size); box.Rows == 1 {
		return box
	}
	box.RowPitch, box.SlicePitch = rows.Bytes, rows.Bytes*box.Rows
	if inner == 0 || box.Rows < rows.Count {
		return box
	}
	// OpenCL requires the slice pitch to be a multiple of the row pitch.
	if slices := l.Strides[inner-1]; slices.Bytes%rows.Bytes == 0 && slices.Bytes >= box.SlicePitch {
		box.Slices = min(slices.Count-run/rows.Count%slices.Count, part.Size/box.Packed())
		box.SlicePitch = slices.Bytes
	}
	return box
}
