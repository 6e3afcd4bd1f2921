package offload

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

type regionKey struct {
	image uintptr
	index int
}

// region is what a device has built for a region.
type region struct {
	current atomic.Pointer[kernel]

	mu sync.Mutex // held while a kernel is made
	// programs holds all that has been built, by its source. Other threads may still be running an earlier one, and a
	// program that loads and unloads libraries in turn comes back to the same few.
	programs map[string]*client.Program
}

// kernel is a region that has been built for a device. It never changes.
type kernel struct {
	*lower.Kernel
	region     *ir.Region
	built      *client.Kernel
	closure    *link.Closure
	generation int64 // of the registry, when the closure was last found to be right

	statics       map[string]client.Ptr[byte] // by symbol
	functionTable []byte
}

// kernel returns a region's kernel. It makes a new one if libraries have come or gone, and that has changed the closure.
func (d *Device) kernel(key regionKey) (*kernel, error) {
	found, ok := d.regions.Load(key)
	if ok {
		if k := found.(*region).current.Load(); k != nil && k.generation == d.runtime.refresh() {
			return k, nil
		}
	}
	d.runtime.refresh()
	closure, generation, err := d.runtime.link(key)
	if err != nil {
		return nil, err
	}
	if err := d.catchUp(); err != nil {
		return nil, err
	}
	found, _ = d.regions.LoadOrStore(key, &region{programs: map[string]*client.Program{}})
	r := found.(*region)
	r.mu.Lock()
	defer r.mu.Unlock()
	k := &kernel{}
	if earlier := r.current.Load(); earlier != nil && earlier.closure.Equal(closure) {
		*k = *earlier
	} else if k, err = d.makeKernel(r, closure); err != nil {
		return nil, err
	}
	k.generation = generation
	r.current.Store(k)
	return k, nil
}

func (d *Device) makeKernel(r *region, closure *link.Closure) (*kernel, error) {
	// Oclgrind claims to be every type of device, and is used to check code for GPUs.
	lowered, err := lower.Lower(closure.Program, d.info.Type == "cpu" && d.info.Platform != "Oclgrind")
	if err != nil {
		return nil, err
	}
	k := &kernel{Kernel: lowered, region: closure.Region, closure: closure}
	for _, symbol := range k.Functions {
		k.functionTable = binary.LittleEndian.AppendUint64(k.functionTable, uint64(closure.Addresses[symbol]))
	}
	if k.statics, err = d.prepareVariables(k); err != nil {
		return nil, err
	}
	source, name := clc.Source(lowered)
	key := source
	if lowered.Math.Fast {
		key = "fast " + source
	}
	if r.programs[key] == nil {
		program, err := d.build(source, lowered.Math)
		if err != nil {
			return nil, err
		}
		r.programs[key] = program
	}
	k.built, err = r.programs[key].Kernel(name)
	return k, err
}

func (d *Device) build(source string, math ir.Math) (*client.Program, error) {
	always := []string{"-cl-std=CL1.2", "-w"}
	if d.info.Platform == "Oclgrind" {
		// Its optimizer makes instructions that it cannot run, as for a rotation or an inlined function that returns a struct.
		always = append(always, "-cl-opt-disable")
	}
	build := func(options ...string) (*client.Program, error) {
		return d.Build(d.runtime.ctx, source, slices.Concat(always, options)...)
	}
	if math.Fast {
		return build("-cl-fast-relaxed-math")
	}
	program, err := build("-cl-fp32-correctly-rounded-divide-sqrt")
	if errors.Is(err, client.ErrBuild) || errors.Is(err, client.ErrDriver) {
		return build() // a device without that rounding refuses the option
	}
	return program, err
}

// dropRegions releases the kernels of a library that has been unloaded.
func (d *Device) dropRegions(library *link.Object) (err error) {
	for key, found := range d.regions.Range {
		if !library.Contains(key.(regionKey).image) {
			continue
		}
		d.regions.Delete(key)
		for _, program := range found.(*region).programs {
			err = errors.Join(err, program.Release(d.runtime.ctx))
		}
	}
	return err
}
