package kmpc

// The fold function, which the compilers pass to __kmpc_reduce, loops over the elements of each array. Package lower
// shares the elements among the threads instead, so this file changes the fold function to handle only the one element
// that the list entry points to.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// listEntry returns the instruction of a fold function that loads entry index from a list, or nil. list is 0 for the
// list that is folded into, and 1 for the other.
func listEntry(fold *llvm.Function, list, index int) *llvm.Instruction {
	for i := range fold.Instructions() {
		if i.Op != "load" {
			continue
		}
		if entry := definedBy(i.Args[0], "getelementptr"); entry != nil && entry.Args[0] == fold.Params[list].Value &&
			entry.Args[len(entry.Args)-1].Int == int64(index) {
			return i
		}
	}
	return nil
}

// foldOneElement makes Clang's loop over the array at entry index run exactly once. It reports false if fold has no
// loop of this form over elements of the given type:
//
//	end = out + count; if (out != end) do { fold *in into *out; } while (++in, ++out != end);
func foldOneElement(fold *llvm.Function, index int, element *llvm.Type) bool {
	users, out := fold.Users(), listEntry(fold, 0, index)
	if out == nil {
		return false
	}
	for _, end := range users[out.Result] {
		if end.Op != "getelementptr" || !end.Type.Equal(element) || len(users[end.Result]) != 2 {
			continue
		}
		isEmpty, isDone := users[end.Result][0], users[end.Result][1]
		if isEmpty.Op != "icmp" || isDone.Op != "icmp" || !hasPrefix(isEmpty.Result.Name, "omp.arraycpy.isempty") {
			continue
		}
		jump(isEmpty.Block, isEmpty.Block.Successors()[1])
		jump(isDone.Block, isDone.Block.Successors()[0])
		fold.Prune()
		return true
	}
	return false
}

// foldOneDescribedElement is like foldOneElement, for an entry that Flang passes with a descriptor. Afterwards the
// entry must point directly to an element. It reports false if the code does not have this form:
//
//	a = **out; b = **in; for (each index, in one loop for each dimension) fold b.base[index] into a.base[index];
func foldOneDescribedElement(fold *llvm.Function, index int, rank int64) bool {
	users, addresses := fold.Users(), map[*llvm.Value]*llvm.Value{}
	// only returns the user of v that passes test, or nil unless there is exactly one.
	only := func(v *llvm.Value, test func(*llvm.Instruction) bool) *llvm.Instruction {
		if found := slices.DeleteFunc(slices.Clone(users[v]), func(i *llvm.Instruction) bool { return !test(i) }); len(found) == 1 {
			return found[0]
		}
		return nil
	}
	isLoad := func(i *llvm.Instruction) bool { return i.Op == "load" }
	isBase := func(i *llvm.Instruction) bool {
		return i.Op == "getelementptr" && len(i.Args) == 3 && i.Args[2].Int == 0
	}
	var copies []*llvm.Instruction
	for list := range 2 {
		entry := listEntry(fold, list, index)
		descriptor := only(entry.Result, isLoad)
		copying := only(descriptor.Result, isCopy)
		if copying == nil || only(copying.Args[0], isBase) == nil {
			return false
		}
		address := only(only(copying.Args[0], isBase).Result, isLoad)
		if rank > 0 && address != nil {
			address = only(address.Result, func(i *llvm.Instruction) bool { return i.Op == "getelementptr" })
		}
		if address == nil {
			return false
		}
		addresses[address.Result], copies = entry.Result, append(copies, copying)
	}
	header := nextBranch(copies[1])
	for range rank {
		body, exit, counter := header.Successors()[0], header.Successors()[1], header.Instructions[0]
		jump(counter.Targets[slices.IndexFunc(counter.Args, func(v *llvm.Value) bool { return v.Kind == llvm.Local })], exit)
		jump(header, body)
		header = body
	}
	for _, copying := range copies {
		copying.Remove()
	}
	fold.Replace(addresses)
	fold.Prune()
	return true
}

// measureSections computes the length and the start of each array section in a reduction from its subscripts. Clang
// computes them by subtracting device addresses, which the host cannot evaluate when it reserves memory for the private
// copies. For example:
//
//	(&a[hi] - &a[lo]) / sizeof *a  →  hi - lo
func (r *rewriter) measureSections(f *llvm.Function) {
	if r.fortran || !slices.ContainsFunc(f.Blocks, func(b *llvm.Block) bool { return hasPrefix(b.Name, "omp.arrayinit.") }) {
		return
	}
	for i := range f.Instructions() {
		// Only the code that Clang emits for OpenMP's clauses divides by an element size that is a constant expression
		// rather than a plain number.
		if i.Op != "sdiv" || i.Args[1].Kind != llvm.Expression || i.Args[1].Def.Args[0].Kind != llvm.Expression {
			continue
		}
		difference, size := definedBy(i.Args[0], "sub"), i.Args[1].Def.Args[0].Def.Type.Size()
		if difference == nil || size == 0 {
			continue
		}
		to, from := definedBy(difference.Args[0], "ptrtoint"), definedBy(difference.Args[1], "ptrtoint")
		if to == nil || from == nil {
			continue
		}
		end, endSteps := subscripts(to.Args[0], size)
		first, firstSteps := subscripts(from.Args[0], size)
		if isSameAddress(end, first) {
			at := llvm.Before(i)
			replace(i, binary(at, "sub", sumOf(at, endSteps), sumOf(at, firstSteps)))
		}
	}
	removeUnused(f)
}

// subscript is one term of an address computation. It advances the address by index × elements elements.
type subscript struct {
	index    *llvm.Value
	elements int64
}

// subscripts decomposes address into a root address and the subscripts that are applied to it. It follows getelementptr
// instructions for as long as they advance by whole elements of size bytes.
func subscripts(address *llvm.Value, size int64) (root *llvm.Value, steps []subscript) {
	for {
		gep := definedBy(address, "getelementptr")
		if gep == nil {
			return address, steps
		}
		var more []subscript
		t := &llvm.Type{Kind: llvm.Array, Elem: gep.Type}
		for _, index := range gep.Args[1:] {
			if t.Kind != llvm.Array || t.Elem.Size()%size != 0 {
				return address, steps
			}
			t, more = t.Elem, append(more, subscript{index, t.Elem.Size() / size})
		}
		address, steps = gep.Args[0], append(steps, more...)
	}
}

func sumOf(at llvm.Cursor, steps []subscript) *llvm.Value {
	sum := number(64, 0)
	for _, s := range steps {
		sum = binary(at, "add", sum, binary(at, "mul", resize(at, s.index, 64, true), number(64, s.elements)))
	}
	return sum
}

// isSameAddress reports whether x and y are computed in the same way. They must be two evaluations of the base of one
// array section, so that the memory they load from cannot change between them.
func isSameAddress(x, y *llvm.Value) bool {
	if x.Kind != llvm.Local || y.Kind != llvm.Local {
		return x.Kind == y.Kind && x.Name == y.Name && x.Int == y.Int && (x.Kind == llvm.Symbol || x.Kind == llvm.Whole)
	}
	a, b := definedBy(x, "load", "getelementptr"), definedBy(y, "load", "getelementptr")
	return x == y || a != nil && b != nil && a.Op == b.Op && (a.Op == "load" || a.Type.Equal(b.Type)) && slices.EqualFunc(a.Args, b.Args, isSameAddress)
}
