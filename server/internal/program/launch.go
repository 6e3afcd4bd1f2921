package program

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/tofrom-dev/tofrom/internal/worksize"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Launch is a kernel with a work size and arguments that fit it.
type Launch struct {
	Kernel    *Kernel
	Range     worksize.Range
	Arguments []Argument // one for each parameter
}

// Argument is a checked kernel argument. With no field set it is a null pointer.
type Argument struct {
	Value     []byte // as the device lays it out
	LocalSize uint64
	Sampler   workerapi.Sampler
	Pointer   heap.Pointer // to a buffer or an image
	// Mapped means that it points to mapped data. The first such argument points to the
	// first map item of the launch, the second to the second, and so on.
	Mapped bool
}

// Set checks a request against a kernel and fills in l. It reuses the memory of l.Arguments.
func (l *Launch) Set(k *Kernel, request *pb.LaunchRequest) (err error) {
	l.Kernel = k
	limits := k.Limits(k.Program.device.Info.MaxWorkItems)
	if l.Range, err = worksize.New(request.GetGlobalSize(), request.GetLocalSize(), request.GetGlobalOffset(), limits); err != nil {
		return fault.WorkSize.Errorf("kernel %s: %w", k.Name, err)
	}
	return l.setArguments(request.GetArguments())
}

// Replace changes a by-value argument. Copies of l, such as the one in a recorded
// graph, keep the old value.
func (l *Launch) Replace(index uint32, given *pb.Argument) error {
	if int(index) >= len(l.Arguments) || l.Arguments[index].Value == nil {
		return fault.Argument.Errorf("it has no by-value argument %d", index)
	}
	l.Arguments = slices.Clone(l.Arguments)
	return l.setValue(int(index), given)
}

// Kind is the same for launches that are expected to take about equally long.
func (l *Launch) Kind() uint64 { return l.Kernel.kind + uint64(bits.Len64(l.Range.Items())) }

// Command returns the worker's command, with arguments whose pointers have been resolved.
func (l *Launch) Command(args []workerapi.Arg) workerapi.Command {
	return workerapi.Command{Kind: workerapi.Launch, Program: l.Kernel.Program.id, Kernel: l.Kernel.index, Range: l.Range, Args: args}
}

// CheckAlignment checks that a pointer argument is aligned for its parameter's type. offset is the pointer's distance
// from the start of its device memory, which is itself aligned.
func (l *Launch) CheckAlignment(index int, offset uint64) error {
	if param := &l.Kernel.Params[index]; param.Scalar != "" && param.Size > 0 && offset%param.Size != 0 {
		return l.ArgumentError(fault.Argument, index, "the data begins %d bytes into its device memory, which is not aligned for %s", int64(offset), param.TypeName)
	}
	return nil
}

// ArgumentError returns an error that names the kernel and one of its parameters.
func (l *Launch) ArgumentError(class fault.Class, index int, format string, args ...any) error {
	return class.Errorf("kernel %s, parameter %s: %w", l.Kernel.Name, l.Kernel.Params[index].Name, fmt.Errorf(format, args...))
}

func (l *Launch) setArguments(given []*pb.Argument) error {
	k := l.Kernel
	if len(given) != len(k.Params) {
		return fault.Argument.Errorf("kernel %s takes %d arguments, not %d", k.Name, len(k.Params), len(given))
	}
	l.Arguments = slices.Grow(l.Arguments[:0], len(given))[:len(given)]
	clear(l.Arguments)
	localLimit := k.Program.device.Info.LocalMemory
	localUsed := min(k.LocalMemory, localLimit)
	for i, from := range given {
		var err error
		switch k.Params[i].Space {
		case workerapi.ByValue:
			err = l.setValue(i, from)
		case workerapi.Global, workerapi.Constant:
			err = l.setPointer(i, from)
		case workerapi.Local:
			err = l.setLocal(i, from.GetLocalSize(), localUsed, localLimit)
			localUsed += from.GetLocalSize()
		case workerapi.ImageSpace:
			err = l.setImage(i, from)
		case workerapi.SamplerSpace:
			err = l.setSampler(i, from.GetSampler())
		default:
			err = l.ArgumentError(fault.Unsupported, i, "its type, %s, cannot be passed", k.Params[i].TypeName)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Launch) setLocal(index int, size, used, limit uint64) error {
	switch {
	case size == 0:
		return l.ArgumentError(fault.Argument, index, "it is local memory, and needs a size above 0")
	case size > limit-used:
		return l.ArgumentError(fault.Argument, index, "%d bytes of local memory and %d before them are more than the device's %d", size, used, limit)
	}
	l.Arguments[index].LocalSize = size
	return nil
}

func (l *Launch) setPointer(index int, from *pb.Argument) error {
	switch p, device := from.GetPointer(), l.Kernel.Program.Device(); {
	case from.GetMap() != nil:
		l.Arguments[index].Mapped = true
		return l.checkElements(index, from.GetMap().GetElementType())
	case p == nil:
		return l.ArgumentError(fault.Argument, index, "it points to %s, and needs mapped data or a device pointer", l.Kernel.Params[index].TypeName)
	case heap.PointerOf(p).IsNull():
	case int(p.GetDevice()) != device:
		return l.ArgumentError(fault.Pointer, index, "the pointer belongs to device %d, but the kernel runs on device %d", p.GetDevice(), device)
	default:
		l.Arguments[index].Pointer = heap.PointerOf(p)
	}
	return nil
}
