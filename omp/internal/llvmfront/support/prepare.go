package support

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/libc"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
)

// Prepare adapts a module's calls of undefined functions. It must run before LLVM optimizes the code, while the IR
// still shows the types of Fortran's descriptors.
func Prepare(m *llvm.Module) error {
	var fortran *fortranModule
	if m.Source == "FIRModule" { // Flang gives every module this name
		fortran = newFortranModule(m)
		if err := m.Add(fortran.definitions()); err != nil {
			return err
		}
	}
	for _, f := range m.Functions {
		e := &editor{Function: f, replacements: map[*llvm.Value]*llvm.Value{}}
		if fortran != nil {
			e.users = f.Users()
			e.placeArrays()
		}
		for i := range f.Instructions() {
			e.adaptC(i)
			if fortran != nil {
				e.guardDynamicType(i)
			}
			if fortran != nil && e.callsUndefined(i) {
				fortran.adapt(e, i)
			}
		}
		if len(e.replacements) > 0 {
			f.Replace(e.replacements)
		}
	}
	return nil
}

// editor changes one function.
type editor struct {
	*llvm.Function
	users        map[*llvm.Value][]*llvm.Instruction // the use lists as they were before any change
	replacements map[*llvm.Value]*llvm.Value
}

func (e *editor) callsUndefined(i *llvm.Instruction) bool {
	callee := e.Module.Function(i.Calls())
	return i.Op == "call" && i.Block != nil && callee != nil && callee.Blocks == nil
}

// replace removes instruction i. If i has a result, its uses are replaced by value once Prepare has finished the
// function.
func (e *editor) replace(i *llvm.Instruction, value *llvm.Value) {
	if i.Result != nil {
		e.replacements[i.Result] = value
	}
	i.Remove()
}

// redirect replaces the call i by a call of callee with args, which has the same result type.
func (e *editor) redirect(i *llvm.Instruction, callee string, args []*llvm.Value) {
	result := "void"
	if i.Result != nil {
		result = i.Result.Type.String()
	}
	e.replace(i, llvm.Before(i).Emit("call "+result+" %v(%v)", llvm.Untyped{Value: llvm.Address(callee)}, args))
}

func (e *editor) adaptC(i *llvm.Instruction) {
	at := llvm.Before(i)
	// shared_ptr reads this flag, which must be false on a device.
	if i.Op == "load" && i.Args[0].Kind == llvm.Symbol && i.Args[0].Name == "__libc_single_threaded" {
		e.replace(i, llvm.ZeroOf(i.Result.Type))
	}
	if !e.callsUndefined(i) {
		return
	}
	if slices.Contains(strings.Fields(wideDivisions), i.Calls()) && len(i.Args) == 2 && i.Result != nil && i.Result.Type.String() == "{ i64, i64 }" {
		quotient := at.Emit("sdiv %v, %v", i.Args[0], llvm.Untyped{Value: i.Args[1]})
		remainder := at.Emit("srem %v, %v", i.Args[0], llvm.Untyped{Value: i.Args[1]})
		e.replace(i, at.Emit("insertvalue %v, %v, 1", at.Emit("insertvalue { i64, i64 } poison, %v, 0", quotient), remainder))
		return
	}
	for n, arg := range i.Args {
		// Only the type of std::nothrow matters, and no file defines that object for a device. Pass a dummy address.
		if arg.Kind == llvm.Symbol && arg.Name == "_ZSt7nothrow" {
			i.Args[n] = at.Emit("inttoptr i64 1 to ptr")
		}
		if stream := capturedStream(arg); stream != 0 && libc.Has(i.Calls()) {
			i.Args[n] = at.Emit("inttoptr i64 %d to ptr", stream)
		}
	}
}

// capturedStream returns the number by which package libc knows stdout or stderr, if v is loaded from a captured copy
// of one of them. Otherwise it returns 0. Clang captures these variables, by value or by reference, like any other host
// variable that a construct names.
func capturedStream(v *llvm.Value) printed.Stream {
	if v.Def == nil || v.Def.Op != "load" {
		return 0
	}
	variable := v.Def.Args[0]
	if variable.Def != nil && variable.Def.Op == "load" {
		variable = variable.Def.Args[0]
	}
	if variable.Kind != llvm.Local {
		return 0
	}
	return map[string]printed.Stream{"stdout.addr": printed.Stdout, "stderr.addr": printed.Stderr}[variable.Name]
}
