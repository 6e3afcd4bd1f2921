package kmpc

// A simd construct, or a loop construct that binds to the thread, makes no runtime call. The compilers emit a plain
// loop, whose metadata says that the iterations may run at the same time. This file marks such loops, and sets the same
// flags on loops that teams or threads share. confine.go later removes the flags where they would be unsafe.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// anyOrder holds the flags that let lowering run a loop's iterations at the same time.
const anyOrder = marker.Vector | marker.Concurrent

// isVectorLoop reports whether the loop with the given header is a simd loop without safelen or scan. With an if
// clause, Clang emits a second, scalar loop, and Flang emits one loop with two bodies. The result is false for both.
func isVectorLoop(header *llvm.Block) bool {
	return slices.ContainsFunc(header.Function.Blocks, func(b *llvm.Block) bool {
		return slices.Contains(b.Successors(), header) && b.Terminator().LoopProperty("llvm.loop.parallel_accesses") != "" &&
			b.Terminator().LoopProperty("llvm.loop.vectorize.enable") == "true"
	})
}

// isVectorBody is like isVectorLoop, for the body that Flang has outlined from a shared loop. The loop's metadata is
// gone, and the only evidence left is the access group on the first store, which sets the loop variable.
func isVectorBody(body *llvm.Function) bool {
	for _, b := range reachable(body.Blocks[0], nil) {
		if store := firstOf(b, func(i *llvm.Instruction) bool { return i.Op == "store" }); store != nil || len(b.Successors()) > 1 {
			return store != nil && store.InAccessGroup()
		}
	}
	return false
}

// orderFlags returns the anyOrder flags that a loop's directive allows. The compilers give a loop directive that binds
// to the thread the same metadata as simd, so isVector alone does not justify marker.Vector.
func orderFlags(s spelling, isVector bool) (flags marker.Flags) {
	if isVector && !s.has("loop") {
		flags |= marker.Vector
	}
	if s.isConcurrent() {
		flags |= marker.Concurrent
	}
	return flags
}

// markSimdLoops marks the simd loops of f, and then checks and completes each marked loop that has anyOrder flags. It
// must run after markLoops and markReductions.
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

// entryOf returns the loop's preheader: the only block outside l that branches to first. It returns nil if there is not
// exactly one such block, or if a branch leaves the loop from its body.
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

// clangSimd marks a simd loop that has one of the forms below. The loop of a taskloop does not start at 0, and is left
// unmarked.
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

// startsAtZero reports whether every store to a variable, apart from the loop's increment, stores 0.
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

// flangSimd marks a simd loop from Flang. The block first holds the phi of iv, and branches to the block with the
// loop's test. Flang emits loops of the same form for the second and later indexes of do concurrent.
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

// ownVariables returns the fixed-size allocas that Clang emitted after the loop's iteration variable. Those that the
// body uses are the private copies of the loop's clauses and the body's local variables. It returns nil for a loop from
// Flang.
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

// startLifetimes emits a call of startsLife at the start of the body for each variable that only the body uses. This
// tells LLVM that the variable keeps no value from one iteration to the next.
func (r *rewriter) startLifetimes(l *loop) {
	users, body, at := l.header.Function.Users(), l.blocks(), start(l.body)
	for _, v := range l.ownVariables() {
		isOutside := func(i *llvm.Instruction) bool { return !slices.Contains(body, i.Block) }
		if users[v] == nil || slices.ContainsFunc(users[v], isOutside) {
			continue
		}
		at.Emit("call void %v(%v)", r.declare("void", startsLife, "ptr", ""), v)
		// Without this store, a scalar that only some iterations assign would seem to be carried from one iteration to
		// the next.
		if t, _ := fixedType(v); t.IsScalar() {
			at.Emit("store %v undef, %v", t, v)
		}
	}
}
