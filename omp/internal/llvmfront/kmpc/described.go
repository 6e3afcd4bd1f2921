package kmpc

// If the variable of a reduction is an array, a pointer or an allocatable, Flang puts each private copy on the heap,
// with a descriptor. A slot is the variable that holds the address of that descriptor:
//
//	omp.reduction.init:     slot = &descriptor;
//	omp.reduction.neutral:  if (the original is allocated) { descriptor = {malloc(bytes), bounds}; set the elements; }
//	                        list = {&slot}; __kmpc_reduce(list, fold);
//	omp.reduction.cleanup:  free(slot->base);
//
// This file gives such a copy the form that Clang uses for all copies: an alloca, whose address is in the list.
// Thousands of threads would exhaust the device's heap, whereas the host reserves enough memory for allocas.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// The names that Flang gives to the blocks and values of a reduction.
const (
	flangInit         = "omp.reduction.init"
	flangNeutral      = "omp.reduction.neutral"
	flangPrivateValue = "red.private.value"
)

// describedCopy is a private copy that has a descriptor.
type describedCopy struct {
	slot    *llvm.Value
	rank    int64
	storage *llvm.Value // the alloca of its elements, or nil if its code is not as expected
}

// PlaceCopies moves the private copies of Flang's reductions from the heap to allocas. It looks for calls of malloc, so
// it must run before support.Prepare replaces them.
func PlaceCopies(m *llvm.Module) {
	if !IsFortran(m) {
		return
	}
	r := &rewriter{module: m}
	for _, f := range definitions(m) {
		if !slices.ContainsFunc(f.Blocks, isInit) {
			continue
		}
		tagDescriptors(f)
		users, groups, bySlot := f.Users(), map[*llvm.Block][]describedCopy{}, map[*llvm.Value]describedCopy{}
		for _, b := range slices.DeleteFunc(slices.Clone(f.Blocks), func(b *llvm.Block) bool { return !isInit(b) }) {
			for _, store := range b.Instructions {
				if c, described := r.placeCopy(users, store); described {
					groups[b], bySlot[c.slot] = append(groups[b], c), c
				}
			}
		}
		for _, call := range callsOf(f, "__kmpc_reduce") {
			for n, store := range listStores(users, call.Args[listAt]) {
				if c := bySlot[store.Args[0]]; c.storage != nil && foldOneDescribedElement(r.outlined(call.Args[foldAt]), n, c.rank) {
					store.Args[0] = c.storage
				}
			}
		}
		r.shareWithSimd(f, groups)
		f.Prune()
	}
}

func isInit(b *llvm.Block) bool { return hasPrefix(b.Name, flangInit) }

func isDescriptor(t *llvm.Type) bool {
	return t != nil && hasPrefix(t.String(), "{ ptr, i64, i32, i8, i8, i8, i8")
}

// rankOf returns the number of dimensions of a descriptor type, and 0 for any other type.
func rankOf(t *llvm.Type) int64 {
	const dimensionsAt = 7
	if !isDescriptor(t) || len(t.Fields) <= dimensionsAt || t.Fields[dimensionsAt].Kind != llvm.Array {
		return 0
	}
	return t.Fields[dimensionsAt].Len
}

func isCopy(i *llvm.Instruction) bool { return hasPrefix(i.Calls(), "llvm.memcpy.") }

