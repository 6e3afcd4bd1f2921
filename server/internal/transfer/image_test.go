package transfer

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// regionsOf cuts a layout into regions of an image, and returns their number and the offsets of their bytes.
func regionsOf(t *testing.T, image *workerapi.Image, layout devicemem.Layout) (regions int, offsets []uint64) {
	rowSize := image.RowSize()
	for done := uint64(0); done < layout.Packed(); regions++ {
		r := firstRegion(image, layout.Box(devicemem.Range{Start: done, Size: layout.Packed() - done}))
		if r.Start%rowSize+r.Width > rowSize || r.Start/rowSize%image.Rows+r.Rows > image.Rows || r.Packed() == 0 {
			t.Fatalf("%+v of %+v is no region of %+v", r, layout, image)
		}
		for i := range r.Packed() {
			offsets = append(offsets, r.Start+i%r.Width+i/r.Width%r.Rows*rowSize+i/r.Width/r.Rows*rowSize*image.Rows)
		}
		done += r.Packed()
	}
	return regions, offsets
}

func TestRegionsCoverALayoutInOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	upTo := func(n uint64) uint64 { return 1 + random.Uint64N(n) }
	for range 5000 {
		image := &workerapi.Image{Format: workerapi.ImageFormat{Order: 0x10B0, Type: 0x10DA}, Width: upTo(4), Rows: upTo(4)}
		start, width, rows, layers := random.Uint64N(20), upTo(9), upTo(6), upTo(3)
		rowPitch := width + random.Uint64N(5)
		slicePitch := rows*rowPitch + random.Uint64N(5)
		isRegion := random.IntN(2) == 0
		if isRegion {
			width, rows, rowPitch, slicePitch = upTo(image.Width), upTo(image.Rows), image.Width, image.Width*image.Rows
			start = random.Uint64N(image.Width-width+1) + random.Uint64N(image.Rows-rows+1)*rowPitch
		}
		layout := devicemem.Layout{
			Range:   devicemem.Range{Start: start, Size: width},
			Strides: []devicemem.Stride{{Count: layers, Bytes: slicePitch}, {Count: rows, Bytes: rowPitch}},
		}.Compact()
		var want []uint64
		for i := range layout.Packed() {
			want = append(want, start+i%width+i/width%rows*rowPitch+i/width/rows*slicePitch)
		}
		if regions, got := regionsOf(t, image, layout); !slices.Equal(got, want) || isRegion && regions != 1 {
			t.Fatalf("%+v of %+v became %d regions with the bytes %v", layout, image, regions, got)
		}
	}
}

// oddImages has CL_sRGB and CL_UNORM_INT8, whose pixels of 3 bytes do not divide a slot of staging.
var oddImages = workerapi.ImageSupport{Max2D: [2]uint64{1000, 1000}, Formats: []workerapi.ImageFormats{
	{Type: workerapi.Image2D, Access: workerapi.ReadWrite, Formats: []workerapi.ImageFormat{{Order: 0x10BF, Type: 0x10D2}}},
}}

func TestNoChunkSplitsAPixel(t *testing.T) {
	const size = 3 * 1000 * 1000
	r := newRig(t)
	shape := &workerapi.Image{Type: workerapi.Image2D, Access: workerapi.ReadWrite, Format: oddImages.Formats[0].Formats[0], Width: 1000, Rows: 1000, Slices: 1}
	named, err := r.heap.Arena(1).NewImage(1, shape, heap.Pointer{}, r.exchange(nil).commands.Waiter())
	for ready := false; !ready && err == nil; r.runWorker() {
		ready, err = named.Step()
	}
	check(t, err)
	named.Commit()
	at, err := r.heap.Arena(1).Resolve(heap.Pointer{Name: 1}, size)
	check(t, err)
	buffer, data := r.filled(0, size)

	r.worker.Refuse = func(c *workerapi.Command) workerapi.Status {
		if c.Box.Width%3 != 0 {
			t.Errorf("the box %+v splits a pixel", c.Box)
		}
		return workerapi.Done
	}
	image := SpanAt(at, contiguous(size))
	x, move := r.exchange(nil), NewMove(image, SpanAt(buffer, contiguous(size)))
	r.finish(x, func() bool { return x.Move(move, nil) })
	if !bytes.Equal(r.read(image), data) {
		t.Error("the pixels came back changed")
	}
}
