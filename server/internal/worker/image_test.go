package worker

import (
	"bytes"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// imageOfInts is an image whose pixels are one int each: CL_R and CL_SIGNED_INT32.
func imageOfInts(kind workerapi.ImageType, width, rows uint64) *workerapi.Image {
	return &workerapi.Image{Type: kind, Access: workerapi.ReadWrite, Format: workerapi.ImageFormat{Order: 0x10B0, Type: 0x10D9}, Width: width, Rows: rows, Slices: 1}
}

func (s *session) allocateImage(shape *workerapi.Image, buffer, offset uint64) uint64 {
	return s.do(workerapi.Command{Kind: workerapi.Allocate, Buffer: s.lastID + 1, Image: shape, SrcBuffer: buffer, Box: line(0, offset, 0)}).ID
}

func TestImagesMeetBuffersAndKernels(t *testing.T) {
	const source = `kernel void gather(global int *out, read_only image2d_t plane, sampler_t sampler, write_only image1d_buffer_t row) {
		int i = get_global_id(0);
		out[i] = read_imagei(plane, sampler, (int2)(i, 1)).x;
		write_imagei(row, i, (int4)(i + 7));
	}
	kernel void last(global int *out, read_only image1d_buffer_t row) { *out = read_imagei(row, 4).x; }
	kernel void alone(write_only image1d_buffer_t row) { write_imagei(row, 4, (int4)(1)); }`
	testbed.Drivers()[0].Need(t, testbed.BufferImages)
	eachDriver(t, func(t *testing.T, s *session) {
		p, plane, numbers := s.build(source), s.allocateImage(imageOfInts(workerapi.Image2D, 3, 2), 0, 0), s.upload(ints(1, 2, 3, 4, 5, 6))
		right := workerapi.Box{Width: 8, Rows: 2, Slices: 1, Src: workerapi.Side{Offset: 4}, Dst: workerapi.Side{Offset: 4, RowPitch: 12}}
		s.do(workerapi.Command{Kind: workerapi.Copy, Buffer: plane, SrcBuffer: numbers, Box: right})
		s.do(workerapi.Command{Kind: workerapi.FillImage, Buffer: plane, Box: line(4, 0, 20), Pattern: ints(9, 0, 0, 0)})
		s.do(workerapi.Command{Kind: workerapi.Copy, Buffer: numbers, SrcBuffer: plane, Box: line(12, 0, 4)})
		s.expectInts(numbers, 1, 0, 2, 3, 5)

		clampToEdge, err := workerapi.NewSampler(false, 0x1131, 0x1140)
		must(t, err)
		for _, offset := range []uint64{0, 4096} {
			under := s.allocate(offset + 20)
			row := s.allocateImage(imageOfInts(workerapi.Image1DBuffer, 5, 1), under, offset)
			s.do(workerapi.Command{Kind: workerapi.Fill, Buffer: under, Box: line(0, 0, offset+16), Size: 4, Pattern: ints(42)})
			s.do(p.launch("last", 1, at(numbers, 1), at(row, 0)))
			s.expectInts(numbers, 1, 42)
			if s.onPoCL3() {
				s.await(s.submit(p.launch("alone", 1, at(row, 0))), workerapi.Refused)
			}
			s.do(p.launch("gather", 5, at(numbers, 1), at(plane, 0), workerapi.Arg{Offset: uint64(clampToEdge)}, at(row, 0)))
			s.expectInts(numbers, 1, 0, 4, 9, 9, 9)
			s.do(workerapi.Command{Kind: workerapi.FillImage, Buffer: row, Box: line(12, 0, 4), Pattern: ints(3, 0, 0, 0)})
			s.do(workerapi.Command{Kind: workerapi.Free, Buffer: row})
			if got := s.download(under, offset+20); !bytes.Equal(got, append(make([]byte, offset), ints(7, 3, 3, 3, 11)...)) {
				t.Errorf("the buffer under an image at %d ends with %v", offset, got[offset:])
			}
			s.do(workerapi.Command{Kind: workerapi.Free, Buffer: under})
		}

		// The worker checks again what the daemon should have refused.
		for _, c := range []workerapi.Command{
			{Kind: workerapi.Read, Buffer: plane, Box: line(16, 0, 0)},
			{Kind: workerapi.Write, Buffer: plane, Box: line(4, 0, 2)},
			{Kind: workerapi.Write, Buffer: plane, Box: line(4, 0, 24)},
			{Kind: workerapi.Write, Buffer: plane, Box: workerapi.Box{Width: 4, Rows: 2, Slices: 1, Dst: workerapi.Side{RowPitch: 8}}},
			{Kind: workerapi.Fill, Buffer: plane, Size: 4, Pattern: []byte{1}},
			{Kind: workerapi.FillImage, Buffer: numbers, Box: line(4, 0, 0), Pattern: ints(0, 0, 0, 0)},
			{Kind: workerapi.Allocate, Buffer: 1000, Image: imageOfInts(workerapi.Image1DBuffer, 7, 1), SrcBuffer: numbers},
			p.launch("gather", 1, at(numbers, 0), at(numbers, 0), workerapi.Arg{Offset: uint64(clampToEdge)}, at(plane, 0)),
		} {
			s.await(s.submit(c), workerapi.Refused)
		}
	})
}

func TestLayersOfAnArrayMeetBuffers(t *testing.T) {
	eachDriver(t, func(_ *testing.T, s *session) {
		layers, numbers := s.allocateImage(imageOfInts(workerapi.Image1DArray, 3, 3), 0, 0), s.upload(ints(0, 1, 2, 3, 4, 5, 6, 7, 8))
		corner := workerapi.Box{Width: 8, Rows: 2, Slices: 1, Src: workerapi.Side{Offset: 4}, Dst: workerapi.Side{Offset: 16, RowPitch: 12}}
		s.do(workerapi.Command{Kind: workerapi.Copy, Buffer: layers, SrcBuffer: numbers, Box: corner})
		lower := workerapi.Box{Width: 12, Rows: 2, Slices: 1, Src: workerapi.Side{Offset: 12, RowPitch: 12}, Dst: workerapi.Side{Offset: 8}}
		s.do(workerapi.Command{Kind: workerapi.Copy, Buffer: numbers, SrcBuffer: layers, Box: lower})
		s.expectInts(numbers, 0, 1, 0, 1, 2, 0, 3, 4, 8)
	})
}

func TestANewImageIsZeroed(t *testing.T) {
	const width, rows = 1100, 1000 // more than one call zeroes
	whole := workerapi.Box{Width: 4 * width, Rows: rows, Slices: 1}
	eachDriver(t, func(t *testing.T, s *session) {
		pixels := s.Staging().Bytes()[:4*width*rows]
		// A driver is likely to give a later image the memory of an earlier one.
		for range 3 {
			image := s.allocateImage(imageOfInts(workerapi.Image2D, width, rows), 0, 0)
			s.do(workerapi.Command{Kind: workerapi.Read, Buffer: image, Box: whole})
			if bytes.Count(pixels, []byte{0}) != len(pixels) {
				t.Fatal("a new image is not zeroed")
			}
			copy(pixels, bytes.Repeat([]byte{0xAA}, len(pixels)))
			s.do(workerapi.Command{Kind: workerapi.Write, Buffer: image, Box: whole})
			s.do(workerapi.Command{Kind: workerapi.Free, Buffer: image})
		}
	})
}
