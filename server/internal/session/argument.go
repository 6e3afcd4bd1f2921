package session

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// argument is a checked kernel argument. With no field set it is a null pointer.
type argument struct {
	value     []byte
	localSize uint64
	pointer   *pb.DevicePointer
	mapped    bool
	item      int
}

func (l *launch) argumentError(class fault.Class, index int, format string, args ...any) error {
	return class.Errorf("kernel %s, parameter %s: %w", l.kernel.Name, l.kernel.Params[index].Name, fmt.Errorf(format, args...))
}

func (l *launch) setArguments(r *recipe, given []*pb.Argument) error {
	k := l.kernel
	if len(given) != len(k.Params) {
		return fault.Argument.Errorf("kernel %s takes %d arguments, not %d", k.Name, len(k.Params), len(given))
	}
	l.arguments = slices.Grow(l.arguments, len(given))[:len(given)]
	localMemory, limit := min(k.LocalMemory, r.device.info.LocalMemory), r.device.info.LocalMemory
	for i, from := range given {
		var err error
		switch to := &l.arguments[i]; k.Params[i].Space {
		case workerapi.ByValue:
			err = l.setValue(i, from)
		case workerapi.Global, workerapi.Constant:
			err = l.setPointer(r, i, from)
		case workerapi.Local:
			if to.localSize = from.GetLocalSize(); to.localSize == 0 {
				err = l.argumentError(fault.Argument, i, "it is local memory, and needs a size above 0")
			} else if to.localSize > limit-localMemory {
				err = l.argumentError(fault.Argument, i, "%d bytes of local memory and %d before them are more than the device's %d", to.localSize, localMemory, limit)
			}
			localMemory += to.localSize
		default:
			err = l.argumentError(fault.Unsupported, i, "its type, %s, cannot be passed", k.Params[i].TypeName)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *launch) setPointer(r *recipe, index int, from *pb.Argument) error {
	to := &l.arguments[index]
	switch p := from.GetPointer(); {
	case from.GetMap() != nil:
		to.mapped, to.item = true, len(r.items)
		return r.addItems(from.GetMap())
	case p == nil:
		return l.argumentError(fault.Argument, index, "it points to %s, and needs mapped data or a device pointer", l.kernel.Params[index].TypeName)
	case p.GetAddress() == 0:
	case int(p.GetDevice()) != r.device.number:
		return l.argumentError(fault.Pointer, index, "the pointer belongs to device %d, but the kernel runs on device %d", p.GetDevice(), r.device.number)
	default:
		to.pointer = p
	}
	return nil
}

func (l *launch) setValue(index int, from *pb.Argument) error {
	param := &l.kernel.Params[index]
	var value []byte
	switch v := from.GetValue().(type) {
	case *pb.Argument_Raw:
		if value = v.Raw; uint64(len(value)) != param.Size {
			return l.argumentError(fault.Argument, index, "%s has %d bytes on the device, but the argument has %d", param.TypeName, param.Size, len(value))
		}
	case *pb.Argument_Integer:
		if value = encodeInteger(v.Integer, param); value == nil {
			return l.argumentError(fault.Argument, index, "%s cannot hold the integer %d", param.TypeName, v.Integer)
		}
	case *pb.Argument_Real:
		if value = encodeReal(v.Real, param); value == nil {
			return l.argumentError(fault.Argument, index, "%s cannot hold the real number %g", param.TypeName, v.Real)
		}
	default:
		return l.argumentError(fault.Argument, index, "its type is %s, so it needs a value", param.TypeName)
	}
	l.arguments[index].value = value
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
