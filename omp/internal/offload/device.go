package offload

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// Device is a device and what the runtime keeps on it.
type Device struct {
	*client.Device
	runtime *Runtime
	conn    *connection
	info    client.DeviceInfo
	limits  limits

	// Teams and ThreadLimit stand in for absent num_teams and thread_limit clauses, unless they are 0.
	Teams, ThreadLimit atomic.Int64

	declaring sync.Mutex
	declared  atomic.Int64 // how many of the runtime's residents

	kernels sync.Map // from regionKey to func() (*kernel, error)
	storage sync.Map // from a name to func() (client.Ptr[byte], error)

	hostBases   extendedRanges // of the pointers through which blocks were mapped
	deviceBases extendedRanges // of the device addresses that View has handed out

	mu          sync.Mutex
	scratch     []scratch // not in use
	allocations devicemem.Index[struct{}]
}

func newDevice(r *Runtime, c *connection, d *client.Device) (*Device, error) {
	limits, err := readLimits(d.Number())
	device := &Device{Device: d, runtime: r, conn: c, info: d.Info(), limits: limits}
	device.Teams.Store(limits.teams)
	device.ThreadLimit.Store(limits.threads)
	device.hostBases.inOneBlock, device.deviceBases.inOneBlock = device.inOneBlock, device.inOneBlock
	return device, err
}

// once returns the result of the first call of create for a key.
func once[T any](results *sync.Map, key any, create func() (T, error)) (T, error) {
	result, ok := results.Load(key)
	if !ok {
		result, _ = results.LoadOrStore(key, sync.OnceValues(create))
	}
	return result.(func() (T, error))()
}

// declare maps the resident variables that the device does not yet have.
func (d *Device) declare() error {
	r := d.runtime
	if d.declared.Load() == r.residentCount.Load() {
		return nil
	}
	d.declaring.Lock()
	defer d.declaring.Unlock()
	r.mu.RLock()
	fresh := r.residents[d.declared.Load():]
	r.mu.RUnlock()

	// The device's copy starts with the initial value, which the host may have changed by now.
	var maps []client.Map
	var changed []*variable
	for _, v := range fresh {
		const smallZeros = 4096
		initial := v.initial
		if initial == nil && v.size <= smallZeros {
			initial = make([]byte, v.size)
		}
		if bytes.Equal(initial, bytesAt(v.address, v.size)) {
			maps = append(maps, client.To(memoryAt(v.address, v.size)).Named(v.Name))
		} else {
			maps, changed = append(maps, client.Storage(memoryAt(v.address, v.size)).Named(v.Name)), append(changed, v)
		}
	}
	err := d.DeclareTarget(r.ctx, maps...)
	for _, v := range changed {
		if err != nil {
			break
		}
		var at client.Ptr[byte]
		if at, err = client.MappedPtr(r.ctx, d.Device, bytesAt(v.address, v.size)); err == nil {
			err = d.initialize(at, v.initial, v.size)
		}
	}
	if err != nil {
		return fmt.Errorf("declare target: %w", err)
	}
	d.declared.Add(int64(len(fresh)))
	return nil
}

// initialize stores an initial value, or zeros if that is empty.
func (d *Device) initialize(at client.Ptr[byte], initial []byte, size int) error {
	if len(initial) == 0 {
		return d.conn.Memset(d.runtime.ctx, at, 0, size)
	}
	return d.conn.Memcpy(d.runtime.ctx, at, initial, len(initial))
}

// allocate returns device memory of which the first bytes are initialized.
func (d *Device) allocate(size int, initial []byte, initialized int) (client.Ptr[byte], error) {
	at, err := client.Alloc[byte](d.runtime.ctx, d.Device, max(size, 1))
	if err != nil {
		return at, err
	}
	return at, d.initialize(at, initial, initialized)
}

// permanent returns storage that lasts as long as the program.
func (d *Device) permanent(name string, size int, initial []byte, initialized int) (client.Ptr[byte], error) {
	return once(&d.storage, name, func() (client.Ptr[byte], error) { return d.allocate(size, initial, initialized) })
}

// scratch is memory for one launch at a time.
type scratch struct {
	at   client.Ptr[byte]
	size int64
}

// keptScratch is the most that stays allocated between launches, in one piece.
const keptScratch = 8 << 20

func (d *Device) takeScratch(size int64) (s scratch, err error) {
	d.mu.Lock()
	if last := len(d.scratch) - 1; last >= 0 {
		s, d.scratch = d.scratch[last], d.scratch[:last]
	}
	d.mu.Unlock()
	if s.size >= size {
		return s, nil
	}
	if err := s.at.Free(d.runtime.ctx); err != nil {
		return scratch{}, err
	}
	s.size = size
	s.at, err = d.allocate(int(size), nil, lower.ControlBytes)
	return s, err
}

func (d *Device) returnScratch(s scratch) error {
	if s.size > keptScratch {
		return s.at.Free(d.runtime.ctx)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.scratch = append(d.scratch, s)
	return nil
}

type regionKey struct {
	image uintptr
	index int
}

// kernel is a region that has been built for a device.
type kernel struct {
	*lower.Kernel
	region *ir.Region
	built  *client.Kernel
}

func (d *Device) kernel(key regionKey) (*kernel, error) {
	return once(&d.kernels, key, func() (*kernel, error) {
		// Oclgrind claims to be every type of device, and is used to check code for GPUs.
		lowered, region, err := d.runtime.lower(key, d.info.Type == "cpu" && d.info.Platform != "Oclgrind")
		if err != nil {
			return nil, err
		}
		source, name := clc.Source(lowered)
		build := func(options ...string) (*client.Kernel, error) {
			return d.Kernel(d.runtime.ctx, source, name, slices.Concat([]string{"-cl-std=CL1.2", "-w"}, options)...)
		}
		k := &kernel{Kernel: lowered, region: region}
		if lowered.Math.Fast {
			k.built, err = build("-cl-fast-relaxed-math")
		} else if k.built, err = build("-cl-fp32-correctly-rounded-divide-sqrt"); errors.Is(err, client.ErrBuild) || errors.Is(err, client.ErrDriver) {
			k.built, err = build() // a device without that rounding refuses the option
		}
		return k, err
	})
}
