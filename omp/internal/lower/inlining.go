package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// The sizes here count statements and expressions.
const (
	// A kernel may grow by inlining to inliningFactor times its size, plus inliningAllowance.
	inliningFactor    = 4
	inliningAllowance = 10_000
	// smallFunction is the size up to which a function may still be inlined in a kernel that exceeds that limit.
	smallFunction = 200
)

// limitInlining marks functions as OutOfLine if inlining every call, as GPU drivers tend to, would make the kernel too
// large. If each of n functions calls the next twice, full inlining makes 2ⁿ copies of the last.
func limitInlining(l *lowering) {
	funcs := l.functions()
	if affordsInlining(funcs, func(*ir.Func) bool { return true }) {
		return
	}
	calls, sizes := countCalls(funcs), map[*ir.Func]int{}
	l.kernel.OutOfLine = map[*ir.Func]bool{}
	for _, f := range funcs {
		sizes[f] = size(f.Body)
		for _, callee := range callees(f) {
			sizes[f] += sizes[callee]
		}
		if calls[f] > 1 && sizes[f] > smallFunction {
			l.kernel.OutOfLine[f], sizes[f] = true, 0
		}
	}
}

// affordsInlining reports whether the kernel stays within the size limit if every call is inlined of each function for
// which inlined is true. funcs must list each function before its callers.
func affordsInlining(funcs []*ir.Func, inlined func(*ir.Func) bool) bool {
	sizes, limit := map[*ir.Func]int{}, inliningAllowance
	for _, f := range funcs {
		if inlined(f) {
			sizes[f] = size(f.Body)
			limit += inliningFactor * sizes[f]
		}
	}
	for _, f := range funcs {
		if !inlined(f) {
			continue
		}
		for _, callee := range callees(f) {
			sizes[f] += sizes[callee]
		}
		if sizes[f] > limit {
			return false
		}
	}
	return true
}

// countCalls returns the number of places that call each function.
func countCalls(funcs []*ir.Func) map[*ir.Func]int {
	calls := map[*ir.Func]int{}
	for _, f := range funcs {
		for _, callee := range callees(f) {
			calls[callee]++
		}
	}
	return calls
}
