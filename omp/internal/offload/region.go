package offload

import (
	"bytes"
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
	current atomic.Pointer[linkedRegion]

	mu sync.Mutex // held while a kernel is made
	// programs holds all that has been built, by its source. Other threads may still be running an earlier one, and a
	// program that loads and unloads libraries in turn comes back to the same few.
	programs map[string]*client.Program
}

// linkedRegion is a region with the definitions that its symbols stand for.
type linkedRegion struct {
	*region
	closure    *link.Closure
	generation atomic.Int64 // of the registry, when the closure was last found to be right
	hasTeams   bool

	kernels     sync.Map // from the origins of the captures, as a string, to *kernel
	kernelCount atomic.Int32
	followed    sync.Map // see followsPointers
}

// kernel is a region that has been built for a device. It never changes.
type kernel struct {
	*lower.Kernel
	region  *ir.Region
	built   *client.Kernel
	closure *link.Closure

	statics       map[string]client.Ptr[byte] // by symbol
	functionTable []byte
}

// link returns a region's code. It starts anew if libraries have come or gone, and that has changed the closure.
func (d *Device) link(key regionKey) (*linkedRegion, error) {
	found, ok := d.regions.Load(key)
	if ok {
		if l := found.(*region).current.Load(); l != nil && l.generation.Load() == d.runtime.refresh() {
			return l, nil
		}
	}
	d.runtime.refresh()
	closure, generation, err := d.runtime.link(key)
	if err != nil {
		return nil, err
	}
	if err := closure.Region.CheckWithins(); err != nil {
		return nil, err
	}
	prepare := d.prepare
	if closure.Region.Startup { // that is who runs it
		prepare = d.catchUp
	}
	if err := prepare(); err != nil {
		return nil, err
	}
	found, _ = d.regions.LoadOrStore(key, &region{programs: map[string]*client.Program{}})
	r := found.(*region)
	r.mu.Lock()
	defer r.mu.Unlock()
	l := r.current.Load()
	if l == nil || !l.closure.Equal(closure) {
		isTeams := func(s *ir.Stmt) bool { return s.Construct != nil && s.Construct.Name == "teams" }
		l = &linkedRegion{region: r, closure: closure, hasTeams: ir.AnyStmt(closure.Region.Body, isTeams)}
	}
	l.generation.Store(generation)
	r.current.Store(l)
	return l, nil
}

// mostSpecialKernels is how many kernels a region may have before new ones stop taking usual values for constants.
const mostSpecialKernels = 8

// kernel returns the kernel of a region whose captures have some origins.
func (d *Device) kernel(l *linkedRegion, origins []lower.Origin) (*kernel, error) {
	if k, ok := l.kernels.Load(string(origins)); ok {
		return k.(*kernel), nil
	}
	if l.kernelCount.Load() >= mostSpecialKernels && slices.Contains(origins, lower.Usual) {
		return d.kernel(l, bytes.ReplaceAll(origins, []byte{lower.Usual}, []byte{lower.Passed}))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if k, ok := l.kernels.Load(string(origins)); ok {
		return k.(*kernel), nil
	}
	k, err := d.makeKernel(l.region, l.closure, origins)
	if err != nil {
		return nil, err
	}
	l.kernels.Store(string(origins), k)
	l.kernelCount.Add(1)
	return k, nil
}

func (d *Device) makeKernel(r *region, closure *link.Closure, origins []lower.Origin) (*kernel, error) {
	// Oclgrind claims to be every type of device, and is used to check code for GPUs.
	lowered, err := lower.Specialize(closure.Program, d.info.Type == "cpu" && d.info.Platform != "Oclgrind", origins)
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
