package session

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// maxScratch bounds the extra memory of a contiguous copy onto itself.
const maxScratch = 4 << 20

// memcpy is omp_target_memcpy or its rectangular form.
type memcpy struct {
	dst, src end
}

// end is one side of a copy.
type end struct {
	device  *device // nil for the host
	pointer *pb.DevicePointer
	host    uint64
	layout  devicemem.Layout // from the pointer or the host address
	extent  uint64           // bytes that must be valid from the pointer
}

// copying is the progress of a copy that stays in the daemon.
type copying struct {
	// Between devices, through staging.
	read, write *flow
	// Within a device.
	moves []move
	done  uint64 // bytes of the first move that have commands
	queue workerapi.Queue
	begun bool
}

// move joins two spans of one shape, or any span and a contiguous one. A span
// without an allocation lies in the unit's scratch memory.
type move struct {
	dst, src span
}

func (s *Session) memcpyRecipe(r *pb.MemcpyRequest) (*recipe, error) {
	all := end{layout: devicemem.Layout{Range: devicemem.Range{Size: r.GetSize()}}, extent: r.GetSize()}
	return s.copyRecipe(&memcpy{all, all}, r.GetDst(), r.GetSrc(), r.GetData())
}

func (s *Session) rectRecipe(r *pb.MemcpyRectRequest) (*recipe, error) {
	var c memcpy
	var err error
	rect := devicemem.Rect{ElementSize: r.GetElementSize(), Volume: r.GetVolume()}
	if c.dst.layout, c.dst.extent, err = rect.In(r.GetDst().GetOffsets(), r.GetDst().GetDimensions()); err != nil {
		return nil, fault.Invalid.Errorf("the destination: %w", err)
	}
	if c.src.layout, c.src.extent, err = rect.In(r.GetSrc().GetOffsets(), r.GetSrc().GetDimensions()); err != nil {
		return nil, fault.Invalid.Errorf("the source: %w", err)
	}
	return s.copyRecipe(&c, r.GetDst().GetLocation(), r.GetSrc().GetLocation(), r.GetData())
}

func (s *Session) copyRecipe(c *memcpy, dst, src *pb.Location, data []byte) (*recipe, error) {
	if err := cmp.Or(s.locate(&c.dst, dst), s.locate(&c.src, src)); err != nil {
		return nil, err
	}
	d := cmp.Or(c.dst.device, c.src.device)
	if d == nil {
		return nil, fault.Invalid.Errorf("a copy needs a device pointer at one end at least")
	}
	return &recipe{device: d, data: [][]byte{data}, work: c}, nil
}

func (s *Session) locate(e *end, at *pb.Location) (err error) {
	if e.pointer, e.host = at.GetDevice(), at.GetHostAddress(); e.pointer != nil {
		e.device, err = s.device(e.pointer.GetDevice())
		return err
	}
	return mapproto.Classify(devicemem.Layout{Range: devicemem.Range{Start: e.host, Size: e.extent}}.Check())
}

func (e *end) resolve(u *unit) (span, error) {
	if e.device == nil {
		return span{}, nil
	}
	at, err := u.use(e.device, e.pointer, e.extent)
	return at.span(e.layout), err
}

func (c *memcpy) prepare(u *unit) error {
	if c.dst.layout.Packed() == 0 {
		return nil
	}
	dst, dstErr := c.dst.resolve(u)
	src, srcErr := c.src.resolve(u)
	if err := cmp.Or(dstErr, srcErr); err != nil {
		return err
	}
	flowOf := func(d *device, s span) *flow {
		s.Layout = s.Compact()
		return (*flow)(nil).add(d, transfer{span: s, host: c.dst.host + c.dst.layout.Start})
	}
	switch {
	case c.src.device == nil:
		u.to = flowOf(c.dst.device, dst)
	case c.dst.device == nil:
		u.from = flowOf(c.src.device, src)
	case c.src.device != c.dst.device:
		read, write := flowOf(c.src.device, src), flowOf(c.dst.device, dst)
		read.shelf, read.queue, read.lane, read.relay = downloadShelf, workerapi.Download, mixedLane, write
		write.queue, write.lane = workerapi.Upload, mixedLane
		u.copying = &copying{read: read, write: write}
	default:
		dst.Layout, src.Layout = devicemem.CompactPair(dst.Layout, src.Layout)
		moves, scratch := planMoves(dst, src)
		if u.copying = (&copying{moves: moves}); scratch > 0 {
			u.needs, u.temporary = []need{{size: scratch}}, true
		}
	}
	return nil
}

