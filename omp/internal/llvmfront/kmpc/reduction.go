package kmpc

// Both compilers make a reduction's private copies themselves, and end the construct like this:
//
//	list = {&copy0, &copy1};
//	switch (__kmpc_reduce(list, function that folds one such list into another)) {
//	case 1: original0 += copy0; original1 += copy1; __kmpc_end_reduce(); break;
//	case 2: the same with atomic operations;
//	}
//
// Case 1 becomes the body of a marker.Reduce. If the copies cannot be moved from thread to thread as plain bytes, it
// becomes a critical region that every thread runs.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// maxFoldedBytes is the size of the largest element that is reduced in a tree. A tree needs memory for the copies of
// all the threads of a team.
const maxFoldedBytes = 1024

// The arguments of __kmpc_reduce.
const listAt, foldAt = 4, 5

// item is an entry in the list of a reduction.
type item struct {
	variable *llvm.Value
	// element is the type of the variable or, for an array, of its innermost elements. It is nil if the variable is not
	// an alloca.
	element *llvm.Type
	isArray bool
}

func (r *rewriter) itemOf(v *llvm.Value) item {
	t, _ := fixedType(v)
	if t == nil {
		return item{variable: v}
	}
	it := item{variable: v, element: v.Def.Type, isArray: t != v.Def.Type}
	for !r.fortran && it.element.Kind == llvm.Array { // in Fortran, an element of array type is a string
		it.element, it.isArray = it.element.Elem, true
	}
	return it
}

// isLength reports whether the entry holds the length of the previous entry rather than a variable. Clang adds such an
// entry after a variable-length array.
func (it item) isLength() bool { return definedBy(it.variable, "inttoptr") != nil }

// count emits the number of elements.
func (it item) count(at llvm.Cursor) *llvm.Value {
	alloca := it.variable.Def
	count := number(64, alloca.Type.Size()/it.element.Size())
	if alloca.Args == nil {
		return count
	}
	return binary(at, "mul", resize(at, alloca.Args[0], 64, false), count)
}

func (r *rewriter) markReductions(f *llvm.Function) {
	for _, call := range callsOf(f, "__kmpc_reduce") {
		choice, at := following(call), llvm.Before(call)
		after, body := choice.Targets[0], choice.Targets[1]
		end, fold := nextCall(body, body.Instructions[0], "__kmpc_end_reduce"), r.outlined(call.Args[foldAt])
		var items []item
		for _, v := range takeList(f.Users(), call.Args[listAt]) {
			items = append(items, r.itemOf(v))
		}
		sharers, once := r.sharers(call)

		var args []*llvm.Value
		combiners := make([]*llvm.Value, len(items))
		if once && r.canFold(items, fold) {
			for n, it := range items {
				if !it.isLength() {
					combiners[n] = r.combiner(fold, items, n)
					args = append(args, it.variable, combiners[n], llvm.ZeroOf(it.element), it.count(at))
				}
			}
		}
		if args == nil && sharers&marker.Teams != 0 {
			r.lockedReductions[r.kernelOf(f)] = true
		}
		ending := reachable(body, func(b *llvm.Block) bool { return b == end.Block })
		if r.merged[call] {
			jump(call.Block, body)
			nextCall(after, after.Instructions[0], "__kmpc_barrier").Remove()
		} else {
			before := call.Block
			header := call.SplitBefore()
			at.AtEnd(before).Emit("br %v", header)
			jump(end.Block, header)
			at.Emit("br %v, %v, %v", r.reduceOrLock(at, sharers, args), body, after)
			choice.Remove()
		}
		call.Remove()
		f.Prune()
		for n, combiner := range combiners {
			if combiner != nil && !items[n].isArray {
				r.notePartial(f, items[n].variable, combiner, ending)
			}
		}
	}
}

// reduceOrLock emits a call of marker.Reduce with the given items, or of marker.Critical if there are none.
func (r *rewriter) reduceOrLock(at llvm.Cursor, sharers marker.Flags, items []*llvm.Value) *llvm.Value {
	if items == nil {
		return at.Emit("call i1 %v()", r.critical(".reduction"))
	}
	return at.Emit("call i1 (i32, ...) %v(i32 %d, %v)", r.declare("i1", marker.Reduce, "i32, ...", synchronizing), sharers, items)
}

// nextCall returns the nearest call of a function whose name starts with prefix, or nil. It searches breadth-first,
// starting at the instruction from in block b.
func nextCall(b *llvm.Block, from *llvm.Instruction, prefix string) *llvm.Instruction {
	for _, later := range reachable(b, nil) {
		instructions := later.Instructions
		if later == b {
			instructions = instructions[slices.Index(instructions, from):]
		}
		for _, i := range instructions {
			if strings.HasPrefix(i.Calls(), prefix) {
				return i
			}
		}
	}
	return nil
}

// sharers returns whether teams, threads or both take part in the reduction of a call of __kmpc_reduce. serves reports
// whether marker.Reduce can implement the reduction. That marker can reduce across teams only once in a kernel, so it
// cannot serve a second such reduction or one in a loop.
//
// If a distribute construct holds all the uses of a teams reduction's variable, Flang moves the reduction to the end of
// that construct. For "distribute parallel do", the reduction thus ends up in the parallel region.
func (r *rewriter) sharers(call *llvm.Instruction) (flags marker.Flags, serves bool) {
	f := call.Block.Function
	switch {
	case r.leagues[f]:
		flags = marker.Teams
	case f.Attributes.Has(marker.Body) && slices.ContainsFunc(callsOf(f, "__omp_offloading_"), r.isDistribute):
		flags = marker.Teams | marker.Threads
	default:
		return marker.Threads, true
	}
	kernel := r.kernelOf(f)
	serves = kernel != nil && !r.spanned[kernel] && !repeats(call.Block)
	if site := r.sites[f]; flags&marker.Threads != 0 {
		// A marked parallel region has the form of a loop itself, so repeats would always be true of it. Test whether
		// its exit leads back to its header instead.
		header := site.Block.Successors()[0]
		serves = serves && !slices.Contains(reachable(header.Successors()[1], nil), header)
	}
	r.spanned[kernel] = true
	return flags, serves
}

