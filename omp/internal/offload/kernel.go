package offload

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// Arg is tofrom_arg of tofrom.h.
type Arg struct {
	Kind    int32
	Address uintptr
	Size    int
}

// The kinds of Arg, as tofrom.h numbers them.
const (
	argValue = iota
	argLocal
	argDevicePointer
	argPresent
	argTo
	argFrom
	argToFrom
	argAlloc
	argRelease
	argDelete
)

func (a Arg) clause() (client.Map, error) {
	memory := memoryAt(a.Address, a.Size)
	if a.Kind == argPresent {
		return client.Storage(memoryAt(a.Address, max(a.Size, 1))).Present(), nil
	}
	kind := map[int32]func(any) client.Map{
		argTo: client.To, argFrom: client.From, argToFrom: client.ToFrom,
		argAlloc: client.Storage, argRelease: client.Release, argDelete: client.Delete,
	}[a.Kind]
	if kind == nil {
		return client.Map{}, fmt.Errorf("%d is not a map type", a.Kind)
	}
	return kind(memory), nil
}

// Kernel is a kernel that the user wrote in OpenCL C.
type Kernel struct {
	device  *Device
	program *client.Program
	kernel  *client.Kernel
}

// NewKernel builds source for a device.
func (r *Runtime) NewKernel(device int, source, name, options string) (k *Kernel, err error) {
	k = &Kernel{}
	if k.device, err = r.Device(device); err != nil {
		return nil, err
	}
	if k.device == nil {
		return nil, fmt.Errorf("device %d is the host, which runs no OpenCL kernel", device)
	}
	if k.program, err = k.device.Build(r.ctx, source, strings.Fields(options)...); err != nil {
		return nil, err
	}
	if k.kernel, err = k.program.Kernel(name); err != nil {
		return nil, errors.Join(err, k.Release())
	}
	return k, nil
}

// Release frees the kernel's program.
func (k *Kernel) Release() error { return k.program.Release(k.device.runtime.ctx) }

// Launch runs the kernel, or queues it if there is a stream. The local size may be nil.
func (k *Kernel) Launch(stream *client.Stream, global, local []int, given []Arg) (err error) {
	if err := k.device.prepare(); err != nil {
		return err
	}
	args := make([]any, len(given))
	for i, a := range given {
		switch {
		case a.Kind == argValue && a.Address >= lowestAddress && a.Size >= 0:
			args[i] = bytesAt(a.Address, a.Size)
		case a.Kind == argValue:
			return fmt.Errorf("argument %d has no value", i)
		case a.Kind == argLocal:
			args[i] = client.Local[byte](a.Size)
		case a.Kind == argDevicePointer:
			args[i] = k.device.Pointer(a.Address)
		default:
			if args[i], err = a.clause(); err != nil {
				return fmt.Errorf("argument %d: %w", i, err)
			}
		}
	}
	launch, ctx := k.kernel.Over(global...), k.device.runtime.ctx
	if local != nil {
		launch = launch.Local(local...)
	}
	if stream == nil {
		return k.device.Target(ctx, launch, args...)
	}
	k.device.TargetNowait(ctx, launch, slices.Concat(args, []any{stream})...)
	return nil
}

// NewStream returns an empty stream.
func (r *Runtime) NewStream() (*client.Stream, error) {
	c, err := r.connect()
	if err != nil {
		return nil, err
	}
	return c.NewStream(), nil
}

// Wait waits for a stream.
func (r *Runtime) Wait(stream *client.Stream) error { return stream.Wait(r.ctx) }

// Move carries out enter data, exit data or update, or queues it if there is a stream.
func (r *Runtime) Move(operation abi.Operation, device int, stream *client.Stream, items []Arg) error {
	d, err := r.Device(device)
	if d == nil || err != nil {
		return err
	}
	clauses := make([]client.Clause, len(items))
	for i, a := range items {
		if clauses[i], err = a.clause(); err != nil {
			return fmt.Errorf("item %d: %w", i, err)
		}
	}
	start := d.UpdateNowait
	switch operation {
	case abi.EnterData:
		start = d.EnterDataNowait
	case abi.ExitData:
		start = d.ExitDataNowait
	}
	if stream == nil {
		return start(r.ctx, clauses...).Wait(r.ctx)
	}
	start(r.ctx, slices.Concat(clauses, []client.Clause{stream})...)
	return nil
}
