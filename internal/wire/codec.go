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

// Outgoing is a frame to send, whose payload is passed to gRPC without being copied.
type Outgoing struct {
	Frame      Frame
	Operations []byte          // further operations of a request, encoded by [AppendOperation]
	Payload    mem.BufferSlice // gRPC frees it
}

// Incoming is a received frame whose payload stays in the transport's buffers. Reuse one Incoming for all the frames of
// a stream. The messages of the decoded launches, including their device pointers, are valid only until Free. The byte
// slices and strings in them may be kept.
type Incoming struct {
	Frame   Frame
	Size    int // of the frame, without the payload
	Payload Payload

	decoder decoder
}

// Free releases the frame's payload, and lets the decoder reuse the frame's messages.
func (in *Incoming) Free() {
	in.Payload.buffers.Free()
	in.Payload = Payload{}
	in.decoder.reclaim()
}

// Codec reads and writes plain protobuf, and also Outgoing and Incoming.
type Codec struct{}

// Name is that of the standard codec, since peers cannot tell the two apart.
func (Codec) Name() string { return "proto" }

// Marshal implements encoding.CodecV2.
func (Codec) Marshal(v any) (mem.BufferSlice, error) {
	switch v := v.(type) {
	case *Outgoing:
		return v.marshal()
	case proto.Message:
		encoded, err := proto.Marshal(v)
		return mem.BufferSlice{mem.SliceBuffer(encoded)}, err
	default:
		return nil, fmt.Errorf("cannot marshal %T", v)
	}
}

func (out *Outgoing) marshal() (mem.BufferSlice, error) {
	head := heads.Get(0)
	e := encoder{bytes: *head}
	if e.frame(out.Frame); e.err != nil {
		return nil, e.err
	}
	e.bytes = append(e.bytes, out.Operations...)
	if out.Payload != nil {
		e.tag(payloadField, protowire.BytesType)
		e.bytes = protowire.AppendVarint(e.bytes, uint64(out.Payload.Len()))
	}
	*head = e.bytes
	return append(mem.BufferSlice{mem.NewBuffer(head, heads)}, out.Payload...), nil
}

// Unmarshal implements encoding.CodecV2.
func (Codec) Unmarshal(data mem.BufferSlice, v any) error {
	switch v := v.(type) {
	case *Incoming:
		return v.unmarshal(data)
	case proto.Message:
		return unmarshal(data, v, proto.Unmarshal)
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
			return in.decoder.frame(first[:headEnd], in.Frame)
		}
	}
	err := unmarshal(data, in.Frame, in.decoder.frame)
	in.Payload = PayloadOf(in.Frame.GetPayload())
	in.Size = total - in.Payload.Len()
	return err
}

// findPayload looks in front, the first bytes of a message of total bytes, for a payload field that extends to the end
// of the message. It returns the offsets of the field's tag and of its contents, or zeros.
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

// maxParts limits the nested messages and list entries of one message. Two bytes on the wire can become a hundred in
// memory, so a limit on the encoded size is not enough.
const maxParts = 4 * MaxItems

func unmarshal(data mem.BufferSlice, message proto.Message, decode func([]byte, proto.Message) error) error {
	buffer := data.MaterializeToBuffer(Buffers)
	defer buffer.Free()
	encoded := buffer.ReadOnlyData()
	if len(encoded) > 2*maxParts && countParts(encoded, message.ProtoReflect().Descriptor(), maxDepth) > maxParts {
		return fmt.Errorf("a message has more than %d parts", maxParts)
	}
	return decode(encoded, message)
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
			switch {
			case field.IsPacked():
				parts += n / 2 // each encoded byte may decode to an 8-byte number
			case field.IsList() || field.Message() != nil:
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
