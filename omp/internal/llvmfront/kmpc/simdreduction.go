package kmpc

// noteSimdReductions finds the reductions of a simd loop. For these, the compilers emit neither a runtime call nor a
// fold function:
//
//	copy = identity;
//	for (...) copy += ...;
//	original = original + copy;
//
// It builds a combiner from the last statement, and adds the copy to the loop's marker as a partial result.

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

func (r *rewriter) noteSimdReductions(l *loop) {
	f, body := l.header.Function, l.blocks()
	users, candidates := f.Users(), l.ownVariables()
	for i := range f.Instructions() {
		if i.Op == "load" && hasPrefix(i.Result.Name, flangPrivateValue) {
			candidates = append(candidates, i.Args[0])
		}
	}
	for _, v := range candidates {
		outside := slices.DeleteFunc(slices.Clone(users[v]), func(i *llvm.Instruction) bool { return slices.Contains(body, i.Block) })
		isLoad := func(i *llvm.Instruction) bool { return i.Op == "load" }
		others := slices.DeleteFunc(slices.Clone(outside), isLoad)
		if len(outside) == len(users[v]) || len(others) != 1 || len(outside) == 1 || slices.Contains(l.call.Args, v) {
			continue
		}
		init := others[0]
		if init.Op != "store" || init.Args[0].Kind == llvm.Local || !init.Args[0].Type.IsScalar() || !l.belongsTo(init) {
			continue
		}
		if combiner := r.combinerOf(storeAfter(l.exit, v), v); combiner != nil {
			l.call.AddArg(v)
			l.call.AddArg(init.Args[0])
			l.call.AddArg(combiner)
		}
	}
}

// belongsTo reports whether l can be reached from instruction i without passing another marked loop, so that i can be
// part of l's initialization.
func (l *loop) belongsTo(i *llvm.Instruction) bool {
	isLoop := func(b *llvm.Block) bool {
		return firstOf(b, func(i *llvm.Instruction) bool { return i.Calls() == marker.Loop }) != nil
	}
	return slices.Contains(reachable(i.Block, isLoop), l.header)
}

// storeAfter searches breadth-first from the block from for a load of variable, and returns the first store after that
// load, or nil.
func storeAfter(from *llvm.Block, variable *llvm.Value) *llvm.Instruction {
	loaded := false
	for _, b := range reachable(from, nil) {
		for _, i := range b.Instructions {
			if loaded && i.Op == "store" {
				return i
			}
			loaded = loaded || i.Op == "load" && i.Args[0] == variable
		}
	}
	return nil
}

// combinerOf builds a combiner from store, which must have the form "original = f(original, variable)" where f has no
// side effects and reads nothing else. It returns the combiner's address, or nil if store has another form.
func (r *rewriter) combinerOf(store *llvm.Instruction, variable *llvm.Value) *llvm.Value {
	if store == nil {
		return nil
	}
	sources := map[*llvm.Value]bool{}
	if !isFormula(store.Args[0], sources) || len(sources) != 2 || !sources[variable] || !sources[store.Args[1]] || variable == store.Args[1] {
		return nil
	}
	name := r.freshName("combiner")
	r.add(fmt.Sprintf("define internal void @%s(ptr %%out, ptr %%in) %s=\"1\" {\nret void\n}\n", llvm.Quote(name), llvm.Quote(marker.Body)))
	combiner := r.module.Function(name)
	at, out := llvm.Before(combiner.Blocks[0].Terminator()), combiner.Params[0].Value
	copies := map[*llvm.Value]*llvm.Value{store.Args[1]: out, variable: combiner.Params[1].Value}
	at.Emit("store %v, %v", copyFormula(at, store.Args[0], copies), out)
	return llvm.Address(name)
}

// isFormula reports whether v is computed only by loads and by the operations that reductions use, none of which has
// side effects. It adds the addresses of the loads to sources.
func isFormula(v *llvm.Value, sources map[*llvm.Value]bool) bool {
	if v.Kind != llvm.Local || v.Def == nil {
		return v.Kind == llvm.Whole || v.Kind == llvm.Real || v.Kind == llvm.Zero
	}
	switch i := v.Def; {
	case i.Op == "load":
		sources[i.Args[0]] = true
		return true
	case i.Op == "phi":
		if condition, _ := choiceOf(i); condition == nil || !isFormula(condition, sources) {
			return false
		}
	case !slices.Contains([]string{"add", "mul", "and", "or", "xor", "trunc", "sext", "zext", "icmp", "select", "fadd", "fmul", "fcmp", "uitofp"}, i.Op) &&
		!hasPrefix(i.Calls(), "llvm.smax.", "llvm.smin.", "llvm.umax.", "llvm.umin.", "llvm.maxnum.", "llvm.minnum."):
		return false
	}
	return !slices.ContainsFunc(v.Def.Args, func(arg *llvm.Value) bool { return !isFormula(arg, sources) })
}

// choiceOf returns the condition of a phi that Clang has made for ?:, && or ||, and the index of its operand for true. It
// returns nil for any other phi.
func choiceOf(phi *llvm.Instruction) (condition *llvm.Value, ifTrue int) {
	if len(phi.Targets) != 2 {
		return nil, 0
	}
	for _, b := range phi.Block.Function.Blocks {
		ways := slices.Clone(b.Successors())
		if n := slices.Index(ways, phi.Block); n >= 0 {
			ways[n] = b
		}
		if b.Terminator().Op == "br" && len(ways) == 2 && slices.Contains(ways, phi.Targets[0]) && slices.Contains(ways, phi.Targets[1]) {
			return b.Terminator().Args[0], slices.Index(phi.Targets, ways[0])
		}
	}
	return nil, 0
}

// copyFormula emits the computation of v again at the cursor, with each address replaced by its entry in copies. A phi
// becomes a select.
func copyFormula(at llvm.Cursor, v *llvm.Value, copies map[*llvm.Value]*llvm.Value) *llvm.Value {
	if copies[v] != nil {
		return copies[v]
	}
	if v.Kind != llvm.Local {
		return v
	}
	var args []*llvm.Value
	for _, arg := range v.Def.Args {
		args = append(args, copyFormula(at, arg, copies))
	}
	if v.Def.Op != "phi" {
		return at.Copy(v.Def, args)
	}
	condition, ifTrue := choiceOf(v.Def)
	return at.Emit("select %v, %v, %v", copyFormula(at, condition, copies), args[ifTrue], args[1-ifTrue])
}
