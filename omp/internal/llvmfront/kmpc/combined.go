package kmpc

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// distribution holds what the loop in the parallel region of a combined construct inherits from the distribute loop
// around that region.
type distribution struct {
	chunk  *llvm.Value // nil without dist_schedule
	isLast *llvm.Value // the team's is_last variable; nil if nothing depends on it
}

// shareCombinedLoops handles "distribute parallel for". Clang gives each team a range of iterations, which the team's
// threads then share. This step removes the distribute loop, so that each team passes the whole range to its parallel
// region. The loop in that region is later marked as shared by all the threads of all the teams.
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

// combinedRegions returns the outlined parallel regions to which the distribute loop with the given header passes its
// range. Clang names their first parameter .previous.lb.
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

// keepsLastValues reports whether f has code that stores final values after a loop's last iteration, as for lastprivate
// or linear. Such code depends on the is_last flag.
func keepsLastValues(f *llvm.Function) bool {
	return slices.ContainsFunc(f.Blocks, func(b *llvm.Block) bool {
		storesOutside := func(i *llvm.Instruction) bool { return i.Op == "store" && definedBy(i.Args[1], "alloca") == nil }
		return hasPrefix(b.Name, ".omp.lastprivate.then", ".omp.linear.pu") ||
			hasPrefix(b.Name, ".omp.final.then") && slices.ContainsFunc(b.Instructions, storesOutside)
	})
}

// leaveBoundsToThreads removes the team's test of whether a combined loop runs at all, and the threads' use of the
// bounds that the team computed. The threads compute both again anyway. On a GPU they would otherwise wait at a barrier
// while one thread does the same work first.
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
		for _, test := range f.Blocks { // each collapsed loop has its own test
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

// boundsMayDiffer reports whether the threads may compute other bounds for a combined loop than their team did. That
// can happen if the bounds call a function that this module does not define, such as omp_get_thread_num, whose result
// may depend on the caller.
func (r *rewriter) boundsMayDiffer(region *llvm.Function) bool {
	isUnknown := func(i *llvm.Instruction) bool {
		callee := r.module.Function(i.Calls())
		return i.Callee != nil && (callee == nil || callee.Blocks == nil && !hasPrefix(callee.Name, "llvm."))
	}
	isLoop := func(b *llvm.Block) bool { return hasPrefix(b.Name, "omp.precond.") }
	blocks := reachable(region.Blocks[0], isLoop)
	return !slices.ContainsFunc(blocks, isLoop) || slices.ContainsFunc(blocks, func(b *llvm.Block) bool {
		return !isLoop(b) && slices.ContainsFunc(b.Instructions, func(i *llvm.Instruction) bool {
			return isUnknown(i) || i.Callee != nil && anyReachableInstruction(r.outlined(i.Callee), isUnknown)
		})
	})
}

// isTeamBound reports whether a store copies the lower or upper bound of the team's range, which are the first two
// parameters of region, to the variables of the region's loop.
func isTeamBound(region *llvm.Function, store *llvm.Instruction) bool {
	value := store.Args[0]
	if narrowed := definedBy(value, "trunc"); narrowed != nil {
		value = narrowed.Args[0]
	}
	return hasPrefix(store.Block.Name, "omp.precond.then") && (value == region.Params[0].Value || value == region.Params[1].Value)
}
