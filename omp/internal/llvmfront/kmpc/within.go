package kmpc

// This file turns some values that a kernel loads through its parameters into parameters of their own: the members of
// Fortran's descriptors, and the pointers in C++ objects such as lambdas. They are then read once, and the runtime can
// often pass them itself; see ir.Within.

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

const (
	// descriptorMember is the type name in the !tbaa tag that Flang puts on accesses of a descriptor.
	descriptorMember = "descriptor member"
	// firstStrideOffset is the offset in a descriptor of the first dimension's stride, which is counted in bytes.
	firstStrideOffset = 40
)

// held is a value in memory at a constant offset from a pointer parameter of a kernel, with all the loads of that
// value. The field holder is the parameter's index.
type held struct {
	holder int
	offset int64
	loads  []*llvm.Instruction
}

func (h *held) t() *llvm.Type { return h.loads[0].Result.Type }

// holder gathers what a kernel does through one parameter.
type holder struct {
	*summaries
	index   int
	values  []*held
	changed bool // a descriptor there may change
	callers map[*llvm.Function]*llvm.Instruction
}

func liftLoads(kernel *llvm.Function, s *summaries) {
	fortran := IsFortran(kernel.Module)
	if !fortran && mayStorePointer(kernel) {
		return
	}
	var all []*held
	callers := map[*llvm.Function]*llvm.Instruction{}
	for n, p := range kernel.Params {
		// In C++, only "this" and references are certain to be valid. A plain pointer may be invalid as long as the
		// kernel does not dereference it, so nothing may be loaded through it in advance.
		if p.Type.Kind != llvm.Pointer || p.Attributes.Has(marker.Copied) || !fortran && p.Name != "this" && !p.Attributes.Has("dereferenceable") {
			continue
		}
		h := holder{summaries: s, index: n, callers: callers}
		if h.follow(kernel, p.Value, 0, true); !h.changed || !fortran {
			all = append(all, h.values...)
		}
	}
	usual := map[*held]int64{}
	for _, h := range all {
		if slices.ContainsFunc(all, func(data *held) bool {
			return data.holder == h.holder && data.offset+firstStrideOffset == h.offset && data.t().Kind == llvm.Pointer
		}) {
			usual[h] = s.elementSize(h.loads)
		}
	}
	for _, h := range all {
		parameter := kernel.AddParam(h.loads[0].Result.Name, h.t(), marker.Within, fmt.Sprint(h.holder, h.offset, usual[h]))
		handed := map[*llvm.Function]*llvm.Value{kernel: parameter}
		for _, load := range h.loads {
			replace(load, handDown(load.Block.Function, handed, callers))
		}
	}
	clear(s.users)
}

// handDown returns the parameter through which f, the body of a construct, receives a value from its kernel. It adds
// that parameter to f and to the bodies around f where needed. handed holds the parameters that exist so far, and
// callers holds the call of each body.
func handDown(f *llvm.Function, handed map[*llvm.Function]*llvm.Value, callers map[*llvm.Function]*llvm.Instruction) *llvm.Value {
	if handed[f] == nil {
		call := callers[f]
		arg := handDown(call.Block.Function, handed, callers)
		call.AddArg(arg)
		handed[f] = f.AddParam(arg.Name, arg.Type, "", "")
	}
	return handed[f]
}

// follow visits the users of pointer, to collect the loads worth lifting and to find out whether a descriptor may
// change. If known is true, pointer lies offset bytes after the kernel's parameter.
func (h *holder) follow(f *llvm.Function, pointer *llvm.Value, offset int64, known bool) {
	for _, i := range h.usersIn(f)[pointer] {
		switch callee := h.module.Function(i.Calls()); {
		case i.Op == "getelementptr":
			more, fixed := constantOffset(i)
			h.follow(i.Block.Function, i.Result, offset+more, known && fixed)
		case i.Op == "load":
			if known && offset >= 0 && !i.Flags.Has("atomic", "volatile") && isWorthLifting(i) {
				h.add(i, offset)
			}
		case i.Op == "store" && i.Args[0] != pointer && i.AccessedType() != descriptorMember && i.AccessedType() != "":
		case i.Op == "atomicrmw", i.Op == "cmpxchg":
		case callee != nil && callee.Attributes.Has(marker.Body) && h.isOnlyCall(i):
			h.callers[callee] = i
			for n, arg := range i.Args {
				if arg == pointer {
					h.follow(callee, callee.Params[n].Value, offset, known)
				}
			}
		default:
			h.changed = h.changed || h.usageBy([]*llvm.Instruction{i}, pointer).mayChange()
		}
	}
}

