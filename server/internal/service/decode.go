package service

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/program"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Each decode function checks a request and fills in an empty Operation. It keeps the
// request's bytes but no other part of it, because the memory of a
// frame's launches is reused for the next frame.

func decodeLaunch(m *session.Machine, o *session.Operation, r *pb.LaunchRequest) error {
	kernel, err := m.Programs.Kernel(r.GetProgram(), r.GetKernel())
	if err != nil {
		return err
	}
	if o.Device, err = m.Device(uint32(kernel.Program.Device())); err != nil {
		return err
	}
	if err := o.Launch.Set(kernel, r); err != nil {
		return err
	}
	o.Construct = devicemem.Region
	for _, argument := range r.GetArguments() {
		if item := argument.GetMap(); item != nil {
			if err := addItems(o, item); err != nil {
				return err
			}
		}
	}
	return addItems(o, r.GetMaps()...)
}

type mapRequest interface {
	GetDevice() uint32
	GetMaps() []*pb.MapItem
}

func decodeMaps(m *session.Machine, o *session.Operation, construct devicemem.Construct, r mapRequest) (err error) {
	if o.Device, err = m.Device(r.GetDevice()); err != nil {
		return err
	}
	o.Construct = construct
	return addItems(o, r.GetMaps()...)
}

func addItems(o *session.Operation, items ...*pb.MapItem) error {
	if n := len(o.Items) + len(items); n > wire.MaxItems {
		return fault.Limit.Errorf("a construct has %d items; the most is %d", n, wire.MaxItems)
	}
	for _, item := range items {
		if err := program.CheckElementType(item.GetElementType()); err != nil {
			return err
		}
		if len(item.GetData()) > 0 {
			withoutData := make([][]byte, len(o.Items)-len(o.Data))
			o.Data = append(append(o.Data, withoutData...), item.GetData())
		}
		o.Items = append(o.Items, mapproto.Decode(item))
	}
	return nil
}

func decodeMemcpy(m *session.Machine, o *session.Operation, r *pb.MemcpyRequest) error {
	whole := session.CopyEnd{Layout: devicemem.Layout{Range: devicemem.Range{Size: r.GetSize()}}, Extent: r.GetSize()}
	o.Copy = &session.Copy{Dst: whole, Src: whole}
	return locateCopy(m, o, r.GetDst(), r.GetSrc(), r.GetData())
}

func decodeMemcpyRect(m *session.Machine, o *session.Operation, r *pb.MemcpyRectRequest) (err error) {
	c, rect := &session.Copy{}, devicemem.Rect{ElementSize: r.GetElementSize(), Volume: r.GetVolume()}
	if c.Dst.Layout, c.Dst.Extent, err = placeRect(rect, r.GetDst()); err != nil {
		return fault.Invalid.Errorf("the destination: %w", err)
	}
	if c.Src.Layout, c.Src.Extent, err = placeRect(rect, r.GetSrc()); err != nil {
		return fault.Invalid.Errorf("the source: %w", err)
	}
	o.Copy = c
	return locateCopy(m, o, r.GetDst().GetLocation(), r.GetSrc().GetLocation(), r.GetData())
}

// placeRect returns the bytes that a rectangle takes in an array, and how many bytes
// from the array's location must be valid.
func placeRect(rect devicemem.Rect, array *pb.RectArray) (layout devicemem.Layout, extent uint64, err error) {
	pitches, rank := array.GetPitches(), len(rect.Volume)
	hasDimensions := len(array.GetOffsets())+len(array.GetDimensions()) > 0
	switch {
	case hasDimensions && len(pitches) > 0:
		return layout, 0, errors.New("it has pitches, and so takes neither offsets nor dimensions")
	case hasDimensions || rank == 0 || rank > devicemem.MaxDimensions:
		return rect.In(array.GetOffsets(), array.GetDimensions())
	case len(pitches) != rank-1:
		return layout, 0, fmt.Errorf("a volume of %d dimensions needs offsets and dimensions, or %d pitches; it has %d pitches", rank, rank-1, len(pitches))
	case rect.ElementSize == 0:
		return layout, 0, errors.New("a rectangle's element size is 0")
	}
	layout.Size = rect.ElementSize
	for i, pitch := range pitches {
		layout.Strides = append(layout.Strides, devicemem.Stride{Count: rect.Volume[i], Bytes: pitch})
	}
	layout.Strides = append(layout.Strides, devicemem.Stride{Count: rect.Volume[rank-1], Bytes: rect.ElementSize})
	if err := layout.Check(); err != nil {
		return devicemem.Layout{}, 0, err
	}
	return layout, layout.Span().Size, nil
}

// locateCopy completes a copy whose ends have their shapes.
func locateCopy(m *session.Machine, o *session.Operation, dst, src *pb.Location, data []byte) error {
	if err := cmp.Or(locateEnd(m, &o.Copy.Dst, dst), locateEnd(m, &o.Copy.Src, src)); err != nil {
		return err
	}
	if o.Device, o.Data = cmp.Or(o.Copy.Dst.Device, o.Copy.Src.Device), [][]byte{data}; o.Device == nil {
		return fault.Invalid.Errorf("a copy needs a device pointer at one end at least")
	}
	return nil
}

func locateEnd(m *session.Machine, end *session.CopyEnd, at *pb.Location) (err error) {
	if p := at.GetDevice(); p != nil {
		end.Pointer = heap.PointerOf(p)
		end.Device, err = m.Device(p.GetDevice())
		return err
	}
	end.Host = at.GetHostAddress()
	return mapproto.Classify(devicemem.Layout{Range: devicemem.Range{Start: end.Host, Size: end.Extent}}.Check())
}

func decodeMemset(m *session.Machine, o *session.Operation, r *pb.MemsetRequest) (err error) {
	pattern := r.GetPattern()
	switch width := uint64(len(pattern)); {
	case r.GetValue() > math.MaxUint8:
		return fault.Invalid.Errorf("memset's value is %d; it must fit a byte", r.GetValue())
	case width == 0:
		pattern = []byte{byte(r.GetValue())}
	case r.GetValue() != 0:
		return fault.Invalid.Errorf("memset takes a value or a pattern, not both")
	case width > workerapi.MaxPattern || bits.OnesCount64(width) != 1:
		return fault.Invalid.Errorf("memset's pattern has %d bytes; it must have a power of two up to %d", width, workerapi.MaxPattern)
	case r.GetSize()%width != 0:
		return fault.Invalid.Errorf("memset's size, %d, is not a multiple of its pattern's %d bytes", r.GetSize(), width)
	}
	o.Fill = &session.Fill{Pointer: heap.PointerOf(r.GetPointer()), Size: r.GetSize(), Pattern: pattern}
	o.Device, err = m.Device(r.GetPointer().GetDevice())
	return err
}
