package kmpc

// Flang 22 has a bug under the option that enables private variables on target. If an internal procedure names a scalar
// of its host procedure in a map clause, Flang also makes the scalar firstprivate. Whatever the region assigns to it
// would be lost.
//
// The bug shows in the kernel's parameters. Each firstprivate variable has a parameter of its own, and these parameters
// come last, in the order in which the copies are made. For a wrongly privatized scalar that parameter is unused, and
// the copy is initialized from the parameter of the mapped variable instead.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// refuseCopiesOfMapped refuses a region that may assign to a wrongly privatized scalar. The host version of such a
// region is wrong too. This step must see f as Flang emitted it.
func (r *rewriter) refuseCopiesOfMapped(f *llvm.Function) {
	if !r.fortran || !hasPrefix(f.Name, "__omp_offloading_") || callsOf(f, "__kmpc_target_init") == nil {
		return
	}
	users := f.Users()
	// origin maps the variable that holds a parameter, and each pointer loaded from it, to the parameter's index.
	// unused tells by index whether a parameter's value is never used.
	origin, unused := map[*llvm.Value]int{}, map[int]bool{}
	for n, p := range f.Params {
		if len(users[p.Value]) != 1 || users[p.Value][0].Op != "store" {
			continue
		}
		slot := users[p.Value][0].Args[1]
		origin[slot], unused[n] = n, true
		for _, i := range users[slot] {
			if i.Op == "load" && i.Result.Type.Kind == llvm.Pointer {
				origin[i.Result] = n
			}
			unused[n] = unused[n] && (i == users[p.Value][0] || i.Op == "load" && len(users[i.Result]) == 0)
		}
	}
	own := len(f.Params) - 1
	for _, store := range slices.Backward(scalarCopies(f)) {
		from := store.Args[0].Def.Args[0]
		n, known := origin[from]
		if !known {
			continue
		}
		for own > n && !unused[own] {
			own--
		}
		if own > n && definedBy(from, "load") != nil && mayAssign(users[store.Args[1]], store) {
			r.refuseAt(llvm.Before(callsOf(f, "__kmpc_target_init")[0]), "in a file with private or firstprivate on target, Flang 22 loses what a region assigns "+
				"to a mapped scalar of the procedure's host; map a variable of the procedure's own")
		}
		own--
	}
}

// mayAssign reports whether a variable has any user other than loads and first, the store that initializes it.
func mayAssign(users []*llvm.Instruction, first *llvm.Instruction) bool {
	return slices.ContainsFunc(users, func(i *llvm.Instruction) bool { return i != first && i.Op != "load" })
}

// scalarCopies returns the stores that initialize the firstprivate scalars of the target construct itself. They come
// before the block omp.target, where the construct's body begins.
func scalarCopies(kernel *llvm.Function) (stores []*llvm.Instruction) {
	seen := map[*llvm.Block]bool{}
	for queue := []*llvm.Block{kernel.Blocks[0]}; len(queue) > 0; queue = queue[1:] {
		b := queue[0]
		if seen[b] || hasPrefix(b.Name, "omp.target") {
			continue
		}
		seen[b], queue = true, append(queue, b.Successors()...)
		for _, i := range b.Instructions {
			if i.Op == "store" && hasPrefix(i.Args[1].Name, "omp.private.alloc") && definedBy(i.Args[0], "load") != nil && !holdsPointer(i.Args[0].Type) {
				stores = append(stores, i)
			}
		}
	}
	return stores
}
