// Package offload is the OpenMP runtime of programs that tofrom's compilers built. Package libtofrom is its C
// interface. Host addresses are plain uintptr values here, since the memory belongs to C.
//
// These terms recur in the package:
//
//   - The mapping table, or just the table, is the client's record of which host memory is present on a device. A
//     block is one contiguous entry of that table, with its reference counts.
//   - An item is one list item of a map or motion clause. An empty item is a section of length zero, which only
//     translates a pointer.
//   - To attach a pointer is to make its device copy point to the device copy of its target.
//   - An image is the device code of one translation unit, and an object is a program or a shared library.
//   - A resident variable is a declare target variable that stays on every device while its module is loaded. A static
//     is a variable with static storage that exists only on devices.
package offload

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
)

// Runtime is a process's connection and device code. It is safe for concurrent use.
type Runtime struct {
	ctx      context.Context
	console  printed.Console
	connect  func() (*connection, error)
	opened   atomic.Pointer[connection]
	deferred chan struct{} // holds one value for each unfinished task of any Siblings
	registry
	sendingAhead

	batchRequests batchRequests
}

type connection struct {
	*client.Conn
	devices []*Device
}

// New returns a runtime that connects when it is first asked about devices. What kernels print goes to console.
func New(console printed.Console) *Runtime {
	r := &Runtime{ctx: context.Background(), console: console, deferred: make(chan struct{}, maxDeferred)}
	r.batchRequests.ctx, r.batchRequests.cancel = context.WithCancel(r.ctx)
	r.connect = sync.OnceValues(func() (*connection, error) {
		ctx, err := r.dialContext()
		if err != nil {
			return nil, err
		}
		conn, err := client.Dial(ctx, client.WithOutput(driverOutput{console}))
		if err != nil {
			return nil, err
		}
		c := &connection{Conn: conn}
		for _, d := range conn.Devices() {
			device, err := newDevice(r, c, d)
			if err != nil {
				return nil, errors.Join(err, conn.Close())
			}
			c.devices = append(c.devices, device)
		}
		r.opened.Store(c)
		return c, nil
	})
	return r
}

// Close ends the sessions, if there are any.
func (r *Runtime) Close() error {
	if c := r.opened.Swap(nil); c != nil {
		r.batchRequests.stop()
		return c.Close()
	}
	return nil
}

// conn returns the connection. It may be called only after connect has succeeded.
func (r *Runtime) conn() *client.Conn {
	c, _ := r.connect()
	return c.Conn
}

// DeviceCount is omp_get_num_devices.
func (r *Runtime) DeviceCount() (int, error) {
	c, err := r.connect()
	if err != nil {
		return 0, err
	}
	return len(c.devices), nil
}

// NamedDefaultDevice returns the device that OMP_DEFAULT_DEVICE describes, where that is not simply a number.
func (r *Runtime) NamedDefaultDevice() (int, error) {
	c, err := r.connect()
	if err != nil {
		return 0, err
	}
	return c.DefaultDevice().Number(), r.admit(c.DefaultDevice())
}

// admit checks that OMP_TARGET_OFFLOAD lets the host stand in for a device, if d is the host. It does so by running an
// empty construct, which fails as any other construct on d would.
func (r *Runtime) admit(d *client.Device) error {
	if !d.IsHost() {
		return nil
	}
	return d.EnterData(r.ctx)
}

// Device returns a device with the program's declare target variables on it, or nil for the host.
func (r *Runtime) Device(number int) (*Device, error) {
	c, err := r.connect()
	switch {
	case err != nil:
		return nil, err
	case number < 0 || number >= len(c.devices):
		return nil, r.admit(c.Device(number))
	}
	return c.devices[number], c.devices[number].prepare()
}

// RoutineDevice is like Device, but for API routines such as omp_target_alloc. A number equal to the count of devices
// means the host, even if the count is 0. If there are devices, a number out of range is an error and does not fall
// back to the host.
func (r *Runtime) RoutineDevice(number int) (*Device, error) {
	count, err := r.DeviceCount()
	switch {
	case err != nil, number == count, number == -1:
		return nil, err
	case count > 0 && (number < 0 || number > count):
		return nil, fmt.Errorf("there is no device %d; the devices are 0 to %d, and %d is the host", number, count-1, count)
	}
	return r.Device(number)
}

// lowestAddress is the lowest address that can be valid. Smaller values count as null, since Go's runtime treats such a
// pointer as a sign of memory corruption.
const lowestAddress = 4096

func pointerAt(address uintptr) unsafe.Pointer {
	if address < lowestAddress {
		return nil
	}
	return unsafe.Add(nil, address)
}

func bytesAt(address uintptr, size int) []byte {
	return unsafe.Slice((*byte)(pointerAt(address)), size)
}

func memoryAt(address uintptr, size int) client.Memory { return client.Raw(pointerAt(address), size) }
