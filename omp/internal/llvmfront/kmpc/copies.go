package kmpc

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/support"
)

// maxCopyBytes is the size of the largest private copy that moves from the heap to a variable.
const maxCopyBytes = 64 << 10

// takeCopiesOffHeap makes variables of the allocatable arrays, private or local, whose size proves to be constant. The
// device's heap is slow, and too small for a copy for each thread of a GPU.
//
// It needs optimized code, in which the pointer no longer passes through a descriptor on its way to free.
func takeCopiesOffHeap(f *llvm.Function, s *summaries) {
	for call := range f.Instructions() {
		if call.Calls() != support.Allocate {
			continue
		}
		users := s.usersIn(f)
		isFree := func(i *llvm.Instruction) bool { return i.Calls() == support.Deallocate }
		isNullTest := func(i *llvm.Instruction) bool {
			return i.Op == "ptrtoint" && !slices.ContainsFunc(users[i.Result], func(test *llvm.Instruction) bool {
				return test.Op != "icmp" || test.Args[1].Kind != llvm.Whole || test.Args[1].Int != 0
			})
		}
		accesses := slices.DeleteFunc(slices.Clone(users[call.Result]), func(i *llvm.Instruction) bool { return isFree(i) || isNullTest(i) })
		size, fixed := call.Args[0].Constant()
		if !fixed || size < 1 || size > maxCopyBytes || s.usageBy(accesses, call.Result)&escapes != 0 {
			continue
		}
		for _, i := range users[call.Result] {
			if isFree(i) {
				i.Remove()
			} else if isNullTest(i) {
				replace(i, llvm.Number(i.Result.Type, 1))
			}
		}
		replace(call, newVariable(f, &llvm.Type{Kind: llvm.Array, Len: (size + 7) / 8, Elem: llvm.IntegerType(64)}, 16))
		s.forget(f)
	}
}
