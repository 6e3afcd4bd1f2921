package offload

import (
	"cmp"
	"errors"
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/hardware"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// Device is a device and what the runtime keeps on it.
type Device struct {
	*client.Device
	runtime *Runtime
	conn    *connection
	info    client.DeviceInfo
	limits  limits
	shape   lower.Device

	// Teams and ThreadLimit stand in for absent num_teams and thread_limit clauses, unless they are 0.
	Teams, ThreadLimit atomic.Int64

	prebuilder prebuilder

	data    staticData
	startup startup
	regions sync.Map // from regionKey to *region
	storage sync.Map // from a name to func() (client.Ptr[byte], error)

	steps       stepStore      // the steps whose pointers had no device storage when their data was mapped
	hostBases   extendedRanges // of the pointers through which blocks were mapped
	deviceBases extendedRanges // of the device addresses that View has handed out
	detached    detachedPointers
	loose       looseDescriptors

	spareOutput spareOutput

	mu          sync.Mutex
	scratch     []scratch // the free list of scratch memory
	allocations devicemem.Index[devicemem.Range]
	associated  map[uintptr]bool // the host addresses that the program has given to omp_target_associate_ptr
}

func newDevice(r *Runtime, c *connection, d *client.Device) (*Device, error) {
	limits, err := readLimits(d.Number())
	device := &Device{Device: d, runtime: r, conn: c, info: d.Info(), limits: limits, associated: map[uintptr]bool{}}
	device.shape = device.hardware().Shape()
	device.Teams.Store(limits.teams)
	device.ThreadLimit.Store(limits.threads)
	device.hostBases.inOneBlock, device.deviceBases.inOneBlock = device.inOneBlock, device.inOneBlock
	return device, err
}

func (d *Device) hardware() *hardware.Device { return (*hardware.Device)(&d.info) }

// once returns the result of the first call of create for a key.
func once[T any](results *sync.Map, key any, create func() (T, error)) (T, error) {
	result, ok := results.Load(key)
	if !ok {
		result, _ = results.LoadOrStore(key, sync.OnceValues(create))
	}
	return result.(func() (T, error))()
}

// initialize stores an initial value, or zeros if that is empty.
func (d *Device) initialize(at client.Ptr[byte], initial []byte, size int) error {
	if len(initial) == 0 {
		return d.conn.Memset(d.runtime.ctx, at, 0, size)
	}
	return d.conn.Memcpy(d.runtime.ctx, at, initial, len(initial))
}

// allocate allocates size bytes of device memory. It fills the start with initial or, if that is empty, with as many
// zeros as initialized says.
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

// keptScratch returns the size of the largest scratch buffer that is kept for reuse between launches. The size grows
// with the device's memory, because a GPU is slow to allocate and its many threads need more scratch memory.
func (d *Device) keptScratch() int64 {
	return int64(min(max(cmp.Or(d.info.MemoryQuota, d.info.Memory)/512, 8<<20), 64<<20))
}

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
	// Replacing a buffer takes three round trips. Rounding the size up to a power of two makes that happen only a few
	// times, however many regions there are.
	s.size = max(size, min(1<<bits.Len64(uint64(size-1)), d.keptScratch()))
	s.at, err = d.allocate(int(s.size), nil, lower.ControlBytes)
	if errors.Is(err, client.ErrQuota) || errors.Is(err, client.ErrOutOfMemory) {
		s.size = size
		s.at, err = d.allocate(int(size), nil, lower.ControlBytes)
	}
	return s, err
}

func (d *Device) returnScratch(s scratch) error {
	if s.size > d.keptScratch() {
		return s.at.Free(d.runtime.ctx)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.scratch = append(d.scratch, s)
	return nil
}
