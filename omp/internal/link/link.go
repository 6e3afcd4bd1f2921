// Package link decides which definitions the symbols of a region stand for.
//
// Device code must reach the same definition as the host code of its module does. That depends on visibility, weak
// symbols, version scripts and the loader's lookup scopes, and this package reimplements none of those rules. Instead,
// each module records the addresses that the host's linker gave to its symbols, and a use resolves to the definition
// with the same address.
//
// A module that has not been linked yet has no addresses, and a module in stored format 1 (see package ir/stored) has
// none for its functions. Their symbols are matched by name, first within their own shared object.
package link

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// Object is a program or a shared library.
type Object struct {
	Start, End uintptr // of its memory
	IsProgram  bool
	// Unexported holds the symbols that other objects cannot reach.
	Unexported map[string]bool
}

// Contains reports whether an address lies in the object, which may be nil.
func (o *Object) Contains(address uintptr) bool {
	return o != nil && o.Start <= address && address < o.End
}

// HostSymbol records how the host's linker resolved a symbol in one module.
type HostSymbol struct {
	// Address is the symbol's address as the module's host code sees it. It is 0 if nothing defines the symbol.
	Address uintptr
	// Target is the address of the definition that the linker chose. It differs from Address if the definition is in a
	// library, and the program has a copy relocation for the variable or a canonical PLT entry for the function.
	Target uintptr
	// Own is the address of the module's own definition, whether or not the linker chose it. It is 0 if that address is
	// not known.
	Own uintptr
	// Size and Align are those of a variable.
	Size, Align int64
}

// Module is the device code of a translation unit, with the object that contains it and the host's addresses for its
// symbols.
type Module struct {
	*ir.Module
	Object *Object // nil before linking
	Host   map[string]HostSymbol

	functions map[string]*function
	statics   map[string]*ir.Static
	globals   map[string]*global
	records   map[string]*ir.Record
	variants  map[string][]ir.Variant
	indirect  map[string]bool
}

// Modules is the device code of a process or of a program. The zero value is empty. Only Add and Remove change it, so
// all other methods may be called concurrently.
type Modules struct {
	// Incomplete lets a region use functions and variables that no module yet defines.
	Incomplete bool

	all              []*Module
	objects          []*Object
	functionsByName  map[string][]*function // all functions but those with Internal or Fallback linkage
	functionsByOwn   map[uintptr][]*function
	globalsByName    map[string][]*global
	globalsByAddress map[uintptr][]*global
	sharedStatics    map[string]*Module // for each Static without internal linkage, the first module that defines it
	seen             map[objectSymbol]HostSymbol
	functionCount    uintptr
}

// objectSymbol is a symbol in a shared object, all of whose modules see the same address for it.
type objectSymbol struct {
	object *Object
	symbol string
}

// Add adds a module.
func (l *Modules) Add(m *Module) {
	m.functions, m.statics, m.globals = map[string]*function{}, map[string]*ir.Static{}, map[string]*global{}
	m.records, m.variants, m.indirect = map[string]*ir.Record{}, map[string][]ir.Variant{}, map[string]bool{}
	for _, f := range m.Funcs {
		l.functionCount++
		m.functions[f.Symbol] = &function{Func: f, module: m, spareAddress: firstSpareAddress + 16*l.functionCount}
	}
	for _, s := range m.Statics {
		m.statics[s.Symbol] = s
	}
	for _, g := range m.Globals {
		m.globals[g.Symbol] = &global{HostVariable: g, HostSymbol: m.Host[g.Symbol], module: m}
	}
	for _, r := range m.Records {
		m.records[r.Name] = r
	}
	for _, v := range m.Variants {
		m.variants[v.Base] = append(m.variants[v.Base], v)
	}
	for _, symbol := range m.Indirect {
		m.indirect[symbol] = true
	}
	l.index(m)
}

func (l *Modules) index(m *Module) {
	if len(l.all) == 0 {
		l.functionsByName, l.functionsByOwn = map[string][]*function{}, map[uintptr][]*function{}
		l.globalsByName, l.globalsByAddress = map[string][]*global{}, map[uintptr][]*global{}
		l.seen, l.sharedStatics = map[objectSymbol]HostSymbol{}, map[string]*Module{}
	}
	l.all = append(l.all, m)
	if !slices.Contains(l.objects, m.Object) {
		l.objects = append(l.objects, m.Object)
	}
	for _, definition := range m.Funcs {
		f := m.functions[definition.Symbol]
		if f.Linkage != ir.Internal && f.Linkage != ir.Fallback {
			l.functionsByName[f.Symbol] = append(l.functionsByName[f.Symbol], f)
		}
		if own := m.Host[f.Symbol].Own; own != 0 {
			l.functionsByOwn[own] = append(l.functionsByOwn[own], f)
		}
	}
	for _, declaration := range m.Globals {
		g := m.globals[declaration.Symbol]
		l.globalsByName[g.Symbol] = append(l.globalsByName[g.Symbol], g)
		if g.Address != 0 {
			l.globalsByAddress[g.Address] = append(l.globalsByAddress[g.Address], g)
		}
	}
	for _, s := range m.Statics {
		if !strings.Contains(s.Symbol, ".") && l.sharedStatics[s.Symbol] == nil {
			l.sharedStatics[s.Symbol] = m
		}
	}
	for symbol, host := range m.Host {
		if host.Address != 0 {
			l.seen[objectSymbol{m.Object, symbol}] = host
		}
	}
}

// Remove removes the modules of a shared object.
func (l *Modules) Remove(object *Object) {
	remaining := slices.DeleteFunc(l.all, func(m *Module) bool { return m.Object == object })
	*l = Modules{Incomplete: l.Incomplete, functionCount: l.functionCount}
	for _, m := range remaining {
		l.index(m)
	}
}

// nearness ranks a definition of symbol in the module definer, for a use by name in the module user. The same object
// ranks highest, then the program, then any other library. The rank is 0 if user cannot see the definition.
func nearness(user, definer *Module, symbol string) int {
	switch object := definer.Object; {
	case object == user.Object:
		return 3
	case object == nil || object.Unexported[symbol]:
		return 0
	case object.IsProgram:
		return 2
	}
	return 1
}

// best returns the first of the candidates with the highest rank, or nil if none ranks above 0.
func best[T any](candidates []*T, rank func(*T) int) (chosen *T) {
	highest := 0
	for _, candidate := range candidates {
		if r := rank(candidate); r > highest {
			chosen, highest = candidate, r
		}
	}
	return chosen
}
