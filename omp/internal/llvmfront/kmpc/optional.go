package kmpc

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// keepAbsent gives a scalar that a Fortran kernel gets by value a null address if the host has passed abi.Absent. Flang
// would ask for the presence of the kernel's own copy, which always exists.
func (r *rewriter) keepAbsent(kernel *llvm.Function) {
	if !r.fortran {
		return
	}
	users := kernel.Users()
	for _, p := range kernel.Params {
		first := spill(p.Value, users)
		if first == nil || p.Type.Kind != llvm.Integer {
			continue
		}
		word := first.Args[1]
		first = privateCopyOf(first, users)
		variable := first.Args[1]
		if r.summaries.usageOf(kernel, variable)&tested == 0 {
			continue
		}
		at := llvm.Before(first.Block.Instructions[slices.Index(first.Block.Instructions, first)+1])
		absent := at.Emit("icmp eq %v, %d", at.Emit("load i64, %v", word), abi.Absent)
		address := at.Emit("select %v, ptr null, %v", absent, variable)
		for _, i := range users[variable] {
			for n, arg := range i.Args {
				if arg == variable && i != first {
					i.Args[n] = address
				}
			}
		}
		r.summaries.forget(kernel)
	}
}

// privateCopyOf returns the store that makes a firstprivate copy of a parameter's variable, if that is all its use, and
// else the store that fills that variable.
func privateCopyOf(spilled *llvm.Instruction, users map[*llvm.Value][]*llvm.Instruction) *llvm.Instruction {
	uses := slices.DeleteFunc(slices.Clone(users[spilled.Args[1]]), func(i *llvm.Instruction) bool { return i == spilled })
	if len(uses) != 1 || uses[0].Op != "load" || len(users[uses[0].Result]) != 1 {
		return spilled
	}
	store := users[uses[0].Result][0]
	if store.Op != "store" || !hasPrefix(store.Block.Name, "omp.private.copy") || definedBy(store.Args[1], "alloca") == nil {
		return spilled
	}
	return store
}
