package kmpc

// Under the option that lets target have private variables, Flang 22 also makes a scalar firstprivate that a map clause
// names, if an internal procedure has it from its host. What the region assigns to it would be lost.
//
// Each variable that the construct copies has a parameter of its own, and those come last, in the order of the copies.
// A mistaken copy leaves its parameter unused, and is made from the mapped variable instead.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// refuseCopiesOfMapped refuses such a region, whose version for the host is wrong too. It looks at a function before anything has changed it.
func (r *rewriter) refuseCopiesOfMapped(f *llvm.Function) {
	if !r.fortran || !hasPrefix(f.Name, "__omp_offloading_") || callsOf(f, "__kmpc_target_init") == nil {
		return
	}
	users := f.Users()
	origin, unused := map[*llvm.Value]int{}, map[int]bool{} // by the values that stand for a parameter, and by its index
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

// mayAssign reports whether the users of a variable do more than to give it its first value and to read it.
func mayAssign(users []*llvm.Instruction, first *llvm.Instruction) bool {
	return slices.ContainsFunc(users, func(i *llvm.Instruction) bool { return i != first && i.Op != "load" })
}

// scalarCopies returns the stores that give the target construct's own firstprivate scalars their values. They lie
// before the block in which its body begins.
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
