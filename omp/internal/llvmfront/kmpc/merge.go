package kmpc

// For "teams distribute parallel do", Flang gives each thread two copies of a reduction's variable: an outer copy for
// the teams and an inner copy for the loop. The threads of a team would first reduce their inner copies into the outer
// copy of one thread, and then all the outer copies would be reduced. This file makes each thread fold its inner copy
// into its own outer copy, so that only one reduction across threads remains.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// mergeReductions merges the two reductions if f is the outlined body of a distribute construct in a parallel region,
// and both have the same variables and operations.
func (r *rewriter) mergeReductions(f *llvm.Function) {
	site := r.sites[f]
	if site == nil || f.Blocks[0].Name != flangDistribute || !site.Block.Function.Attributes.Has(marker.Body) {
		return
	}
	region := site.Block.Function
	inners, outers := callsOf(f, "__kmpc_reduce"), callsOf(region, "__kmpc_reduce")
	if len(inners) != 1 || len(outers) != 1 || !isSameCode(r.outlined(inners[0].Args[foldAt]), r.outlined(outers[0].Args[foldAt])) {
		return
	}
	users, regionUsers := f.Users(), region.Users()
	innerLoads, outerLoads := privateLoads(inners[0]), privateLoads(outers[0])
	innerList, outerList := listStores(users, inners[0].Args[listAt]), listStores(regionUsers, outers[0].Args[listAt])
	if len(innerLoads) != len(innerList) || len(outerLoads) != len(outerList) {
		return
	}
	for n, load := range innerLoads {
		parameter := slices.IndexFunc(f.Params, func(p *llvm.Param) bool { return p.Value == originalOf(users, load) })
		if parameter < 0 || site.Args[parameter] != copyOf(regionUsers, outerLoads[n]) {
			return
		}
	}
	for n, load := range innerLoads {
		inner, outer := innerList[n].Args[0], outerList[n].Args[0]
		if t, _ := fixedType(copyOf(users, load)); inner != load.Args[0] && outer != outerLoads[n].Args[0] && rankOf(t) > 0 {
			innerList[n].Args[0] = newVariable(f, inner.Def.Type, 0) // the list now only shows the type of an element
			useStorage(f, load.Args[0], inner, r.addArgument(f, outer))
		}
	}
	r.merged[inners[0]] = true
	f.Prune()
}

// privateLoads returns the load of each private copy, or of its slot, in the code that folds the copies into the originals.
func privateLoads(reduce *llvm.Instruction) (loads []*llvm.Instruction) {
	choice := following(reduce)
	for _, b := range reachable(choice.Targets[1], func(b *llvm.Block) bool { return b == choice.Targets[0] }) {
		for _, i := range b.Instructions {
			if b != choice.Targets[0] && i.Op == "load" && hasPrefix(i.Result.Name, flangPrivateValue) {
				loads = append(loads, i)
			}
		}
	}
	return loads
}

// copyOf returns the private copy that load, a result of privateLoads, reads. For a copy with a descriptor it returns
// the descriptor.
func copyOf(users map[*llvm.Value][]*llvm.Instruction, load *llvm.Instruction) *llvm.Value {
	for _, store := range users[load.Args[0]] {
		if load.Result.Type.Kind == llvm.Pointer && store.Op == "store" && store.Args[1] == load.Args[0] {
			return store.Args[0]
		}
	}
	return load.Args[0]
}

// originalOf returns the original variable, or its descriptor, that the copy read by load is folded into. load is a
// result of privateLoads. Flang reads the original just before it reads the copy; if the code differs, the result is
// nil.
func originalOf(users map[*llvm.Value][]*llvm.Instruction, load *llvm.Instruction) *llvm.Value {
	read, operand := load, 0
	if n := slices.IndexFunc(users[load.Result], isCopy); n >= 0 {
		read, operand = users[load.Result][n], 1
	}
	n := slices.Index(read.Block.Instructions, read)
	if n == 0 || read.Block.Instructions[n-1].Op != read.Op || read.Block.Instructions[n-1].Calls() != read.Calls() {
		return nil
	}
	return read.Block.Instructions[n-1].Args[operand]
}

// isSameCode reports whether two functions differ only in their names.
func isSameCode(f, g *llvm.Function) bool {
	x, y := slices.Collect(f.Instructions()), slices.Collect(g.Instructions())
	isSameOperand := func(a, b *llvm.Value) bool {
		return a.Kind == b.Kind && a.Type.Equal(b.Type) && a.Int == b.Int && a.Float == b.Float && slices.Index(x, a.Def) == slices.Index(y, b.Def)
	}
	return slices.EqualFunc(x, y, func(a, b *llvm.Instruction) bool {
		return a.Op == b.Op && a.Predicate == b.Predicate && a.Calls() == b.Calls() && slices.EqualFunc(a.Args, b.Args, isSameOperand)
	})
}
