package transfer

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// maxScratch bounds the scratch memory of a contiguous copy whose source and destination overlap.
const maxScratch = 4 << 20

// Move is a copy whose source and sink are both device memory.
type Move struct {
	begun bool

	// A Move between two devices is a download, read, whose chunks are passed on to an upload, write.
	read, write *Flow

	// A Move within one device is a list of legs, which the driver copies itself.
	device  int
	legs    []leg
	done    uint64 // bytes of the first leg that have commands
	scratch uint64
	queue   workerapi.Queue
}

// leg is one copy within a device: between two spans of the same shape, or between any span and a contiguous one. A
// span without an allocation lies in the Move's scratch memory.
type leg struct {
	dst, src Span
}

// NewMove returns the Move between two non-empty spans of the same shape. If either span is in an image, every
// contiguous run of both spans must consist of whole pixels.
func NewMove(dst, src Span) *Move {
	if dst.Allocation.Device() != src.Allocation.Device() {
		read, write := NewFlow(src, 0), NewFlow(dst, 0)
		read.class, read.queue, read.lane, read.relay = staging.Download, workerapi.Download, dispatch.SeveralQueues, write
		write.queue, write.lane = workerapi.Upload, dispatch.SeveralQueues
		read.unit = max(read.unit, write.unit)
		return &Move{read: read, write: write}
	}
	m := &Move{device: dst.Allocation.Device()}
	if dst.image() != nil || src.image() != nil {
		m.legs, m.scratch = planImageLegs(dst, src)
		return m
	}
	dst.Layout, src.Layout = devicemem.CompactPair(dst.Layout, src.Layout)
	m.legs, m.scratch = planLegs(dst, src)
	return m
}

// planLegs goes by way of scratch memory where OpenCL would refuse the copy: within
// one buffer, if the ends overlap or are strided.
func planLegs(dst, src Span) (legs []leg, scratch uint64) {
	strided := len(dst.Strides) > 0
	overlap := dst.Allocation == src.Allocation && dst.Span().Overlaps(src.Span())
	if dst.Allocation.Buffer() != src.Allocation.Buffer() || !strided && !overlap {
		return []leg{{dst, src}}, 0
	}
	if strided {
		return viaScratch(dst, src), src.Packed()
	}
	var pieces [][]leg
	for at := uint64(0); at < src.Size; at += maxScratch {
		to, from := dst, src
		to.Range = devicemem.Range{Start: dst.Start + at, Size: min(maxScratch, src.Size-at)}
		from.Range = devicemem.Range{Start: src.Start + at, Size: to.Size}
		pieces = append(pieces, viaScratch(to, from))
	}
	// As in memmove, a copy to higher addresses starts at the end.
	if dst.Start > src.Start {
		slices.Reverse(pieces)
	}
	return slices.Concat(pieces...), min(maxScratch, src.Size)
}

func viaScratch(dst, src Span) []leg {
	between := Span{Layout: devicemem.Layout{Range: devicemem.Range{Size: src.Packed()}}}
	return []leg{{between, src}, {dst, between}}
}

// Scratch returns the bytes of extra device memory that the Move needs.
func (m *Move) Scratch() uint64 { return m.scratch }

// Abandon gives back the slots of chunks that will not be written. m may be nil.
func (m *Move) Abandon() {
	if m != nil {
		m.write.Abandon()
	}
}

// Move carries out a Move, with the scratch memory that it asked for or else nil.
func (x *Exchange) Move(m *Move, scratch *heap.Allocation) (issued bool) {
	if m.read != nil {
		return x.relay(m)
	}
	if !m.begun {
		m.begun, m.queue = true, x.commands.QueueForBriefCopy(m.device, workerapi.Upload)
	}
	for len(m.legs) > 0 {
		if !x.commands.MayEnqueue(dispatch.Lane(m.device, m.queue)) {
			return false
		}
		l := &m.legs[0]
		l.dst.Allocation, l.src.Allocation = cmp.Or(l.dst.Allocation, scratch), cmp.Or(l.src.Allocation, scratch)
		box := l.box(m.done)
		x.commands.Enqueue(m.device, &workerapi.Command{
			Kind: workerapi.Copy, Queue: m.queue, Box: box, Buffer: l.dst.Allocation.Buffer(), SrcBuffer: l.src.Allocation.Buffer(),
		}, nil)
		if m.done += box.Width * box.Rows * box.Slices; m.done == l.src.Packed() {
			m.legs, m.done = m.legs[1:], 0
		}
	}
	return true
}

func (x *Exchange) relay(m *Move) (issued bool) {
	// An earlier copy between devices by the same task has the same lane, SeveralQueues, but other queues. Nothing
	// would order this copy after it, so wait until its commands have ended.
	if m.begun = m.begun || x.commands.Idle(); !m.begun {
		return false
	}
	m.write.writeFilled()
	x.Download(m.read, false)
	return m.write.issued()
}

// box returns the box of the largest command that can continue the leg after its first done bytes.
func (l *leg) box(done uint64) workerapi.Box {
	if l.dst.image() != nil || l.src.image() != nil {
		return l.imageBox(done)
	}
	part := devicemem.Range{Start: done, Size: l.src.Packed() - done}
	part.Size = min(l.src.Box(part).Packed(), l.dst.Box(part).Packed())
	shape := l.src.Box(part)
	if len(l.src.Strides) == 0 {
		shape = l.dst.Box(part)
	}
	side := func(s Span) workerapi.Side {
		if len(s.Strides) == 0 {
			return packedSide(shape, s.Allocation.Offset()+s.Start+done)
		}
		return s.side(s.Box(part))
	}
	return workerapi.Box{Width: shape.Width, Rows: shape.Rows, Slices: shape.Slices, Src: side(l.src), Dst: side(l.dst)}
}

// Fill fills size bytes of device memory with repeats of a pattern. size must be above 0.
func (x *Exchange) Fill(at heap.Location, size uint64, pattern []byte) (issued bool) {
	device := at.Allocation.Device()
	queue := x.commands.QueueForBriefCopy(device, workerapi.Upload)
	if !x.commands.MayEnqueue(dispatch.Lane(device, queue)) {
		return false
	}
	command := workerapi.Command{Kind: workerapi.Fill, Queue: queue, Buffer: at.Allocation.Buffer(), Size: size, Pattern: pattern}
	command.Box.Dst.Offset = at.InBuffer()
	x.commands.Enqueue(device, &command, nil)
	return true
}
