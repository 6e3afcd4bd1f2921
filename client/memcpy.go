package client

import (
	"cmp"
	"context"
	"math/bits"
	"slices"

	"github.com/tofrom-dev/tofrom/client/internal/shape"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// MaxDimensions is the largest number of dimensions that a rectangle or a strided section may have.
const MaxDimensions = devicemem.MaxDimensions

// Array is one side of a [Conn.MemcpyRect]: a row-major array, and the offsets at which the rectangle begins in it.
// Dimensions and offsets count elements.
type Array struct {
	Data        any   // a slice, a pointer, a Memory or a Ptr
	Dimensions  []int // of the whole array
	Offsets     []int // nil means 0 in every dimension
	ElementSize int   // for raw memory and Ptr[byte]; 0 means the size of Data's elements
}

// Memcpy is omp_target_memcpy: it copies count elements. dst and src are each a slice, a pointer, a [Memory] or a [Ptr]
// on any device, and they may overlap. A copy between two devices of one daemon does not pass through the client.
func (c *Conn) Memcpy(ctx context.Context, dst, src any, count int, clauses ...Clause) error {
	return c.memcpyTask(ctx, dst, src, count, clauses).run()
}

// MemcpyNowait is Memcpy as a deferred task.
func (c *Conn) MemcpyNowait(ctx context.Context, dst, src any, count int, clauses ...Clause) *Event {
	return c.memcpyTask(ctx, dst, src, count, clauses).start()
}

// MemcpyRect is omp_target_memcpy_rect: it copies a rectangle of volume[i] elements in each dimension i. Only the
// rectangle's elements cross the network, in one request.
func (c *Conn) MemcpyRect(ctx context.Context, dst, src Array, volume []int, clauses ...Clause) error {
	return c.copyTask(ctx, "memcpy rect", dst, src, volume, clauses).run()
}

// MemcpyRectNowait is MemcpyRect as a deferred task.
func (c *Conn) MemcpyRectNowait(ctx context.Context, dst, src Array, volume []int, clauses ...Clause) *Event {
	return c.copyTask(ctx, "memcpy rect", dst, src, volume, clauses).start()
}

// Memset is omp_target_memset: it sets every byte of count elements to value.
func (c *Conn) Memset(ctx context.Context, dst any, value byte, count int, clauses ...Clause) error {
	return c.memsetTask(ctx, dst, value, count, clauses).run()
}

// MemsetNowait is Memset as a deferred task.
func (c *Conn) MemsetNowait(ctx context.Context, dst any, value byte, count int, clauses ...Clause) *Event {
	return c.memsetTask(ctx, dst, value, count, clauses).start()
}

// place is one end of a copy.
type place struct {
	pointer        // used if remote is set: memory on a daemon
	memory  Memory // used otherwise: memory on the host
	remote  bool
	element *shape.Shape // nil for raw memory

	offsets, dims []uint64
	layout        devicemem.Layout // the selected bytes, relative to the start of the array
	extent        uint64           // the whole array's bytes
}

// rectCopy is a checked copy.
type rectCopy struct {
	devicemem.Rect
	dst, src place
}

func (c *Conn) placeOf(data any, empty bool) (p place, err error) {
	at, isPointer := data.(devicePointer)
	switch {
	case data == nil && empty:
	case !isPointer:
		p.memory = memoryOf(data)
		p.element = p.memory.element
	default:
		p.pointer, p.element = at.untyped(), at.element()
		switch {
		case empty:
		case p.address == 0 || p.device == nil:
			return p, fault.Pointer.Errorf("the device pointer is null")
		case p.device.conn != c:
			return p, fault.Pointer.Errorf("the device pointer %#x belongs to another session", p.address)
		case p.device.IsHost():
			p.memory = p.onHost(p.element)
		default:
			p.remote = true
		}
	}
	if p.element != nil && p.element.HasPointers() || len(p.memory.strides) > 0 {
		return p, fault.Invalid.Errorf("a copy takes contiguous data without Go pointers, not %T", data)
	}
	return p, p.memory.err
}

func (p *place) locate(rect devicemem.Rect, offsets, dims []uint64) (err error) {
	p.offsets, p.dims = offsets, dims
	if p.layout, p.extent, err = rect.In(offsets, dims); err != nil {
		return fault.Invalid.Errorf("%w", err)
	}
	if !p.remote && p.layout.Packed() > 0 && p.extent > p.memory.size {
		return p.boundsClass().Errorf("%v elements of %d bytes are out of bounds of the host's %d bytes", dims, rect.ElementSize, p.memory.size)
	}
	return nil
}

// boundsClass returns the class of error for an overrun: Pointer if the program gave
// a Ptr, and Invalid if it gave a slice.
func (p *place) boundsClass() fault.Class {
	if p.device != nil {
		return fault.Pointer
	}
	return fault.Invalid
}

func unsigned(what string, numbers []int, rank int) ([]uint64, error) {
	if numbers == nil {
		return make([]uint64, rank), nil
	}
	converted := make([]uint64, len(numbers))
	for i, n := range numbers {
		if converted[i] = uint64(n); n < 0 {
			return nil, fault.Invalid.Errorf("the %s %v must not be negative", what, numbers)
		}
	}
	return converted, nil
}

func (c *Conn) memcpyTask(ctx context.Context, dst, src any, count int, clauses []Clause) *task {
	all := []int{count}
	return c.copyTask(ctx, "memcpy", Array{Data: dst, Dimensions: all}, Array{Data: src, Dimensions: all}, all, clauses)
}

func (c *Conn) copyTask(ctx context.Context, name string, dst, src Array, volume []int, clauses []Clause) *task {
	t := c.newTask(ctx, name).take(orderClause, clauses...)
	r, err := c.checkCopy(dst, src, volume)
	if err != nil {
		return t.fail(fault.ClassOf(err).Errorf("%s: %w", name, err))
	}
	return t.copy(r)
}

func (c *Conn) checkCopy(dst, src Array, volume []int) (r *rectCopy, err error) {
	r = &rectCopy{}
	if r.Volume, err = unsigned("volume", volume, 0); err != nil {
		return nil, err
	}
	var dstErr, srcErr error
	empty := slices.Contains(volume, 0)
	r.dst, dstErr = c.placeOf(dst.Data, empty)
	r.src, srcErr = c.placeOf(src.Data, empty)
	if err := cmp.Or(dstErr, srcErr); err != nil {
		return nil, err
	}
	if r.ElementSize, err = commonElement(r.dst.element, r.src.element, dst.ElementSize, src.ElementSize); err != nil {
		return nil, err
	}
	for _, end := range [...]struct {
		name  string
		place *place
		array Array
	}{{"destination", &r.dst, dst}, {"source", &r.src, src}} {
		offsets, offsetsErr := unsigned("offsets", end.array.Offsets, len(volume))
		dims, dimsErr := unsigned("dimensions", end.array.Dimensions, 0)
		if err := cmp.Or(offsetsErr, dimsErr); err != nil {
			return nil, err
		}
		if err := end.place.locate(r.Rect, offsets, dims); err != nil {
			return nil, fault.ClassOf(err).Errorf("the %s: %w", end.name, err)
		}
	}
	return r, nil
}

func commonElement(dst, src *shape.Shape, dstSize, srcSize int) (uint64, error) {
	switch typed, size := cmp.Or(dst, src), cmp.Or(dstSize, srcSize); {
	case dst != nil && src != nil && dst != src:
		return 0, fault.Invalid.Errorf("cannot copy %v to %v; see Cast and Raw", src.Type, dst.Type)
	case size < 0 || dstSize != 0 && srcSize != 0 && dstSize != srcSize || size != 0 && typed != nil && typed.Size != 1 && typed.Size != uint64(size):
		return 0, fault.Invalid.Errorf("the element sizes %d and %d do not fit each other or the data", dstSize, srcSize)
	case size != 0:
		return uint64(size), nil
	case typed != nil:
		return typed.Size, nil
	default:
		return 1, nil
	}
}

// copy makes a checked copy the task's work.
func (t *task) copy(r *rectCopy) *task {
	switch dst, src := &r.dst, &r.src; {
	case dst.layout.Packed() == 0:
	case !dst.remote && !src.remote:
		t.Host, t.HostCopy = r.onHost, true
	case dst.remote && src.remote && dst.device.server != src.device.server:
		t.Host = r.relay
	default:
		t.Operation = r.operation()
	}
	return t
}

// hostExtent returns the selected bytes of a place on the host, or nil.
func (p *place) hostExtent() *hostmem.Extent {
	if p.remote {
		return nil
	}
	layout := p.layout.Compact()
	layout.Start += p.memory.address()
	return &hostmem.Extent{Layout: layout, Source: p.memory.source()}
}

func (p *place) location() *pb.Location {
	if p.remote {
		return &pb.Location{Place: &pb.Location_Device{Device: p.encode()}}
	}
	return &pb.Location{Place: &pb.Location_HostAddress{HostAddress: p.memory.address()}}
}

func (r *rectCopy) operation() *engine.Operation {
	dst, src := &r.dst, &r.src
	device := src.device
	if dst.remote {
		device = dst.device
	}
	o := &engine.Operation{
		Session: device.server.Session, Message: &pb.Operation{}, Size: engine.ItemSize * len(r.Volume),
		Data: []engine.HostData{{Mirror: device.mirror, In: src.hostExtent(), Out: dst.hostExtent()}},
	}
	if src.remote && src.device != device {
		o.Data[0].Peer = src.device.mirror
	}
	if size := dst.layout.Packed(); size == max(dst.extent, src.extent) {
		o.Message.Request = &pb.Operation_Memcpy{Memcpy: &pb.MemcpyRequest{Dst: dst.location(), Src: src.location(), Size: size}}
		return o
	}
	o.Message.Request = &pb.Operation_MemcpyRect{MemcpyRect: &pb.MemcpyRectRequest{
		Dst:         &pb.RectArray{Location: dst.location(), Offsets: dst.offsets, Dimensions: dst.dims},
		Src:         &pb.RectArray{Location: src.location(), Offsets: src.offsets, Dimensions: src.dims},
		ElementSize: r.ElementSize, Volume: r.Volume,
	}}
	return o
}

func (r *rectCopy) onHost(context.Context) error {
	return hostmem.Copy(r.dst.hostExtent(), r.src.hostExtent())
}

func (c *Conn) memsetTask(ctx context.Context, dst any, value byte, count int, clauses []Clause) *task {
	t := c.newTask(ctx, "memset").take(orderClause, clauses...)
	p, err := c.placeOf(dst, count == 0)
	if err != nil || count == 0 {
		return t.fail(err)
	}
	element := Memory{element: p.element}
	overflow, size := bits.Mul64(uint64(count), element.elementSize())
	switch {
	case count < 0:
		return t.fail(fault.Invalid.Errorf("memset cannot set %d elements", count))
	case overflow != 0 || !p.remote && size > p.memory.size:
		return t.fail(p.boundsClass().Errorf("memset of %d elements is out of bounds", count))
	case p.remote:
		request := &pb.MemsetRequest{Pointer: p.encode(), Value: uint32(value), Size: size}
		t.Operation = &engine.Operation{
			Session: p.device.server.Session, Message: &pb.Operation{Request: &pb.Operation_Memset{Memset: request}},
			Data: []engine.HostData{{Mirror: p.device.mirror}},
		}
	default:
		source := p.memory.source()
		t.Host, t.HostCopy = func(context.Context) error { return source.Set(size, value) }, true
	}
	return t
}
