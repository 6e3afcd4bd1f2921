package wire

import (
	"encoding/binary"

	"google.golang.org/protobuf/encoding/protowire"
)

// A tag is a field's number shifted left by three, plus one of these.
const (
	varint    = byte(protowire.VarintType)
	fixed64   = byte(protowire.Fixed64Type)
	delimited = byte(protowire.BytesType)
)

// reader goes through the fields of a message. After a failure it yields zeros.
type reader struct {
	rest   []byte
	failed bool
}

// next returns a field's tag, or 0 at the end. It may be the first byte of a
// longer tag, which matches no field that is read by hand.
func (r *reader) next() byte {
	if len(r.rest) == 0 {
		return 0
	}
	tag := r.rest[0]
	if r.rest = r.rest[1:]; tag == 0 {
		r.fail()
	}
	return tag
}

func (r *reader) fail() { r.rest, r.failed = nil, true }

func (r *reader) number() uint64 {
	if len(r.rest) > 0 && r.rest[0] < 0x80 {
		n := r.rest[0]
		r.rest = r.rest[1:]
		return uint64(n)
	}
	n, size := protowire.ConsumeVarint(r.rest)
	if size < 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *reader) flag() bool { return r.number() != 0 }

func (r *reader) signed() int64 { return protowire.DecodeZigZag(r.number()) }

func (r *reader) fixed() uint64 {
	if len(r.rest) < 8 {
		r.fail()
		return 0
	}
	n := binary.LittleEndian.Uint64(r.rest)
	r.rest = r.rest[8:]
	return n
}

func (r *reader) bytes() []byte {
	length := r.number()
	if length > uint64(len(r.rest)) {
		r.fail()
		return nil
	}
	value := r.rest[:length]
	r.rest = r.rest[length:]
	return value
}

// numbers appends a packed list.
func (r *reader) numbers(list []uint64) []uint64 {
	packed := reader{rest: r.bytes()}
	for len(packed.rest) > 0 {
		list = append(list, packed.number())
	}
	r.require(!packed.failed)
	return list
}

func (r *reader) require(ok bool) {
	if !ok {
		r.fail()
	}
}
