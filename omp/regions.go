package omp

import (
	"context"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/hosted"
)

// LoadRegions translates the target regions of a C source without any host compiler, and returns a function that runs
// one on a device of conn. The context governs every run. Kernels and their scratch memory last as long as conn.
//
// The source has no preprocessing directives but pragmas, and no variables with static storage. A region is known by the
// function that holds it, whose other statements do not run. Its clauses may use only integer constants and variables.
// Each variable needs a value: a slice for a pointer, a Go pointer for a result, or else a number of the same size.
// Values are copied for the run, and then back. A slice that is present on the device is used in place instead, and must
// lie outside Go's heap.
func LoadRegions(ctx context.Context, conn *client.Conn, name, source string) (run func(device int, function string, variables map[string]any) error, err error) {
	program, err := hosted.Load(ctx, conn, name, source)
	if err != nil {
		return nil, err
	}
	return program.Run, nil
}