// isOnlyCall reports whether a call is the only one of a construct's body. Inlining may have copied it.
func (s *summaries) isOnlyCall(call *llvm.Instruction) bool {
	if s.calls == nil {
		s.calls = map[string]int{}
		for _, f := range s.module.Functions {
			for i := range f.Instructions() {
				s.calls[i.Calls()]++
			}
		}
	}
	return s.calls[call.Calls()] == 1
}

func isWorthLifting(load *llvm.Instruction) bool {
	if t := load.Result.Type; IsFortran(load.Block.Function.Module) {
		return load.AccessedType() == descriptorMember && (t.Kind == llvm.Pointer || t.Kind == llvm.Integer && t.Bits == 64)
	}
	return load.Result.Type.Kind == llvm.Pointer && load.Align >= load.Result.Type.Align()
}

func (h *holder) add(load *llvm.Instruction, offset int64) {
	n := slices.IndexFunc(h.values, func(v *held) bool { return v.offset == offset && v.t().Equal(load.Result.Type) })
	if n < 0 {
		n, h.values = len(h.values), append(h.values, &held{holder: h.index, offset: offset})
	}
	h.values[n].loads = append(h.values[n].loads, load)
}

// constantOffset returns the bytes that a getelementptr adds, if they are fixed.
func constantOffset(gep *llvm.Instruction) (bytes int64, fixed bool) {
	t := &llvm.Type{Kind: llvm.Array, Elem: gep.Type}
	for _, index := range gep.Args[1:] {
		n, fixed := index.Constant()
		if !fixed {
			return 0, false
		}
		var more int64
		t, more = t.Member(n)
		bytes += more
	}
	return bytes, true
}

// mayStorePointer reports whether a kernel, or a function that it calls, may overwrite a pointer anywhere but in a
// local variable.
func mayStorePointer(kernel *llvm.Function) bool {
	isOutside := func(address *llvm.Value) bool { return definedBy(base(address), "alloca") == nil }
	return anyReachableInstruction(kernel, func(i *llvm.Instruction) bool {
		callee := kernel.Module.Function(i.Calls())
		switch {
		case i.Op == "store":
			// An access of a union, or a bytewise copy, has no tag that shows whether it stores a pointer.
			tag := i.AccessedType()
			return isOutside(i.Args[1]) && (holdsPointer(i.Args[0].Type) || (tag == "" || tag == "omnipotent char") && i.Args[0].Type.Size() >= 8 &&
				i.Args[0].Type.Kind == llvm.Integer)
		case i.Op == "atomicrmw", i.Op == "cmpxchg":
			return i.Args[1].Type.Kind != llvm.Floating && i.Args[1].Type.Bits == 64
		case i.Op != "call", callee != nil && callee.Blocks != nil:
			return false
		case hasPrefix(i.Calls(), "llvm.memcpy.", "llvm.memmove.", "llvm.memset."):
			return isOutside(i.Args[0])
		}
		return callee == nil || !isHarmless(callee) && !hasPrefix(callee.Name, "tofrom.")
	})
}

// elementSize takes the loads of an array's stride, and follows their results to an address computation. It returns the
// size of the element that is accessed at that address, or 0 if it finds none.
func (s *summaries) elementSize(loads []*llvm.Instruction) int64 {
	var queue []*llvm.Value
	where := map[*llvm.Value]*llvm.Function{}
	visit := func(f *llvm.Function, v *llvm.Value) {
		if where[v] == nil {
			queue, where[v] = append(queue, v), f
		}
	}
	for _, load := range loads {
		visit(load.Block.Function, load.Result)
	}
	for ; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		for _, i := range s.usersIn(where[v])[v] {
			switch callee := s.module.Function(i.Calls()); {
			case v.Type.Kind != llvm.Pointer && (i.Op == "mul" || i.Op == "add" || i.Op == "getelementptr" && i.Type.Size() == 1):
				visit(where[v], i.Result)
			case v.Type.Kind != llvm.Pointer && callee != nil && callee.Attributes.Has(marker.Body):
				visit(callee, callee.Params[slices.Index(i.Args, v)].Value)
			case v.Type.Kind != llvm.Pointer:
			case i.Op == "getelementptr":
				return i.Type.Size()
			case i.Op == "load":
				return i.Result.Type.Size()
			case i.Op == "store" && i.Args[1] == v:
				return i.Args[0].Type.Size()
			}
		}
	}
	return 0
}
