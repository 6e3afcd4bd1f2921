package server_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// OpenCL's constants.
const (
	orderR, orderRGBA                = 0x10B0, 0x10B5
	unsigned8, signed32, unsigned32  = 0x10DA, 0x10D9, 0x10DC
	addressClampToEdge, addressClamp = 0x1131, 0x1132
	addressRepeat                    = 0x1133
	filterNearest                    = 0x1140
	pixelBytes                       = 4 // of imageOf's format
)

func imageOf(kind workerapi.ImageType, width, rows, slices uint64) *pb.ImageShape {
	return &pb.ImageShape{
		Type: uint32(kind), Access: uint32(workerapi.ReadWrite), Width: width, Rows: rows, Slices: slices,
		Format: &pb.ImageFormat{ChannelOrder: orderRGBA, ChannelType: unsigned8},
	}
}

// imagesOfEachType returns a small image of each type that has memory of its own.
func imagesOfEachType() []*pb.ImageShape {
	return []*pb.ImageShape{
		imageOf(workerapi.Image1D, 6, 1, 1), imageOf(workerapi.Image1DArray, 5, 4, 1), imageOf(workerapi.Image2D, 6, 5, 1),
		imageOf(workerapi.Image2DArray, 5, 3, 4), imageOf(workerapi.Image3D, 4, 4, 3),
	}
}

// createImage makes an image, checks that it is zeroed, and returns the random bytes that it then gives it.
func (s *unarySession) createImage(name uint64, shape *pb.ImageShape) []byte {
	s.t.Helper()
	format := workerapi.ImageFormat{Order: shape.GetFormat().GetChannelOrder(), Type: shape.GetFormat().GetChannelType()}
	data := randomBytes(format.PixelSize() * shape.GetWidth() * shape.GetRows() * shape.GetSlices())
	answer(s, s.CreateMemory, &pb.CreateMemoryRequest{Name: name, Image: shape})
	s.expectBytes(named(name, 0), make([]byte, len(data)))
	s.write(name, data)
	return data
}

// cornerOf returns the end of a copy that begins at a pixel, a row and a slice of an image from imageOf.
func cornerOf(name uint64, shape *pb.ImageShape, origin [3]uint64) pitched {
	row := pixelBytes * shape.GetWidth()
	slice := row * shape.GetRows()
	return pitched{name, origin[0]*pixelBytes + origin[1]*row + origin[2]*slice, slice, row}
}

func sizeOf(shape *pb.ImageShape) [3]uint64 {
	return [3]uint64{shape.GetWidth(), shape.GetRows(), shape.GetSlices()}
}

func TestUnaryEveryListedImageFormat(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		answer(s, s.CloseSession, &pb.CloseSessionRequest{})
		s.opened = answer(s, s.OpenSession, &pb.OpenSessionRequest{DescribeDrivers: true})
		lists := s.opened.GetDevices()[0].GetDriver().GetImageFormats()
		if len(lists) != 18 {
			t.Fatalf("there are %d lists of formats, want one for each type and access", len(lists))
		}
		tried := 0
		for _, list := range lists {
			if workerapi.ImageType(list.GetType()) != workerapi.Image2D || workerapi.Access(list.GetAccess()) != workerapi.ReadOnly {
				continue
			}
			for _, format := range list.GetFormats() {
				tried++
				shape := imageOf(workerapi.Image2D, 3, 2, 1)
				shape.Access, shape.Format = list.GetAccess(), format
				s.expectBytes(named(1, 0), s.createImage(1, shape))
				answer(s, s.Free, &pb.FreeRequest{Pointer: named(1, 0)})
			}
		}
		if tried == 0 {
			t.Error("no format is listed for reading 2D images")
		}
	})
}

