package kmpc

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// refuseConditionalLastValues refuses lastprivate(conditional:). Clang records the latest iteration that assigned the
// variable in a global variable, which it never resets. Every run of the loop but the first may then get a stale value.
func (r *rewriter) refuseConditionalLastValues(f *llvm.Function) {
	isTracker := func(v *llvm.Value) bool { return hasPrefix(v.Name, ".pl_cond.") }
	for i := range f.Instructions() {
		if i.Op == "store" && slices.ContainsFunc(i.Args, isTracker) {
			r.refuseAt(llvm.Before(i), "Clang 22 gets lastprivate(conditional:) wrong when its loop runs again; find the last such iteration with a max reduction")
		}
	}
}