// planMoves goes by way of scratch memory where OpenCL would refuse the copy:
// within one buffer, for ends that overlap or are strided.
func planMoves(dst, src span) (moves []move, scratch uint64) {
	strided := len(dst.Strides) > 0
	overlap := dst.allocation == src.allocation && dst.Span().Overlaps(src.Span())
	if dst.allocation.buffer != src.allocation.buffer || !strided && !overlap {
		return []move{{dst, src}}, 0
	}
	via := func(dst, src span) []move {
		between := span{Layout: devicemem.Layout{Range: devicemem.Range{Size: src.Packed()}}}
		return []move{{between, src}, {dst, between}}
	}
	if strided {
		return via(dst, src), src.Packed()
	}
	var pieces [][]move
	for at := uint64(0); at < src.Size; at += maxScratch {
		to, from := dst, src
		to.Range = devicemem.Range{Start: dst.Start + at, Size: min(maxScratch, src.Size-at)}
		from.Range = devicemem.Range{Start: src.Start + at, Size: to.Size}
		pieces = append(pieces, via(to, from))
	}
	if dst.Start > src.Start {
		slices.Reverse(pieces)
	}
	return slices.Concat(pieces...), min(maxScratch, src.Size)
}

func (*memcpy) run(t *task, u *unit) (bool, error) {
	c := u.copying
	switch {
	case c == nil:
		return true, nil
	case c.read != nil:
		// Other mixed work of the task, such as an earlier node's, must be over.
		if c.begun = c.begun || t.commands == 0; !c.begun {
			return false, nil
		}
		t.write(c.write)
		t.download(c.read, false)
		return c.write.index == len(c.write.transfers), nil
	case !c.begun:
		c.begun, c.queue = true, t.queueFor(u.device, true, workerapi.Upload)
	}
	for len(c.moves) > 0 {
		if !t.mayQueue(u.device.laneOf(c.queue)) {
			return false, nil
		}
		m := &c.moves[0]
		if len(u.got) > 0 {
			m.dst.allocation, m.src.allocation = cmp.Or(m.dst.allocation, u.got[0]), cmp.Or(m.src.allocation, u.got[0])
		}
		box := m.box(c.done)
		t.enqueue(u.device, &workerapi.Command{
			Kind: workerapi.Copy, Queue: c.queue, Box: box, Buffer: m.dst.allocation.buffer.id, SrcBuffer: m.src.allocation.buffer.id,
		}, nil)
		if c.done += box.Width * box.Rows * box.Slices; c.done == m.src.Packed() {
			c.moves, c.done = c.moves[1:], 0
		}
	}
	return true, nil
}

// box returns the largest command that continues the move after done bytes.
func (m *move) box(done uint64) workerapi.Box {
	part := devicemem.Range{Start: done, Size: m.src.Packed() - done}
	part.Size = min(m.src.Box(part).Packed(), m.dst.Box(part).Packed())
	shape := m.src.Box(part)
	if len(m.src.Strides) == 0 {
		shape = m.dst.Box(part)
	}
	side := func(s span) workerapi.Side {
		if len(s.Strides) == 0 {
			return packedSide(shape, s.allocation.offset+s.Start+done)
		}
		return s.side(s.Box(part))
	}
	return workerapi.Box{Width: shape.Width, Rows: shape.Rows, Slices: shape.Slices, Src: side(m.src), Dst: side(m.dst)}
}
