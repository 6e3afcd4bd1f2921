package link

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// firstSpareAddress is the first of the made-up addresses for functions that have none on the host. It lies above all
// the memory of a process.
const firstSpareAddress = 1 << 62

// function is a module's definition of a function.
type function struct {
	*ir.Func
	module       *Module
	spareAddress uintptr // serves as its address if the host has none for it
}

// isGlobal reports whether the host's linker could choose the function for another module.
func (f *function) isGlobal() bool { return f.Linkage == ir.External || f.Linkage == ir.Weak }

// boundFunction is what the symbol of a function means in a module.
type boundFunction struct {
	definition *function // nil if the definition that the linker chose has no device code
	address    uintptr
}

// FunctionAddress returns the value of a pointer to the function that symbol means in module m, or 0 if it is
// undefined.
func (l *Modules) FunctionAddress(m *Module, symbol string) uintptr {
	return l.bindFunction(m, symbol).address
}

func (l *Modules) bindFunction(m *Module, symbol string) boundFunction {
	host, linked := m.Host[symbol]
	own := m.functions[symbol]
	f := own
	switch {
	case f != nil && !f.isGlobal() && f.Linkage != ir.Fallback: // a local definition always serves its own module
	case !linked:
		host = l.seen[objectSymbol{m.Object, symbol}]
		f = cmp.Or(l.functionAt(host.Target, symbol), l.functionNamed(m, symbol, host.Address != 0))
	case host.Address == 0:
		f = l.deviceOnlyFunction(m, symbol)
	default:
		f = l.functionAt(host.Target, symbol)
	}
	if f == nil && own != nil && own.Linkage == ir.Fallback && !l.isProgramsOwn(host.Target) {
		f = own
	}
	if f == nil {
		return boundFunction{address: host.Address}
	}
	return boundFunction{f, cmp.Or(host.Address, f.module.Host[f.Symbol].Address, f.spareAddress)}
}

// isProgramsOwn reports whether an address lies in an object that has device code, and so not in the C library.
func (l *Modules) isProgramsOwn(address uintptr) bool {
	return slices.ContainsFunc(l.objects, func(o *Object) bool { return o.Contains(address) })
}

// functionAt returns the device code of the function that the host has at address, or nil. The result's symbol differs
// from symbol if that is an alias.
func (l *Modules) functionAt(address uintptr, symbol string) *function {
	// A compiler may give one address to functions whose host code is identical, although their device code differs. So
	// prefer the function with the same symbol, and then a strong definition.
	f := best(l.functionsByOwn[address], func(f *function) int {
		switch {
		case f.Symbol != symbol:
			return 1
		case f.Linkage == ir.Weak:
			return 2
		}
		return 3
	})
	if f != nil {
		return f
	}
	// A module in stored format 1 does not record the addresses of its functions. Match by name in the object that
	// contains the address.
	for _, candidate := range l.functionsByName[symbol] {
		if candidate.isGlobal() && candidate.module.Host[symbol].Own == 0 && candidate.module.Object.Contains(address) {
			f = candidate
		}
	}
	return f
}

// functionNamed guesses by name which definition of symbol the host's linker will choose, or has chosen, for module m.
// It is for symbols whose address is not known.
func (l *Modules) functionNamed(m *Module, symbol string, ownObjectOnly bool) *function {
	candidates := l.functionsByName[symbol]
	f := best(candidates, func(f *function) int {
		if ownObjectOnly && f.module.Object != m.Object {
			return 0
		}
		return nearness(m, f.module, symbol)
	})
	// Within an object, a strong definition overrides a weak one. Stored format 1 does not distinguish the two, and the
	// release that wrote it used the last definition, so the last strong one wins here.
	for _, other := range candidates {
		if f != nil && other.module.Object == f.module.Object && (other.Linkage == ir.External || other.isGlobal() && !f.isGlobal()) {
			f = other
		}
	}
	return f
}

// deviceOnlyFunction finds a definition of symbol that exists only as device code, and so is unknown to the host's
// linker.
func (l *Modules) deviceOnlyFunction(m *Module, symbol string) *function {
	return best(l.functionsByName[symbol], func(f *function) int {
		if f.Linkage != ir.DeviceOnly {
			return 0
		}
		return nearness(m, f.module, symbol)
	})
}
