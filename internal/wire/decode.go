package wire

import (
	"bytes"
	"math"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// decoder is the hand-written counterpart of encoder. It passes a message with any other field to package proto, which
// also reports malformed input.
//
// The messages of a launch come from a lender, and are overwritten by the next frame. The byte slices and strings in
// them may be kept.
type decoder struct {
	operations []*pb.Operation
	launches   lender[launch]
	arguments  lender[argument]
	kernel     string // the last kernel name read, which the next launch often repeats
}

// launch holds all the messages of one launch, and the arrays behind its slices, in one allocation.
type launch struct {
	operation pb.Operation
	oneof     pb.Operation_Launch
	request   pb.LaunchRequest
	schedule  pb.Schedule
	sizes     [3][3]uint64
	waitFor   [4]uint64
	arguments [8]*pb.Argument
}

type argument struct {
	message pb.Argument
	raw     pb.Argument_Raw
	integer pb.Argument_Integer
	real    pb.Argument_Real
	local   pb.Argument_LocalSize
	mapped  pb.Argument_Map
	pointer pb.Argument_Pointer
	item    pb.MapItem
	target  pb.DevicePointer
}

// maxLent bounds what a lender keeps between frames.
const maxLent = 1024

type lender[T any] struct {
	kept []*T
	lent int
}

func (l *lender[T]) next() *T {
	if l.lent == maxLent {
		return new(T)
	}
	if l.lent++; l.lent > len(l.kept) {
		l.kept = append(l.kept, new(T))
	}
	return l.kept[l.lent-1]
}

func (l *lender[T]) reclaim() {
	for _, value := range l.kept[:l.lent] {
		var zero T
		*value = zero
	}
	l.lent = 0
}

// reclaim zeroes the messages of the last frame for reuse, which also drops their references to that frame's data.
func (d *decoder) reclaim() {
	clear(d.operations)
	if d.operations = d.operations[:0]; cap(d.operations) > maxLent {
		d.operations = nil
	}
	d.launches.reclaim()
	d.arguments.reclaim()
}

func (d *decoder) frame(encoded []byte, frame proto.Message) error {
	switch f := frame.(type) {
	case *pb.ConnectRequest:
		if f.Reset(); d.request(encoded, f) {
			return nil
		}
	case *pb.ConnectResponse:
		if f.Reset(); readResponse(encoded, f) {
			return nil
		}
	}
	return proto.Unmarshal(encoded, frame)
}

func (d *decoder) request(encoded []byte, f *pb.ConnectRequest) bool {
	r := reader{rest: encoded}
	for tag := r.next(); tag != 0; tag = r.next() {
		switch tag {
		case 1<<3 | varint:
			f.Sequence = r.number()
		case 2<<3 | varint:
			f.Acknowledge = r.number()
		case 6<<3 | delimited:
			field := r.bytes()
			op := d.operation(field)
			if op == nil {
				op = new(pb.Operation)
				r.require(proto.Unmarshal(field, op) == nil)
			}
			d.operations = append(d.operations, op)
		case 7<<3 | delimited:
			r.require(f.GetChunk() == nil)
			f.Chunk = r.chunk()
		default:
			r.fail()
		}
	}
	f.Operations = d.operations
	return !r.failed
}

// operation decodes a launch that has only fields that the decoder knows. It returns nil for any other operation.
func (d *decoder) operation(encoded []byte) *pb.Operation {
	var id, inputSize uint64
	var input []byte
	var l *launch
	r := reader{rest: encoded}
	for tag := r.next(); tag != 0; tag = r.next() {
		switch tag {
		case 1<<3 | varint:
			id = r.number()
		case 2<<3 | varint:
			inputSize = r.number()
		case 3<<3 | delimited:
			input = r.bytes()
		case 4<<3 | delimited:
			r.require(l == nil)
			l = d.launches.next()
			r.require(d.launch(r.bytes(), l))
		default:
			r.fail()
		}
	}
	if r.failed || l == nil {
		return nil
	}
	op := &l.operation
	op.Id, op.InputSize, op.Input, op.Request, l.oneof.Launch = id, inputSize, bytes.Clone(input), &l.oneof, &l.request
	return op
}

func (d *decoder) launch(encoded []byte, l *launch) bool {
	q := &l.request
	q.GlobalSize, q.LocalSize, q.GlobalOffset, q.Arguments = l.sizes[0][:0], l.sizes[1][:0], l.sizes[2][:0], l.arguments[:0]
	r := reader{rest: encoded}
	for tag := r.next(); tag != 0; tag = r.next() {
		switch tag {
		case 2<<3 | delimited:
			schedule := reader{rest: r.bytes()}
			r.require(q.GetSchedule() == nil && schedule.next() == 2<<3|delimited)
			q.Schedule, l.schedule.WaitFor = &l.schedule, schedule.numbers(l.waitFor[:0])
			r.require(!schedule.failed && len(schedule.rest) == 0)
		case 3<<3 | varint:
			q.Program = r.number()
		case 4<<3 | delimited:
			if name := r.bytes(); string(name) != d.kernel {
				if r.require(utf8.Valid(name)); !r.failed {
					d.kernel = string(name)
				}
			}
			q.Kernel = d.kernel
		case 5<<3 | delimited:
			q.GlobalSize = r.numbers(q.GetGlobalSize())
		case 6<<3 | delimited:
			q.LocalSize = r.numbers(q.GetLocalSize())
		case 7<<3 | delimited:
			a := d.arguments.next()
			r.require(a.read(r.bytes()))
			q.Arguments = append(q.Arguments, &a.message)
		case 8<<3 | delimited:
			item := &d.arguments.next().item
			r.item(item)
			q.Maps = append(q.Maps, item)
		case 9<<3 | delimited:
			q.GlobalOffset = r.numbers(q.GetGlobalOffset())
		default:
			r.fail()
		}
	}
	return !r.failed
}

func (a *argument) read(encoded []byte) bool {
	r := reader{rest: encoded}
	switch r.next() {
	case 1<<3 | delimited:
		a.message.Value, a.raw.Raw = &a.raw, bytes.Clone(r.bytes())
	case 2<<3 | varint:
		a.message.Value, a.integer.Integer = &a.integer, r.signed()
	case 3<<3 | fixed64:
		a.message.Value, a.real.Real = &a.real, math.Float64frombits(r.fixed())
	case 4<<3 | varint:
		a.message.Value, a.local.LocalSize = &a.local, r.number()
	case 5<<3 | delimited:
		a.message.Value, a.mapped.Map = &a.mapped, &a.item
		r.item(&a.item)
	case 6<<3 | delimited:
		a.message.Value, a.pointer.Pointer = &a.pointer, &a.target
		r.pointer(&a.target)
	case 7<<3 | delimited:
		a.message.Value = &pb.Argument_Sampler{Sampler: r.sampler()}
	default:
		r.fail()
	}
	return !r.failed && len(r.rest) == 0
}

func (r *reader) item(m *pb.MapItem) {
	in := reader{rest: r.bytes()}
	for tag := in.next(); tag != 0; tag = in.next() {
		switch tag {
		case 1<<3 | varint:
			m.Address = in.number()
		case 2<<3 | varint:
			m.Size = in.number()
		case 3<<3 | varint:
			m.Type = pb.MapType(in.number())
		case 4<<3 | varint:
			m.Always = in.flag()
		case 5<<3 | varint:
			m.Present = in.flag()
		case 6<<3 | varint:
			m.Close = in.flag()
		case 7<<3 | varint:
			m.Hold = in.flag()
		case 8<<3 | varint:
			m.Implicit = in.flag()
		case 9<<3 | varint:
			m.Base = in.number()
		case 10<<3 | varint:
			m.Pointer = in.number()
		case 11<<3 | varint:
			m.Bias = in.signed()
		default:
			in.fail()
		}
	}
	r.require(!in.failed)
}

func (r *reader) pointer(p *pb.DevicePointer) {
	var fields [4]uint64
	r.numbered(fields[:])
	p.Device, p.Address, p.Allocation, p.Name = uint32(fields[0]), fields[1], fields[2], fields[3]
}

func (r *reader) sampler() *pb.Sampler {
	var fields [3]uint64
	r.numbered(fields[:])
	return &pb.Sampler{NormalizedCoordinates: fields[0] != 0, AddressingMode: uint32(fields[1]), FilterMode: uint32(fields[2])}
}

func (r *reader) chunk() *pb.Chunk {
	var fields [4]uint64
	r.numbered(fields[:])
	return &pb.Chunk{Operation: fields[0], Offset: fields[1], Size: fields[2], SharedOffset: fields[3]}
}

// numbered reads a message whose fields are varints, numbered from 1.
func (r *reader) numbered(fields []uint64) {
	in := reader{rest: r.bytes()}
	for tag := in.next(); tag != 0; tag = in.next() {
		if in.require(tag&7 == varint && int(tag>>3) <= len(fields)); !in.failed {
			fields[tag>>3-1] = in.number()
		}
	}
	r.require(!in.failed)
}

// resultSize is the least that the result of a launch takes on the wire.
const resultSize = 49

func readResponse(encoded []byte, f *pb.ConnectResponse) bool {
	var room []pb.Result
	r := reader{rest: encoded}
	for tag := r.next(); tag != 0; tag = r.next() {
		switch tag {
		case 1<<3 | varint:
			f.Sequence = r.number()
		case 2<<3 | varint:
			f.Acknowledge = r.number()
		case 4<<3 | delimited:
			field := r.bytes()
			if len(room) == 0 {
				room = make([]pb.Result, 1+min(len(r.rest)/max(len(field), resultSize), 127))
			}
			if !readResult(field, &room[0]) {
				r.require(proto.Unmarshal(field, &room[0]) == nil)
			}
			f.Results, room = append(f.Results, &room[0]), room[1:]
		case 5<<3 | delimited:
			f.Pulls = append(f.Pulls, r.chunk())
		case 6<<3 | delimited:
			r.require(f.GetChunk() == nil)
			f.Chunk = r.chunk()
		default:
			r.fail()
		}
	}
	return !r.failed
}

func readResult(encoded []byte, result *pb.Result) bool {
	r := reader{rest: encoded}
	for tag := r.next(); tag != 0; tag = r.next() {
		switch tag {
		case 1<<3 | varint:
			result.Id = r.number()
		case 3<<3 | fixed64:
			result.QueuedUnixNanos = int64(r.fixed())
		case 4<<3 | fixed64:
			result.StartUnixNanos = int64(r.fixed())
		case 5<<3 | fixed64:
			result.EndUnixNanos = int64(r.fixed())
		case 6<<3 | delimited:
			result.Data = bytes.Clone(r.bytes())
		case 7<<3 | delimited:
			result.Output = bytes.Clone(r.bytes())
		case 8<<3 | fixed64:
			result.KernelStartUnixNanos = int64(r.fixed())
		case 9<<3 | fixed64:
			result.KernelEndUnixNanos = int64(r.fixed())
		default:
			r.fail()
		}
	}
	return !r.failed
}
