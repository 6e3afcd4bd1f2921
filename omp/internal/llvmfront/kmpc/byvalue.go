package kmpc

// A parallel region receives the addresses of the variables that it shares. That keeps the variables in memory, and the
// region must reload them after every store that might alias them. This file passes a variable by value instead if the
// region never changes it.

import (
	"math/bits"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// maxPassedScalars is enough for the descriptor of a Fortran array of rank 15.
const maxPassedScalars = 64

func (r *rewriter) passValuesToRegions() {
	// Handle outer regions first, so that an inner region can copy a variable that the outer region has copied.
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

// origin traces v, if it is a parameter of the outlined function f, back through the call sites to the argument that it
// stands for. It returns that value and its function. It stops at the body of a parallel region.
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

// passValue gives the parallel region of a call its own copy of the variable that argument index points to. It does so
// if the variable's address does not escape, and either the region only reads the variable or no code reads it at all.
// In the second case the copy needs no initial value.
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

// scalars appends the scalar members of t, which lies at offset, to parts. It stops once there are more than
// maxPassedScalars.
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

// covers reports whether copying parts copies every meaningful byte of t, and there are at most maxPassedScalars.
func covers(parts []part, t *llvm.Type) bool {
	total := int64(0)
	for _, p := range parts {
		if total += p.t.Bits; p.t.Bits != 8*p.t.Size() {
			return false
		}
	}
	return len(parts) <= maxPassedScalars && (total == 8*t.Size() || isPlainStruct(t))
}

// isPlainStruct reports whether the padding of t is known to hold no data. In a union, what is padding for one member
// may hold data of another.
func isPlainStruct(t *llvm.Type) bool {
	switch t.Kind {
	case llvm.Array:
		return isPlainStruct(t.Elem)
	case llvm.Struct:
		return hasPrefix(t.Name, "struct.", "class.") && !slices.ContainsFunc(t.Fields, func(f *llvm.Type) bool { return !isPlainStruct(f) })
	}
	return t.IsScalar()
}

// rejoinWords simplifies optimized code. Clang keeps a small scalar that is captured by value in an eight-byte
// variable. LLVM splits that variable in two, and joins the halves again to pass the value to a parallel region. On a
// GPU, one thread would run these instructions while the others wait. So the joined value is replaced by the original:
//
//	high = x >> bits; low = x; ... high << bits | low  →  x
func rejoinWords(f *llvm.Function) {
	// unwidened returns x and n if v is zext(trunc x to n bits). Otherwise it returns v and 0.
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
