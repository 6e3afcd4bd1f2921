package transfer

import (
	"encoding/binary"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Span is strided bytes of device memory.
type Span struct {
	devicemem.Layout // from the start of the allocation
	Allocation       *heap.Allocation
}

// SpanAt returns the Span of a layout whose offsets are relative to at.
func SpanAt(at heap.Location, layout devicemem.Layout) Span {
	layout.Start += at.Offset
	return Span{layout, at.Allocation}
}

// side says where a box of the span lies in its buffer.
func (s Span) side(box devicemem.Box) workerapi.Side {
	return workerapi.Side{Offset: s.Allocation.Offset() + box.Start, RowPitch: box.RowPitch, SlicePitch: box.SlicePitch}
}

// packedSide lays a box out at an offset, without gaps.
func packedSide(box devicemem.Box, offset uint64) workerapi.Side {
	if box.Rows*box.Slices == 1 {
		return workerapi.Side{Offset: offset}
	}
	return workerapi.Side{Offset: offset, RowPitch: box.Width, SlicePitch: box.Width * box.Rows}
}

// section is a span of a Flow, with the host memory that it stands for.
type section struct {
	Span
	host  uint64      // the host address of its first byte
	block *heap.Block // nil unless it is mapped data
}

func (s *section) hostLayout() devicemem.Layout {
	return devicemem.Layout{Range: devicemem.Range{Start: s.host, Size: s.Size}, Strides: s.Strides}
}

func (s *section) hasPointers() bool { return s.block != nil && s.block.HasPointers() }

// patchPointers puts the device's values of attached pointers over the host's, in
// data that holds a part of the section's packed form.
func (s *section) patchPointers(part devicemem.Range, data []byte) {
	if !s.hasPointers() {
		return
	}
	for run := range s.hostLayout().Runs(part) {
		for at, address := range s.block.Pointers(run) {
			var value [devicemem.PointerSize]byte
			binary.LittleEndian.PutUint64(value[:], address)
			common := at.Intersect(run)
			copy(data[common.Start-run.Start:][:common.Size], value[common.Start-at.Start:])
		}
		data = data[run.Size:]
	}
}

// Flow moves some sections of one device's memory through staging, one way, a Chunk
// at a time. In staging the sections lie one after another without their gaps; that
// is their packed form. A nil Flow is empty.
type Flow struct {
	device   int
	sections []section
	size     uint64         // of the packed form
	offset   uint64         // in the task's input or output
	arrays   linkcache.Grid // the cached result of grid
	unit     uint64         // if above 1, the size of a pixel, which no Chunk may split

	// The route, which is chosen when the flow starts.
	class staging.Class
	queue workerapi.Queue
	lane  scheduler.Lane // 0 until the route is chosen

	chunked  uint64                  // bytes that have been given a Chunk
	arriving scheduler.Queue[*Chunk] // on their way to the device, and not yet written
	index    int                     // the section that the next command belongs to
	done     uint64                  // bytes of that section that have commands
	took     time.Duration

	onlyPointers bool  // its bytes are attached pointers, which take nothing from the input
	relay        *Flow // in a copy between devices, the upload that takes over this download's chunks
}

// NewFlow returns the Flow between a span and the host memory at an address.
func NewFlow(span Span, host uint64) *Flow {
	span.Layout = span.Compact()
	f := (*Flow)(nil).add(span.Allocation.Device(), section{Span: span, host: host})
	if f != nil {
		f.unit = span.unit()
	}
	return f
}

// AddMapped appends host memory of a mapped block, and returns the longer Flow. The
// block may have no storage yet, so call Locate before the Flow starts.
func (f *Flow) AddMapped(device int, block *heap.Block, host devicemem.Layout) *Flow {
	return f.add(device, section{Span: Span{Layout: host}, host: host.Start, block: block})
}

// AddPointer is AddMapped for a Flow that only writes attached pointers.
func (f *Flow) AddPointer(device int, block *heap.Block, address uint64) *Flow {
	f = f.AddMapped(device, block, devicemem.Layout{Range: devicemem.Range{Start: address, Size: devicemem.PointerSize}})
	f.onlyPointers = true
	return f
}

func (f *Flow) add(device int, s section) *Flow {
	if s.Packed() == 0 {
		return f
	}
	if f == nil {
		f = &Flow{device: device}
	}
	f.sections, f.size = append(f.sections, s), f.size+s.Packed()
	return f
}

// Locate finds the device's side of each mapped section, once all blocks have storage.
func (f *Flow) Locate() {
	for i := 0; f != nil && i < len(f.sections); i++ {
		s := &f.sections[i]
		s.Start -= s.block.Start
		s.Span = SpanAt(s.block.Storage, s.Layout)
	}
}

// grid says where the link cache cuts the Flow's part of the task's input or output into pieces.
func (f *Flow) grid() linkcache.Grid {
	if f.arrays == nil && f.size >= linkcache.LeastSize {
		array := devicemem.Range{Start: f.offset}
		f.arrays = linkcache.Grid{}
		for i := range f.sections {
			array = devicemem.Range{Start: array.End(), Size: f.sections[i].Packed()}
			f.arrays = f.arrays.With(array)
		}
	}
	return f.arrays
}

// Size returns the bytes that the Flow moves.
func (f *Flow) Size() uint64 {
	if f == nil {
		return 0
	}
	return f.size
}

// Device returns the number of the device.
func (f *Flow) Device() int { return f.device }

// Took returns the time that the device has spent on the Flow's commands.
func (f *Flow) Took() time.Duration { return f.took }

// Abandon gives back the slots of chunks that will not be written.
func (f *Flow) Abandon() {
	for f != nil && f.arriving.Len() > 0 {
		f.arriving.Pop().Release()
	}
}

// issued reports whether the worker has all the Flow's commands.
func (f *Flow) issued() bool { return f.index == len(f.sections) }