// placeCopy reports whether store puts the address of a descriptor in a slot. If so, it returns the private copy, and
// moves its elements to an alloca if the code has the expected shape.
func (r *rewriter) placeCopy(users map[*llvm.Value][]*llvm.Instruction, store *llvm.Instruction) (c describedCopy, described bool) {
	if store.Op != "store" {
		return c, false
	}
	descriptor := store.Args[0]
	t, _ := fixedType(descriptor)
	if !isDescriptor(t) {
		return c, false
	}
	c.slot, c.rank = store.Args[1], rankOf(t)
	blocks := initializerOf(store.Block, descriptor)
	var mallocs, stores []*llvm.Instruction
	for _, b := range blocks {
		for _, i := range b.Instructions {
			switch {
			case i.Calls() == "malloc":
				mallocs = append(mallocs, i)
			case i.Op == "store" && definedBy(base(i.Args[1]), "alloca") == nil:
				stores = append(stores, i)
			case i.Op == "call" && !isCopy(i):
				return c, true
			}
		}
	}
	if len(mallocs) != 1 || len(stores) != 1 || holdsPointer(stores[0].Args[0].Type) || holdsPointer(&llvm.Type{Kind: llvm.Struct, Fields: t.Fields[1:]}) {
		return c, true
	}
	c.storage = r.allocateInstead(mallocs[0], stores[0].Args[0].Type, blocks[0], descriptor)
	for _, load := range users[c.slot] {
		if load.Op == "load" && !hasPrefix(load.Result.Name, flangPrivateValue) {
			skipNextBranch(load) // the call of free
		}
	}
	return c, true
}

// initializerOf returns the basic blocks that initialize the private copy that has the given descriptor, with their
// entry block first, or nil. The search starts at init.
func initializerOf(init *llvm.Block, descriptor *llvm.Value) []*llvm.Block {
	isNeutral := func(b *llvm.Block) bool { return hasPrefix(b.Name, flangNeutral) }
	sets := func(b *llvm.Block) bool { return firstOf(b, copiesTo(descriptor)) != nil }
	for _, b := range reachable(init, func(b *llvm.Block) bool { return b != init && !isNeutral(b) && !hasPrefix(b.Name, "omp.region.cont") }) {
		if isNeutral(b) || len(b.Successors()) != 1 {
			continue
		}
		blocks := reachable(b.Successors()[0], func(b *llvm.Block) bool { return !isNeutral(b) })
		if blocks = slices.DeleteFunc(blocks, func(b *llvm.Block) bool { return !isNeutral(b) }); slices.ContainsFunc(blocks, sets) {
			return blocks
		}
	}
	return nil
}

func copiesTo(variable *llvm.Value) func(*llvm.Instruction) bool {
	return func(i *llvm.Instruction) bool { return isCopy(i) && i.Args[0] == variable }
}

// allocateInstead replaces a call of malloc by an alloca in the first block of a copy's initializer.
func (r *rewriter) allocateInstead(malloc *llvm.Instruction, element *llvm.Type, first *llvm.Block, descriptor *llvm.Value) *llvm.Value {
	at, bytes := llvm.Before(malloc), malloc.Args[0]
	if atLeastOne := definedBy(bytes, "select"); atLeastOne != nil {
		bytes = atLeastOne.Args[1]
	}
	if malloc.Block != first {
		// The first block tests whether the original is allocated. The host can compute the size of the alloca only if
		// the size does not depend on that test, so the alloca goes before the branch. If the original is not
		// allocated, the private copy gets the contents of the original's descriptor.
		at = llvm.Before(first.Terminator())
		bytes = hoist(at, bytes)
		firstOf(first.Successors()[0], copiesTo(descriptor)).Args[1] = firstOf(first, isCopy).Args[0]
	}
	count := number(64, max(bytes.Int, 0)/element.Size())
	if bytes.Kind != llvm.Whole {
		bytes = at.Emit("call i64 %v(%v, i64 0)", r.declare("i64", "llvm.smax.i64", "i64, i64", ""), bytes)
		count = binary(at, "sdiv", bytes, number(64, element.Size()))
	}
	storage := at.Emit("alloca %v, %v, align %d", element, count, element.Align())
	replace(malloc, storage)
	return storage
}

// nextBranch follows unconditional branches from the basic block of i, and returns the first block that does not end
// with one.
func nextBranch(i *llvm.Instruction) *llvm.Block {
	b := i.Block
	for len(b.Successors()) == 1 {
		b = b.Successors()[0]
	}
	return b
}

// skipNextBranch leaves out the next loop or conditional statement after an instruction.
func skipNextBranch(i *llvm.Instruction) {
	b := nextBranch(i)
	jump(b, b.Successors()[1])
}

