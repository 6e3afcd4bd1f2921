package omp

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// check adds modules to a program and lowers their regions, to find what cannot run.
func check(program *link.Modules, modules ...*ir.Module) error {
	return eachKernel(program, modules, false, func(*lower.Kernel) {})
}

func eachKernel(program *link.Modules, modules []*ir.Module, cpu bool, visit func(*lower.Kernel)) error {
	for _, m := range modules {
		program.Add(m)
	}
	for _, m := range modules {
		for _, region := range m.Regions {
			kernel, err := lower.Lower(program.Program(m, region), cpu)
			if err != nil {
				return err
			}
			visit(kernel)
		}
	}
	return nil
}
