package abi

import "strconv"

// RegionSymbol is the name of the entry in a module's table of symbols that tells the runtime which region a call of
// __tgt_target_kernel means. The address in the entry is the one that LLVM's host code passes for that region.
func RegionSymbol(index int) string { return "region " + strconv.Itoa(index) }
