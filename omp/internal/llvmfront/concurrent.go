package llvmfront

// When Flang offloads a do concurrent loop, it makes one device copy of each scalar that is declared outside the loop.
// All iterations share that copy, and it is never copied back to the host. Package toolchain refuses a loop that
// assigns to such a scalar directly. This file finds the changes that are made by a called procedure, which are visible
// only in the device IR.

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// checkConcurrentCalls refuses a do concurrent loop that passes a shared scalar copy to a procedure that may change it.
// isLoop reports whether a kernel was made from such a loop, and may be nil.
func checkConcurrentCalls(m *llvm.Module, isLoop func(kernel string) bool) error {
	for _, kernel := range m.Functions {
		if !strings.HasPrefix(kernel.Name, "__omp_offloading_") || kernel.Attributes.Has("internal") || isLoop == nil || !isLoop(kernel.Name) {
			continue
		}
		t := &tracer{module: m, kernel: kernel.Name, users: map[*llvm.Function]map[*llvm.Value][]*llvm.Instruction{}, seen: map[*llvm.Value]bool{}}
		for _, p := range kernel.Params {
			for _, store := range t.usersOf(kernel, p.Value) {
				if store.Op != "store" {
					continue
				}
				if call := t.changingCall(kernel, store.Args[1]); call != nil {
					at := kernel.Position()
					if positions := call.Positions(); positions != nil {
						at = positions[0]
					}
					return &source.Error{Position: at, Reason: source.Demangle(call.Calls()) + " may change a scalar that Flang lets the iterations of " +
						"do concurrent share on a device; name it in local(), or pass it in parentheses if it is only read"}
				}
			}
		}
	}
	return nil
}

// tracer follows the uses of the addresses of a kernel's scalar copies, through outlined functions and callees.
type tracer struct {
	module *llvm.Module
	kernel string
	users  map[*llvm.Function]map[*llvm.Value][]*llvm.Instruction
	seen   map[*llvm.Value]bool // the pointers that mayWrite has followed
}

func (t *tracer) usersOf(f *llvm.Function, v *llvm.Value) []*llvm.Instruction {
	if t.users[f] == nil {
		t.users[f] = f.Users()
	}
	return t.users[f][v]
}

// changingCall returns a call that may write through pointer, or nil. It searches f and the functions outlined from f.
func (t *tracer) changingCall(f *llvm.Function, pointer *llvm.Value) *llvm.Instruction {
	for _, i := range t.usersOf(f, pointer) {
		if i.Op == "call" && t.callMayWrite(i, pointer) {
			return i
		}
		if i.Op != "store" || i.Args[0] != pointer {
			continue
		}
		for _, load := range t.receivers(f, i.Args[1]) {
			if call := t.changingCall(load.Block.Function, load.Result); call != nil {
				return call
			}
		}
	}
	return nil
}

// receivers finds where outlined functions receive a value from f. Flang stores such values in a struct, and passes the
// struct's address as the outlined function's last argument. Given the address of a member of that struct in f,
// receivers returns the loads of the same member in the outlined functions that f refers to.
func (t *tracer) receivers(f *llvm.Function, member *llvm.Value) (loads []*llvm.Instruction) {
	if member.Def == nil || member.Def.Op != "getelementptr" || len(member.Def.Args) != 3 {
		return nil
	}
	for i := range f.Instructions() {
		for _, v := range append([]*llvm.Value{i.Callee}, i.Args...) {
			if v == nil || v.Kind != llvm.Symbol || !strings.HasPrefix(v.Name, t.kernel+"..omp_par") {
				continue
			}
			outlined := t.module.Function(v.Name)
			for _, address := range t.usersOf(outlined, outlined.Params[len(outlined.Params)-1].Value) {
				if address.Op == "getelementptr" && len(address.Args) == 3 && address.Args[2].Int == member.Def.Args[2].Int {
					loads = append(loads, t.usersOf(outlined, address.Result)...)
				}
			}
		}
	}
	return slices.DeleteFunc(loads, func(i *llvm.Instruction) bool { return i.Op != "load" })
}

// callMayWrite reports whether a call may write through pointer. It assumes that a call with a result does not: do
// concurrent may call only pure procedures, and a pure function cannot change its arguments.
func (t *tracer) callMayWrite(call *llvm.Instruction, pointer *llvm.Value) bool {
	name := call.Calls()
	if strings.HasPrefix(name, "llvm.mem") {
		return call.Args[0] == pointer
	}
	if call.Result != nil || strings.HasPrefix(name, "llvm.") || strings.HasPrefix(name, "_FortranA") || strings.HasPrefix(name, "__kmpc_") {
		return false
	}
	callee := t.module.Function(name)
	for n, arg := range call.Args {
		if arg == pointer && (callee == nil || callee.Blocks == nil || n >= len(callee.Params) || t.mayWrite(callee, callee.Params[n].Value)) {
			return true
		}
	}
	return false
}

func (t *tracer) mayWrite(f *llvm.Function, pointer *llvm.Value) bool {
	if t.seen[pointer] {
		return false
	}
	t.seen[pointer] = true
	return slices.ContainsFunc(t.usersOf(f, pointer), func(i *llvm.Instruction) bool {
		switch i.Op {
		case "store":
			return i.Args[1] == pointer
		case "getelementptr", "select", "phi":
			return t.mayWrite(f, i.Result)
		case "call":
			return t.callMayWrite(i, pointer)
		}
		return false
	})
}
