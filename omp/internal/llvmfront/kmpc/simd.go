package kmpc

// A simd construct, and a loop construct that binds to the thread, need no call of the runtime. The compilers write a
// plain loop, and say in its metadata that the iterations may run at once. This file marks such loops, and gives the same
// flags to the loops that teams or threads share. File confine.go takes the flags away again where they would mislead.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// anyOrder holds the flags that let lowering run a loop's iterations at the same time.
const anyOrder = marker.Vector | marker.Concurrent

// isVectorLoop reports whether the loop with a header is a simd loop without safelen or scan. With an if clause, Clang
// makes a second loop that is none, and Flang makes one loop with two bodies that is none.
func isVectorLoop(header *llvm.Block) bool {
	return slices.ContainsFunc(header.Function.Blocks, func(b *llvm.Block) bool {
		return slices.Contains(b.Successors(), header) && b.Terminator().LoopProperty("llvm.loop.parallel_accesses") != "" &&
			b.Terminator().LoopProperty("llvm.loop.vectorize.enable") == "true"
	})
}

// isVectorBody is like isVectorLoop, for the function that Flang has outlined from a shared loop. Only the store of the
// loop's variable still shows what the loop was.
func isVectorBody(body *llvm.Function) bool {
	for _, b := range reachable(body.Blocks[0], nil) {
		if store := firstOf(b, func(i *llvm.Instruction) bool { return i.Op == "store" }); store != nil || len(b.Successors()) > 1 {
			return store != nil && store.InAccessGroup()
		}
	}
	return false
}

// orderFlags returns the flags for a loop's directive. The compilers treat a loop directive that binds to the thread as simd.
func orderFlags(s spelling, isVector bool) (flags marker.Flags) {
	if isVector && !s.has("loop") {
		flags |= marker.Vector
	}
	if s.isConcurrent() {
		flags |= marker.Concurrent
	}
	return flags
}

// markSimdLoops comes after the steps that mark the shared loops and the reductions.
func (r *rewriter) markSimdLoops(f *llvm.Function) {
	for _, header := range slices.Clone(f.Blocks) {
		switch {
		case r.fortran && hasPrefix(header.Name, "omp_loop.header", "omp_collapsed.header"):
			r.flangSimd(header)
		case !r.fortran && isInnerHeader(header) && len(header.Successors()) == 2 && isVectorLoop(header) &&
			definedBy(header.Terminator().Args[0], "icmp") != nil:
			r.clangSimd(header)
		}
	}
	for _, l := range r.loops[f] {
		if l.flags&anyOrder == 0 {
			continue
		}
		if r.keepsOrder(l) || l.flags&marker.Threads == 0 && r.mayShareCopies(l) {
			l.call.Args[0] = number(32, int64(l.flags&^anyOrder))
			continue
		}
		r.noteSimdReductions(l)
		if !r.fortran && l.flags&marker.Threads == 0 {
			r.startLifetimes(l)
		}
	}
	removeUnused(f)
}

// entryOf returns the one block outside a loop that leads to its first, or nil. It is also nil if a jump leaves the loop.
func entryOf(l *loop, first *llvm.Block) *llvm.Block {
	body := l.blocks()
	entries := slices.DeleteFunc(slices.Clone(first.Function.Blocks), func(b *llvm.Block) bool {
		return !slices.Contains(b.Successors(), first) || slices.Contains(body, b)
	})
	if len(entries) != 1 || slices.ContainsFunc(body, func(b *llvm.Block) bool { return b.Terminator().Op == "ret" }) {
		return nil
	}
	return entries[0]
}

// clangSimd marks a loop of one of these forms. That of a taskloop starts elsewhere than at 0, and stays as it is.
//
//	for (iv = 0; iv < iterations; iv++)
//	lb = 0; for (iv = lb; iv <= ub; iv++)
func (r *rewriter) clangSimd(header *llvm.Block) {
	l := &loop{header: header, body: header.Successors()[0], exit: header.Successors()[1]}
	test, entry := header.Terminator().Args[0].Def, entryOf(l, header)
	if entry == nil || definedBy(test.Args[0], "load") == nil || !startsAtZero(header.Function.Users(), test.Args[0].Def.Args[0]) {
		return
	}
	before := llvm.Before(entry.Terminator())
	total := hoist(before, test.Args[1])
	if test.Predicate[1:] == "le" {
		total = binary(before, "add", total, llvm.Number(total.Type, 1))
	}
	l.flags = orderFlags(r.spellingAt(header.Terminator()), true)
	r.bindCounters(l, before, start(l.body), resize(before, total, 64, test.Predicate[0] == 's'))
}

