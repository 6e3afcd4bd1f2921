package raise

import (
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// symbols holds the functions and variables that raised code names. Only those that the module needs get definitions.
type symbols struct {
	symbolOf map[string]string // by LLVM's name
	nameOf   map[string]string // LLVM's names, by symbol

	variables map[string]*ir.Var // by LLVM's name
	globalOf  map[*ir.Var]*llvm.Global

	// declared holds LLVM's names of the variables under declare target, and of the functions with the indirect clause.
	declared  map[string]bool
	needed    map[string]bool // by symbol
	queue     []string        // the work list of needed symbols that are not defined yet
	addressed map[string]bool // the symbols in Module.Indirect
}

func newSymbols() symbols {
	return symbols{
		symbolOf: map[string]string{}, nameOf: map[string]string{}, variables: map[string]*ir.Var{}, globalOf: map[*ir.Var]*llvm.Global{},
		declared: map[string]bool{}, needed: map[string]bool{}, addressed: map[string]bool{},
	}
}

func isInternal(a llvm.Attributes) bool { return a.Has("internal", "private") }

// isMergeable reports whether a linkage is one where every file that uses the definition has its own copy, as for an
// inline function.
func isMergeable(a llvm.Attributes) bool {
	return a.Has("linkonce", "linkonce_odr", "available_externally")
}

// symbol returns the symbol for one of LLVM's names.
func (r *raiser) symbol(name string, internal bool) string {
	if r.symbolOf[name] != "" {
		return r.symbolOf[name]
	}
	symbol := strings.TrimPrefix(name, "\x01") // this prefix marks a name from an asm label
	if internal {
		symbol = withoutFileNumbers(symbol)
		if r.nameOf[symbol+"."+r.IR.ID] != "" {
			symbol += "." + strconv.Itoa(len(r.nameOf))
		}
		symbol += "." + r.IR.ID
	}
	r.symbolOf[name], r.nameOf[symbol] = symbol, name
	return symbol
}

func (r *raiser) functionSymbol(name string) string {
	return r.symbol(name, isInternal(r.module.Function(name).Attributes))
}

func (*raiser) displayName(name string) string { return source.Demangle(withoutFileNumbers(name)) }

// maxAliases is the longest chain of aliases that is followed.
const maxAliases = 16

// unaliased returns the name of the definition that a name stands for.
func (r *raiser) unaliased(name string) string {
	for range maxAliases {
		g := r.module.Global(name)
		if g == nil || !g.Attributes.Has("alias") || g.Init.Kind != llvm.Symbol {
			break
		}
		name = g.Init.Name
	}
	return name
}

func (f *frame) symbolAddress(name string) *ir.Expr {
	name = f.unaliased(name)
	if f.module.Function(name) != nil {
		address := &ir.Expr{Op: ir.OpFunction, Type: ir.PointerTo(ir.FunctionType), Text: f.functionSymbol(name), At: f.Position()}
		return ir.Cast(address, bytePointer)
	}
	switch g := f.module.Global(name); {
	case g == nil || g.Attributes.Has("alias", "ifunc"):
		f.fail("a device cannot use %s", f.displayName(name))
	case g.Attributes.Has("thread_local"):
		f.fail("a device has no thread-local variables, such as %s", f.displayName(name))
	case g.Init == nil && isOneOf(name, "_ZSt4cout _ZSt4cerr _ZSt4clog _ZSt3cin _ZSt5wcout _ZSt5wcerr"):
		f.fail("%s is not available on a device; use printf", f.displayName(name))
	}
	return addressOf(ir.Ref(f.variable(f.module.Global(name))))
}

// The flags of an offload entry.
const (
	entryLink     = 1
	entryIndirect = 8
)

// readEntries fills r.declared with the names under declare target. LLVM lists them in offload entries, except for
// internal variables, each of which gets a constant named *.ref that points to it.
func (r *raiser) readEntries() {
	const flagsField, addressField = 3, 4
	for _, g := range r.module.Globals {
		named := g.Init
		switch {
		case named == nil:
			continue
		case g.Attributes["section"] == "llvm_offload_entries" && len(named.Elements) > addressField:
			flags := named.Elements[flagsField].Int
			named = named.Elements[addressField]
			if pointer := r.module.Global(named.Name); flags&entryIndirect != 0 && pointer != nil && pointer.Init != nil {
				named = pointer.Init
			} else if flags&entryLink != 0 || pointer == nil {
				continue
			}
		case !isInternal(g.Attributes) || !strings.HasSuffix(strings.ReplaceAll(g.Name, "_", "."), ".ref") || !strings.Contains(g.Name, named.Name):
			continue
		}
		if named.Kind == llvm.Symbol {
			r.declared[r.unaliased(named.Name)] = true
		}
	}
}

// needVisibleDefinitions marks as needed every definition that the host or another file may use.
func (r *raiser) needVisibleDefinitions() {
	isVisible := func(a llvm.Attributes) bool { return !isInternal(a) && !isMergeable(a) }
	for _, function := range r.module.Functions {
		switch {
		case r.declared[function.Name]:
			r.needAddress(r.functionSymbol(function.Name))
		case len(function.Blocks) > 0 && isVisible(function.Attributes) && !function.Attributes.Has(marker.Kernel, marker.Body):
			r.need(r.functionSymbol(function.Name))
		}
	}
	for _, g := range r.module.Globals {
		switch {
		case g.Attributes.Has("alias"):
			if isVisible(g.Attributes) && r.module.Function(r.unaliased(g.Name)) != nil {
				r.need(r.symbol(g.Name, false))
			}
		case r.declared[g.Name], r.isSharedTable(g):
			r.need(r.variable(g).Symbol)
		}
	}
}

func (r *raiser) need(symbol string) {
	if !r.needed[symbol] && r.nameOf[symbol] != "" {
		r.needed[symbol], r.queue = true, append(r.queue, symbol)
	}
}

func (r *raiser) needAddress(function string) {
	if !r.addressed[function] {
		r.addressed[function], r.IR.Indirect = true, append(r.IR.Indirect, function)
	}
	r.need(function)
}

func (r *raiser) needAllIn(body code) {
	ir.Visitor{
		Expr: func(e *ir.Expr) {
			switch e.Op {
			case ir.OpCall:
				r.need(e.Text)
			case ir.OpFunction:
				r.needAddress(e.Text)
			case ir.OpVar:
				r.need(e.Var.Symbol)
			}
		},
		Stmt: func(s *ir.Stmt) {
			for i := 0; s.Construct != nil && i < len(s.Construct.Data); i++ {
				if reducer := s.Construct.Data[i].Reducer; reducer != nil {
					r.needAllIn(slices.Concat(reducer.Init, reducer.Combine))
				}
			}
		},
	}.Stmts(body...)
}

func (r *raiser) defineNeeded() {
	for ; len(r.queue) > 0; r.queue = r.queue[1:] {
		symbol := r.queue[0]
		name := r.nameOf[symbol]
		if v := r.variables[name]; v != nil {
			r.defineVariable(v)
		} else if function := r.module.Function(r.unaliased(name)); len(function.Blocks) > 0 || isSupported(function) {
			r.defineFunction(symbol, name, function)
		}
	}
	for _, f := range r.IR.Funcs {
		f.Linkage = r.linkage(f.Symbol)
	}
}

// linkage returns the linkage of a function. If the function's address is taken, the device must know its address on
// the host, since the initial value of a resident variable may hold that address.
func (r *raiser) linkage(symbol string) ir.Linkage {
	name := r.nameOf[symbol]
	function := r.module.Function(r.unaliased(name))
	attributes := function.Attributes
	if alias := r.module.Global(name); alias != nil {
		attributes = alias.Attributes
	}
	switch isLocal := isMergeable(attributes) || len(function.Blocks) == 0; {
	case isInternal(attributes) && r.addressed[symbol]:
		return ir.Internal
	case isLocal && r.addressed[symbol]:
		return ir.Inline
	case isInternal(attributes), isLocal, attributes.Has("weak_odr"):
		return ir.DeviceOnly
	case attributes.Has("weak"):
		return ir.Weak
	}
	return ir.External
}

// defineFunction raises a function under its own name or that of an alias.
func (r *raiser) defineFunction(symbol, name string, function *llvm.Function) {
	out := &ir.Func{Symbol: symbol, Name: r.displayName(name), At: function.Position(), Result: ir.VoidType}
	out.Fault = r.try(func() {
		g := r.newGraph()
		f := g.newFrame(function, g.entry, nil)
		out.Result, out.Params, f.leave = f.resultType(function.Result), f.bindParameters(), f.returnValue
		if isSupported(function) { // a library function is defined here only if its address is taken
			f.forwardToLibrary()
		} else {
			f.translate()
		}
		out.Body = g.statements()
	})
	r.IR.Funcs = append(r.IR.Funcs, out)
	r.needAllIn(out.Body)
}

func (f *frame) forwardToLibrary() {
	if f.function.Variadic {
		f.fail("a device cannot call %s through a pointer", f.displayName(f.function.Name))
	}
	var args []*llvm.Value
	for _, p := range f.function.Params {
		args = append(args, p.Value)
	}
	f.returnValue(f.libraryCall(f.function.Name, args, f.function.Result))
}
