package icd

import "C"

import (
	"cmp"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// image holds the additional state of a memory object that is an image.
type image struct {
	shape     *pb.ImageShape
	pixelSize uint64
	// object is the remote.Memory that kernels receive. It equals memory.storage, except for an image that was created
	// from a buffer.
	object *remote.Memory
	// rowPitch and slicePitch are the pitches of the image's hostView, as they are reported to the program.
	rowPitch, slicePitch uint64
}

// imageDescription is a cl_image_desc.
type imageDescription struct {
	kind                            uint32
	width, height, depth, arraySize uint64
	rowPitch, slicePitch            uint64
	mipLevels, samples              uint32
	buffer                          handle
}

// shape converts the description to a pb.ImageShape, whose sizes are a width, rows and slices. It ignores the sizes
// that do not apply to the image type.
func (d *imageDescription) shape(f format, flags uint64) *pb.ImageShape {
	shape := &pb.ImageShape{
		Type: d.kind, Format: &pb.ImageFormat{ChannelOrder: f[0], ChannelType: f[1]},
		Width: d.width, Rows: 1, Slices: 1, Access: accessOf(flags),
	}
	switch d.kind {
	case cl.MemObjectImage1DArray:
		shape.Rows = d.arraySize
	case cl.MemObjectImage2D:
		shape.Rows = d.height
	case cl.MemObjectImage2DArray:
		shape.Rows, shape.Slices = d.height, d.arraySize
	case cl.MemObjectImage3D:
		shape.Rows, shape.Slices = d.height, d.depth
	}
	return shape
}

// hasSlicePitch reports whether OpenCL gives a type of image a slice pitch.
func hasSlicePitch(kind uint32) bool {
	return kind == cl.MemObjectImage1DArray || kind == cl.MemObjectImage2DArray || kind == cl.MemObjectImage3D
}

// hostPitches converts OpenCL's row and slice pitch to the pitches between the rows and slices of a pb.ImageShape. The
// two differ for a 1D image array, whose layers are slices to OpenCL but rows in a pb.ImageShape.
func hostPitches(shape *pb.ImageShape, rowPitch, slicePitch uint64) (row, slice uint64) {
	switch kind := shape.GetType(); {
	case kind == cl.MemObjectImage1DArray:
		return cmp.Or(slicePitch, rowPitch), 0
	case hasSlicePitch(kind):
		return rowPitch, slicePitch
	default:
		return rowPitch, 0
	}
}

func (d *device) fitsImage(shape *pb.ImageShape) bool {
	width, height, layers := d.number(cl.DeviceImage2DMaxWidth), d.number(cl.DeviceImage2DMaxHeight), d.number(cl.DeviceImageMaxArraySize)
	limits := triple{width, height, layers}
	switch shape.GetType() {
	case cl.MemObjectImage1DBuffer:
		limits[0] = d.number(cl.DeviceImageMaxBufferSize)
	case cl.MemObjectImage1DArray:
		limits[1] = layers
	case cl.MemObjectImage3D:
		limits = triple{d.number(cl.DeviceImage3DMaxWidth), d.number(cl.DeviceImage3DMaxHeight), d.number(cl.DeviceImage3DMaxDepth)}
	}
	return shape.GetWidth() <= limits[0] && shape.GetRows() <= limits[1] && shape.GetSlices() <= max(limits[2], 1)
}

// setPitches sets the image's pitches, where 0 means tightly packed, and reports whether they are valid.
func (i *image) setPitches(rowPitch, slicePitch uint64) bool {
	packedRow, rows := i.shape.GetWidth()*i.pixelSize, i.shape.GetRows()
	i.rowPitch = cmp.Or(rowPitch, packedRow)
	if i.shape.GetType() == cl.MemObjectImage1DArray {
		rows = 1
	}
	packedSlice, fits := sumOfProducts(triple{rows}, triple{i.rowPitch})
	if hasSlicePitch(i.shape.GetType()) {
		i.slicePitch = cmp.Or(slicePitch, packedSlice)
		_, allFit := sumOfProducts(triple{i.shape.GetRows() * i.shape.GetSlices()}, triple{i.slicePitch})
		fits = fits && allFit && i.slicePitch >= packedSlice && i.slicePitch%i.rowPitch == 0
	}
	return fits && i.rowPitch >= packedRow && i.rowPitch%i.pixelSize == 0
}

func createImage(context handle, flags uint64, f *format, d *imageDescription, host unsafe.Pointer, result *status) handle {
	c := find[*clContext](context)
	switch {
	case c == nil:
		return refused(cl.InvalidContext, result)
	case !c.anyDevice((*device).hasImages):
		return refused(cl.InvalidOperation, result)
	case !flagsAreValid(flags):
		return refused(cl.InvalidValue, result)
	case f == nil || f.pixelSize() == 0:
		return refused(cl.InvalidImageFormatDescriptor, result)
	case d == nil || !isImageType(d.kind) || d.mipLevels != 0 || d.samples != 0 || (d.buffer != 0) != (d.kind == cl.MemObjectImage1DBuffer):
		return refused(cl.InvalidImageDescriptor, result)
	case !fitsHostPointer(flags, host):
		return refused(cl.InvalidHostPtr, result)
	}
	i := &image{shape: d.shape(*f, flags), pixelSize: f.pixelSize()}
	region := remote.Region{d.width * i.pixelSize, i.shape.GetRows(), i.shape.GetSlices()}
	m := &memory{context: c, flags: cmp.Or(flags, cl.MemReadWrite), size: region[0] * region[1] * region[2], image: i}
	switch {
	case !c.anyDevice(func(on *device) bool { return on.fitsImage(i.shape) }) || m.size == 0:
		return refused(cl.InvalidImageSize, result)
	case host == nil && d.rowPitch|d.slicePitch != 0 && d.buffer == 0, !i.setPitches(d.rowPitch, d.slicePitch):
		return refused(cl.InvalidImageDescriptor, result)
	case d.buffer != 0:
		return m.shareBuffer(d.buffer, flags, result)
	case !c.anyDevice(func(on *device) bool { return on.hasFormat(i.shape) }):
		return refused(cl.ImageFormatNotSupported, result)
	}
	pixels := remote.Place{Host: host}
	pixels.RowPitch, pixels.SlicePitch = hostPitches(i.shape, i.rowPitch, i.slicePitch)
	if flags&cl.MemUseHostPtr == 0 {
		i.setPitches(0, 0)
	}
	return m.allocate(i.shape, pixels, region, result)
}

// shareBuffer ends the creation of an image whose pixels are those of a buffer.
func (m *memory) shareBuffer(buffer handle, flags uint64, result *status) handle {
	parent, i := find[*memory](buffer), m.image
	if parent == nil || parent.image != nil || parent.context != m.context || m.size > parent.size {
		return refused(cl.InvalidImageDescriptor, result)
	}
	part := parent.newPart(flags, devicemem.Range{Size: m.size})
	if part == nil {
		return refused(cl.InvalidValue, result)
	}
	i.shape.Access = accessOf(part.flags)
	if !m.context.anyDevice(func(on *device) bool { return on.hasFormat(i.shape) }) {
		return refused(cl.ImageFormatNotSupported, result)
	}
	part.image, i.object = i, parent.storage.NewImage(part.span(), i.shape)
	return part.publish(result)
}

//export icdCreateImage
func icdCreateImage(context handle, flags uint64, pixelFormat, description, host unsafe.Pointer, result *status) handle {
	return createImage(context, flags, (*format)(pixelFormat), (*imageDescription)(description), host, result)
}

// createOldImage is createImage for clCreateImage2D and clCreateImage3D. These OpenCL 1.1 calls have no cl_image_desc,
// so they report a bad description as CL_INVALID_IMAGE_SIZE.
func createOldImage(context handle, flags uint64, pixelFormat unsafe.Pointer, d *imageDescription, host unsafe.Pointer, result *status) handle {
	var s status
	h := createImage(context, flags, (*format)(pixelFormat), d, host, &s)
	if s == cl.InvalidImageDescriptor {
		s = cl.InvalidImageSize
	}
	store(result, s)
	return h
}

//export icdCreateImage2D
func icdCreateImage2D(context handle, flags uint64, pixelFormat unsafe.Pointer, width, height, rowPitch uint64, host unsafe.Pointer, result *status) handle {
	return createOldImage(context, flags, pixelFormat, &imageDescription{kind: cl.MemObjectImage2D, width: width, height: height, rowPitch: rowPitch}, host, result)
}

//export icdCreateImage3D
func icdCreateImage3D(context handle, flags uint64, pixelFormat unsafe.Pointer, width, height, depth, rowPitch, slicePitch uint64, host unsafe.Pointer, result *status) handle {
	d := &imageDescription{kind: cl.MemObjectImage3D, width: width, height: height, depth: depth, rowPitch: rowPitch, slicePitch: slicePitch}
	return createOldImage(context, flags, pixelFormat, d, host, result)
}

// description returns the sizes that clGetImageInfo reports. Sizes that do not apply to the image type are 0.
func (i *image) description() (d imageDescription) {
	switch shape := i.shape; shape.GetType() {
	case cl.MemObjectImage1DArray:
		d.arraySize = shape.GetRows()
	case cl.MemObjectImage2D:
		d.height = shape.GetRows()
	case cl.MemObjectImage2DArray:
		d.height, d.arraySize = shape.GetRows(), shape.GetSlices()
	case cl.MemObjectImage3D:
		d.height, d.depth = shape.GetRows(), shape.GetSlices()
	}
	return d
}

//export icdGetImageInfo
func icdGetImageInfo(h handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	m, q := find[*memory](h), query{room, value, size}
	if m == nil || m.image == nil {
		return cl.InvalidMemObject
	}
	switch i := m.image; key {
	case cl.ImageFormat:
		return q.bytes(bytesOf(formatOf(i.shape.GetFormat())))
	case cl.ImageElementSize:
		return q.uint64(i.pixelSize)
	case cl.ImageRowPitch:
		return q.uint64(i.rowPitch)
	case cl.ImageSlicePitch:
		return q.uint64(i.slicePitch)
	case cl.ImageWidth:
		return q.uint64(i.shape.GetWidth())
	case cl.ImageHeight:
		return q.uint64(i.description().height)
	case cl.ImageDepth:
		return q.uint64(i.description().depth)
	case cl.ImageArraySize:
		return q.uint64(i.description().arraySize)
	case cl.ImageBuffer:
		return q.handle(m.parentHandle())
	case cl.ImageNumMipLevels, cl.ImageNumSamples:
		return q.uint32(0)
	}
	return cl.InvalidValue
}
