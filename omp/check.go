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

// check adds modules that are not linked yet to a program, and lowers their regions to find what cannot run.
func check(program *link.Modules, modules ...*ir.Module) error {
	if invariants.Enabled {
		for _, m := range modules {
			if err := m.Verify(); err != nil {
				return err
			}
		}
	}
	return forEachRegion(regionsOf(program, unlinked(modules)), func(_ int, r moduleRegion) error {
		_, err := lower.Lower(program.Link(r.module, r.Region).Program, false)
		return err
	})
}

// eachKernel is like check, and visits the kernels in the order of their regions.
func eachKernel(program *link.Modules, modules []*ir.Module, cpu bool, visit func(*lower.Kernel)) error {
	regions := regionsOf(program, unlinked(modules))
	kernels := make([]*lower.Kernel, len(regions))
	if err := forEachRegion(regions, func(i int, r moduleRegion) (err error) {
		kernels[i], err = lower.Lower(program.Link(r.module, r.Region).Program, cpu)
		return err
	}); err != nil {
		return err
	}
	for _, kernel := range kernels {
		visit(kernel)
	}
	return nil
}

// checkLinked adds linked modules to a program, and finds what cannot run although each module passed check.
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

func unlinked(modules []*ir.Module) (all []*link.Module) {
	for _, m := range modules {
		all = append(all, &link.Module{Module: m})
	}
	return all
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

// forEachRegion works on regions on all processors, and returns the error of the first region that has one.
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
