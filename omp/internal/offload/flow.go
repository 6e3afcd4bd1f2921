package offload

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// flow is a flow-insensitive analysis that tracks where the address of one piece of memory can go in a program. "The
// memory" below means that piece.
type flow struct {
	program *ir.Program
	// The memory is the storage of a variable or of a symbol, or else what the first variable in pointers points to.
	storage *ir.Var
	symbol  string

	pointers map[*ir.Var]bool // the variables that may hold an address in the memory
	results  map[string]bool  // the functions that may return such an address
	grown    bool             // pointers or results has grown in this round of the analysis

	readsPointer bool // the code reads a pointer that is stored in the memory
	readsWord    bool // the code reads a pointer-sized integer from the memory
	escapes      bool // the memory's address, or a struct read from it, goes where the analysis cannot track it

	// loadsPointers says that the code loads a pointer from any memory, and makesPointers that it casts any
	// non-constant integer to a pointer.
	loadsPointers, makesPointers bool
}

// mayFollowPointers reports whether a program might use a pointer that is stored in the memory of a capture or, if
// capture is nil, in the memory of a symbol. Pointers that are captures themselves (see ir.Within) do not count. When
// in doubt, it reports true.
func mayFollowPointers(p *ir.Program, capture *ir.Capture, symbol string) bool {
	f := followAddress(p, capture, symbol)
	return f.readsPointer || f.readsWord && f.makesPointers || f.escapes && (f.loadsPointers || f.makesPointers)
}

// followAddress runs the analysis to its fixed point for the memory of a capture or, if capture is nil, of a symbol.
func followAddress(p *ir.Program, capture *ir.Capture, symbol string) *flow {
	f := &flow{program: p, symbol: symbol, pointers: map[*ir.Var]bool{}, results: map[string]bool{}, grown: true}
	switch {
	case capture == nil:
	case capture.Passing == ir.ByAddress && capture.Var.Count == nil:
		f.storage = capture.Var
	default:
		f.pointers[capture.Var] = true
	}
	for f.grown {
		f.grown = false
		f.visit("", p.Region.Body)
		for symbol, function := range p.Funcs {
			f.visit(symbol, function.Body)
		}
	}
	return f
}

func (f *flow) visit(function string, body []*ir.Stmt) {
	unread := map[*ir.Expr]bool{} // the lvalues that are only addressed or assigned, and not read
	ir.Visitor{
		Stmt: func(s *ir.Stmt) {
			switch {
			case s.Kind == ir.Declare && f.leads(s.Expr):
				f.addPointer(s.Var)
			case s.Kind == ir.Return && f.leads(s.Expr) && !f.results[function]:
				f.results[function], f.grown = true, true
			}
		},
		Expr: func(e *ir.Expr) {
			if e.Op == ir.OpMember || e.Op == ir.OpAddress || e.Op == ir.OpDecay || e.Op == ir.OpAssign && e.Text == "=" {
				unread[e.Args[0]] = true
			}
			if !unread[e] {
				f.noteRead(e)
			}
			f.noteUse(e)
		},
	}.Stmts(body...)
}

func (f *flow) addPointer(v *ir.Var) {
	if !f.pointers[v] {
		f.pointers[v], f.grown = true, true
	}
	f.escapes = f.escapes || v.Symbol != ""
}

func isWord(t *ir.Type) bool { return t.IsInteger() && t.Size == 8 }

func (f *flow) noteRead(e *ir.Expr) {
	inMemory := e.Op == ir.OpDeref || e.Op == ir.OpIndex || e.Op == ir.OpMember || e.Op == ir.OpVar && e.Var.Symbol != ""
	f.loadsPointers = f.loadsPointers || inMemory && e.Type.Kind == ir.Pointer
	if f.liesInside(e) {
		f.readsPointer = f.readsPointer || e.Type.Kind == ir.Pointer
		f.readsWord = f.readsWord || isWord(e.Type)
		f.escapes = f.escapes || e.Type.Kind == ir.Struct
	}
}

func (f *flow) noteUse(e *ir.Expr) {
	switch e.Op {
	case ir.OpCast:
		_, constant := e.Args[0].Constant()
		f.makesPointers = f.makesPointers || e.Type.Kind == ir.Pointer && e.Args[0].Type.IsInteger() && !constant
	case ir.OpAddress:
		f.escapes = f.escapes || e.Args[0].Op == ir.OpVar && f.pointers[e.Args[0].Var]
	case ir.OpAssign:
		if f.leads(e.Args[1]) && e.Args[0].Op == ir.OpVar {
			f.addPointer(e.Args[0].Var)
		} else if f.leads(e.Args[1]) {
			f.escapes = true
		}
	case ir.OpBuiltin, ir.OpCallPointer:
		f.escapes = f.escapes || slices.ContainsFunc(e.Args, f.leads)
	case ir.OpCall:
		callee := f.program.Funcs[e.Text]
		for i, arg := range e.Args {
			switch {
			case !f.leads(arg):
			case callee == nil || i >= len(callee.Params) || f.program.Variants[e.Text] != nil:
				f.escapes = true
			default:
				f.addPointer(callee.Params[i])
			}
		}
	}
}

// liesInside reports whether an expression may be a place in the memory.
func (f *flow) liesInside(e *ir.Expr) bool {
	switch e.Op {
	case ir.OpVar:
		return e.Var == f.storage || f.symbol != "" && e.Var.Symbol == f.symbol
	case ir.OpDeref, ir.OpIndex:
		return f.leads(e.Args[0])
	case ir.OpMember:
		return f.liesInside(e.Args[0])
	}
	return false
}

// leads reports whether the value of an expression, which may be nil, may be an address in the memory.
func (f *flow) leads(e *ir.Expr) bool {
	if e == nil || e.Type.Kind != ir.Pointer && !isWord(e.Type) {
		return false
	}
	switch e.Op {
	case ir.OpVar:
		return f.pointers[e.Var]
	case ir.OpAddress, ir.OpDecay:
		return f.liesInside(e.Args[0])
	case ir.OpDeref, ir.OpIndex, ir.OpMember: // if the address was ever stored in memory, escapes has been set
		return false
	case ir.OpCall:
		return f.results[e.Text]
	case ir.OpBlock:
		return len(e.Body) > 0 && f.leads(e.Body[len(e.Body)-1].Expr)
	}
	return slices.ContainsFunc(e.Args, f.leads)
}
