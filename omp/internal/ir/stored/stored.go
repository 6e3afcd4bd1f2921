// Package stored encodes device code for object files, and decodes it.
//
// An image is the encoding of one module. It consists of the text "tofromIR", the format number, the length of the
// payload, and the payload. Both numbers are 32-bit little-endian. In format 2 the payload is a schema.Module in
// protobuf's encoding, compressed with zlib, whose checksum detects damage. For format 1, see package format1.
//
// To store a new field of package ir, add it to the schema, to encode.go and to decode.go, and run make generate.
package stored

import (
	"bytes"
	"compress/flate"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"google.golang.org/protobuf/proto"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored/format1"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored/schema"
)

// Section is the ELF section that holds images.
const Section = ".tofrom"

const (
	magic      = "tofromIR"
	format     = 2
	headerSize = len(magic) + 4 + 4
)

// Encode returns the image of a module. Equal modules have equal images. It refuses a module that Decode would refuse.
func Encode(m *ir.Module) ([]byte, error) {
	message, err := toSchema(m)
	if err != nil {
		return nil, fmt.Errorf("cannot store the device code: %w", err)
	}
	plain, err := proto.MarshalOptions{Deterministic: true}.Marshal(message)
	if err == nil {
		err = checkEncoding(plain)
	}
	if err == nil {
		_, err = fromSchema(message)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot store the device code: %w", err)
	}
	return pack(plain), nil
}

func pack(plain []byte) []byte {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write(plain) // a bytes.Buffer takes every write
	_ = w.Close()
	image := binary.LittleEndian.AppendUint32([]byte(magic), format)
	image = binary.LittleEndian.AppendUint32(image, uint32(packed.Len()))
	return append(image, packed.Bytes()...)
}

// Split returns the images in a section, and the offset of each. It skips the padding that a linker may put between
// them.
func Split(section []byte) (offsets []int, images [][]byte, err error) {
	for rest := bytes.TrimLeft(section, "\x00"); len(rest) > 0; rest = bytes.TrimLeft(rest, "\x00") {
		size, err := imageSize(rest)
		if err != nil {
			return nil, nil, err
		}
		offsets, images = append(offsets, len(section)-len(rest)), append(images, rest[:size])
		rest = rest[size:]
	}
	return offsets, images, nil
}

// imageSize returns the size of the image with which some bytes begin.
func imageSize(data []byte) (int, error) {
	if len(data) < headerSize || !bytes.HasPrefix(data, []byte(magic)) {
		return 0, damaged(errors.New("its header is missing"))
	}
	size := headerSize + int(binary.LittleEndian.Uint32(data[headerSize-4:]))
	if size > len(data) {
		return 0, damaged(errors.New("its end is missing"))
	}
	return size, nil
}

// Decode returns the module in an image of any format. It checks the limits in limits.go, and that no node lacks a
// required part. It does not check that the code is well formed; ir.Module.Verify does that.
func Decode(image []byte) (*ir.Module, error) {
	size, err := imageSize(image)
	if err != nil {
		return nil, err
	}
	var message *schema.Module
	switch number := binary.LittleEndian.Uint32(image[len(magic):]); number {
	case 1:
		message, err = readFormat1(image[headerSize:size])
	case format:
		message, err = readFormat2(image[headerSize:size])
	default:
		return nil, fmt.Errorf("device code has format %d, and this tofrom reads formats 1 to %d: compile the file again", number, format)
	}
	if err != nil {
		return nil, damaged(err)
	}
	m, err := fromSchema(message)
	if err != nil {
		return nil, damaged(err)
	}
	return m, nil
}

// damaged wraps an error from reading an image to say that the image is damaged. It leaves errTooLarge and errTooNew
// unchanged, since those do not mean damage.
func damaged(cause error) error {
	if errors.Is(cause, errTooLarge) || errors.Is(cause, errTooNew) {
		return cause
	}
	return fmt.Errorf("the device code is damaged: %w", cause)
}

func readFormat1(packed []byte) (*schema.Module, error) {
	plain, err := unpack(flate.NewReader(bytes.NewReader(packed)))
	if err != nil {
		return nil, err
	}
	return format1.Read(plain)
}

func readFormat2(packed []byte) (*schema.Module, error) {
	reader, err := zlib.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	plain, err := unpack(reader)
	if err != nil {
		return nil, err
	}
	if err := checkEncoding(plain); err != nil {
		return nil, err
	}
	message := &schema.Module{}
	return message, proto.Unmarshal(plain, message)
}

func unpack(reader io.Reader) ([]byte, error) {
	plain, err := io.ReadAll(io.LimitReader(reader, maxBytes+1))
	if err != nil {
		return nil, err
	}
	return plain, checkSize(len(plain))
}
