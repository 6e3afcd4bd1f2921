// Package offload is the runtime of programs that tofrom cc built, apart from its C interface. Host addresses are plain
// numbers here, as they belong to C.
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

// conn returns the connection, once a device has been asked for without an error.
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

// admit applies OMP_TARGET_OFFLOAD where the host stands in for a device, as any construct on it would.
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

// RoutineDevice is Device for a memory routine. There the count of devices means the host even if it is 0, and the host
// never stands in for a device that is missing while others exist.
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

// lowestAddress is below all memory. Go takes a smaller pointer for a sign of corruption.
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
