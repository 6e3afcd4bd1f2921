package link

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Closure is a region with all the functions and variables that it may reach. Its code is a copy. If one symbol has
// different definitions in different modules, the second and later ones are renamed with numeric suffixes. Neither the
// suffixes nor the order of anything depend on addresses or on the order of loading.
type Closure struct {
	*ir.Program
	// Storage has the variable for each of the Program's Variables.
	Storage map[string]Variable
	// Addresses has the value of a pointer to each function that the Program names.
	Addresses map[string]uintptr
	// SelfContained is set if the region's own module defines every function in the closure, and every variable has
	// been found.
	SelfContained bool

	symbols map[meaning]string
}

// meaning is the function or variable that a symbol of a Closure resolves to.
type meaning struct {
	function   boundFunction
	variantsIn *Module // the calling module, if it declares variants of the function
	variable   Variable
	undefined  string // the symbol, if it leads to no definition
}

// Equal reports whether two closures of one region have the same definitions, so that one kernel serves both.
func (c *Closure) Equal(other *Closure) bool {
	return maps.Equal(c.symbols, other.symbols) && slices.Equal(c.Indirect, other.Indirect)
}

// linker gathers a Closure.
type linker struct {
	*Closure
	modules      *Modules
	home         *Module
	uses         map[string]int // how many different meanings have asked for each symbol
	queue        []func()       // the work list: each element copies a function or adds its variants
	notedTypes   map[*ir.Type]bool
	callsPointer bool
}

// Link returns the closure of a region of module m. It takes time proportional to the size of the closure.
func (l *Modules) Link(m *Module, region *ir.Region) *Closure {
	k := &linker{
		Closure: &Closure{
			Program: &ir.Program{
				Funcs: map[string]*ir.Func{}, Variables: map[string]bool{}, Variants: map[string][]ir.Variant{}, Records: map[string]*ir.Record{},
				Math: m.Math, LaxAliasing: m.LaxAliasing, Incomplete: l.Incomplete,
			},
			Storage: map[string]Variable{}, Addresses: map[string]uintptr{}, SelfContained: true, symbols: map[meaning]string{},
		},
		modules: l, home: m, uses: map[string]int{}, notedTypes: map[*ir.Type]bool{},
	}
	k.Region = newCopier(k, m).region(region)
	k.drain()
	if k.callsPointer {
		k.addIndirect()
		k.drain()
	}
	return k.Closure
}

func (k *linker) drain() {
	for ; len(k.queue) > 0; k.queue = k.queue[1:] {
		k.queue[0]()
	}
}

// symbolFor returns the closure's symbol for the meaning key, and reports whether key is new. A new meaning gets the
// symbol wanted, with a numeric suffix if that is taken.
func (k *linker) symbolFor(key meaning, wanted string) (symbol string, fresh bool) {
	if symbol, known := k.symbols[key]; known {
		return symbol, false
	}
	for symbol = wanted; k.uses[symbol] > 0; symbol = wanted + "." + strconv.Itoa(k.uses[wanted]) {
		k.uses[wanted]++
	}
	k.uses[symbol], k.symbols[key] = 1, symbol
	return symbol, true
}

// variable returns the closure's symbol for one of a module's variables.
func (k *linker) variable(m *Module, name string) string {
	v, found := k.modules.bindVariable(m, name)
	if !found {
		k.SelfContained = false
		symbol, _ := k.symbolFor(meaning{undefined: name}, name)
		return symbol
	}
	symbol, _ := k.symbolFor(meaning{variable: v}, name)
	k.Variables[symbol], k.Storage[symbol] = true, v
	return symbol
}

// function returns the closure's symbol for a function that a module names in an expression. Variants apply only to the
// calls in the module that declares them.
func (k *linker) function(m *Module, name string, use *ir.Expr) string {
	key := meaning{function: k.modules.bindFunction(m, name)}
	if key.function.definition == nil {
		key.undefined = name
	}
	if use.Op == ir.OpCall && m.variants[name] != nil {
		key.variantsIn = m
	}
	symbol, fresh := k.symbolFor(key, name)
	if key.function.definition == nil && use.Op == ir.OpCall && k.Funcs[symbol] == nil && !k.Incomplete {
		k.explainMissing(m, name, symbol, use)
	}
	if !fresh {
		return symbol
	}
	k.Addresses[symbol] = key.function.address
	f := key.function.definition
	k.SelfContained = k.SelfContained && f != nil && f.module == k.home
	if f != nil {
		k.queue = append(k.queue, func() { k.define(symbol, f) })
	}
	if key.variantsIn != nil {
		k.queue = append(k.queue, func() { k.addVariants(m, name, symbol, use.At) })
	}
	return symbol
}

