package workerapi

import "fmt"

// The numbers in this file are OpenCL's own constants.

// ImageType is a kind of image.
type ImageType uint32

// The kinds of image.
const (
	Image2D ImageType = 0x10F1 + iota
	Image3D
	Image2DArray
	Image1D
	Image1DArray
	Image1DBuffer
)

var imageTypeNames = map[ImageType]string{
	Image1D: "image1d_t", Image1DBuffer: "image1d_buffer_t", Image1DArray: "image1d_array_t",
	Image2D: "image2d_t", Image2DArray: "image2d_array_t", Image3D: "image3d_t",
}

// String returns the type's name in OpenCL C.
func (t ImageType) String() string {
	if name, known := imageTypeNames[t]; known {
		return name
	}
	return fmt.Sprintf("%#x", uint32(t))
}

// Access is what kernels may do with an image.
type Access uint32

// The kinds of access.
const (
	ReadWrite Access = 1 << iota
	WriteOnly
	ReadOnly
)

var accessNames = map[Access]string{ReadWrite: "read_write", WriteOnly: "write_only", ReadOnly: "read_only"}

// String returns the qualifier of OpenCL C.
func (a Access) String() string {
	if name, known := accessNames[a]; known {
		return name
	}
	return fmt.Sprintf("%#x", uint32(a))
}

// IsImage reports whether a parameter is an image: it has an access qualifier, and is no pipe.
func (d Declaration) IsImage() bool {
	const firstQualifier, lastQualifier, pipe = 0x11A0, 0x11A2, 1 << 3
	return d.Access >= firstQualifier && d.Access <= lastQualifier && d.TypeQualifiers&pipe == 0
}

// ImageAccess returns the access that an image parameter is declared with.
func (d Declaration) ImageAccess() Access {
	switch d.Access {
	case 0x11A1: // CL_KERNEL_ARG_ACCESS_WRITE_ONLY
		return WriteOnly
	case 0x11A2: // CL_KERNEL_ARG_ACCESS_READ_WRITE
		return ReadWrite
	}
	return ReadOnly
}

// ImageFormat is cl_image_format.
type ImageFormat struct {
	Order, Type uint32
}

const (
	orderRGB   = 0x10B4
	orderRGBx  = 0x10BC
	orderDepth = 0x10BD
)

// channelCounts holds the channels that each channel order stores.
var channelCounts = map[uint32]uint64{
	0x10B0: 1, 0x10B1: 1, 0x10B8: 1, 0x10B9: 1, 0x10BA: 1, orderDepth: 1, // R, A, INTENSITY, LUMINANCE, Rx
	0x10B2: 2, 0x10B3: 2, 0x10BB: 2, // RG, RA, RGx
	orderRGB: 3, orderRGBx: 3, 0x10BF: 3, // sRGB
	0x10B5: 4, 0x10B6: 4, 0x10B7: 4, 0x10C3: 4, // RGBA, BGRA, ARGB, ABGR
	0x10C0: 4, 0x10C1: 4, 0x10C2: 4, // sRGBx, sRGBA, sBGRA
}

// channelSizes holds the bytes of one channel of each channel type.
var channelSizes = map[uint32]uint64{
	0x10D0: 1, 0x10D2: 1, 0x10D7: 1, 0x10DA: 1, // SNORM_INT8, UNORM_INT8, SIGNED_INT8, UNSIGNED_INT8
	0x10D1: 2, 0x10D3: 2, 0x10D8: 2, 0x10DB: 2, 0x10DD: 2, // the same of 16 bits, and HALF_FLOAT
	0x10D9: 4, 0x10DC: 4, 0x10DE: 4, // SIGNED_INT32, UNSIGNED_INT32, FLOAT
}

// packedSizes holds the bytes of a pixel of the channel types that pack all channels into one integer.
var packedSizes = map[uint32]uint64{
	0x10D4: 2, 0x10D5: 2, // UNORM_SHORT_565, UNORM_SHORT_555
	0x10D6: 4, 0x10E0: 4, // UNORM_INT_101010, UNORM_INT_101010_2
}

