package kmpc

// Flang keeps the private copy of a reduction's array, pointer or allocatable on the heap, behind a descriptor:
//
//	omp.reduction.init:     slot = &descriptor;
//	omp.reduction.neutral:  if (the original is allocated) { descriptor = {malloc(bytes), bounds}; set the elements; }
//	                        list = {&slot}; __kmpc_reduce(list, fold);
//	omp.reduction.cleanup:  free(slot->base);
//
// This file gives such a copy the form that Clang gives to all: an alloca, whose address is in the list. Thousands of
// threads would exhaust a device's heap, whereas the host sets aside room for an alloca.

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

// PlaceCopies takes the private copies of Flang's reductions off the heap. It must see the calls of malloc, and so comes
// before package support.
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

// rankOf returns the dimensions of a descriptor, and 0 for any other type.
func rankOf(t *llvm.Type) int64 {
	const dimensionsAt = 7
	if !isDescriptor(t) || len(t.Fields) <= dimensionsAt || t.Fields[dimensionsAt].Kind != llvm.Array {
		return 0
	}
	return t.Fields[dimensionsAt].Len
}

func isCopy(i *llvm.Instruction) bool { return hasPrefix(i.Calls(), "llvm.memcpy.") }

// placeCopy reports whether an instruction stores a descriptor's address in a slot. If so, it gives the copy an alloca
// where it can.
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

// initializerOf returns the blocks that make the copy with a descriptor, with the one that starts them first.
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
		// The first block tests whether the original is allocated. The host can compute the size only if it does not
		// depend on that test, so the copy of an original that is not allocated gets the original's own descriptor.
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

// nextBranch returns the first block from an instruction's on that ends with a choice.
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

// useStorage makes the private copy of an array use the elements of another copy around it, which nothing else changes
// in the meantime. The inner copy then needs neither to be initialized nor to be folded into the outer.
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

// shareWithSimd handles "do simd", for which Flang makes one copy of an array for the do and another for the simd. It
// may fold the second straight into the shared original, without a lock, so here the two become one.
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

// forwardSlots uses each descriptor itself in place of its slot, once the list is gone. A descriptor whose address is
// stored would have to stay in memory, where the host cannot see its bounds.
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

// tagDescriptors says of the descriptors which a reduction copies that they are descriptors, as Flang does elsewhere.
// Their members can then become parameters of the kernel, from which the host computes the size of a private copy.
func tagDescriptors(f *llvm.Function) {
	var tagged *llvm.Instruction
	anyInstruction(f, func(i *llvm.Instruction) bool {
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
