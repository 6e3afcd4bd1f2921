package support

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
)

// Prepare adapts the calls of a module's undefined functions while the code is still as its compiler wrote it, since
// that shows the types of Fortran's descriptors.
func Prepare(m *llvm.Module) error {
	var fortran *fortranModule
	if m.Global("__omp_rtl_assume_no_thread_state") != nil { // Clang defines it only for GPUs, and Flang always
		fortran = newFortranModule(m)
		if err := m.Add(fortran.definitions()); err != nil {
			return err
		}
	}
	for _, f := range m.Functions {
		e := &editor{Function: f, replacements: map[*llvm.Value]*llvm.Value{}}
		if fortran != nil {
			e.users = f.Users()
		}
		for i := range f.Instructions() {
			e.adaptC(i)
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
	users        map[*llvm.Value][]*llvm.Instruction // before any change
	replacements map[*llvm.Value]*llvm.Value
}

func (e *editor) callsUndefined(i *llvm.Instruction) bool {
	callee := e.Module.Function(i.Calls())
	return i.Op == "call" && i.Block != nil && callee != nil && callee.Blocks == nil
}

// replace removes an instruction, whose users get another value if it has a result.
func (e *editor) replace(i *llvm.Instruction, value *llvm.Value) {
	if i.Result != nil {
		e.replacements[i.Result] = value
	}
	i.Remove()
}

// redirect replaces a call by one of the same result type.
func (e *editor) redirect(i *llvm.Instruction, callee string, args []*llvm.Value) {
	result := "void"
	if i.Result != nil {
		result = i.Result.Type.String()
	}
	e.replace(i, llvm.Before(i).Emit("call "+result+" %v(%v)", llvm.Untyped{Value: llvm.Address(callee)}, args))
}

// hostVariables holds what a load of some variables of the C library gives on a device. Package libc knows the standard
// streams by their numbers.
var hostVariables = map[string]string{
	"stdout":                 fmt.Sprintf("inttoptr i64 %d to ptr", printed.Stdout),
	"stderr":                 fmt.Sprintf("inttoptr i64 %d to ptr", printed.Stderr),
	"__libc_single_threaded": "add i8 0, 0",
}

func (e *editor) adaptC(i *llvm.Instruction) {
	at := llvm.Before(i)
	if i.Op == "load" && i.Args[0].Kind == llvm.Symbol {
		name := i.Args[0].Name
		if g := e.Module.Global(name); g != nil && g.Init == nil && hostVariables[name] != "" {
			e.replace(i, at.Emit(hostVariables[name]))
		}
		return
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
		if arg.Kind == llvm.Symbol && arg.Name == "_ZSt7nothrow" { // only its type matters, and no file defines it for a device
			i.Args[n] = at.Emit("inttoptr i64 1 to ptr")
		}
	}
}