// startsAtZero reports whether a variable gets no value but 0, apart from its step.
func startsAtZero(users map[*llvm.Value][]*llvm.Instruction, variable *llvm.Value) bool {
	return definedBy(variable, "alloca") != nil && !slices.ContainsFunc(users[variable], func(i *llvm.Instruction) bool {
		if i.Op != "store" || hasPrefix(i.Block.Name, "omp.inner.for.inc") {
			return i.Op != "load" && i.Op != "store"
		}
		if load := definedBy(i.Args[0], "load"); load != nil {
			return load.Args[0] == variable || !startsAtZero(users, load.Args[0])
		}
		return i.Args[0].Kind != llvm.Whole || i.Args[0].Int != 0
	})
}

// flangSimd marks a loop whose first block has the phi of iv, and leads to the test. The later indexes of do concurrent
// have such loops too.
func (r *rewriter) flangSimd(first *llvm.Block) {
	f, phi, header := first.Function, first.Instructions[0], first.Successors()[0]
	flags := orderFlags(r.spellingAt(header.Terminator()), isVectorLoop(first))
	if flags == 0 || phi.Op != "phi" || len(header.Successors()) != 2 || definedBy(header.Terminator().Args[0], "icmp") == nil {
		return
	}
	l := &loop{header: header, body: header.Successors()[0], exit: header.Successors()[1], flags: flags}
	entry, test := entryOf(l, first), header.Terminator().Args[0].Def
	if entry == nil {
		return
	}
	total, body := test.Args[1], l.blocks()
	replace(test, number(1, 1))
	replace(phi.Args[1-slices.Index(phi.Targets, entry)].Def, llvm.ZeroOf(total.Type))
	computed := flangLevels(l, llvm.Before(entry.Terminator()), f, phi.Result, total, func(v *llvm.Value) *llvm.Value {
		if v.Def != nil && slices.Contains(body, v.Def.Block) {
			return nil
		}
		return v
	})
	variables := r.addLoop(l, start(l.body))
	if computed == nil {
		replace(phi, variables[0])
		return
	}
	replace(phi, llvm.ZeroOf(total.Type))
	for n, sum := range computed {
		replace(sum, variables[n])
	}
}

// keepsOrder reports whether a loop may hold an ordered construct.
func (r *rewriter) keepsOrder(l *loop) bool {
	return l.flags&marker.InOrder != 0 || r.mayCall(l.header.Function, "__captured_stmt", "__kmpc_ordered")
}

// mayShareCopies reports whether a loop may have a private copy that owns memory on the heap. The compilers make only one
// such copy, so iterations that ran at the same time would share that memory.
func (r *rewriter) mayShareCopies(l *loop) bool {
	f, body := l.header.Function, l.blocks()
	if kernel := r.kernelOf(f); l.flags&marker.Teams != 0 && kernel != nil && r.lockedReductions[kernel] {
		return true
	}
	isOutside := func(i *llvm.Instruction) bool { return !slices.Contains(body, i.Block) }
	if slices.ContainsFunc(callsOf(f, "tofrom_fortran_", "_FortranA", "__kmpc_alloc", "__kmpc_aligned_alloc"), isOutside) {
		return true
	}
	users := f.Users()
	return slices.ContainsFunc(l.ownVariables(), func(v *llvm.Value) bool {
		isInside := func(i *llvm.Instruction) bool { return !isOutside(i) }
		isMade := func(i *llvm.Instruction) bool {
			return isOutside(i) && i.Op != "load" && i.Op != "store" && i != l.call
		}
		return slices.ContainsFunc(users[v], isInside) && slices.ContainsFunc(users[v], isMade)
	})
}

// ownVariables returns the variables that Clang has declared since it began a loop. Those of them that the body uses are
// the private copies of its clauses, and the body's own.
func (l *loop) ownVariables() (variables []*llvm.Value) {
	if l.iteration == nil {
		return nil
	}
	all := l.iteration.Def.Block.Instructions
	for _, i := range all[slices.Index(all, l.iteration.Def)+1:] {
		if _, fixed := fixedType(i.Result); fixed {
			variables = append(variables, i.Result)
		}
	}
	return variables
}

// startLifetimes says that the variables which belong to an iteration keep nothing from the one before.
func (r *rewriter) startLifetimes(l *loop) {
	users, body, at := l.header.Function.Users(), l.blocks(), start(l.body)
	for _, v := range l.ownVariables() {
		isOutside := func(i *llvm.Instruction) bool { return !slices.Contains(body, i.Block) }
		if users[v] == nil || slices.ContainsFunc(users[v], isOutside) {
			continue
		}
		at.Emit("call void %v(%v)", r.declare("void", startsLife, "ptr", ""), v)
		if t, _ := fixedType(v); t.IsScalar() { // or a value that only some iterations assign would seem to be carried on
			at.Emit("store %v undef, %v", t, v)
		}
	}
}
