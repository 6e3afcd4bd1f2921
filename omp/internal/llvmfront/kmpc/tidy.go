package kmpc

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// tidy simplifies f, so that later steps can recognize the patterns that they look for.
func (r *rewriter) tidy(f *llvm.Function) {
	f.Prune()
	if r.fortran {
		gatherVariables(f)
		forwardLonePhis(f)
		alignDescriptors(f)
	}
	forwardParameters(f)
}

// gatherVariables moves the variables of fixed size to the start of a function. Flang declares some where it first
// needs them, and LLVM would leave those in memory.
func gatherVariables(f *llvm.Function) {
	for i := range f.Instructions() {
		if _, fixed := fixedType(i.Result); fixed && i.Block != f.Blocks[0] {
			i.Remove()
			i.Block, f.Blocks[0].Instructions = f.Blocks[0], slices.Insert(f.Blocks[0].Instructions, 0, i)
		}
	}
}

// forwardLonePhis replaces each phi that has one operand by that operand. Later steps do not trace pointers through
// phis.
func forwardLonePhis(f *llvm.Function) {
	values := map[*llvm.Value]*llvm.Value{}
	for i := range f.Instructions() {
		if i.Op == "phi" && len(i.Args) == 1 {
			values[i.Result] = i.Args[0]
			i.Remove()
		}
	}
	f.Replace(values)
}

// alignDescriptors adds "align 8" to each memcpy of a descriptor. Flang gives no alignment, so a device would have to
// access each member byte by byte.
func alignDescriptors(f *llvm.Function) {
	holdsDescriptor := func(v *llvm.Value) bool {
		t, _ := fixedType(v)
		return isDescriptor(t)
	}
	for _, call := range callsOf(f, "llvm.memcpy.") {
		if call.AccessedType() == descriptorMember || slices.ContainsFunc(call.Args, holdsDescriptor) {
			call.AlignArgs(2, 8)
		}
	}
}

// fixedType returns the type of the whole of an alloca, which is an array type if the alloca has a count, and reports
// whether its size is constant. The type is nil if v is nil or is not an alloca.
func fixedType(v *llvm.Value) (*llvm.Type, bool) {
	if v == nil || definedBy(v, "alloca") == nil {
		return nil, false
	}
	if v.Def.Args == nil {
		return v.Def.Type, true
	}
	count, fixed := v.Def.Args[0].Constant()
	if count == 1 {
		return v.Def.Type, true
	}
	return &llvm.Type{Kind: llvm.Array, Len: count, Elem: v.Def.Type}, fixed
}

// forwardParameters finds each parameter that is stored in a variable which is afterwards only loaded. It replaces the
// loads by the parameter, and removes the store.
func forwardParameters(f *llvm.Function) {
	users, values := f.Users(), map[*llvm.Value]*llvm.Value{}
	for _, p := range f.Params {
		store := spill(p.Value, users)
		if store == nil || slices.ContainsFunc(users[store.Args[1]], func(i *llvm.Instruction) bool {
			return i != store && (i.Op != "load" || i.Flags.Has("volatile", "atomic") || !i.Result.Type.Equal(p.Type))
		}) {
			continue
		}
		for _, i := range users[store.Args[1]] {
			if i != store {
				values[i.Result] = p.Value
			}
			i.Remove()
		}
	}
	f.Replace(values)
}

// spill returns the instruction in the entry block that stores parameter in an alloca, if that is the parameter's only
// use. Otherwise it returns nil.
func spill(parameter *llvm.Value, users map[*llvm.Value][]*llvm.Instruction) *llvm.Instruction {
	if len(users[parameter]) != 1 {
		return nil
	}
	store := users[parameter][0]
	if store.Op != "store" || store.Block == nil || store.Block != store.Block.Function.Blocks[0] || definedBy(store.Args[1], "alloca") == nil {
		return nil
	}
	return store
}

// isArithmetic reports whether an instruction only computes a value from its operands.
func isArithmetic(i *llvm.Instruction) bool {
	switch i.Op {
	case "add", "sub", "mul", "sdiv", "udiv", "srem", "urem", "shl", "lshr", "ashr", "and", "or", "xor",
		"trunc", "sext", "zext", "icmp", "select", "getelementptr", "ptrtoint":
		return true
	}
	return false
}

// removeUnused removes the arithmetic and the plain loads whose results nothing needs.
func removeUnused(f *llvm.Function) {
	uses := map[*llvm.Value]int{}
	for i := range f.Instructions() {
		uses[i.Callee]++
		for _, arg := range i.Args {
			uses[arg]++
		}
	}
	var remove func(i *llvm.Instruction)
	remove = func(i *llvm.Instruction) {
		if i == nil || i.Block == nil || uses[i.Result] > 0 || !isArithmetic(i) && (i.Op != "load" || i.Flags.Has("volatile", "atomic")) {
			return
		}
		i.Remove()
		for _, arg := range i.Args {
			uses[arg]--
			remove(arg.Def)
		}
	}
	for i := range f.Instructions() {
		remove(i)
	}
}
