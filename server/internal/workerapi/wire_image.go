package workerapi

import "math"

const (
	maxFormatLists = 18 // one for each type and access
	// MaxImageFormats bounds the formats in one list. OpenCL defines fewer than 300.
	MaxImageFormats = 512
)

func (d *decoder) constant() uint32 { return uint32(d.upTo(math.MaxInt32)) }

// image appends the shape of an image, which may be nil.
func (e *encoder) image(i *Image) {
	e.flag(i != nil)
	if i != nil {
		e.numbers(uint64(i.Type), uint64(i.Access), uint64(i.Format.Order), uint64(i.Format.Type), i.Width, i.Rows, i.Slices)
	}
}

func (d *decoder) image() *Image {
	if !d.flag() {
		return nil
	}
	i := &Image{Type: ImageType(d.constant()), Access: Access(d.constant()), Format: d.imageFormat()}
	d.numbers(&i.Width, &i.Rows, &i.Slices)
	return i
}

func (d *decoder) imageFormat() ImageFormat {
	f := ImageFormat{Order: d.constant(), Type: d.constant()}
	if f.PixelSize() == 0 {
		d.fail()
	}
	return f
}

func (e *encoder) imageSupport(s *ImageSupport) {
	e.numbers(s.Max2D[0], s.Max2D[1], s.Max3D[0], s.Max3D[1], s.Max3D[2], s.MaxLayers, s.MaxBufferPixels, s.BufferAlignment)
	e.count(len(s.Formats))
	for _, list := range s.Formats {
		e.numbers(uint64(list.Type), uint64(list.Access), uint64(len(list.Formats)))
		for _, f := range list.Formats {
			e.numbers(uint64(f.Order), uint64(f.Type))
		}
	}
}

func (d *decoder) imageSupport() (s ImageSupport) {
	d.numbers(&s.Max2D[0], &s.Max2D[1], &s.Max3D[0], &s.Max3D[1], &s.Max3D[2], &s.MaxLayers, &s.MaxBufferPixels, &s.BufferAlignment)
	for range d.upTo(maxFormatLists) {
		list := ImageFormats{Type: ImageType(d.constant()), Access: Access(d.constant())}
		for range d.upTo(MaxImageFormats) {
			list.Formats = append(list.Formats, d.imageFormat())
		}
		s.Formats = append(s.Formats, list)
	}
	return s
}
