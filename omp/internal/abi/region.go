package abi

import "strconv"

// The code from Clang and Flang calls libomptarget's __tgt_* functions, which the runtime library has. A program links
// that library before libomp, since both have omp_get_default_device and its kin, and links no libgomp: the library
// supplies what GCC's objects need and libomp lacks.

// RegionSymbol is the name of the entry in a module's table of symbols that tells the runtime which region a call of
// __tgt_target_kernel means. The address in the entry is the one that LLVM's host code passes for that region.
func RegionSymbol(index int) string { return "region " + strconv.Itoa(index) }
