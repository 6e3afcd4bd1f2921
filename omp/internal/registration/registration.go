// Package registration says what an object file must hold so that the runtime finds its device code. The front ends
// write it out in their own ways: as C, or as LLVM's IR. Package abi gives the layout.
package registration

import (
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

// Priority is the priority of a module's constructor. A program's own constructors start at 101, and so run later.
const Priority = 100

// Kind says what an entry of the table of symbols is for.
type Kind int

// The kinds of entries.
const (
	// GlobalFunction is a function that the module defines for the host's linker.
	GlobalFunction Kind = iota
	// InternalFunction is a function of this module alone, whose address device code may need.
	InternalFunction
	// Variable is a variable that the module declares or defines.
	Variable
	// FunctionUse is a function that only the device may use, so its entry must not demand a definition.
	FunctionUse
	// VariableUse is like FunctionUse, for a variable.
	VariableUse
)

// Symbol is an entry of a module's symbol table. The host's linker fills in the entry's addresses, which tells the
// runtime which definition the symbol refers to.
type Symbol struct {
	Symbol   string
	Kind     Kind
	Function *ir.Func         // of a GlobalFunction or an InternalFunction
	Variable *ir.HostVariable // of a Variable
}

// Symbols returns the entries that a module needs.
func Symbols(m *ir.Module) (symbols []Symbol) {
	uses := link.UsesIn(m)
	addressed, settled := map[string]bool{}, map[string]bool{}
	for _, symbol := range uses.Addressed {
		addressed[symbol] = true
	}
	add := func(s Symbol) {
		symbols = append(symbols, s)
		settled[s.Symbol] = true
	}
	for _, f := range m.Funcs {
		switch {
		case f.Linkage == ir.External, f.Linkage == ir.Weak:
			add(Symbol{Symbol: f.Symbol, Kind: GlobalFunction, Function: f})
		case f.Linkage == ir.Internal && addressed[f.Symbol]:
			add(Symbol{Symbol: f.Symbol, Kind: InternalFunction, Function: f})
		case f.Linkage == ir.Fallback: // it is listed as a use
		case f.Linkage != ir.Inline || !addressed[f.Symbol]:
			// An entry would take the function's address, forcing the host to compile and link a function that it may
			// not need.
			settled[f.Symbol] = true
		}
	}
	for _, v := range m.Globals {
		add(Symbol{Symbol: v.Symbol, Kind: Variable, Variable: v})
	}
	for _, s := range m.Statics {
		settled[s.Symbol] = true
	}
	addUses := func(names []string, kind Kind) {
		for _, symbol := range names {
			if _, internal := HostName(m, symbol); !settled[symbol] && !internal {
				add(Symbol{Symbol: symbol, Kind: kind})
			}
		}
	}
	addUses(uses.Called, FunctionUse)
	addUses(uses.Addressed, FunctionUse)
	addUses(uses.Variables, VariableUse)
	return symbols
}

// HostName removes the suffix that marks a symbol as internal to its module. It reports whether the symbol had that
// suffix.
func HostName(m *ir.Module, symbol string) (name string, internal bool) {
	return strings.CutSuffix(symbol, "."+m.ID)
}
