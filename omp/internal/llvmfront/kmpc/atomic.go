package kmpc

// Flang compiles an atomic floating-point addition to a compare-and-exchange loop, although a GPU has an instruction
// for it:
//
//	bits = atomic load;
//	do { old = bits as a float; new = old + operand; } while (cmpxchg(bits, the bits of new) fails);
//
// sumLoop lists the operations in the loop's one basic block. orderings lists memory orderings from weak to strong.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

var (
	sumLoop   = []string{"phi", "bitcast", "fadd", "store", "load", "cmpxchg", "extractvalue", "extractvalue", "br"}
	orderings = []string{"monotonic", "acquire", "release", "acq_rel", "seq_cst"}
)

// findAtomicSums replaces each loop that matches sumLoop by an atomicrmw. It keeps the addition that computes the new
// value from the old one, since atomic capture may need either value.
func (r *rewriter) findAtomicSums(f *llvm.Function) {
	hasOp := func(i *llvm.Instruction, op string) bool { return i.Op == op || i.Op == "fsub" && op == "fadd" }
	for _, b := range f.Blocks {
		if !r.fortran || !slices.EqualFunc(b.Instructions, sumLoop, hasOp) || !slices.Contains(b.Successors(), b) {
			continue
		}
		all := slices.Clone(b.Instructions)
		phi, old, sum, store, load, exchange := all[0], all[1], all[2], all[3], all[4], all[5]
		operand := sum.Args[1]
		if operand == old.Result && sum.Op == "fadd" {
			operand = sum.Args[0]
		}
		if operand == old.Result || !slices.Contains(sum.Args, old.Result) || store.Args[0] != sum.Result || exchange.Args[2] != load.Result {
			continue
		}
		ordering := orderings[0]
		for _, stronger := range orderings {
			if exchange.Flags.Has(stronger) {
				ordering = stronger
			}
		}
		first := phi.Args[1-slices.Index(phi.Targets, b)].Def
		replace(old, llvm.Before(old).Emit("atomicrmw %s %v, %v %s, align %d", sum.Op, exchange.Args[0], operand, ordering, operand.Type.Align()))
		jump(b, b.Successors()[0])
		for _, i := range append(all[3:len(all)-1], phi, first) {
			i.Remove()
		}
	}
}