func TestUnaryImageCopies(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		// The last two ends are a buffer and the host, laid out as images that are larger than the rest.
		shapes := append(imagesOfEachType(), imageOf(workerapi.Image3D, 5, 4, 3), imageOf(0, 7, 6, 5), imageOf(0, 7, 6, 5))
		shapes[5].Format = &pb.ImageFormat{ChannelOrder: orderR, ChannelType: unsigned32}
		names := []uint64{1, 2, 3, 4, 5, 6, 7, 0}
		model := map[uint64][]byte{7: randomBytes(7 * 6 * 5 * pixelBytes)}
		s.createBuffer(7, model[7])
		for i, shape := range shapes[:6] {
			model[names[i]] = s.createImage(names[i], shape)
		}
		random := rand.New(rand.NewPCG(1, 2))
		for to := range shapes {
			for from := range shapes[:len(shapes)-to/7] {
				for range 3 {
					var dst, src, region [3]uint64
					for i := range region {
						dstSize, srcSize := sizeOf(shapes[to])[i], sizeOf(shapes[from])[i]
						most := min(dstSize, srcSize)
						region[i] = min(1+random.Uint64N(2*most), most)
						dst[i], src[i] = random.Uint64N(dstSize-region[i]+1), random.Uint64N(srcSize-region[i]+1)
					}
					volume := [3]uint64{region[2], region[1], region[0] * pixelBytes}
					s.copyRect(model, cornerOf(names[to], shapes[to], dst), cornerOf(names[from], shapes[from], src), volume)
				}
			}
		}
		// These are no regions: a run that begins and ends inside rows, and pitches that are not the image's.
		s.copyRect(model, pitched{name: 4, offset: 8}, pitched{name: 5, offset: 12}, [3]uint64{1, 1, 172})
		s.copyRect(model, pitched{5, 4, 96, 28}, pitched{4, 8, 100, 24}, [3]uint64{2, 3, 12})
	})
}

func TestUnaryLongImageCopiesBetweenDevices(t *testing.T) {
	s := openUnary(t, testbed.Shared(t, testbed.PoCL))
	shape := imageOf(workerapi.Image3D, 301, 199, 19) // no chunk ends where a row does
	data := s.createImage(1, shape)
	far := &pb.DevicePointer{Device: 1, Name: 1}
	answer(s, s.CreateMemory, &pb.CreateMemoryRequest{Device: 1, Name: 1, Image: imageOf(workerapi.Image2D, 199*19, 301, 1)})
	answer(s, s.Memcpy, &pb.MemcpyRequest{Dst: onDevice(far), Src: onDevice(named(1, 0)), Size: uint64(len(data))})
	s.expectBytes(far, data)
	s.copyRect(map[uint64][]byte{1: data}, cornerOf(1, shape, [3]uint64{1, 2, 1}), cornerOf(0, shape, [3]uint64{}), [3]uint64{7, 190, 299 * pixelBytes})
}

func TestUnaryFillImage(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		for i, shape := range imagesOfEachType() {
			name, size := uint64(i+1), sizeOf(shape)
			want := s.createImage(name, shape)
			origin, region := [3]uint64{1, size[1] / 3, size[2] / 3}, [3]uint64{2, (size[1] + 1) / 2, (size[2] + 1) / 2}
			answer(s, s.FillImage, &pb.FillImageRequest{Image: named(name, 0), Color: packInts(1, 2, 3, 4), Origin: origin[:], Region: region[:]})
			for _, row := range cornerOf(name, shape, origin).rows(want, [3]uint64{region[2], region[1], 2 * pixelBytes}) {
				copy(row, bytes.Repeat([]byte{1, 2, 3, 4}, 2))
			}
			s.expectBytes(named(name, 0), want)
		}
	})
}

const imageSource = `
kernel void shift(write_only image2d_t to, read_only image2d_t from, sampler_t sampler, global int *by) {
	int2 at = (int2)(get_global_id(0), 0);
	write_imageui(to, at, read_imageui(from, sampler, at + (int2)(*by, 0)));
}
kernel void twice(global int *to, read_only image1d_buffer_t from) { to[get_global_id(0)] = 2 * read_imagei(from, (int)get_global_id(0)).x; }
kernel void count(write_only image1d_buffer_t to, global int *unused) { write_imagei(to, (int)get_global_id(0), (int4)(get_global_id(0))); }
`

func sampler(addressing, filter uint32) *pb.Argument {
	return &pb.Argument{Value: &pb.Argument_Sampler{Sampler: &pb.Sampler{AddressingMode: addressing, FilterMode: filter}}}
}

