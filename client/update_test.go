package client_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
)

func TestRule18UpdateCopiesWhatIsPresent(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(6)
		r.moves(0, 0, func() { r.update(client.To(x), client.From(x)) })
		r.fails(r.dev.Update(r.ctx, client.From(x).Present()), client.ErrNotPresent)
		r.enter(client.Storage(x[1:3]), client.Storage(x[4:5]))
		r.moves(12, 0, func() { r.update(client.To(x)) })
		r.add(x[1:3], 10)
		r.add(x[4:5], 20)
		r.moves(0, 12, func() { r.update(client.From(x)) })
		r.holds(x, 0, 11, 12, 3, 24, 5)
		r.fails(r.dev.Update(r.ctx, client.From(x).Present()), client.ErrNotPresent)
		r.fails(r.dev.Update(r.ctx, client.ToFrom(x)), client.ErrInvalid, "to or from")
		r.count(x[1:3], 1)
	})
}

func TestRule19StridedSection(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		a := make([]int32, 12)
		section := client.Section(a, client.Dim{Start: 2, Count: 3, Stride: 4})
		r.enter(client.To(a))
		copy(a, ramp(12))
		r.moves(12, 0, func() { r.update(client.To(section)) })
		r.holds(r.onDevice(a), 0, 0, 2, 0, 0, 0, 6, 0, 0, 0, 10, 0)
		r.add(a, 100)
		r.moves(0, 12, func() { r.update(client.From(section)) })
		r.holds(a, 0, 1, 102, 3, 4, 5, 106, 7, 8, 9, 110, 11)
		r.update(client.From(client.Raw(unsafe.Pointer(&a[0]), 4).Repeat(2, 12)))
		r.holds(a[:5], 100, 1, 102, 100, 4)
		r.moves(0, 0, func() { r.update(client.To(client.Section(a[:0], client.Dim{}, client.Dim{Length: 4, Count: 1}))) })

		r.fails(r.dev.Update(r.ctx, client.To(client.Section(a, client.Dim{Start: 4, Count: 3, Stride: 4}))), client.ErrInvalid, "[4:3:4]")
		r.fails(r.dev.Update(r.ctx, client.To(client.Section(a, client.Dim{Length: 4}, client.Dim{Length: 4}))), client.ErrInvalid, "12 elements")
		r.fails(r.dev.EnterData(r.ctx, client.To(section)), client.ErrInvalid, "only update")
	})
}

// selected lists the indexes of a section of a row-major array, by a naive loop.
func selected(dims []client.Dim) []int {
	indexes := []int{0}
	for _, dim := range dims {
		var next []int
		for _, outer := range indexes {
			for i := range dim.Count {
				next = append(next, outer*dim.Length+dim.Start+i*max(dim.Stride, 1))
			}
		}
		indexes = next
	}
	return indexes
}

func TestStridedUpdateMatchesALoop(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		random := rand.New(rand.NewPCG(19, 0))
		for round := range 90 {
			r := r.on([]*client.Device{r.dev, r.far()}[random.IntN(2)])
			dims, size := make([]client.Dim, 1+round%6), 1
			for i := range dims {
				length, stride := 1+random.IntN(2+14/len(dims)), 1+random.IntN(3)
				start := random.IntN(1 + length/3)
				dims[i] = client.Dim{Length: length, Start: start, Count: 1 + random.IntN(1+(length-1-start)/stride), Stride: stride}
				size *= length
			}
			// Only a part is present, and its ends may cut a row.
			x, low := ramp(size), random.IntN(1+size/4)
			high := size - random.IntN(1+size/4)
			r.enter(client.To(x[low:high]))
			onHost, onDevice := series(size, func(i int32) int32 { return -i - 1 }), ramp(size)
			copy(x, onHost)
			moved := slices.DeleteFunc(selected(dims), func(i int) bool { return i < low || i >= high })
			dst, src, motion, to, from := onDevice, onHost, client.To, 4*len(moved), 0
			if random.IntN(2) == 0 {
				dst, src, motion, to, from = src, dst, client.From, from, to
			}
			for _, i := range moved {
				dst[i] = src[i]
			}
			r.moves(to, from, func() { r.update(motion(client.Section(x, dims...))) })
			if !slices.Equal(x, onHost) || !slices.Equal(r.onDevice(x[low:high]), onDevice[low:high]) {
				r.Fatalf("round %d: the update of %+v, present in [%d, %d), differs from the loop", round, dims, low, high)
			}
			r.exit(client.Delete(x[low:high]))
		}
	})
}

func TestStridedUpdateAcrossChunks(t *testing.T) {
	withLargeData(t, func(r *rig) {
		checkStridedRoundTrip(r, 30)
		checkStridedRoundTrip(r.on(r.far()), 30)
	})
}

// checkStridedRoundTrip updates every other plane of an array, without its edges, to the device and back.
func checkStridedRoundTrip(r *rig, planes int) {
	dims := []client.Dim{{Length: planes, Start: 1, Count: planes/2 - 1, Stride: 2}, {Length: 101, Count: 100}, {Length: 211, Start: 3, Count: 207}}
	x, want := make([]int32, planes*101*211), make([]int32, planes*101*211)
	r.enter(client.To(x))
	for _, i := range selected(dims) {
		x[i], want[i] = int32(i), int32(i)
	}
	r.update(client.To(client.Section(x, dims...)))
	r.holds(r.onDevice(x), want...)
	clear(x)
	r.update(client.From(client.Section(x, dims...)))
	r.holds(x, want...)
	r.exit(client.Delete(x))
}
