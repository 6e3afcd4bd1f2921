package kmpc

// A parallel region gets the addresses of the variables that it shares. That keeps them in memory, where the region must
// read them again after each store that might change them. This file passes the values of those that it never changes.

import (
	"math/bits"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// maxPassedScalars is enough for the descriptor of a Fortran array of rank 15.
const maxPassedScalars = 64

func (r *rewriter) passValuesToRegions() {
	// What an outer region has copied, an inner one can copy again.
	slices.SortStableFunc(r.regions, func(a, b *llvm.Instruction) int { return r.depth(a) - r.depth(b) })
	for _, call := range r.regions {
		for n := range len(call.Args) {
			r.passValue(call, n)
		}
	}
}

// depth returns how many outlined functions a call lies in.
func (r *rewriter) depth(call *llvm.Instruction) (depth int) {
	for ; r.sites[call.Block.Function] != nil; depth++ {
		call = r.sites[call.Block.Function]
	}
	return depth
}

// origin follows a parameter back to the function whose value it is, but not out of a parallel region.
func (r *rewriter) origin(f *llvm.Function, v *llvm.Value) (*llvm.Function, *llvm.Value) {
	for r.sites[f] != nil && !f.Attributes.Has(marker.Body) {
		n := slices.IndexFunc(f.Params, func(p *llvm.Param) bool { return p.Value == v })
		if n < 0 {
			break
		}
		f, v = r.sites[f].Block.Function, r.sites[f].Args[n]
	}
	return f, v
}

// passValue gives a region its own copy of what an argument points to, if it only reads that, or if nothing does.
func (r *rewriter) passValue(call *llvm.Instruction, index int) {
	caller, body, arg := call.Block.Function, r.outlined(call.Callee), call.Args[index]
	owner, variable := r.origin(caller, arg)
	t, fixed := fixedType(variable)
	if !fixed {
		return
	}
	var within usage
	for n, other := range call.Args {
		if _, v := r.origin(caller, base(other)); v == variable {
			within |= r.summaries.argument(call, n)
		}
	}
	everywhere := r.summaries.usageOf(owner, variable)
	parts := scalars(t, 0, nil)
	if everywhere&escapes != 0 || everywhere&reads != 0 && (within.mayChange() || !covers(parts, t)) {
		return
	}
	if everywhere&reads == 0 {
		parts = nil
	}
	// The loads go before the header of the marked region.
	header := call.Block.Successors()[0]
	before := llvm.Before(caller.Blocks[slices.IndexFunc(caller.Blocks, func(b *llvm.Block) bool {
		return b != call.Block && slices.Contains(b.Successors(), header)
	})].Terminator())
	inside := start(body.Blocks[0])
	own := newVariable(body, t, variable.Def.Align)
	for _, part := range parts {
		align := int64(1) << bits.TrailingZeros64(uint64(part.offset|max(variable.Def.Align, 1)))
		value := before.Emit("load %v, %v, align %d", part.t, offset(before, arg, part.offset), align)
		inside.Emit("store %v, %v, align %d", r.addArgument(body, value), offset(inside, own, part.offset), align)
	}
	body.Replace(map[*llvm.Value]*llvm.Value{body.Params[index].Value: own})
	call.Args[index] = llvm.ZeroOf(arg.Type)
	r.summaries.forget(caller)
	r.summaries.forget(body)
}

// base returns the pointer that an address is computed from.
func base(address *llvm.Value) *llvm.Value {
	for definedBy(address, "getelementptr") != nil {
		address = address.Def.Args[0]
	}
	return address
}

// part is a scalar within a variable.
type part struct {
	t      *llvm.Type
	offset int64
}

// scalars appends the parts of a type, and stops once there are too many.
func scalars(t *llvm.Type, offset int64, parts []part) []part {
	if t.IsScalar() {
		return append(parts, part{t, offset})
	}
	for n := int64(0); n < t.Count() && len(parts) <= maxPassedScalars && t.Size() > 0; n++ {
		member, at := t.Member(n)
		parts = scalars(member, offset+at, parts)
	}
	return parts
}

// covers reports whether a few parts hold all that matters of a type.
func covers(parts []part, t *llvm.Type) bool {
	total := int64(0)
	for _, p := range parts {
		if total += p.t.Bits; p.t.Bits != 8*p.t.Size() {
			return false
		}
	}
	return len(parts) <= maxPassedScalars && (total == 8*t.Size() || isPlainStruct(t))
}

// isPlainStruct reports whether a type's padding is known to hold nothing. Another member of a union may lie there.
func isPlainStruct(t *llvm.Type) bool {
	switch t.Kind {
	case llvm.Array:
		return isPlainStruct(t.Elem)
	case llvm.Struct:
		return hasPrefix(t.Name, "struct.", "class.") && !slices.ContainsFunc(t.Fields, func(f *llvm.Type) bool { return !isPlainStruct(f) })
	}
	return t.IsScalar()
}

// rejoinWords works on optimized code. Clang keeps a small number in a variable of eight bytes, which LLVM splits and then
// puts together again to pass its value. On a GPU one thread would do that, and the others would wait for it.
//
//	high = x >> bits; low = x; ... high << bits | low    →    x
func rejoinWords(f *llvm.Function) {
	// unwidened returns what a value was cut from before it was extended with zeros, and the bits that it kept.
	unwidened := func(v *llvm.Value) (*llvm.Value, int64) {
		if wide := definedBy(v, "zext"); wide != nil && definedBy(wide.Args[0], "trunc") != nil {
			return wide.Args[0].Def.Args[0], wide.Args[0].Type.Bits
		}
		return v, 0
	}
	words := map[*llvm.Value]*llvm.Value{}
	for i := range f.Instructions() {
		if i.Op != "or" || definedBy(i.Args[0], "shl") == nil {
			continue
		}
		raised := i.Args[0].Def
		high, highBits := unwidened(raised.Args[0])
		whole, lowBits := unwidened(i.Args[1])
		lowered := definedBy(high, "lshr")
		if lowered != nil && lowered.Args[0] == whole && whole.Type.Equal(i.Result.Type) && lowBits > 0 && highBits+lowBits == whole.Type.Bits &&
			lowered.Args[1].Int == lowBits && raised.Args[1].Int == lowBits {
			words[i.Result] = whole
		}
	}
	if len(words) > 0 {
		f.Replace(words)
		removeUnused(f)
	}
}
