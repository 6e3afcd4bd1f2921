package unit

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"unicode/utf8"

	"github.com/tofrom-dev/tofrom/internal/wire"
)

// Kind is a cl_program_binary_type.
type Kind uint32

// The kinds of binary.
const (
	Object     Kind = 1
	Library    Kind = 2
	Executable Kind = 4
)

// Binary is what a program gets for CL_PROGRAM_BINARIES. It holds sources, because a daemon accepts
// no native code. Programs keep it in their caches, so every later release must read version 1:
//
//	magic     "tofromCL"
//	version   1
//	length    of the body
//	checksum  of the body, as CRC-32 (IEEE)
//	body      kind, linked (0 or 1), link options, the number of units, and each one's source and options
//
// A number is 32 bits, little-endian. A string is its length and its bytes, and a list of options is
// their number and the strings.
type Binary struct {
	Kind        Kind
	Units       []Unit
	Linked      bool // it was made by clLinkProgram
	LinkOptions []string
}

const (
	magic      = "tofromCL"
	version    = 1
	headerSize = len(magic) + 3*4

	// maxBody is well above the largest program that a daemon builds.
	maxBody = 4 * wire.MaxSource
)

var errDamaged = errors.New("the binary is damaged")

// Encode returns b in its stored form. Equal binaries give equal bytes.
func (b *Binary) Encode() []byte {
	linked := 0
	if b.Linked {
		linked = 1
	}
	data := appendNumber(make([]byte, headerSize), int(b.Kind))
	data = appendNumber(data, linked)
	data = appendStrings(data, b.LinkOptions)
	data = appendNumber(data, len(b.Units))
	for _, u := range b.Units {
		data = appendStrings(appendString(data, u.Source), u.Options)
	}
	body := data[headerSize:]
	header := appendNumber(appendNumber([]byte(magic), version), len(body))
	copy(data, binary.LittleEndian.AppendUint32(header, crc32.ChecksumIEEE(body)))
	return data
}

func appendNumber(data []byte, n int) []byte {
	return binary.LittleEndian.AppendUint32(data, uint32(n))
}

func appendString(data []byte, s string) []byte { return append(appendNumber(data, len(s)), s...) }

func appendStrings(data []byte, list []string) []byte {
	data = appendNumber(data, len(list))
	for _, s := range list {
		data = appendString(data, s)
	}
	return data
}

// Decode reads what Encode wrote. The result does not refer to data.
func Decode(data []byte) (*Binary, error) {
	body, err := checkedBody(data)
	if err != nil {
		return nil, err
	}
	r := reader{rest: body}
	b := &Binary{Kind: Kind(r.number())}
	linked := r.number()
	b.Linked, b.LinkOptions = linked == 1, r.strings()
	for n := r.number(); n > 0 && !r.bad; n-- {
		b.Units = append(b.Units, Unit{Source: r.string(), Options: r.strings()})
	}
	knownKind := b.Kind == Object || b.Kind == Library || b.Kind == Executable
	if r.bad || len(r.rest) > 0 || !knownKind || linked > 1 || len(b.Units) == 0 {
		return nil, errDamaged
	}
	return b, nil
}

// checkedBody returns the body of a binary, if it is what the header says.
func checkedBody(data []byte) ([]byte, error) {
	rest, ours := bytes.CutPrefix(data, []byte(magic))
	if !ours {
		return nil, errors.New("the binary was not made by tofrom, which runs no native code; build the program from its source")
	}
	r := reader{rest: rest}
	written, length, checksum := r.number(), r.number(), r.number()
	switch {
	case written > version:
		return nil, fmt.Errorf("the binary has version %d, from a later release of tofrom; this one reads version %d", written, version)
	case length > maxBody:
		return nil, fmt.Errorf("the binary has %d bytes; the most is %d", length, maxBody)
	case r.bad || len(r.rest) < int(length):
		return nil, errors.New("the binary is cut short")
	}
	// A program that loads the binary from a file in the same way as source text may append a NUL.
	body, padding := r.rest[:length], r.rest[length:]
	if written != version || len(bytes.TrimLeft(padding, "\x00")) > 0 || crc32.ChecksumIEEE(body) != checksum {
		return nil, errDamaged
	}
	return body, nil
}

// reader takes fields from a binary. After a bad field, all others read as zero.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) fail() { r.rest, r.bad = nil, true }

func (r *reader) number() uint32 {
	if len(r.rest) < 4 {
		r.fail()
		return 0
	}
	n := binary.LittleEndian.Uint32(r.rest)
	r.rest = r.rest[4:]
	return n
}

func (r *reader) string() string {
	n := r.number()
	if uint64(n) > uint64(len(r.rest)) || !utf8.Valid(r.rest[:n]) {
		r.fail()
		return ""
	}
	s := string(r.rest[:n])
	r.rest = r.rest[n:]
	return s
}

func (r *reader) strings() []string {
	var list []string
	for n := r.number(); n > 0 && !r.bad; n-- {
		list = append(list, r.string())
	}
	return list
}
