package support

// Flang allocates temporary arrays, and private copies of arrays, with malloc. On a device, thousands of threads share
// one small and slow heap, so this file moves such arrays to allocas where it can.

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// These functions replace malloc and free in Fortran. They check for errors themselves, since Flang's code neither
// tests the result of malloc nor checks what it passes to free.
const (
	Allocate   = "tofrom_fortran_allocate"
	Deallocate = "tofrom_fortran_deallocate"
	// borrow takes a size, a buffer and the buffer's size. It returns the buffer if that is large enough, and otherwise
	// allocates from the heap.
	borrow = "tofrom_fortran_borrow"
	// giveBack releases the result of borrow. It frees a block of the heap, and does nothing for a buffer.
	giveBack = "tofrom_fortran_give_back"
)

const storageDeclarations = "declare noalias ptr @" + Allocate + "(i64) memory(inaccessiblemem: readwrite)\n" +
	"declare void @" + Deallocate + "(ptr) memory(argmem: readwrite, inaccessiblemem: readwrite)\n" +
	"declare ptr @" + borrow + "(i64, ptr, i64) memory(inaccessiblemem: readwrite)\n" +
	"declare void @" + giveBack + "(ptr) memory(argmem: readwrite, inaccessiblemem: readwrite)\n"

func addStorage(t *table) {
	t.forward(Allocate, "rt_new place 0 =16")
	t.forward(Deallocate, "rt_release site 0")
	t.forward(borrow, "rt_borrow site 0 1 2")
	t.forward(giveBack, "rt_give_back 0")
}

// The largest arrays that get an alloca, in bytes. Larger ones come from the heap.
const (
	maxFixedBytes     = 1 << 20  // if its size is a constant
	maxPrivateBytes   = 64 << 10 // for a private copy
	maxTemporaryBytes = 1 << 10  // for a temporary
)

// placeArrays replaces a function's calls of malloc and free.
func (e *editor) placeArrays() {
	var cleanups []*llvm.Instruction // the calls that free private copies
	fixedCopies := 0
	for i := range e.Instructions() {
		if e.isCallOf(i, "free") && hasPrefix(i.Block.Name, "omp.private.dealloc", "omp.targetop.private.cleanup", "omp.reduction.cleanup") {
			cleanups = append(cleanups, i)
		}
		if !e.isCallOf(i, "malloc") || i.Result == nil {
			continue
		}
		size, known := i.Args[0].Constant()
		fixed := known && size > 0 && size <= maxFixedBytes
		switch free := e.freeOfTemporary(i); {
		case free != nil && fixed:
			free.Remove()
			e.replace(i, e.newBuffer(size))
		case free != nil:
			e.redirect(free, giveBack, free.Args)
			e.redirect(i, borrow, []*llvm.Value{i.Args[0], e.newBuffer(maxTemporaryBytes), llvm.Number(i.Args[0].Type, maxTemporaryBytes)})
		case !e.makesPrivateCopy(i.Block):
			e.redirect(i, Allocate, i.Args)
		case fixed:
			fixedCopies++
			e.replace(i, e.newBuffer(size))
		default:
			at, limit := llvm.Before(i), llvm.Number(i.Args[0].Type, maxPrivateBytes)
			room := at.Emit("select %v, %v, %v", at.Emit("icmp slt %v, %d", i.Args[0], maxPrivateBytes), i.Args[0], limit)
			e.redirect(i, borrow, []*llvm.Value{i.Args[0], at.Emit("alloca i8, %v, align 8", room), limit})
		}
	}
	for _, free := range cleanups {
		if fixedCopies == len(cleanups) {
			free.Remove()
		} else {
			e.redirect(free, giveBack, free.Args)
		}
	}
	for i := range e.Instructions() {
		if e.isCallOf(i, "free") {
			e.redirect(i, Deallocate, i.Args)
		}
	}
}

func (e *editor) isCallOf(i *llvm.Instruction, name string) bool {
	return i.Calls() == name && len(i.Args) == 1 && e.callsUndefined(i)
}

func hasPrefix(name string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

func (e *editor) newBuffer(bytes int64) *llvm.Value {
	return llvm.Before(e.Blocks[0].Instructions[0]).Emit("alloca [%d x i64], align 8", (bytes+7)/8)
}

// freeOfTemporary returns the call that frees the result of malloc, if that is a temporary, and otherwise nil. Flang
// passes the result of malloc directly to free for a temporary, whereas for a variable it reloads the address from the
// descriptor.
func (e *editor) freeOfTemporary(malloc *llvm.Instruction) *llvm.Instruction {
	frees := slices.DeleteFunc(slices.Clone(e.users[malloc.Result]), func(i *llvm.Instruction) bool { return !e.isCallOf(i, "free") })
	if len(frees) != 1 {
		return nil
	}
	return frees[0]
}

// makesPrivateCopy reports whether block b allocates the private copy of an array that the program cannot deallocate.
// It is false for an allocatable array, whose copy is recognized by being made only after a test of the original.
func (e *editor) makesPrivateCopy(b *llvm.Block) bool {
	initializes := func(b *llvm.Block) bool { return hasPrefix(b.Name, "omp.private.init", "omp.reduction.neutral") }
	follows := false
	for _, earlier := range e.Blocks {
		if !slices.Contains(earlier.Successors(), b) {
			continue
		}
		if len(earlier.Successors()) > 1 {
			return false
		}
		follows = follows || initializes(earlier)
	}
	return initializes(b) || follows && hasPrefix(b.Name, "omp.region.cont")
}
