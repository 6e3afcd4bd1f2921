package opencl

/*
#include "api.h"

typedef struct { uint32_t order, type; } image_format;
typedef struct {
	uint32_t type;
	size_t width, height, depth, layers, row_pitch, slice_pitch;
	uint32_t mip_levels, samples;
	handle buffer;
} image_desc;
typedef struct { uint8_t bytes[16]; } color;

static int32_t image_formats(handle c, uint64_t access, uint32_t type, uint32_t n, void *formats, uint32_t *count) { return tofrom_cl.GetSupportedImageFormats(c, access, type, n, formats, count); }
static result create_image(handle c, uint64_t access, image_format f, image_desc d) { CREATE(CreateImage, c, access, &f, &d, 0); }
static int32_t image_info(handle i, uint32_t name, size_t n, void *v, size_t *needed) { return tofrom_cl.GetImageInfo(i, name, n, v, needed); }
static result create_sampler(handle c, uint32_t normalized, uint32_t addressing, uint32_t filter) { CREATE(CreateSampler, c, normalized, addressing, filter); }
static int32_t set_sampler(handle k, uint32_t i, handle s) { return tofrom_cl.SetKernelArg(k, i, sizeof s, &s); }

static result write_image(handle q, handle i, triple to, address host, triple region) { ENQUEUE(EnqueueWriteImage, q, i, 0, to.at, region.at, 0, 0, host); }
static result read_image(handle q, address host, handle i, triple from, triple region) { ENQUEUE(EnqueueReadImage, q, i, 0, from.at, region.at, 0, 0, host); }
static result copy_image(handle q, handle dst, triple to, handle src, triple from, triple region) { ENQUEUE(EnqueueCopyImage, q, src, dst, from.at, to.at, region.at); }
static result image_to_buffer(handle q, handle b, size_t to, handle i, triple from, triple region) { ENQUEUE(EnqueueCopyImageToBuffer, q, i, b, from.at, region.at, to); }
static result buffer_to_image(handle q, handle i, triple to, handle b, size_t from, triple region) { ENQUEUE(EnqueueCopyBufferToImage, q, b, i, from, to.at, region.at); }
static result fill_image(handle q, handle i, triple to, triple region, color c) {
	_Alignas(16) color aligned = c; // a driver may read it as one vector
	ENQUEUE(EnqueueFillImage, q, i, &aligned, to.at, region.at);
}
*/
import "C"

import "unsafe"

// An image is an OpenCL memory object, so this package represents it as a [Buffer]. Image types, access flags and
// formats are passed as OpenCL's numeric constants. Sizes, origins and regions count pixels, rows and slices. A layer
// of a 1D array counts as a row, and a layer of a 2D array as a slice.

const (
	clMemObjectImage2DArray = 0x10F3
	clMemObjectImage1DArray = 0x10F5
	clImageElementSize      = 0x1111
)

// ImageFormats lists the formats that the device supports for an image type (cl_mem_object_type) and an access flag
// (cl_mem_flags). Each format is a pair of channel order and channel type.
func (c Context) ImageFormats(imageType, access uint32) ([][2]uint32, error) {
	const call = "clGetSupportedImageFormats"
	var count C.uint32_t
	status := C.image_formats(c.id, C.uint64_t(access), C.uint32_t(imageType), 0, nil, &count)
	if status != 0 || count == 0 {
		return nil, check(call, status)
	}
	formats := make([][2]uint32, count)
	if err := check(call, C.image_formats(c.id, C.uint64_t(access), C.uint32_t(imageType), count, unsafe.Pointer(&formats[0]), nil)); err != nil {
		return nil, err
	}
	return formats, nil
}

