package support

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/libc"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
)

// Prepare adapts the calls of a module's undefined functions while the code is still as its compiler wrote it, since
// that shows the types of Fortran's descriptors.
func Prepare(m *llvm.Module) error {
	var fortran *fortranModule
	if m.Source == "FIRModule" { // as Flang names every module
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

func (e *editor) adaptC(i *llvm.Instruction) {
	at := llvm.Before(i)
	if i.Op == "load" && i.Args[0].Kind == llvm.Symbol && i.Args[0].Name == "__libc_single_threaded" { // shared_ptr asks for it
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
		if arg.Kind == llvm.Symbol && arg.Name == "_ZSt7nothrow" { // only its type matters, and no file defines it for a device
			i.Args[n] = at.Emit("inttoptr i64 1 to ptr")
		}
		if stream := capturedStream(arg); stream != 0 && libc.Has(i.Calls()) {
			i.Args[n] = at.Emit("inttoptr i64 %d to ptr", stream)
		}
	}
}

// capturedStream returns the number by which package libc knows stdout or stderr, if a value is one of those, and else 0.
// Clang captures them like any other variable of the host that a construct names, by value or by reference.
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