// PixelSize returns the bytes of one pixel, or 0 for a format that OpenCL's core does not define.
func (f ImageFormat) PixelSize() uint64 {
	channels := channelCounts[f.Order]
	if size, packed := packedSizes[f.Type]; packed && channels >= 3 {
		return size
	}
	return channels * channelSizes[f.Type]
}

// IsDepth reports whether kernels take images of this format as depth images.
func (f ImageFormat) IsDepth() bool { return f.Order == orderDepth }

// Image is the shape of an image. Commands address it as bytes: its pixels packed into rows, and
// the rows into slices. A layer of a 1D array is a row, and one of a 2D array is a slice.
type Image struct {
	Type                ImageType
	Access              Access
	Format              ImageFormat
	Width, Rows, Slices uint64
}

// RowSize returns the bytes of one row.
func (i *Image) RowSize() uint64 { return i.Width * i.Format.PixelSize() }

// Size returns the bytes of all pixels.
func (i *Image) Size() uint64 { return i.RowSize() * i.Rows * i.Slices }

// ColorSize is the bytes of the colour that an image is filled with.
const ColorSize = 16

// ImageSupport is the images that a device can have. It is zero for a device without images.
type ImageSupport struct {
	Max2D           [2]uint64
	Max3D           [3]uint64
	MaxLayers       uint64
	MaxBufferPixels uint64
	// BufferAlignment is the alignment, in bytes, of the offset in a buffer at which an Image1DBuffer may begin.
	BufferAlignment uint64
	Formats         []ImageFormats // each format has a PixelSize above 0
}

// ImageFormats is the formats that a device has for one type of image and one access.
type ImageFormats struct {
	Type    ImageType
	Access  Access
	Formats []ImageFormat
}

// MaxSize returns the most pixels, rows and slices of a type of image. They are 0 for an unknown type.
func (s *ImageSupport) MaxSize(t ImageType) [3]uint64 {
	switch t {
	case Image1D:
		return [3]uint64{s.Max2D[0], 1, 1}
	case Image1DBuffer:
		return [3]uint64{s.MaxBufferPixels, 1, 1}
	case Image1DArray:
		return [3]uint64{s.Max2D[0], s.MaxLayers, 1}
	case Image2D:
		return [3]uint64{s.Max2D[0], s.Max2D[1], 1}
	case Image2DArray:
		return [3]uint64{s.Max2D[0], s.Max2D[1], s.MaxLayers}
	case Image3D:
		return s.Max3D
	}
	return [3]uint64{}
}

// Sampler holds the three settings of a sampler in one number, which is never 0.
type Sampler uint64

const (
	firstAddressing, lastAddressing = 0x1130, 0x1134 // CL_ADDRESS_NONE to CL_ADDRESS_MIRRORED_REPEAT
	firstRepeating                  = 0x1133         // CL_ADDRESS_REPEAT
	firstFilter, lastFilter         = 0x1140, 0x1141 // CL_FILTER_NEAREST and CL_FILTER_LINEAR
)

// NewSampler checks the settings of a sampler.
func NewSampler(normalized bool, addressing, filter uint32) (Sampler, error) {
	switch {
	case addressing < firstAddressing || addressing > lastAddressing:
		return 0, fmt.Errorf("%#x is no addressing mode", addressing)
	case filter < firstFilter || filter > lastFilter:
		return 0, fmt.Errorf("%#x is no filter mode", filter)
	case addressing >= firstRepeating && !normalized:
		return 0, fmt.Errorf("the addressing mode %#x repeats the image, and needs normalized coordinates", addressing)
	}
	s := Sampler(addressing)<<16 | Sampler(filter)
	if normalized {
		s |= 1 << 32
	}
	return s, nil
}

// Settings returns the arguments of NewSampler.
func (s Sampler) Settings() (normalized bool, addressing, filter uint32) {
	return s>>32 != 0, uint32(s) >> 16, uint32(uint16(s))
}
