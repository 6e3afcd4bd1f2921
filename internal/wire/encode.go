package wire

import (
	"encoding/binary"
	"math"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// encoder writes launches and their results by hand, in one pass, because a stream carries hundreds of thousands a
// second. All other messages are passed to package proto. Tests compare the encoder with that package for every field.
type encoder struct {
	bytes []byte
	err   error
}

func (e *encoder) frame(frame Frame) {
	switch f := frame.(type) {
	case *pb.ConnectRequest:
		if !beginsStream(f) && !f.GetClose() && len(f.GetPayload()) == 0 && f.GetLink() == nil && f.GetPieces() == nil {
			e.number(1, f.GetSequence())
			e.number(2, f.GetAcknowledge())
			for _, op := range f.GetOperations() {
				e.operationField(op)
			}
			e.chunk(7, f.GetChunk())
			return
		}
	case *pb.ConnectResponse:
		if f.GetOpened() == nil && f.GetSharedMemory() == 0 && f.GetClientPort() == 0 && f.GetNotice() == "" && len(f.GetPayload()) == 0 &&
			f.GetLink() == nil && f.GetPieces() == nil {
			e.number(1, f.GetSequence())
			e.number(2, f.GetAcknowledge())
			for _, r := range f.GetResults() {
				start := e.open(4)
				e.result(r)
				e.close(start)
			}
			for _, pull := range f.GetPulls() {
				e.chunk(5, pull)
			}
			e.chunk(6, f.GetChunk())
			return
		}
	}
	e.other(frame)
}

// beginsStream reports whether a frame has a field that only the first of a stream has.
func beginsStream(f *pb.ConnectRequest) bool {
	return f.GetOpen() != nil || f.GetResume() != "" || f.GetWitness() != "" ||
		f.GetShareMemory() || f.GetLargeChunks() || f.GetSurvivesUpgrades() || f.GetClientPort() != 0
}

func (e *encoder) chunk(field protowire.Number, c *pb.Chunk) {
	if c != nil {
		start := e.open(field)
		e.number(1, c.GetOperation())
		e.number(2, c.GetOffset())
		e.number(3, c.GetSize())
		e.number(4, c.GetSharedOffset())
		e.close(start)
	}
}

func (e *encoder) result(r *pb.Result) {
	if r.GetError() != nil || r.GetResponse() != nil {
		e.other(r)
		return
	}
	e.number(1, r.GetId())
	e.fixed(3, r.GetQueuedUnixNanos())
	e.fixed(4, r.GetStartUnixNanos())
	e.fixed(5, r.GetEndUnixNanos())
	data(e, 6, r.GetData())
	data(e, 7, r.GetOutput())
	e.fixed(8, r.GetKernelStartUnixNanos())
	e.fixed(9, r.GetKernelEndUnixNanos())
}

// AppendOperation encodes an operation for [Outgoing.Operations].
func AppendOperation(operations []byte, op *pb.Operation) ([]byte, error) {
	e := encoder{bytes: operations}
	e.operationField(op)
	return e.bytes, e.err
}

func (e *encoder) operationField(op *pb.Operation) {
	start := e.open(6)
	e.operation(op)
	e.close(start)
}

func (e *encoder) operation(op *pb.Operation) {
	launch := op.GetLaunch()
	if launch == nil {
		e.other(op)
		return
	}
	e.number(1, op.GetId())
	e.number(2, op.GetInputSize())
	data(e, 3, op.GetInput())
	start := e.open(4)
	e.launch(launch)
	e.close(start)
}

func (e *encoder) launch(l *pb.LaunchRequest) {
	data(e, 1, l.GetSession())
	if schedule := l.GetSchedule(); schedule != nil {
		start := e.open(2)
		if schedule.GetNowait() || len(schedule.GetDepend()) > 0 || schedule.GetStream() != 0 {
			e.other(schedule)
		} else {
			e.numbers(2, schedule.GetWaitFor())
		}
		e.close(start)
	}
	e.number(3, l.GetProgram())
	data(e, 4, l.GetKernel())
	e.numbers(5, l.GetGlobalSize())
	e.numbers(6, l.GetLocalSize())
	for _, argument := range l.GetArguments() {
		start := e.open(7)
		e.argument(argument)
		e.close(start)
	}
	for _, item := range l.GetMaps() {
		e.item(8, item)
	}
	e.numbers(9, l.GetGlobalOffset())
}

// argument writes its field even if the value is zero, since the field's presence tells the argument's kind.
func (e *encoder) argument(a *pb.Argument) {
	switch v := a.GetValue().(type) {
	case *pb.Argument_Raw:
		e.tag(1, protowire.BytesType)
		e.bytes = protowire.AppendBytes(e.bytes, v.Raw)
	case *pb.Argument_Integer:
		e.tag(2, protowire.VarintType)
		e.bytes = binary.AppendVarint(e.bytes, v.Integer)
	case *pb.Argument_Real:
		e.tag(3, protowire.Fixed64Type)
		e.bytes = binary.LittleEndian.AppendUint64(e.bytes, math.Float64bits(v.Real))
	case *pb.Argument_LocalSize:
		e.tag(4, protowire.VarintType)
		e.bytes = binary.AppendUvarint(e.bytes, v.LocalSize)
	case *pb.Argument_Map:
		e.item(5, v.Map)
	case *pb.Argument_Pointer:
		start := e.open(6)
		e.number(1, uint64(v.Pointer.GetDevice()))
		e.number(2, v.Pointer.GetAddress())
		e.number(3, v.Pointer.GetAllocation())
		e.number(4, v.Pointer.GetName())
		e.close(start)
	case *pb.Argument_Sampler:
		start := e.open(7)
		e.flag(1, v.Sampler.GetNormalizedCoordinates())
		e.number(2, uint64(v.Sampler.GetAddressingMode()))
		e.number(3, uint64(v.Sampler.GetFilterMode()))
		e.close(start)
	}
}

func (e *encoder) item(field protowire.Number, m *pb.MapItem) {
	start := e.open(field)
	if len(m.GetStrides())+len(m.GetData())+len(m.GetElementType()) > 0 {
		e.other(m)
	} else {
		e.number(1, m.GetAddress())
		e.number(2, m.GetSize())
		e.number(3, uint64(m.GetType()))
		e.flag(4, m.GetAlways())
		e.flag(5, m.GetPresent())
		e.flag(6, m.GetClose())
		e.flag(7, m.GetHold())
		e.flag(8, m.GetImplicit())
		e.number(9, m.GetBase())
		e.number(10, m.GetPointer())
		e.number(11, protowire.EncodeZigZag(m.GetBias()))
	}
	e.close(start)
}

func (e *encoder) other(message proto.Message) {
	if e.err == nil {
		e.bytes, e.err = proto.MarshalOptions{}.MarshalAppend(e.bytes, message)
	}
}

// tag appends a field's tag. The field number must be below 16, so that the tag is one byte.
func (e *encoder) tag(field protowire.Number, kind protowire.Type) {
	e.bytes = append(e.bytes, byte(field<<3)|byte(kind))
}

func (e *encoder) number(field protowire.Number, n uint64) {
	if n != 0 {
		e.tag(field, protowire.VarintType)
		e.bytes = binary.AppendUvarint(e.bytes, n)
	}
}

func (e *encoder) flag(field protowire.Number, set bool) {
	if set {
		e.number(field, 1)
	}
}

func (e *encoder) fixed(field protowire.Number, n int64) {
	if n != 0 {
		e.tag(field, protowire.Fixed64Type)
		e.bytes = binary.LittleEndian.AppendUint64(e.bytes, uint64(n))
	}
}

func (e *encoder) numbers(field protowire.Number, list []uint64) {
	if len(list) > 0 {
		start := e.open(field)
		for _, n := range list {
			e.bytes = binary.AppendUvarint(e.bytes, n)
		}
		e.close(start)
	}
}

func data[T string | []byte](e *encoder, field protowire.Number, value T) {
	if len(value) > 0 {
		e.tag(field, protowire.BytesType)
		e.bytes = append(binary.AppendUvarint(e.bytes, uint64(len(value))), value...)
	}
}

// open begins a field whose length is not yet known, and leaves one byte for it.
func (e *encoder) open(field protowire.Number) (start int) {
	e.tag(field, protowire.BytesType)
	e.bytes = append(e.bytes, 0)
	return len(e.bytes)
}

func (e *encoder) close(start int) {
	length := len(e.bytes) - start
	if more := protowire.SizeVarint(uint64(length)) - 1; more > 0 {
		e.bytes = append(e.bytes, make([]byte, more)...)
		copy(e.bytes[start+more:], e.bytes[start:])
	}
	binary.PutUvarint(e.bytes[start-1:], uint64(length))
}