func TestUnaryKernelsTakeImagesAndSamplers(t *testing.T) {
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		built := answer(s, s.Build, &pb.BuildRequest{Source: imageSource})
		s.program = built.GetProgram()
		for _, k := range built.GetKernels() {
			if p := k.GetParameters(); k.GetName() == "shift" && (p[1].GetImageType() != uint32(workerapi.Image2D) || !p[2].GetSampler() || p[3].GetImageType() != 0) {
				t.Errorf("the parameters are %v", p)
			}
		}
		source := imageOf(workerapi.Image2D, 3, 1, 1)
		source.Access = uint32(workerapi.ReadOnly)
		pixels := s.createImage(1, source)
		s.createImage(2, imageOf(workerapi.Image2D, 3, 1, 1))
		s.createImage(3, imageOf(workerapi.Image1D, 3, 1, 1))
		s.createBuffer(4, packInts(1, 2))
		from, to, by, edge := named(1, 0), named(2, 0), named(4, 0), sampler(addressClampToEdge, filterNearest)

		s.launch("shift", 3, to, from, edge, by)
		s.expectBytes(to, bytes.Join([][]byte{pixels[4:], pixels[8:]}, nil))
		s.launch("shift", 3, to, from, sampler(addressClamp, filterNearest), named(4, 4))
		s.expectBytes(to, append(pixels[8:], make([]byte, 8)...))

		for words, arguments := range map[string][]any{
			"the argument is a buffer":     {to, by, edge, by},
			"the argument is an image":     {to, from, edge, to},
			"the argument is an image1d_t": {to, named(3, 0), edge, by},
			"the image is read_only":       {from, to, edge, by},
			"not at the start":             {to, named(1, 4), edge, by},
			"pointer of an image":          {to, named(0, 0), edge, by},
			"needs a sampler":              {to, from, make([]byte, 8), by},
			"no addressing mode":           {to, from, sampler(0, filterNearest), by},
			"normalized":                   {to, from, sampler(addressRepeat, filterNearest), by},
			"no filter mode":               {to, from, sampler(addressClamp, 0), by},
		} {
			refusal(s, fault.Argument, s.Launch, s.region("shift", 1, arguments...), words)
		}
	})
}

func TestUnaryImagesInBuffers(t *testing.T) {
	testbed.Drivers()[0].Need(t, testbed.BufferImages)
	eachUnarySession(t, func(t *testing.T, s *unarySession) {
		const offset = 4096
		s.program = answer(s, s.Build, &pb.BuildRequest{Source: imageSource}).GetProgram()
		shape := imageOf(workerapi.Image1DBuffer, 3, 1, 1)
		shape.Format = &pb.ImageFormat{ChannelOrder: orderR, ChannelType: signed32}
		s.createBuffer(1, append(make([]byte, offset), packInts(5, 6, 7, 8)...))
		s.createBuffer(2, packInts(0, 0, 0))
		refusal(s, fault.Pointer, s.CreateMemory, &pb.CreateMemoryRequest{Name: 3, Image: shape, ImageBuffer: named(1, 4)}, "alignment")
		refusal(s, fault.Pointer, s.CreateMemory, &pb.CreateMemoryRequest{Name: 3, Image: shape, ImageBuffer: named(2, 4)}, "out of bounds")
		refusal(s, fault.Invalid, s.CreateMemory, &pb.CreateMemoryRequest{Name: 3, Image: shape}, "needs a buffer")
		answer(s, s.CreateMemory, &pb.CreateMemoryRequest{Name: 3, Image: shape, ImageBuffer: named(1, offset)})
		image := named(3, 0)
		refusal(s, fault.Pointer, s.CreateMemory, &pb.CreateMemoryRequest{Name: 4, Image: shape, ImageBuffer: image}, "an image itself")

		s.launch("twice", 3, named(2, 0), image)
		s.expectDevice(named(2, 0), 10, 12, 14)
		s.launch("count", 3, image, named(2, 4))
		s.expectDevice(named(1, offset), 0, 1, 2, 8)
		answer(s, s.FillImage, &pb.FillImageRequest{Image: image, Color: packInts(9, 0, 0, 0), Origin: []uint64{1, 0, 0}, Region: []uint64{1, 1, 1}})
		s.expectDevice(named(1, offset), 0, 9, 2, 8)
		s.expectDevice(named(1, 0), 0, 0, 0)

		answer(s, s.Memset, &pb.MemsetRequest{Pointer: named(1, offset), Size: 4, Pattern: packInts(4)})
		answer(s, s.Free, &pb.FreeRequest{Pointer: named(1, 0)})
		s.createBuffer(1, make([]byte, offset+16)) // it would reuse the memory if the image had not kept it
		s.launch("twice", 3, named(2, 0), image)
		s.expectDevice(named(2, 0), 8, 18, 4)
		s.expectDevice(image, 4, 9, 2)
	})
}

