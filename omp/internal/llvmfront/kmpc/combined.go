package kmpc

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// distribution is what the loop of a parallel region takes over from the distribute loop around that region.
type distribution struct {
	chunk  *llvm.Value // nil without dist_schedule
	isLast *llvm.Value // the team's variable; nil if nothing depends on it
}

// shareCombinedLoops handles "distribute parallel for", for which Clang gives each team a range and has its threads share
// that. Here each team passes on the whole range, and one loop is shared by all the threads of all the teams.
func (r *rewriter) shareCombinedLoops(f *llvm.Function) {
	for _, call := range callsOf(f, "__kmpc_for_static_init_") {
		s := findShare(call)
		var regions []*llvm.Function
		for _, header := range s.headers {
			regions = append(regions, r.combinedRegions(header)...)
		}
		if regions == nil || s.kind != distributeChunked && s.kind != distributeStatic {
			continue
		}
		s.runChunkOnce()
		for _, header := range s.headers {
			body, exit := header.Successors()[0], header.Successors()[1]
			for _, b := range bodyOf(header) {
				if slices.Contains(b.Successors(), header) {
					jump(b, exit)
				}
			}
			jump(header, body)
		}
		for _, region := range regions {
			var d distribution
			if s.kind == distributeChunked {
				d.chunk = r.addArgument(region, resize(llvm.Before(call), s.chunk, 64, true))
			}
			if keepsLastValues(f) {
				d.isLast = r.addArgument(region, s.isLast)
			}
			r.combined[region] = d
		}
		r.leaveBoundsToThreads(call, regions)
		call.Remove()
	}
	f.Prune()
}

// combinedRegions returns the parallel regions that a loop hands its range to.
func (r *rewriter) combinedRegions(header *llvm.Block) (regions []*llvm.Function) {
	for _, b := range bodyOf(header) {
		for _, i := range b.Instructions {
			if region := r.module.Function(i.Calls()); r.sites[region] != nil && len(region.Params) > 0 && region.Params[0].Name == ".previous.lb." {
				regions = append(regions, region)
			}
		}
	}
	return regions
}

// keepsLastValues reports whether a function does anything lasting for the share that has a loop's last iteration.
func keepsLastValues(f *llvm.Function) bool {
	return slices.ContainsFunc(f.Blocks, func(b *llvm.Block) bool {
		storesOutside := func(i *llvm.Instruction) bool { return i.Op == "store" && definedBy(i.Args[1], "alloca") == nil }
		return hasPrefix(b.Name, ".omp.lastprivate.then", ".omp.linear.pu") ||
			hasPrefix(b.Name, ".omp.final.then") && slices.ContainsFunc(b.Instructions, storesOutside)
	})
}

// leaveBoundsToThreads takes from a team the test whether a combined loop runs at all, and the count of its iterations.
// The threads compute both again, and on a GPU they would otherwise wait at a barrier while one of them does it first.
func (r *rewriter) leaveBoundsToThreads(call *llvm.Instruction, regions []*llvm.Function) {
	f := call.Block.Function
	for _, b := range f.Blocks {
		targets := b.Successors()
		if len(targets) != 2 || !hasPrefix(targets[0].Name, "omp.precond.then") ||
			!slices.Contains(reachable(targets[0], func(b *llvm.Block) bool { return b == targets[1] }), call.Block) {
			continue
		}
		if slices.ContainsFunc(regions, r.boundsMayDiffer) {
			return
		}
		for _, test := range f.Blocks { // there is one for each collapsed loop
			if ways := test.Successors(); len(ways) == 2 && ways[1] == targets[1] && hasPrefix(ways[0].Name, "omp.precond.then", "land.lhs.true") {
				jump(test, ways[0])
			}
		}
		for _, region := range regions {
			for i := range region.Instructions() {
				if i.Op == "store" && hasPrefix(i.Args[1].Name, ".omp.lb", ".omp.ub") && isTeamBound(region, i) {
					i.Remove() // the variable already holds the bound of the whole loop
				}
			}
		}
	}
}

// boundsMayDiffer reports whether the threads may get other bounds for a combined loop than their team did, because the
// expressions ask OpenMP, or a function of another file, who runs them.
func (r *rewriter) boundsMayDiffer(region *llvm.Function) bool {
	isUnknown := func(i *llvm.Instruction) bool {
		callee := r.module.Function(i.Calls())
		return i.Callee != nil && (callee == nil || callee.Blocks == nil && !hasPrefix(callee.Name, "llvm."))
	}
	isLoop := func(b *llvm.Block) bool { return hasPrefix(b.Name, "omp.precond.") }
	blocks := reachable(region.Blocks[0], isLoop)
	return !slices.ContainsFunc(blocks, isLoop) || slices.ContainsFunc(blocks, func(b *llvm.Block) bool {
		return !isLoop(b) && slices.ContainsFunc(b.Instructions, func(i *llvm.Instruction) bool {
			return isUnknown(i) || i.Callee != nil && anyInstruction(r.outlined(i.Callee), isUnknown)
		})
	})
}

// isTeamBound reports whether a store is that of a bound of the team's range, at the start of a region's loop.
func isTeamBound(region *llvm.Function, store *llvm.Instruction) bool {
	value := store.Args[0]
	if narrowed := definedBy(value, "trunc"); narrowed != nil {
		value = narrowed.Args[0]
	}
	return hasPrefix(store.Block.Name, "omp.precond.then") && (value == region.Params[0].Value || value == region.Params[1].Value)
}
