package worker

import (
	"encoding/binary"
	"fmt"
	"os"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Keys of clGetDeviceInfo.
const (
	keyImage2DMaxWidth    = 0x1011
	keyImage2DMaxHeight   = 0x1012
	keyImage3DMaxWidth    = 0x1013
	keyImage3DMaxHeight   = 0x1014
	keyImage3DMaxDepth    = 0x1015
	keyImageSupport       = 0x1016
	keyMemBaseAddrAlign   = 0x1019 // in bits
	keyImageMaxBufferSize = 0x1040
	keyImageMaxArraySize  = 0x1041
)

// imageSupport asks the driver what images the device can have. That needs a context, which is slow to make on a GPU
// and takes memory there. So unless the device is already open, the context is temporary.
func (d *device) imageSupport() workerapi.ImageSupport {
	if d.number(keyImageSupport) == 0 {
		return workerapi.ImageSupport{}
	}
	context := d.context
	if context == (opencl.Context{}) {
		var err error
		if context, err = d.id.NewContext(); err != nil {
			fmt.Fprintf(os.Stderr, "%s will have no images until the daemon restarts: %v\n", d.info.Name, err)
			return workerapi.ImageSupport{}
		}
		adoptDriverSignals()
		defer context.Release()
	}
	support := workerapi.ImageSupport{
		Max2D:     [2]uint64{d.number(keyImage2DMaxWidth), d.number(keyImage2DMaxHeight)},
		Max3D:     [3]uint64{d.number(keyImage3DMaxWidth), d.number(keyImage3DMaxHeight), d.number(keyImage3DMaxDepth)},
		MaxLayers: d.number(keyImageMaxArraySize), MaxBufferPixels: d.number(keyImageMaxBufferSize),
		BufferAlignment: d.number(keyMemBaseAddrAlign) / 8,
	}
	for imageType := workerapi.Image2D; imageType <= workerapi.Image1DBuffer; imageType++ {
		for _, access := range []workerapi.Access{workerapi.ReadWrite, workerapi.WriteOnly, workerapi.ReadOnly} {
			if formats := imageFormats(context, imageType, access); len(formats) > 0 {
				support.Formats = append(support.Formats, workerapi.ImageFormats{Type: imageType, Access: access, Formats: formats})
			}
		}
	}
	return support
}

// imageFormats leaves out the formats of vendors' extensions, whose pixels have no known size.
func imageFormats(context opencl.Context, imageType workerapi.ImageType, access workerapi.Access) (formats []workerapi.ImageFormat) {
	listed, _ := context.ImageFormats(uint32(imageType), uint32(access)) // a driver may refuse a type that it lacks
	for _, pair := range listed {
		format := workerapi.ImageFormat{Order: pair[0], Type: pair[1]}
		if format.PixelSize() > 0 && len(formats) < workerapi.MaxImageFormats {
			formats = append(formats, format)
		}
	}
	return formats
}

// number returns a property that is an integer, or 0 if the driver refuses its key.
func (d *device) number(key uint32) uint64 {
	var widened [8]byte
	if value, err := d.id.Property(key); err == nil {
		copy(widened[:], value)
	}
	return binary.LittleEndian.Uint64(widened[:])
}
