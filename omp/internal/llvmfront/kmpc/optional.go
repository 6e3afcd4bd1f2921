package kmpc

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// keepAbsent handles the optional scalar arguments that a Fortran kernel receives by value. Flang implements present()
// by testing the address of the kernel's own copy, which is never null. keepAbsent replaces that address by null if the
// host has passed abi.Absent.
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

// privateCopyOf takes spilled, the store of a parameter in a variable. If the variable's only other use is to
// initialize a firstprivate copy, it returns the store to that copy. Otherwise it returns spilled.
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
