package devicemem

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
)

// addresses lists the bytes of a layout by a naive loop.
func addresses(l Layout) []uint64 {
	all := []uint64{l.Start}
	for _, stride := range append(slices.Clone(l.Strides), Stride{l.Size, 1}) {
		var next []uint64
		for _, at := range all {
			for i := range stride.Count {
				next = append(next, at+i*stride.Bytes)
			}
		}
		all = next
	}
	return all
}

func randomLayout(random *rand.Rand, rank int) Layout {
	l := Layout{Range: Range{random.Uint64N(10), 1 + random.Uint64N(3)}}
	for pitch := l.Size; len(l.Strides) < rank; {
		pitch += random.Uint64N(2) * random.Uint64N(pitch+1)
		l.Strides = slices.Insert(l.Strides, 0, Stride{1 + random.Uint64N(3), pitch})
		pitch *= l.Strides[0].Count
	}
	return l
}

func randomPart(random *rand.Rand, of Range) Range {
	start := random.Uint64N(of.Size)
	return Range{of.Start + start, 1 + random.Uint64N(of.Size-start)}
}

func TestLayoutsMatchALoop(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for round := range 2000 {
		l := randomLayout(random, round%7)
		want := addresses(l)
		if l.Check() != nil || l.Packed() != uint64(len(want)) || l.Span().End() != want[len(want)-1]+1 || !slices.Equal(addresses(l.Compact()), want) {
			t.Fatalf("%+v: the check, size, span or compact form is wrong", l)
		}

		part := randomPart(random, Range{Size: l.Packed()})
		var got []uint64
		for run := range l.Runs(part) {
			got = append(got, addresses(Layout{Range: run})...)
		}
		if !slices.Equal(got, want[part.Start:part.End()]) {
			t.Fatalf("%+v: the runs of %v hold %v", l, part, got)
		}
		// What OpenCL asks of a rectangle.
		if b := l.Box(part); b.Rows*b.Slices > 1 && (b.RowPitch < b.Width || b.SlicePitch < b.Rows*b.RowPitch || b.SlicePitch%b.RowPitch != 0) {
			t.Fatalf("%+v: %v begins with the box %+v", l, part, b)
		}

		window := randomPart(random, l.Span())
		got = nil
		l.clip(window, 0, func(part Layout, packed uint64) {
			if got = append(got, addresses(part)...); !slices.Equal(addresses(part), want[packed:][:part.Packed()]) {
				t.Fatalf("%+v: %+v does not lie at %d", l, part, packed)
			}
		})
		if !slices.Equal(got, slices.DeleteFunc(want, func(at uint64) bool { return !window.Contains(Range{at, 1}) })) {
			t.Fatalf("%+v: the parts in %v hold %v", l, window, got)
		}
	}
}

func TestRectangleIsOneCommand(t *testing.T) {
	for name, c := range map[string]struct{ volume, dims []uint64 }{
		"a column":                    {[]uint64{4096, 1}, []uint64{4096, 4096}},
		"a face of a cube":            {[]uint64{256, 256, 1}, []uint64{256, 256, 256}},
		"the inside of a cube":        {[]uint64{254, 254, 254}, []uint64{256, 256, 256}},
		"five dimensions, three full": {[]uint64{3, 8, 2, 8, 8}, []uint64{8, 8, 8, 8, 8}},
	} {
		l, _, err := Rect{4, c.volume}.In(make([]uint64, len(c.dims)), c.dims)
		if box := l.Compact().Box(Range{Size: l.Packed()}); err != nil || box.Packed() != l.Packed() {
			t.Errorf("%s begins with %+v, %v", name, box, err)
		}
	}
}

func TestBadRectangles(t *testing.T) {
	for _, c := range []struct {
		rect          Rect
		offsets, dims []uint64
	}{
		{Rect{4, nil}, nil, nil},
		{Rect{0, []uint64{1}}, []uint64{0}, []uint64{1}},
		{Rect{4, []uint64{1}}, []uint64{0, 0}, []uint64{1}},
		{Rect{4, []uint64{2}}, []uint64{3}, []uint64{4}},
		{Rect{4, []uint64{2}}, []uint64{1<<64 - 1}, []uint64{4}},
		{Rect{4, []uint64{1, 1}}, []uint64{0, 0}, []uint64{1 << 31, 1 << 31}},
	} {
		if _, _, err := c.rect.In(c.offsets, c.dims); !errors.Is(err, ErrInvalid) {
			t.Errorf("%+v gave %v", c, err)
		}
	}
}