func (k *linker) define(symbol string, f *function) {
	m := f.module
	k.Funcs[symbol] = newCopier(k, m).function(f.Func, symbol)
	k.Math = ir.Math{Fast: k.Math.Fast && m.Math.Fast, Contract: k.Math.Contract && m.Math.Contract}
	k.LaxAliasing = k.LaxAliasing || m.LaxAliasing
}

func (k *linker) addVariants(m *Module, name, symbol string, at source.Position) {
	use := &ir.Expr{Op: ir.OpFunction, At: at}
	for _, v := range m.variants[name] {
		v.Base, v.Symbol = symbol, k.function(m, v.Symbol, use)
		if v.Condition != "" {
			v.Condition = k.function(m, v.Condition, use)
		}
		k.Variants[symbol] = append(k.Variants[symbol], v)
	}
}

// explainMissing defines a stub for a called function that has no device code, in two cases that deserve a better
// message than "undefined". If the host's linker chose a definition without device code although another has some, the
// stub is an error. If the symbol is weak and undefined, the stub faults when it is called.
func (k *linker) explainMissing(m *Module, name, symbol string, call *ir.Expr) {
	host, linked := m.Host[name]
	f := &ir.Func{Symbol: symbol, Name: source.Demangle(name), At: call.At, Result: call.Type}
	switch {
	case host.Address != 0 && k.modules.functionsByName[name] != nil:
		f.Fault = &source.Error{Position: call.At, Reason: fmt.Sprintf("the definition of %s that the linker chose has no device code, "+
			"and the one at %v is not used; put the chosen one under declare target", f.Name, k.modules.functionsByName[name][0].At)}
	case linked && host.Address == 0 && m.indirect[name]:
		// The symbol is weak and undefined. The module takes its address, so it probably tests that for null before the
		// call. The call is therefore an error only if it is executed.
		for i, arg := range call.Args {
			f.Params = append(f.Params, &ir.Var{ID: i + 1, Name: "unused", Type: arg.Type})
		}
		message := &ir.Expr{Op: ir.OpString, Type: ir.PointerTo(ir.Char), Text: fmt.Sprintf("%v: %s was called, but nothing defines it", call.At, f.Name)}
		f.Body = []*ir.Stmt{ir.Do(ir.Builtin(ir.VoidType, "tf_fault", message))}
	default:
		return
	}
	k.Funcs[symbol] = f
}

// addIndirect adds every function, in any module, that a call through a pointer may reach.
func (k *linker) addIndirect() {
	type candidate struct {
		name          string
		user, definer *Module
	}
	var candidates []candidate
	for _, m := range k.modules.all {
		for _, name := range m.Indirect {
			if f := k.modules.bindFunction(m, name).definition; f != nil {
				candidates = append(candidates, candidate{name, m, f.module})
			}
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.definer.ID, b.definer.ID))
	})
	listed := map[string]bool{}
	for _, c := range candidates {
		if symbol := k.function(c.user, c.name, &ir.Expr{Op: ir.OpFunction}); !listed[symbol] {
			listed[symbol], k.Indirect = true, append(k.Indirect, symbol)
		}
	}
}

// noteType adds the records that a type needs.
func (k *linker) noteType(m *Module, t *ir.Type) {
	for ; t != nil && !k.notedTypes[t]; t = t.Elem {
		k.notedTypes[t] = true
		if r := m.records[t.Name]; r != nil && t.Kind == ir.Struct && k.Records[t.Name] == nil {
			k.Records[t.Name] = r
			for _, field := range r.Fields {
				k.noteType(m, field.Type)
			}
		}
	}
}

func (k *linker) notePointerCall() { k.callsPointer = true }