func TestUnaryImagesAreChecked(t *testing.T) {
	s := openUnary(t, testbed.Shared(t, testbed.PoCL))
	create := func(class fault.Class, words string, change func(*pb.ImageShape)) {
		shape := imageOf(workerapi.Image2D, 4, 4, 1)
		change(shape)
		refusal(s, class, s.CreateMemory, &pb.CreateMemoryRequest{Name: 1, Image: shape}, words)
	}
	create(fault.Invalid, "no type", func(i *pb.ImageShape) { i.Type = 0x10F0 })
	create(fault.Invalid, "no access", func(i *pb.ImageShape) { i.Access = 3 })
	create(fault.Unsupported, "channel order 0x0", func(i *pb.ImageShape) { i.Format = nil })
	create(fault.Invalid, "not [0 4 1]", func(i *pb.ImageShape) { i.Width = 0 })
	create(fault.Invalid, "not [4 4 2]", func(i *pb.ImageShape) { i.Slices = 2 })
	create(fault.Invalid, "pixels, rows and slices", func(i *pb.ImageShape) { i.Rows = 1 << 62 })
	refusal(s, fault.Invalid, s.CreateMemory, &pb.CreateMemoryRequest{Name: 1, Size: 4, Image: imageOf(workerapi.Image1D, 1, 1, 1)}, "must be 0")
	refusal(s, fault.Invalid, s.CreateMemory, &pb.CreateMemoryRequest{Name: 1, Size: 4, ImageBuffer: named(2, 0)}, "only an image")

	wide := imageOf(workerapi.Image2D, 4, 4, 1)
	wide.Format.ChannelType = unsigned32
	s.createImage(1, imageOf(workerapi.Image2D, 4, 4, 1))
	s.createImage(2, wide)
	s.createBuffer(3, make([]byte, 64))
	memcpy := func(dst, src *pb.DevicePointer, size uint64) *pb.MemcpyRequest {
		return &pb.MemcpyRequest{Dst: onDevice(dst), Src: onDevice(src), Size: size}
	}
	refusal(s, fault.Invalid, s.Memcpy, memcpy(named(2, 0), named(1, 0), 16), "pixels of 4 bytes")
	refusal(s, fault.Invalid, s.Memcpy, memcpy(named(3, 0), named(1, 2), 4), "whole pixels")
	refusal(s, fault.Invalid, s.Memcpy, memcpy(named(1, 0), named(3, 0), 6), "whole pixels")
	refusal(s, fault.Invalid, s.MemcpyRect, rectCopy(pitched{1, 0, 0, 2}, pitched{3, 0, 0, 8}, [3]uint64{1, 2, 2}), "whole pixels")
	refusal(s, fault.Invalid, s.MemcpyRect, rectCopy(pitched{1, 0, 0, 6}, pitched{3, 0, 0, 8}, [3]uint64{1, 2, 4}), "whole pixels")
	refusal(s, fault.Pointer, s.Memcpy, memcpy(named(3, 0), named(1, 4), 64), "out of bounds")
	refusal(s, fault.Pointer, s.Memset, &pb.MemsetRequest{Pointer: named(1, 0), Size: 4}, "FillImage")
	refusal(s, fault.Pointer, s.Associate, &pb.AssociateRequest{HostAddress: hostAddress(0), Size: 4, Pointer: named(1, 0)}, "named memory")

	fill := func(name, colorSize uint64, origin, region []uint64) *pb.FillImageRequest {
		return &pb.FillImageRequest{Image: named(name, 0), Color: make([]byte, colorSize), Origin: origin, Region: region}
	}
	start, pixel := []uint64{0, 0, 0}, []uint64{1, 1, 1}
	refusal(s, fault.Pointer, s.FillImage, fill(3, 16, start, pixel), "start of an image")
	refusal(s, fault.Invalid, s.FillImage, fill(1, 4, start, pixel), "16 bytes")
	refusal(s, fault.Invalid, s.FillImage, fill(1, 16, start, pixel[:2]), "3 numbers")
	refusal(s, fault.Invalid, s.FillImage, fill(1, 16, start, start), "empty")
	refusal(s, fault.Invalid, s.FillImage, fill(1, 16, []uint64{1<<64 - 1, 0, 0}, pixel), "out of bounds")
}
