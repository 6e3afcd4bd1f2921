package kmpc

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// usage is the set of things that code may do through a pointer, or through pointers derived from it.
type usage uint8

const (
	reads usage = 1 << iota
	writes
	atomically // an atomic or volatile access
	escapes    // the pointer goes where it cannot be traced, or its value matters
	tested     // with escapes: Fortran's present() may test whether it is null
)

func (u usage) mayChange() bool { return u&^reads != 0 }

// summaries computes usages across functions, and caches the usage of each parameter.
type summaries struct {
	module     *llvm.Module
	users      map[*llvm.Function]map[*llvm.Value][]*llvm.Instruction
	parameters map[*llvm.Value]usage
	calls      map[string]int // how often each function is called; nil until that is needed
}

func newSummaries(m *llvm.Module) *summaries {
	return &summaries{module: m, users: map[*llvm.Function]map[*llvm.Value][]*llvm.Instruction{}, parameters: map[*llvm.Value]usage{}}
}

// forget drops the cached use lists of f. It must be called after f has been changed.
func (s *summaries) forget(f *llvm.Function) { delete(s.users, f) }

func (s *summaries) usersIn(f *llvm.Function) map[*llvm.Value][]*llvm.Instruction {
	if s.users[f] == nil {
		s.users[f] = f.Users()
	}
	return s.users[f]
}

// usageOf returns what f and the functions that it calls may do through pointer.
func (s *summaries) usageOf(f *llvm.Function, pointer *llvm.Value) usage {
	return s.usageBy(s.usersIn(f)[pointer], pointer)
}

// usageBy is like usageOf, but considers only the given users of pointer.
func (s *summaries) usageBy(users []*llvm.Instruction, pointer *llvm.Value) (all usage) {
	for _, i := range users {
		if i.Flags.Has("atomic", "volatile") && i.Op != "call" {
			all |= atomically
		}
		switch {
		case i.Op == "load":
			all |= reads
		case i.Op == "store" && i.Args[0] != pointer:
			all |= writes
		case (i.Op == "atomicrmw" || i.Op == "cmpxchg") && !slices.Contains(i.Args[1:], pointer):
			all |= reads | writes | atomically
		case i.Op == "getelementptr":
			all |= s.usageOf(i.Block.Function, i.Result)
		case i.Op == "ptrtoint":
			all |= escapes | tested
		case i.Op == "icmp" && i.Args[1].Kind == llvm.Zero:
		case i.Op == "call" && i.Callee != pointer:
			for n, arg := range i.Args {
				if arg == pointer {
					all |= s.argument(i, n)
				}
			}
		default:
			all |= escapes
		}
	}
	return all
}

// argument returns what a call does through one of its arguments.
func (s *summaries) argument(call *llvm.Instruction, index int) usage {
	callee := s.module.Function(call.Calls())
	switch {
	case call.ByValue[index] != nil, index == 1 && hasPrefix(call.Calls(), "llvm.memcpy.", "llvm.memmove."):
		return reads
	case hasPrefix(call.Calls(), "llvm.memcpy.", "llvm.memmove.", "llvm.memset."):
		return writes
	case index > 0 && hasPrefix(call.Calls(), "_FortranAioOutput", "_FortranAAssign"):
		return reads
	case hasPrefix(call.Calls(), "llvm.lifetime.", "llvm.assume"):
		return 0
	case hasPrefix(call.Calls(), "_FortranA", "llvm.", "tofrom", "omp_") && callee != nil && callee.Blocks == nil:
		return escapes
	case callee == nil || callee.Blocks == nil || callee.Attributes.Has("weak") || index >= len(callee.Params):
		return escapes | tested
	}
	parameter := callee.Params[index].Value
	if _, known := s.parameters[parameter]; !known {
		s.parameters[parameter] = escapes // the conservative answer, in case callee is recursive
		s.parameters[parameter] = s.usageOf(callee, parameter)
	}
	return s.parameters[parameter]
}

// mayCoordinate reports whether a function, or one that it calls, may use atomic operations or locks.
func (s *summaries) mayCoordinate(f *llvm.Function) bool {
	return anyReachableInstruction(f, func(i *llvm.Instruction) bool {
		if i.Op != "call" {
			return i.Op == "atomicrmw" || i.Op == "cmpxchg" || i.Flags.Has("atomic")
		}
		callee := s.module.Function(i.Calls())
		return callee == nil || callee.Blocks == nil && !isHarmless(callee)
	})
}

// isHarmless reports whether f, which is only declared, is certain to take no lock and to use no atomic operation. A
// function that returns a floating-point number and takes no pointer is assumed to belong to the math library.
func isHarmless(f *llvm.Function) bool {
	isMathematical := f.Result.Kind == llvm.Floating && !slices.ContainsFunc(f.Params, func(p *llvm.Param) bool { return p.Type.Kind == llvm.Pointer })
	return isMathematical || hasPrefix(f.Name, "llvm.", "omp_get_", "omp_is_", "_FortranA", "printf", "__assert_fail", "abort",
		"tofrom.parallel", "tofrom.loop", "tofrom.index", "tofrom.barrier", "tofrom.reduce", "tofrom.broadcast", "tofrom.critical..reduction")
}