func (r *rewriter) isDistribute(call *llvm.Instruction) bool {
	blocks := r.outlined(call.Callee).Blocks
	return blocks != nil && blocks[0].Name == flangDistribute
}

// canFold reports whether all the items of a reduction can be folded one element at a time, which requires small
// elements without pointers. As a side effect, it changes Clang's fold function to handle one element of each array.
func (r *rewriter) canFold(items []item, fold *llvm.Function) bool {
	variables := 0
	for n, it := range items {
		if it.isLength() {
			continue
		}
		variables++
		if t := it.element; t == nil || t.Size() > maxFoldedBytes || t.Size() == 0 || holdsPointer(t) ||
			it.isArray && !r.fortran && !foldOneElement(fold, n, t) {
			return false
		}
	}
	// The fold function handles all the items at once, so the combiner for one item passes it zeros for the other
	// items. That is safe only if it does not divide, trap, use atomic operations or call unknown code.
	return variables == 1 || !anyReachableInstruction(fold, func(i *llvm.Instruction) bool {
		callee := fold.Module.Function(i.Calls())
		return i.Op == "call" && (callee == nil || callee.Blocks == nil && !hasPrefix(callee.Name, "llvm.", "__mulsc3", "__muldc3")) ||
			slices.Contains([]string{"sdiv", "udiv", "srem", "urem", "unreachable", "atomicrmw", "cmpxchg"}, i.Op)
	})
}

func holdsPointer(t *llvm.Type) bool {
	return t.Kind == llvm.Pointer || t.Elem != nil && holdsPointer(t.Elem) || slices.ContainsFunc(t.Fields, holdsPointer)
}

// combiner returns a new function that folds one element of one item of a reduction.
func (r *rewriter) combiner(fold *llvm.Function, items []item, wanted int) *llvm.Value {
	var text strings.Builder
	name := r.freshName("combiner")
	fmt.Fprintf(&text, "define internal void @%s(ptr %%out, ptr %%in) %s=\"1\" {\n", llvm.Quote(name), llvm.Quote(marker.Body))
	for _, side := range []string{"out", "in"} {
		fmt.Fprintf(&text, "%%%s.list = alloca [%d x ptr]\n", side, len(items))
		for n, it := range items {
			entry := "%" + side
			if it.isLength() {
				entry = "null"
			} else if n != wanted {
				entry = fmt.Sprintf("%%%s.other%d", side, n)
				fmt.Fprintf(&text, "%s = alloca %v\nstore %[2]v zeroinitializer, ptr %[1]s\n", entry, it.element)
			}
			fmt.Fprintf(&text, "%%%s.at%d = getelementptr ptr, ptr %%%[1]s.list, i64 %[2]d\nstore ptr %[3]s, ptr %%%[1]s.at%[2]d\n", side, n, entry)
		}
	}
	fmt.Fprintf(&text, "call void @%s(ptr %%out.list, ptr %%in.list)\nret void\n}\n", llvm.Quote(fold.Name))
	r.add(text.String())
	fold.Redefine(true, llvm.Attributes{"alwaysinline": ""})
	return llvm.Address(name)
}

// notePartial adds variable, a scalar private copy of a reduction, to the arguments of a marker.Loop as a partial
// result. It does so if the variable is initialized with a constant and is otherwise used only by that loop and by
// ending, the basic blocks that finish the reduction.
func (r *rewriter) notePartial(f *llvm.Function, variable, combiner *llvm.Value, ending []*llvm.Block) {
	if t, _ := fixedType(variable); !t.IsScalar() {
		return
	}
	users := f.Users()
	for _, l := range r.loops[f] {
		var identity *llvm.Value
		inside, others, body := false, 0, l.blocks()
		for _, i := range users[variable] {
			switch inner := simdCopy(i); {
			case slices.Contains(body, i.Block):
				inside = true
			case slices.Contains(ending, i.Block), i.Calls() == marker.Reduce, i.Op == "load" && hasPrefix(i.Result.Name, "red."):
			case inner != nil && slices.Contains(reachable(l.exit, nil), i.Block):
				r.notePartial(f, inner, combiner, nil)
				return
			case i.Op == "store" && identity == nil && i.Args[0].Kind != llvm.Local:
				identity = i.Args[0]
			default:
				others++
			}
		}
		if t, _ := fixedType(variable); inside && others == 0 && identity != nil && identity.Type.Equal(t) {
			l.call.AddArg(variable)
			l.call.AddArg(identity)
			l.call.AddArg(combiner)
		}
	}
}

// simdCopy recognizes the store with which Flang, for "do simd", folds the simd's private copy into the do's private
// copy. It returns the simd's copy, or nil for any other instruction.
func simdCopy(store *llvm.Instruction) *llvm.Value {
	if store.Op != "store" || store.Args[0].Def == nil {
		return nil
	}
	for _, operand := range store.Args[0].Def.Args {
		if load := definedBy(operand, "load"); load != nil && hasPrefix(operand.Name, flangPrivateValue) && load.Args[0] != store.Args[1] {
			if _, fixed := fixedType(load.Args[0]); fixed {
				return load.Args[0]
			}
		}
	}
	return nil
}
