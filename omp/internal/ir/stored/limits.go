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
	// maxBytes bounds its encoding before compression, which includes the initial values of its statics.
	maxBytes = 256 << 20
	// maxParts bounds its messages and texts, each of which takes far more memory than its encoding.
	maxParts = 1 << 23
	// maxDepth bounds the nesting of statements, expressions and types, which every pass follows by recursion.
	maxDepth = 100_000
	// maxExpanded bounds its statements and expressions, where one that is shared counts once for each use.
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

// checkEncoding looks over an encoded module before any memory is spent on it.
func checkEncoding(plain []byte) error {
	if err := checkSize(len(plain)); err != nil {
		return err
	}
	parts := 0
	return countParts(plain, (*schema.Module)(nil).ProtoReflect().Descriptor(), &parts)
}

// countParts also refuses unknown fields, since to skip one could change the meaning of the code. No message of the
// schema contains itself, so the recursion is shallow.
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
