package client

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client/internal/shape"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// LocalMemory is an argument for a local pointer; see [Local].
type LocalMemory struct {
	element *shape.Shape
	count   int
}

// Local returns a kernel argument that gives each work-group count elements of local memory. T must match the
// parameter's element type, except that Local[byte] fits any local parameter.
func Local[T any](count int) LocalMemory { return LocalMemory{shape.Of(reflect.TypeFor[T]()), count} }

// parameter is a kernel's parameter, with the kernel's name for errors.
type parameter struct {
	*pb.Parameter
	kernel string
}

func (p parameter) errorf(class fault.Class, format string, args ...any) error {
	return class.Errorf("kernel %s, parameter %s: %w", p.kernel, p.GetName(), fmt.Errorf(format, args...))
}

// checkElement refuses data that the kernel would read as another type.
func (p parameter) checkElement(element *shape.Shape) error {
	if element == nil || p.GetSize() == 0 {
		return nil
	}
	if p.GetScalar() != "" {
		if sameScalar(element.Scalar, p.GetScalar()) && (element.Size == p.GetSize() || element.Lanes == 1 || p.GetLanes() == 1 ||
			p.GetLanes() != 3 && element.Size%p.GetSize() == 0) {
			return nil
		}
		return p.errorf(fault.Argument, "it points to %s, but the data is of %s", p.GetTypeName(), goType(element))
	}
	for inner := element; inner != nil; inner = inner.Element {
		if inner.Size == p.GetSize() {
			return nil
		}
	}
	return p.errorf(fault.Argument, "%s has %d bytes on the device, but %v has %d", p.GetTypeName(), p.GetSize(), element.Type, element.Size)
}

// goType describes a Go type for an error message. It adds the OpenCL name, since Go's int is not OpenCL's int.
func goType(s *shape.Shape) string {
	switch {
	case s.Scalar == "":
		return fmt.Sprint("Go ", s.Type)
	case s.Lanes == 1:
		return fmt.Sprintf("Go %v (OpenCL's %s)", s.Type, s.Scalar)
	default:
		return fmt.Sprintf("Go %v (%d of OpenCL's %s)", s.Type, s.Lanes, s.Scalar)
	}
}

// sameScalar reports whether a Go scalar may be passed for a device scalar; both are given by their OpenCL names. A
// uint16 may be passed for a half, which Go lacks, and a byte for a char, since Go keeps text in unsigned bytes.
func sameScalar(host, device string) bool {
	return host == device || host == "uchar" && device == "char" || host == "ushort" && device == "half"
}

func (p parameter) local(given any) (*pb.Argument, error) {
	l, ok := given.(LocalMemory)
	switch {
	case !ok || l.element == nil:
		return nil, p.errorf(fault.Argument, "it is local memory, and needs client.Local, not %T", given)
	case l.count < 1 || l.count > math.MaxInt32:
		return nil, p.errorf(fault.Argument, "local memory cannot have %d elements", l.count)
	case l.element.Type.Kind() != reflect.Uint8:
		if err := p.checkElement(l.element); err != nil {
			return nil, err
		}
	}
	return &pb.Argument{Value: &pb.Argument_LocalSize{LocalSize: uint64(l.count) * l.element.Size}}, nil
}

// value captures an argument that is passed by value. The daemon checks that an
// integer fits.
func (p parameter) value(given any) (*pb.Argument, error) {
	if raw, ok := given.([]byte); ok {
		return rawArgument(slices.Clone(raw)), nil
	}
	v := reflect.ValueOf(given)
	if !v.IsValid() {
		return nil, p.errorf(fault.Argument, "its type is %s, which cannot be nil", p.GetTypeName())
	}
	scalar := p.GetScalar()
	integer := p.GetLanes() == 1 && scalar != "" && scalar != "half" && scalar != "float" && scalar != "double"
	switch {
	case v.CanInt() && (integer || v.Kind() == reflect.Int && p.GetLanes() == 1):
		return integerArgument(v.Int()), nil
	case v.CanUint() && integer && v.Uint() <= math.MaxInt64:
		return integerArgument(int64(v.Uint())), nil
	case v.Kind() == reflect.Bool && integer && v.Bool():
		return integerArgument(1), nil
	case v.Kind() == reflect.Bool && integer:
		return integerArgument(0), nil
	case v.Kind() == reflect.Float64 && scalar == "double" && p.GetLanes() == 1:
		return &pb.Argument{Value: &pb.Argument_Real{Real: v.Float()}}, nil
	}
	s := shape.Of(v.Type())
	switch {
	case s.HasPointers():
		return nil, p.errorf(fault.Argument, "it takes %s by value, not %s", p.GetTypeName(), strings.TrimPrefix(s.Type.String(), "client."))
	case scalar == "" && s.Size != p.GetSize():
		return nil, p.errorf(fault.Argument, "%s has %d bytes on the device, but %v has %d", p.GetTypeName(), p.GetSize(), s.Type, s.Size)
	case scalar != "" && (!sameScalar(s.Scalar, scalar) || s.Size != p.GetSize() && s.Lanes != int(p.GetLanes())):
		return nil, p.errorf(fault.Argument, "its type is %s, but the argument %v is a %s", p.GetTypeName(), given, goType(s))
	}
	// The parameter may be larger than the value, since OpenCL pads a vector of three to four.
	words := make([]uint64, (max(p.GetSize(), s.Size)+7)/8)
	reflect.NewAt(s.Type, unsafe.Pointer(unsafe.SliceData(words))).Elem().Set(v)
	return rawArgument(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), p.GetSize())), nil
}

func integerArgument(n int64) *pb.Argument {
	return &pb.Argument{Value: &pb.Argument_Integer{Integer: n}}
}

func rawArgument(raw []byte) *pb.Argument { return &pb.Argument{Value: &pb.Argument_Raw{Raw: raw}} }
