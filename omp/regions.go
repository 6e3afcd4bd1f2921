package omp

import (
	"context"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/hosted"
)

// LoadRegions translates the target regions of a C source without using a host compiler, and returns a function that
// runs one region on a device of conn. name is the file name for error messages. ctx applies to every later call of
// run. Kernels and their scratch memory stay allocated until conn is closed.
//
// The source may contain no preprocessing directives other than pragmas, and no variables with static storage. A
// function may contain at most one target region, and the region's clauses may use only integer constants and
// variables.
//
// run executes the region in the named function and waits for it to finish. The function's other statements are not
// executed. variables must have a value for each C variable that the region names:
//
//   - for a C pointer, a slice of the elements that it points to;
//   - for a variable that receives a result, a Go pointer;
//   - for any other variable, a Go number of the same size as its C type.
//
// run copies the values before the region starts, and copies them back afterwards. The exception is a slice that is
// already present on the device, which is used in place and must lie outside Go's heap.
func LoadRegions(ctx context.Context, conn *client.Conn, name, source string) (run func(device int, function string, variables map[string]any) error, err error) {
	program, err := hosted.Load(ctx, conn, name, source)
	if err != nil {
		return nil, err
	}
	return program.Run, nil
}
