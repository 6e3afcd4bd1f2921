package opencl

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

// pairs lists the source and the destination of each byte of a copy.
func (c rectCopy) pairs() (pairs [][2]uint64) {
	at := func(r Rect, x, y, z uint64) uint64 {
		row := cmp.Or(r.RowPitch, c.region[0])
		return r.Offset + x + y*row + z*cmp.Or(r.SlicePitch, row*c.region[1])
	}
	for z := range c.region[2] {
		for y := range c.region[1] {
			for x := range c.region[0] {
				pairs = append(pairs, [2]uint64{at(c.from, x, y, z), at(c.to, x, y, z)})
			}
		}
	}
	return pairs
}

func TestThePartsOfARectangleNeedNoRoomBeyondIt(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		c := rectCopy{region: [3]uint64{1 + random.Uint64N(5), 1 + random.Uint64N(3), 1 + random.Uint64N(3)}}
		row := c.region[0] + random.Uint64N(9)
		c.to, c.from = Rect{random.Uint64N(99), row, row * (c.region[1] + random.Uint64N(3))}, Rect{Offset: random.Uint64N(99)}
		want := c.pairs()
		var got [][2]uint64
		for _, part := range c.parts() {
			got = append(got, part.pairs()...)
			if end := part.to.Offset + part.region[2]*part.to.SlicePitch; end > want[len(want)-1][1]+1 {
				t.Fatalf("the part %+v of %+v needs %d bytes", part, c, end)
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("the parts of %+v are %+v", c, c.parts())
		}
	}
}
