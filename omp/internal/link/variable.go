package link

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// global is a module's declaration or definition of a variable of the host.
type global struct {
	*ir.HostVariable
	HostSymbol
	module *Module
}

// certainty says whether g is the definition that the host's linker chose: 0 if it is not, 1 if it may be, and 2 if it
// certainly is.
func (g *global) certainty() int {
	switch {
	case g.Own != 0 && g.Own == g.Target:
		return 2
	case g.Own == 0 && g.Defined && (g.Address == 0 || g.module.Object.Contains(g.Target)):
		return 1 // a tentative definition has no Own address to compare
	}
	return 0
}

// Variable is a variable with static storage. Equal values stand for the same one.
type Variable struct {
	Module *Module // the module that defines it, or else one that declares it
	Name   string
	// Static is set if only devices have the variable, and Global if the host has it too.
	Static *ir.Static
	Global *ir.HostVariable

	Size, Align int64
	Address     uintptr // on the host
	// Resident is set if any module makes the host's variable resident on devices. Permanent is set if a module of the
	// program itself does, rather than only a library.
	Resident, Permanent bool
	// InPlace is set if Address is that of the module's definition itself, and not that of a copy made by the loader.
	InPlace bool

	// foreignPointers is set if the definition that the linker chose has no device code, while another module's
	// declaration shows that the variable holds pointers to data.
	foreignPointers bool
}

// VariableAt returns the variable that the host has at an address, if any module names it.
func (l *Modules) VariableAt(address uintptr) (Variable, bool) {
	return merge(l.globalsByAddress[address])
}

// HasVariableAt reports whether VariableAt would find a variable.
func (l *Modules) HasVariableAt(address uintptr) bool { return l.globalsByAddress[address] != nil }

// merge combines several modules' declarations of one variable. It reports false if there are none.
func merge(declarations []*global) (Variable, bool) {
	// A variable of size 0 may have the same address as the next variable, so ignore it if there is a larger one.
	if slices.ContainsFunc(declarations, func(g *global) bool { return g.Size > 0 }) {
		declarations = slices.DeleteFunc(slices.Clone(declarations), func(g *global) bool { return g.Size == 0 })
	}
	if len(declarations) == 0 {
		return Variable{}, false
	}
	chosen := slices.MaxFunc(declarations, func(a, b *global) int {
		return cmp.Or(cmp.Compare(a.certainty(), b.certainty()), cmp.Compare(a.Size, b.Size), cmp.Compare(len(a.Relocations), len(b.Relocations)))
	})
	v := Variable{
		Module: chosen.module, Name: chosen.Name, Global: chosen.HostVariable, Size: chosen.Size, Address: chosen.Address,
		InPlace: chosen.certainty() > 0 && chosen.Target == chosen.Address,
	}
	for _, g := range declarations {
		v.Align = max(v.Align, g.Align)
		v.Resident = v.Resident || g.Resident
		v.Permanent = v.Permanent || g.Resident && g.module.Object != nil && g.module.Object.IsProgram
		holdsPointers := slices.ContainsFunc(g.Relocations, func(r ir.Relocation) bool { return !r.Function })
		v.foreignPointers = v.foreignPointers || holdsPointers && (chosen.certainty() == 0 || !chosen.Resident)
	}
	return v, true
}

// bindVariable returns what the symbol of a variable means in a module.
func (l *Modules) bindVariable(m *Module, symbol string) (Variable, bool) {
	if first := l.sharedStatics[symbol]; first != nil && m.statics[symbol] != nil {
		m = first
	}
	if s := m.statics[symbol]; s != nil {
		name, _, _ := strings.Cut(symbol, ".")
		return Variable{Module: m, Name: source.Demangle(name), Static: s, Size: s.Size, Align: s.Align}, true
	}
	host, linked := m.Host[symbol]
	if !linked {
		host, linked = l.seen[objectSymbol{m.Object, symbol}]
	}
	if v, found := l.VariableAt(host.Address); found {
		return v, true
	}
	g := best(l.globalsByName[symbol], func(g *global) int {
		switch {
		case !linked:
			return nearness(m, g.module, symbol) * (3 + min(g.certainty(), 1))
		// A module of stored format 1 gives its addresses only when it is loaded.
		case g.Address == 0 && g.module.Object.Contains(host.Target):
			return 1
		}
		return 0
	})
	switch {
	case g == nil:
		return Variable{}, false
	case g.Address == 0:
		return merge([]*global{g})
	}
	return l.VariableAt(g.Address)
}

// Statics returns the Variable that each of the statics of m resolves to.
func (l *Modules) Statics(m *Module) (variables []Variable) {
	for _, s := range m.Statics {
		v, _ := l.bindVariable(m, s.Symbol)
		variables = append(variables, v)
	}
	return variables
}

// Pointer is a pointer in the initial value of a variable.
type Pointer struct {
	Offset, Addend int64
	// Target is the data that it points to. It is nil for a function, and for an undefined weak symbol.
	Target *Variable
	// Address is the value for a pointer without a Target, before Addend is added.
	Address uintptr
}

// Pointers returns the pointers in the initial value of a variable. It leaves out any pointer whose target does not
// exist on a device, and returns an error for the first such pointer.
func (l *Modules) Pointers(v Variable) (pointers []Pointer, err error) {
	var relocations []ir.Relocation
	switch {
	case v.foreignPointers:
		return nil, fmt.Errorf("%s holds pointers, and the definition that the linker chose for it has no device code; "+
			"put that under declare target", v.Name)
	case v.Static != nil:
		relocations = v.Static.Relocations
	default:
		relocations = v.Global.Relocations
	}
	for _, r := range relocations {
		p := Pointer{Offset: r.Offset, Addend: r.Addend}
		if r.Function {
			p.Address = l.FunctionAddress(v.Module, r.Symbol)
			pointers = append(pointers, p)
			continue
		}
		target, found := l.bindVariable(v.Module, r.Symbol)
		host, linked := v.Module.Host[r.Symbol]
		switch {
		case found && (target.Static != nil || target.Resident):
			p.Target = &target
			pointers = append(pointers, p)
		case linked && host.Address == 0:
			pointers = append(pointers, p)
		case err == nil && !l.Incomplete:
			name, _, _ := strings.Cut(r.Symbol, ".")
			err = fmt.Errorf("%s points to %s, which no file defines for the device; put its definition under declare target",
				v.Name, source.Demangle(name))
		}
	}
	return pointers, err
}

// CheckPointers follows the pointers in the initial values of variables, transitively. It returns an error for the
// first pointer whose target does not exist on a device.
func (l *Modules) CheckPointers(variables ...Variable) error {
	visited := map[Variable]bool{}
	for queue := slices.Clone(variables); len(queue) > 0; queue = queue[1:] {
		if visited[queue[0]] {
			continue
		}
		visited[queue[0]] = true
		pointers, err := l.Pointers(queue[0])
		if err != nil {
			return err
		}
		for _, p := range pointers {
			if p.Target != nil {
				queue = append(queue, *p.Target)
			}
		}
	}
	return nil
}
