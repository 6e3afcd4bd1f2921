// Package raise turns optimized LLVM IR into the intermediate form.
package raise

import (
	"errors"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// Result is the device code of one source file.
type Result struct {
	*ir.Module
	// Kernels holds LLVM's name for each of the Regions. It is "" for a Startup region.
	Kernels []string
}

// Module raises a module in which markers stand for the OpenMP constructs.
func Module(_ *llvm.Module, _ ir.Math) (*Result, error) {
	return nil, errors.New("LLVM IR cannot be raised yet")
}
