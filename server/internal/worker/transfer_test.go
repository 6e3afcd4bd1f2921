package worker

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func TestNewMemoryIsZero(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		for i, size := range []uint64{1, 1, 1000, 1000, 1000, 300_001, 300_001, 300_001, 3 << 20, 3 << 20, 3 << 20} {
			// The read is sent with the allocation, before its zeroing can have ended.
			allocated := s.submit(workerapi.Command{Kind: workerapi.Allocate, Buffer: 1, Size: size, Pinned: i%3 == 1 && size < 1<<20})
			if !bytes.Equal(s.download(1, size), make([]byte, size)) {
				t.Errorf("%d new bytes are not zero", size)
			}
			if c := s.await(allocated, workerapi.Done); (c.Address != 0) != s.Devices()[0].SVM {
				t.Errorf("address %#x on %+v", c.Address, s.Devices()[0])
			}
			s.do(workerapi.Command{Kind: workerapi.Fill, Buffer: 1, Size: size, Pattern: []byte{0xAA}})
			s.do(workerapi.Command{Kind: workerapi.Free, Buffer: 1})
		}
	})
}

func TestOutOfMemoryIsSurvived(t *testing.T) {
	eachDriver(t, func(_ *testing.T, s *session) {
		s.await(s.submit(workerapi.Command{Kind: workerapi.Allocate, Buffer: 1, Size: s.Devices()[0].MaxAllocation + 1}), workerapi.OutOfMemory)
		s.expectInts(s.upload(ints(5)), 5)
	})
}

func TestTransfersMatchALoop(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		s.noisy = true // a copy within one buffer may be refused before its detour
		const size, half = 256 << 10, 128 << 10
		random := rand.New(rand.NewPCG(1, 2))
		staging := s.Staging().Bytes()[size : 2*size]
		_, _ = rand.NewChaCha8([32]byte{}).Read(staging)
		buffers := [2]uint64{s.allocate(size), s.allocate(size)}
		model := map[uint64][]byte{0: bytes.Clone(staging), buffers[0]: make([]byte, size), buffers[1]: make([]byte, size)}
		for range 400 {
			c := workerapi.Command{Kind: workerapi.Write + workerapi.Kind(random.IntN(4)), Buffer: buffers[random.IntN(2)], Box: randomBox(random)}
			box := &c.Box
			box.Src.Offset += half // apart from Dst
			var to, from uint64
			switch c.Kind {
			case workerapi.Write:
				to = c.Buffer
			case workerapi.Read:
				from = c.Buffer
			case workerapi.Copy:
				c.SrcBuffer = buffers[random.IntN(2)]
				to, from = c.Buffer, c.SrcBuffer
			default:
				c.Size, c.Pattern = box.Width, []byte{byte(random.Uint32())}
				copy(model[c.Buffer][box.Dst.Offset:], bytes.Repeat(c.Pattern, int(c.Size)))
				s.submit(c)
				continue
			}
			if random.IntN(2) == 0 {
				box.Src, box.Dst = box.Dst, box.Src
			}
			for z := range box.Slices {
				for y := range box.Rows {
					row := func(s workerapi.Side) uint64 { return s.Offset + z*s.SlicePitch + y*s.RowPitch }
					copy(model[to][row(box.Dst):], model[from][row(box.Src):][:box.Width])
				}
			}
			switch c.Kind {
			case workerapi.Write:
				box.Src.Offset += size
			case workerapi.Read:
				box.Dst.Offset += size
			}
			if s.submit(c); random.IntN(4) == 0 {
				s.await(s.lastID, workerapi.Done)
			}
		}
		for id := range len(s.arrived) {
			if c := s.arrived[id]; c.Status != workerapi.Done {
				t.Fatalf("%+v", c)
			}
		}
		s.do(workerapi.Command{Kind: workerapi.Fill, Buffer: buffers[0]})
		if !bytes.Equal(staging, model[0]) {
			t.Error("staging differs from the model")
		}
		for _, b := range buffers {
			if !bytes.Equal(s.download(b, size), model[b]) {
				t.Errorf("buffer %d differs from the model", b)
			}
		}
		s.await(s.submit(workerapi.Command{Kind: workerapi.Write, Buffer: buffers[0], Box: line(2, 0, size-1)}), workerapi.Refused)
	})
}

func TestReadsKeepTheirPlaceAmongLaunches(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		p, x := s.build(kernels), s.allocate(4)
		random := rand.New(rand.NewPCG(3, 4))
		var count int32
		var want []byte
		for range 2000 {
			if random.IntN(2) == 0 {
				s.submit(p.launch("add", 1, at(x, 0), value(1)))
				count++
			} else {
				s.submit(workerapi.Command{Kind: workerapi.Read, Buffer: x, Box: line(4, 0, uint64(len(want)))})
				want = append(want, ints(count)...)
			}
			switch random.IntN(6) {
			case 0:
				s.Flush()
			case 1:
				s.await(s.lastID, workerapi.Done)
			}
		}
		s.do(workerapi.Command{Kind: workerapi.Fill, Buffer: x})
		if !slices.IsSortedFunc(s.arrived, func(a, b workerapi.Completion) int { return cmp.Compare(a.ID, b.ID) }) {
			t.Error("commands ended out of order")
		}
		if !bytes.Equal(s.Staging().Bytes()[:len(want)], want) {
			t.Error("a read saw another count than that of the launches before it")
		}
	})
}

// randomBox returns a box whose sides both lie in the first 128 KiB.
func randomBox(random *rand.Rand) workerapi.Box {
	if random.IntN(2) == 0 {
		return line(1+random.Uint64N(2<<random.IntN(16))*3/2, random.Uint64N(1000), random.Uint64N(1000))
	}
	box := workerapi.Box{Width: 1 + random.Uint64N(40), Rows: 2 + random.Uint64N(8), Slices: 1 + random.Uint64N(4)}
	for _, side := range []*workerapi.Side{&box.Src, &box.Dst} {
		side.Offset, side.RowPitch = random.Uint64N(5000), box.Width+random.Uint64N(3)
		side.SlicePitch = side.RowPitch * (box.Rows + random.Uint64N(2))
	}
	return box
}
