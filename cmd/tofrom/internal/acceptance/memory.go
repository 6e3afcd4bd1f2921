package acceptance

// This file checks how data moves, with kernels that are written by hand.

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/client"
)

// advanced returns what the kernel advance makes of some words.
func advanced(x []uint32, addend uint32) []uint32 {
	next := make([]uint32, len(x))
	for i := range x {
		next[i] = 3*x[i] + addend
	}
	return next
}

// checkMapping uses lengths on both sides of the sizes at which data stops travelling with its request, and needs
// several chunks. A slow device stops at a shorter one.
func checkMapping(s *session) (string, error) {
	kernels, err := s.build("memory.cl", "advance", "combine")
	if err != nil {
		return "", err
	}
	longest := 0
	for _, n := range []int{3, 1021, 70_001, 1<<20 + 7, 10<<20 + 3} {
		if longest > 0 && 3*4*n > s.room() || uint64(4*n) > s.info.MaxAllocation {
			break
		}
		began := time.Now()
		if err := s.mapWords(kernels["advance"], kernels["combine"], n); err != nil {
			return "", fmt.Errorf("with %d words, %w", n, err)
		}
		// The first launches may have to compile, so their time says nothing.
		if longest = n; n > 1021 && time.Since(began) > s.allowance/4 {
			break
		}
	}
	return fmt.Sprintf("map types, present data, sections and updates, of up to %d words", longest), nil
}

func (s *session) mapWords(advance, combine *client.Kernel, n int) error {
	x, y, sum := randomWords(n, 1), randomWords(n, 2), make([]uint32, n)
	if err := s.device.Target(s.ctx, combine.Over(n), client.From(sum), client.To(x), client.To(y)); err != nil {
		return err
	}
	if err := expectEach("the result of map(from)", sum, func(i int) uint32 { return x[i] + y[i] }); err != nil {
		return err
	}
	// The section starts at no aligned address, and its region must copy nothing, since the array is present.
	original, expected := slices.Clone(x), slices.Clone(x)
	start := n/3 | 1
	x[0], expected[0] = 0, 42
	copy(expected[start:], advanced(original[start:], 7))
	err := s.device.TargetData(s.ctx, func() error {
		if err := s.device.Target(s.ctx, advance.Over(n-start), client.ToFrom(x[start:]), 7); err != nil {
			return err
		}
		x[0] = 42
		return cmp.Or(expectAll("the host's copy of present data", original[1:], x[1:]), s.device.Update(s.ctx, client.To(x[:1])))
	}, client.ToFrom(x))
	return cmp.Or(err, expectAll("the array after target data", expected, x))
}

// block is a part of an array of three dimensions.
type block struct{ dimensions, offsets []int }

func (b block) of(data any) client.Array {
	return client.Array{Data: data, Dimensions: b.dimensions, Offsets: b.offsets}
}

func (b block) index(i, j, k int) int {
	return ((b.offsets[0]+i)*b.dimensions[1]+b.offsets[1]+j)*b.dimensions[2] + b.offsets[2] + k
}

func (b block) length() int { return b.dimensions[0] * b.dimensions[1] * b.dimensions[2] }

// checkRectangles copies a block to the device, within it and back. Each array has pitches of its own, and is compared
// as a whole, so that bytes written beside the block show too.
func checkRectangles(s *session) (string, error) {
	volume := []int{19, 61, 83}
	blocks := []block{
		{[]int{23, 67, 97}, []int{1, 2, 3}}, {[]int{21, 71, 89}, []int{2, 7, 5}},
		{[]int{25, 64, 128}, []int{5, 0, 31}}, {[]int{19, 65, 101}, []int{0, 3, 17}},
	}
	if 4*(blocks[1].length()+blocks[2].length()) > s.room() {
		return "", smallQuota
	}
	expected, arrays := make([][]uint32, len(blocks)), make([]any, len(blocks))
	for i, b := range blocks {
		expected[i] = randomWords(b.length(), i)
		arrays[i] = slices.Clone(expected[i])
	}
	for _, i := range []int{1, 2} {
		onDevice, err := client.Alloc[uint32](s.ctx, s.device, len(expected[i]))
		if err != nil {
			return "", err
		}
		defer onDevice.Free(s.ctx) //nolint:errcheck // a session that cannot free fails the next check
		if err := s.conn.Memcpy(s.ctx, onDevice, expected[i], len(expected[i])); err != nil {
			return "", err
		}
		arrays[i] = onDevice
	}
	for from, what := range []string{"a copy to the device", "a copy within the device", "a copy from the device"} {
		to := from + 1
		for i := range volume[0] {
			for j := range volume[1] {
				copy(expected[to][blocks[to].index(i, j, 0):][:volume[2]], expected[from][blocks[from].index(i, j, 0):])
			}
		}
		got := make([]uint32, len(expected[to]))
		if err := cmp.Or(
			s.conn.MemcpyRect(s.ctx, blocks[to].of(arrays[to]), blocks[from].of(arrays[from]), volume),
			s.conn.Memcpy(s.ctx, got, arrays[to], len(got)),
			expectAll("the array after "+what, expected[to], got),
		); err != nil {
			return "", err
		}
	}
	return "a block of three dimensions to, within and from the device", nil
}

func checkStoredPointers(s *session) (string, error) {
	if !s.info.SVM {
		return "", skip("the device has no shared virtual memory")
	}
	kernels, err := s.build("pointers.cl", "sum_rows")
	if err != nil {
		return "", err
	}
	const count, step = 64, 37
	if 4*step*count*count/2 > s.room() {
		return "", smallQuota
	}
	rows, sums, expected := make([][]uint32, count), make([]uint32, count), make([]uint32, count)
	for i := range rows {
		rows[i] = randomWords(1+step*i, i)
		for _, word := range rows[i] {
			expected[i] += word
		}
	}
	if err := s.device.Target(s.ctx, kernels["sum_rows"].Over(count), client.ToFrom(rows), client.From(sums)); err != nil {
		return "", err
	}
	err = expectAll("the sums read through pointers", expected, sums)
	for i, row := range rows {
		original := randomWords(len(row), i)
		err = cmp.Or(err, expectEach(fmt.Sprintf("row %d, written through its pointer", i), row, func(j int) uint32 { return original[j] + 1 }))
	}
	return fmt.Sprintf("reads and writes through %d attached pointers", count), err
}

// checkStreams has streams upload, compute and download at once, each in its own part of one buffer. OpenCL does not
// promise that this works, and the daemon relies on it.
func checkStreams(s *session) (string, error) {
	kernels, err := s.build("memory.cl", "advance")
	if err != nil {
		return "", err
	}
	const streams, steps = 4, 3
	return repeated(1<<20, func(s *session, r round) error {
		x, part := r.input(), r.n/streams
		expected := slices.Clone(x)
		err := s.device.TargetData(s.ctx, func() error {
			for i := range streams {
				stream, mine := s.conn.NewStream(), x[i*part:][:part]
				s.device.UpdateNowait(s.ctx, client.To(mine), stream)
				for step := range uint32(steps) {
					s.device.TargetNowait(s.ctx, kernels["advance"].Over(part), mine, step, stream)
					copy(expected[i*part:], advanced(expected[i*part:][:part], step))
				}
				s.device.UpdateNowait(s.ctx, client.From(mine), stream)
			}
			return s.conn.Taskwait(s.ctx)
		}, client.Storage(x))
		return cmp.Or(err, expectAll("the array after four streams", expected, x))
	})(s)
}