// useStorage makes an inner private copy of an array use the elements of an enclosing private copy. slot is the inner
// copy's slot, and inner and outer are the addresses of the elements. Nothing else changes the outer copy in the
// meantime, so the loops that initialize the inner copy and fold it into the outer one are removed.
func useStorage(f *llvm.Function, slot, inner, outer *llvm.Value) {
	describes := func(i *llvm.Instruction) bool { return i.Op == "insertvalue" && i.Args[1] == inner }
	blocks := reachable(f.Blocks[0], nil)
	skipNextBranch(firstOf(blocks[slices.IndexFunc(blocks, func(b *llvm.Block) bool { return firstOf(b, describes) != nil })], describes))
	for _, load := range f.Users()[slot] {
		if load.Op == "load" && hasPrefix(load.Result.Name, flangPrivateValue) {
			skipNextBranch(load)
		}
	}
	replace(inner.Def, outer)
}

// shareWithSimd handles "do simd", for which Flang makes one private copy of an array for the do and another for the
// simd. Flang may fold the simd copy directly into the shared original without a lock, which is a race. So the two
// copies are made to use the same storage. groups holds the copies that each omp.reduction.init block starts.
func (r *rewriter) shareWithSimd(f *llvm.Function, groups map[*llvm.Block][]describedCopy) {
	isLoop := func(b *llvm.Block) bool { return hasPrefix(b.Name, "omp.wsloop.region") }
	// next returns the nearest block after another that starts a reduction, a shared loop or its iterations.
	next := func(from *llvm.Block) *llvm.Block {
		stops := func(b *llvm.Block) bool {
			return b != from && (isInit(b) || isLoop(b) || hasPrefix(b.Name, "omp_loop."))
		}
		found := reachable(from, stops)
		return found[max(slices.IndexFunc(found, stops), 0)]
	}
	for _, b := range f.Blocks {
		if groups[b] == nil || !isLoop(next(b)) {
			continue
		}
		simd := next(next(b))
		for n, inner := range groups[simd] {
			switch {
			case inner.rank == 0:
			case len(groups[b]) == len(groups[simd]) && inner.storage != nil && groups[b][n].storage != nil:
				useStorage(f, inner.slot, inner.storage, groups[b][n].storage)
			default:
				r.refuseAt(llvm.Before(simd.Terminator()), "Flang 22 lets the threads race in this reduction of an array on do simd; leave out simd")
			}
		}
	}
}

// forwardSlots replaces the loads of each slot by the address of its descriptor, and removes the store to the slot. It
// must run after markReductions has removed the lists that point to the slots. A descriptor whose address is stored
// would have to stay in memory, where the host cannot find out its bounds.
func forwardSlots(f *llvm.Function) {
	if !slices.ContainsFunc(f.Blocks, isInit) {
		return
	}
	users := f.Users()
	for store := range f.Instructions() {
		if store.Op != "store" || !isInit(store.Block) || definedBy(store.Args[0], "alloca") == nil || definedBy(store.Args[1], "alloca") == nil ||
			slices.ContainsFunc(users[store.Args[1]], func(i *llvm.Instruction) bool { return i != store && i.Op != "load" }) {
			continue
		}
		for _, load := range users[store.Args[1]] {
			if load != store {
				replace(load, store.Args[0])
			}
		}
		store.Remove()
	}
}

// tagDescriptors gives the descriptor copies in a reduction's code the !tbaa tag descriptorMember, which Flang puts on
// other accesses of descriptors. liftLoads can then turn the members into parameters of the kernel, from which the host
// computes the size of a private copy.
func tagDescriptors(f *llvm.Function) {
	var tagged *llvm.Instruction
	anyReachableInstruction(f, func(i *llvm.Instruction) bool {
		if i.AccessedType() == descriptorMember {
			tagged = i
		}
		return tagged != nil
	})
	for _, call := range callsOf(f, "llvm.memcpy.") {
		if t, _ := fixedType(call.Args[0]); tagged != nil && hasPrefix(call.Block.Name, "omp.reduction.") && isDescriptor(t) {
			call.TagLike(tagged)
		}
	}
}
