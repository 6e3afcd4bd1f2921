package stored

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored/schema"
)

// The limits of one module.
const (
	// maxBytes limits the size of a module's encoding before compression, including the initial values of its statics.
	maxBytes = 256 << 20
	// maxParts limits the number of protobuf messages and strings, since each takes far more memory once decoded.
	maxParts = 1 << 23
	// maxDepth bounds the nesting of statements, expressions and types, which every pass follows by recursion.
	maxDepth = 100_000
	// maxExpanded limits the number of statements and expressions, counting a shared one once for each use.
	maxExpanded = 1 << 26
)

var (
	errTooLarge = errors.New("the device code of one file is too large")
	errTooNew   = errors.New("the device code was written by a later tofrom")
	errTooDeep  = fmt.Errorf("%w: it nests more than %d deep", errTooLarge, maxDepth)
)

func checkSize(size int) error {
	if size > maxBytes {
		return fmt.Errorf("%w: it has more than %d MiB", errTooLarge, maxBytes>>20)
	}
	return nil
}

// checkEncoding checks an encoded module against maxBytes and maxParts before memory is spent on decoding it.
func checkEncoding(plain []byte) error {
	if err := checkSize(len(plain)); err != nil {
		return err
	}
	parts := 0
	return countParts(plain, (*schema.Module)(nil).ProtoReflect().Descriptor(), &parts)
}

// countParts adds the messages and strings in data to *parts, and fails beyond maxParts. It also refuses unknown
// fields, since skipping a field could change the meaning of the code. No message of the schema contains itself, so the
// recursion is shallow.
func countParts(data []byte, message protoreflect.MessageDescriptor, parts *int) error {
	for len(data) > 0 {
		number, wireType, size := protowire.ConsumeField(data)
		if size < 0 {
			return protowire.ParseError(size)
		}
		encoded := data[:size]
		data = data[size:]
		field := message.Fields().ByNumber(number)
		if field == nil {
			return fmt.Errorf("%w: its %s has the unknown field %d", errTooNew, message.Name(), number)
		}
		if wireType != protowire.BytesType || field.Kind() != protoreflect.MessageKind && field.Kind() != protoreflect.BytesKind {
			continue
		}
		if *parts++; *parts > maxParts {
			return fmt.Errorf("%w: it has more than %d parts", errTooLarge, maxParts)
		}
		if field.Message() == nil {
			continue
		}
		_, _, tagSize := protowire.ConsumeTag(encoded)
		inner, _ := protowire.ConsumeBytes(encoded[tagSize:])
		if err := countParts(inner, field.Message(), parts); err != nil {
			return err
		}
	}
	return nil
}
