package omp

import (
	"cmp"
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/internal/invariants"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// lowerAll lowers every region of modules that are not linked into a program yet, to report code that cannot run on a
// device. Undefined symbols are allowed. It returns the kernels in the order of the regions, for a CPU if cpu is set
// and otherwise for a GPU.
func lowerAll(cpu bool, modules ...*ir.Module) ([]*lower.Kernel, error) {
	var unlinked []*link.Module
	for _, m := range modules {
		if invariants.Enabled {
			if err := m.Verify(); err != nil {
				return nil, err
			}
		}
		unlinked = append(unlinked, &link.Module{Module: m})
	}
	program := &link.Modules{Incomplete: true}
	regions := regionsOf(program, unlinked)
	kernels := make([]*lower.Kernel, len(regions))
	return kernels, forEachRegion(regions, func(i int, r moduleRegion) (err error) {
		kernels[i], err = lower.Lower(program.Link(r.module, r.Region).Program, cpu)
		return err
	})
}

// checkLinked adds the modules of a linked program to program, and reports the errors that lowerAll cannot find in one
// module alone, such as a call of a function that no module defines for the device.
func checkLinked(program *link.Modules, modules []*link.Module) error {
	return forEachRegion(regionsOf(program, modules), func(_ int, r moduleRegion) error {
		closure := program.Link(r.module, r.Region)
		if closure.SelfContained && program.CheckPointers(slices.Collect(maps.Values(closure.Storage))...) == nil {
			return nil
		}
		kernel, err := lower.Lower(closure.Program, false)
		if err != nil {
			return err
		}
		var used []link.Variable
		for _, p := range kernel.Params {
			if v, defined := closure.Storage[p.Symbol]; defined && p.Source == lower.SymbolAddress {
				used = append(used, v)
			}
		}
		if err := program.CheckPointers(used...); err != nil {
			return &source.Error{Position: r.At, Reason: err.Error()}
		}
		return nil
	})
}

type moduleRegion struct {
	*ir.Region
	module *link.Module
}

// regionsOf adds modules to a program, and returns their regions.
func regionsOf(program *link.Modules, modules []*link.Module) (regions []moduleRegion) {
	for _, m := range modules {
		program.Add(m)
		for _, r := range m.Regions {
			regions = append(regions, moduleRegion{r, m})
		}
	}
	return regions
}

// forEachRegion calls work for each region, in parallel on all processors. It returns the first error in region order.
func forEachRegion(regions []moduleRegion, work func(index int, r moduleRegion) error) error {
	errs := make([]error, len(regions))
	var taken atomic.Int64
	var group sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), len(regions)) {
		group.Go(func() {
			for i := int(taken.Add(1)) - 1; i < len(regions); i = int(taken.Add(1)) - 1 {
				errs[i] = work(i, regions[i])
			}
		})
	}
	group.Wait()
	return cmp.Or(errs...)
}
