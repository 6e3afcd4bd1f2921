package devicemem

import "iter"

// MaxDimensions bounds the dimensions of a rectangle or a strided section.
const MaxDimensions = 16

// Stride repeats something Count times, Bytes apart.
type Stride struct {
	Count, Bytes uint64
}

// Layout is a strided set of bytes: a contiguous run that is repeated by each of Strides, outermost first. The runs
// have rising addresses and never overlap. The bytes of all runs, concatenated, are called the layout's packed form.
type Layout struct {
	Range   // the first run
	Strides []Stride
}

// Check returns an error if the layout overflows or if its runs would overlap. The other methods assume that Check has
// returned nil.
func (l Layout) Check() error {
	if len(l.Strides) > MaxDimensions {
		return errorf(ErrInvalid, "a section has %d dimensions; the most is %d", len(l.Strides), MaxDimensions)
	}
	extent, fits := l.Size, true
	for i := len(l.Strides) - 1; i >= 0 && fits; i-- {
		stride := l.Strides[i]
		if stride.Count < 2 {
			continue
		}
		if stride.Bytes < extent {
			return errorf(ErrInvalid, "a stride of %d bytes is less than the %d bytes that it repeats", stride.Bytes, extent)
		}
		extent, fits = mulAdd(stride.Count-1, stride.Bytes, extent)
	}
	if !fits || !(Range{l.Start, extent}).Valid() {
		return errorf(ErrInvalid, "the section at %#x overflows the address space", l.Start)
	}
	return nil
}

// Packed returns the number of selected bytes.
func (l Layout) Packed() uint64 {
	size := l.Size
	for _, stride := range l.Strides {
		size *= stride.Count
	}
	return size
}

// Span returns the range from the first selected byte to the last.
func (l Layout) Span() Range {
	if l.Packed() == 0 {
		return Range{Start: l.Start}
	}
	span := l.Range
	for _, stride := range l.Strides {
		span.Size += (stride.Count - 1) * stride.Bytes
	}
	return span
}

// address returns where a byte of the packed form lies.
func (l Layout) address(packed uint64) uint64 {
	address, run := l.Start+packed%l.Size, packed/l.Size
	for i := len(l.Strides) - 1; i >= 0; i-- {
		address += run % l.Strides[i].Count * l.Strides[i].Bytes
		run /= l.Strides[i].Count
	}
	return address
}

// Runs yields, in order, the address ranges that hold part, which is a range of offsets in the packed form.
func (l Layout) Runs(part Range) iter.Seq[Range] {
	return func(yield func(Range) bool) {
		for at := part.Start; at < part.End(); {
			box := l.Box(Range{at, part.End() - at})
			for slice := range box.Slices {
				for row := range box.Rows {
					if !yield(Range{box.Start + slice*box.SlicePitch + row*box.RowPitch, box.Width}) {
						return
					}
				}
			}
			at += box.Packed()
		}
	}
}

// Compact returns the same bytes with the longest runs and the fewest strides.
func (l Layout) Compact() Layout {
	if len(l.Strides) == 0 {
		return l
	}
	compact, _ := CompactPair(l, l)
	return compact
}

// CompactPair is Compact for two layouts with the same run size and counts. It merges a dimension only if both layouts
// allow that, so the two results also have the same run size and counts.
func CompactPair(a, b Layout) (Layout, Layout) {
	if a.Packed() == 0 {
		return Layout{Range: Range{Start: a.Start}}, Layout{Range: Range{Start: b.Start}}
	}
	var as, bs []Stride
	for i, innerA := range a.Strides {
		innerB, last := b.Strides[i], len(as)-1
		switch {
		case innerA.Count == 1:
		case last >= 0 && continues(as[last], innerA) && continues(bs[last], innerB):
			count := as[last].Count * innerA.Count
			as[last], bs[last] = Stride{count, innerA.Bytes}, Stride{count, innerB.Bytes}
		default:
			as, bs = append(as, innerA), append(bs, innerB)
		}
	}
	if last := len(as) - 1; last >= 0 && as[last].Bytes == a.Size && bs[last].Bytes == b.Size {
		a.Size *= as[last].Count
		b.Size = a.Size
		as, bs = as[:last], bs[:last]
	}
	return Layout{a.Range, as}, Layout{b.Range, bs}
}

func continues(outer, inner Stride) bool {
	whole, fits := mulAdd(inner.Count, inner.Bytes, 0)
	return fits && outer.Bytes == whole
}

// clip yields the parts of l inside r, each with its offset in l's packed form.
func (l Layout) clip(r Range, packed uint64, yield func(part Layout, packed uint64)) {
	span := l.Span()
	switch {
	case !span.Overlaps(r):
	case r.Contains(span):
		yield(l, packed)
	case len(l.Strides) == 0:
		part := span.Intersect(r)
		yield(Layout{Range: part}, packed+part.Start-l.Start)
	default:
		outer, inner := l.Strides[0], Layout{l.Range, l.Strides[1:]}
		inside := span.Intersect(r)
		first, last := (inside.Start-l.Start)/outer.Bytes, (inside.End()-1-l.Start)/outer.Bytes
		repeat := func(i uint64) Layout {
			return Layout{Range{l.Start + i*outer.Bytes, l.Size}, inner.Strides}
		}
		// Only the first and the last repeat can be cut.
		repeat(first).clip(r, packed+first*inner.Packed(), yield)
		if last > first+1 {
			whole := repeat(first + 1)
			whole.Strides = append([]Stride{{last - first - 1, outer.Bytes}}, inner.Strides...)
			yield(whole.Compact(), packed+(first+1)*inner.Packed())
		}
		if last > first {
			repeat(last).clip(r, packed+last*inner.Packed(), yield)
		}
	}
}
