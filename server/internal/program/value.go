package program

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// maxUnsizedValue bounds an argument whose parameter has no known size. Devices take up to 32 KiB
// for all of a kernel's arguments.
const maxUnsizedValue = 64 << 10

// setValue converts a by-value argument to the bytes of its parameter's type.
func (l *Launch) setValue(index int, from *pb.Argument) error {
	param := &l.Kernel.Params[index]
	var value []byte
	switch v := from.GetValue().(type) {
	case *pb.Argument_Raw:
		value = v.Raw
		// If the worker could not learn the parameter's size, leave the check to the driver, as in a native OpenCL
		// program. At worst the kernel reads other memory of its own worker, which it can do anyway.
		leftToDriver := l.Kernel.Program.opaquePointers && param.Size == 0 && len(value) <= maxUnsizedValue
		if !leftToDriver && uint64(len(value)) != param.Size {
			return l.ArgumentError(fault.Argument, index, "%s has %d bytes on the device, but the argument has %d", param.TypeName, param.Size, len(value))
		}
	case *pb.Argument_Integer:
		if value = encodeInteger(v.Integer, param); value == nil {
			return l.ArgumentError(fault.Argument, index, "%s cannot hold the integer %d", param.TypeName, v.Integer)
		}
	case *pb.Argument_Real:
		if value = encodeReal(v.Real, param); value == nil {
			return l.ArgumentError(fault.Argument, index, "%s cannot hold the real number %g", param.TypeName, v.Real)
		}
	default:
		return l.ArgumentError(fault.Argument, index, "its type is %s, so it needs a value", param.TypeName)
	}
	l.Arguments[index].Value = value
	return nil
}

// encodeInteger returns n as the parameter's type, or nil if that would change it.
func encodeInteger(n int64, param *workerapi.Param) []byte {
	if param.Lanes != 1 || param.Size > 8 {
		return nil
	}
	switch unused := 64 - 8*param.Size; {
	case param.Scalar == "float" || param.Scalar == "double":
		rounded := float64(n)
		if param.Scalar == "float" {
			rounded = float64(float32(n))
		}
		if rounded >= math.MaxInt64 || int64(rounded) != n {
			return nil
		}
		return encodeReal(rounded, param)
	case param.Scalar == "half":
		return nil
	case strings.HasPrefix(param.Scalar, "u"):
		if n < 0 || uint64(n)<<unused>>unused != uint64(n) {
			return nil
		}
	case n<<unused>>unused != n:
		return nil
	}
	return binary.LittleEndian.AppendUint64(nil, uint64(n))[:param.Size]
}

// encodeReal rounds x to the parameter's type, or returns nil if it is out of range.
func encodeReal(x float64, param *workerapi.Param) []byte {
	switch {
	case param.Lanes != 1:
	case param.Scalar == "double":
		return binary.LittleEndian.AppendUint64(nil, math.Float64bits(x))
	case param.Scalar == "float" && math.IsInf(float64(float32(x)), 0) == math.IsInf(x, 0):
		return binary.LittleEndian.AppendUint32(nil, math.Float32bits(float32(x)))
	}
	return nil
}
