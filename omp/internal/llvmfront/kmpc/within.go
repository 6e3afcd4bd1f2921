package kmpc

import "github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"

// Finish works on optimized code.
func Finish(*llvm.Module) {}
