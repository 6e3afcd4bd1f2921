package wire

import (
	"fmt"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// payloadField is the number of the payload in both kinds of frame.
const payloadField = 15

// Frame is a message of the Connect stream.
type Frame interface {
	proto.Message
	GetPayload() []byte
}

// Outgoing is a frame whose payload is sent from where it lies.
type Outgoing struct {
	Frame   Frame
	Payload mem.BufferSlice // gRPC frees it
}

// Incoming is a frame whose payload stays in the transport's buffers.
type Incoming struct {
	Frame   Frame
	Size    int // of the frame, without the payload
	Payload Payload
}

// Payload is received bytes, read once from front to back.
type Payload struct {
	buffers mem.BufferSlice
	next    int
	current []byte
	length  int
}

// Len returns the number of unread bytes.
func (p *Payload) Len() int { return p.length }

// Fill moves the next len(dst) bytes to dst, or all that are left.
func (p *Payload) Fill(dst []byte) {
	for len(dst) > 0 && p.length > 0 {
		dst = dst[copy(dst, p.take(len(dst))):]
	}
}

// Skip drops the next n bytes, or all that are left.
func (p *Payload) Skip(n int) {
	for n > 0 && p.length > 0 {
		n -= len(p.take(n))
	}
}

// take returns the next bytes that lie together, n at most.
func (p *Payload) take(n int) []byte {
	for len(p.current) == 0 {
		p.current = p.buffers[p.next].ReadOnlyData()
		p.next++
	}
	taken := p.current[:min(n, len(p.current))]
	p.current, p.length = p.current[len(taken):], p.length-len(taken)
	return taken
}

// Free returns the buffers to the transport.
func (p *Payload) Free() {
	p.buffers.Free()
	*p = Payload{}
}

// PayloadOf reads data as a Payload.
func PayloadOf(data []byte) Payload { return Payload{current: data, length: len(data)} }

// Codec reads and writes plain protobuf, and also Outgoing and Incoming.
type Codec struct{}

// Name is that of the standard codec, since peers cannot tell the two apart.
func (Codec) Name() string { return "proto" }

// Marshal implements encoding.CodecV2.
func (Codec) Marshal(v any) (mem.BufferSlice, error) {
	var payload mem.BufferSlice
	if out, ok := v.(*Outgoing); ok {
		v, payload = out.Frame, out.Payload
	}
	message, ok := v.(proto.Message)
	if !ok {
		return nil, fmt.Errorf("cannot marshal %T", v)
	}
	head, err := proto.Marshal(message)
	if err != nil || payload == nil {
		return mem.BufferSlice{mem.SliceBuffer(head)}, err
	}
	head = protowire.AppendTag(head, payloadField, protowire.BytesType)
	head = protowire.AppendVarint(head, uint64(payload.Len()))
	return append(mem.BufferSlice{mem.SliceBuffer(head)}, payload...), nil
}

// Unmarshal implements encoding.CodecV2.
func (Codec) Unmarshal(data mem.BufferSlice, v any) error {
	switch v := v.(type) {
	case *Incoming:
		return v.unmarshal(data)
	case proto.Message:
		return unmarshal(data, v)
	default:
		return fmt.Errorf("cannot unmarshal into %T", v)
	}
}

func (in *Incoming) unmarshal(data mem.BufferSlice) error {
	total := data.Len()
	if total > MaxInline/4 {
		first := data[0].ReadOnlyData()
		if headEnd, start := findPayload(first, total); start > 0 {
			data.Ref()
			in.Size = headEnd
			in.Payload = Payload{buffers: data, next: 1, current: first[start:], length: total - start}
			return proto.Unmarshal(first[:headEnd], in.Frame)
		}
	}
	err := unmarshal(data, in.Frame)
	in.Payload = PayloadOf(in.Frame.GetPayload())
	in.Size = total - in.Payload.Len()
	return err
}

// findPayload looks in the front of a message for a payload that runs to its
// end. It returns where the field and its bytes begin, or zeros.
func findPayload(front []byte, total int) (field, start int) {
	for field < len(front) {
		number, kind, tagSize := protowire.ConsumeTag(front[field:])
		if tagSize < 0 {
			break
		}
		rest := front[field+tagSize:]
		if number == payloadField && kind == protowire.BytesType {
			length, n := protowire.ConsumeVarint(rest)
			if start = field + tagSize + n; n > 0 && length == uint64(total-start) {
				return field, start
			}
			break
		}
		valueSize := protowire.ConsumeFieldValue(number, kind, rest)
		if valueSize < 0 {
			break
		}
		field += tagSize + valueSize
	}
	return 0, 0
}

// maxParts bounds the nested messages of one message. Two bytes on the wire
// can become a hundred in memory, so size alone is no bound.
const maxParts = 4 * MaxItems

func unmarshal(data mem.BufferSlice, message proto.Message) error {
	buffer := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer buffer.Free()
	encoded := buffer.ReadOnlyData()
	if len(encoded) > 2*maxParts && countParts(encoded, message.ProtoReflect().Descriptor(), maxDepth) > maxParts {
		return fmt.Errorf("a message has more than %d parts", maxParts)
	}
	return proto.Unmarshal(encoded, message)
}

// maxDepth is more than any of our messages nests.
const maxDepth = 12

func countParts(encoded []byte, kind protoreflect.MessageDescriptor, depth int) int {
	parts := 0
	for len(encoded) > 0 && parts <= maxParts {
		number, wireType, n := protowire.ConsumeField(encoded)
		if n < 0 {
			break // proto.Unmarshal reports it
		}
		if field := kind.Fields().ByNumber(number); field != nil && wireType == protowire.BytesType {
			if field.IsList() || field.Message() != nil {
				parts++
			}
			if field.Message() != nil && depth > 0 {
				_, _, tagSize := protowire.ConsumeTag(encoded)
				inner, _ := protowire.ConsumeBytes(encoded[tagSize:])
				parts += countParts(inner, field.Message(), depth-1)
			}
		}
		encoded = encoded[n:]
	}
	return parts
}