// NewImage creates an image, which the driver may allocate only at its first use. format is a channel order and a
// channel type. size counts pixels, rows and slices, where a layer of a 1D array is a row and a layer of a 2D array is
// a slice. pixels is the buffer that holds the data of a CL_MEM_OBJECT_IMAGE1D_BUFFER, and the zero Buffer for every
// other type.
func (c Context) NewImage(imageType, access uint32, format [2]uint32, size [3]uint64, pixels Buffer) (Buffer, error) {
	desc := C.image_desc{_type: C.uint32_t(imageType), width: C.size_t(size[0]), height: C.size_t(size[1]), depth: C.size_t(size[2]), buffer: pixels.id}
	switch imageType {
	case clMemObjectImage1DArray:
		desc.layers, desc.height = desc.height, 1
	case clMemObjectImage2DArray:
		desc.layers, desc.depth = desc.depth, 1
	}
	r := C.create_image(c.id, C.uint64_t(access), C.image_format{order: C.uint32_t(format[0]), _type: C.uint32_t(format[1])}, desc)
	return Buffer{r.value}, check("clCreateImage", r.status)
}

// PixelSize returns the size in bytes of one pixel of b, which must be an image.
func (b Buffer) PixelSize() (uint64, error) {
	q := &query{call: "clGetImageInfo", get: func(name C.uint32_t, n C.size_t, v unsafe.Pointer, needed *C.size_t) C.int32_t {
		return C.image_info(b.id, name, n, v, needed)
	}}
	size := property[C.size_t](q, clImageElementSize)
	return uint64(size), q.err
}

// Sampler says how a kernel reads an image.
type Sampler struct{ id C.handle }

// NewSampler creates a sampler, which cannot be released. addressing is a cl_addressing_mode and filter is a
// cl_filter_mode.
func (c Context) NewSampler(normalizedCoordinates bool, addressing, filter uint32) (Sampler, error) {
	var normalized C.uint32_t
	if normalizedCoordinates {
		normalized = 1
	}
	r := C.create_sampler(c.id, normalized, C.uint32_t(addressing), C.uint32_t(filter))
	return Sampler{r.value}, check("clCreateSampler", r.status)
}

// SetSampler sets the argument at index to a sampler.
func (k Kernel) SetSampler(index int, s Sampler) error {
	return check("clSetKernelArg", C.set_sampler(k.id, C.uint32_t(index), s.id))
}

// WriteImage copies packed pixels from the host to a region of an image.
func (q Queue) WriteImage(dst Buffer, to [3]uint64, src Address, region [3]uint64) (Event, error) {
	return enqueued("clEnqueueWriteImage", C.write_image(q.id, dst.id, triple(to), C.address(src), triple(region)))
}

// ReadImage copies a region of an image to the host, packed.
func (q Queue) ReadImage(dst Address, src Buffer, from, region [3]uint64) (Event, error) {
	return enqueued("clEnqueueReadImage", C.read_image(q.id, C.address(dst), src.id, triple(from), triple(region)))
}

// CopyImage copies a region between two images of the same format. If dst and src are the same image, the source and
// destination regions must not overlap.
func (q Queue) CopyImage(dst Buffer, to [3]uint64, src Buffer, from, region [3]uint64) (Event, error) {
	return enqueued("clEnqueueCopyImage", C.copy_image(q.id, dst.id, triple(to), src.id, triple(from), triple(region)))
}

// CopyImageToBuffer copies a region of an image to an offset in a buffer, packed.
func (q Queue) CopyImageToBuffer(dst Buffer, offset uint64, src Buffer, from, region [3]uint64) (Event, error) {
	return enqueued("clEnqueueCopyImageToBuffer", C.image_to_buffer(q.id, dst.id, C.size_t(offset), src.id, triple(from), triple(region)))
}

// CopyBufferToImage copies packed pixels from an offset in a buffer to a region of an image.
func (q Queue) CopyBufferToImage(dst Buffer, to [3]uint64, src Buffer, offset uint64, region [3]uint64) (Event, error) {
	return enqueued("clEnqueueCopyBufferToImage", C.buffer_to_image(q.id, dst.id, triple(to), src.id, C.size_t(offset), triple(region)))
}

// FillImage fills a region of an image with one colour. color holds four floats or four integers, depending on the
// image's channel type.
func (q Queue) FillImage(dst Buffer, to, region [3]uint64, color [16]byte) (Event, error) {
	var c C.color
	for i, b := range color {
		c.bytes[i] = C.uint8_t(b)
	}
	return enqueued("clEnqueueFillImage", C.fill_image(q.id, dst.id, triple(to), triple(region), c))
}
