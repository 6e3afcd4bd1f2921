package omp

import (
	"context"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// LowerAll returns the kernels of some modules.
var LowerAll = lowerAll

// DeviceCode returns the device code of the first source among some arguments.
func (c Compiler) DeviceCode(ctx context.Context, scratch string, args ...string) (*ir.Module, error) {
	line, err := command.Parse(args)
	if err != nil {
		return nil, err
	}
	j, err := c.newJob(ctx, line, scratch)
	if err != nil {
		return nil, err
	}
	return j.deviceCode(j.line[slices.IndexFunc(j.line, isSource)])
}
