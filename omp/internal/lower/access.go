package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// stride is how far a value moves from one iteration of a loop to the next.
type stride uint8

const (
	// still means that the value does not change.
	still stride = iota
	near         // by a few bytes or elements
	far          // by more, or by an unknown amount
)

// nearBytes is the longest step at which neighbouring threads still share cache lines.
const nearBytes = 32

// strides estimates how far the addresses in a loop's body move when the given variables, usually the loop's counters,
// advance by one step. The estimate need not be exact. It is used only to choose among forms of the loop that are all
// correct, or to reject a form.
type strides struct {
	definitions map[*ir.Var][]*ir.Expr
	known       map[*ir.Var]stride
	small       map[*ir.Var]bool // the captures that usually hold the size of an element, such as a Fortran stride
}

func newStrides(body []*ir.Stmt, captures []*ir.Capture, moving ...*ir.Var) *strides {
	s := &strides{definitions: map[*ir.Var][]*ir.Expr{}, known: map[*ir.Var]stride{}, small: map[*ir.Var]bool{}}
	for _, v := range moving {
		s.known[v] = near
	}
	for _, c := range captures {
		s.small[c.Var] = c.Within != nil && c.Within.Usual != 0
	}
	ir.Visitor{
		Stmt: func(statement *ir.Stmt) {
			if statement.Kind == ir.Declare && statement.Expr != nil {
				s.definitions[statement.Var] = append(s.definitions[statement.Var], statement.Expr)
			}
		},
		Expr: func(e *ir.Expr) {
			if v := e.Args; e.Op == ir.OpAssign && v[0].Op == ir.OpVar {
				s.definitions[v[0].Var] = append(s.definitions[v[0].Var], v[1])
			}
		},
	}.Stmts(body...)
	return s
}

func scatter(s stride) stride {
	if s == still {
		return still
	}
	return far
}

// ofPlace returns the stride of the address of an lvalue.
func (s *strides) ofPlace(e *ir.Expr) stride {
	switch e.Op {
	case ir.OpMember:
		return s.ofPlace(e.Args[0])
	case ir.OpDeref:
		return s.ofValue(e.Args[0])
	case ir.OpIndex:
		index := s.ofValue(e.Args[1])
		if e.Type.Size > nearBytes {
			index = scatter(index)
		}
		return max(s.ofValue(e.Args[0]), index)
	}
	return still
}

func (s *strides) ofValue(e *ir.Expr) (all stride) {
	switch {
	case e.Op == ir.OpVar:
		return s.ofVariable(e.Var)
	case e.Op == ir.OpAddress, e.Op == ir.OpDecay:
		return s.ofPlace(e.Args[0])
	case e.IsLvalue():
		return scatter(s.ofPlace(e))
	}
	for _, arg := range e.Args {
		all = max(all, s.ofValue(arg))
	}
	if e.Op == ir.OpCast || e.Text == "+" || e.Text == "-" || e.Text == "*" && slices.ContainsFunc(e.Args, s.isSmall) {
		return all
	}
	return scatter(all)
}

func (s *strides) ofVariable(v *ir.Var) (all stride) {
	if known, ok := s.known[v]; ok {
		return known
	}
	s.known[v] = still // ends the recursion if one of the definitions refers to v itself
	for _, value := range s.definitions[v] {
		all = max(all, s.ofValue(value))
	}
	s.known[v] = all
	return all
}

func (s *strides) isSmall(e *ir.Expr) bool {
	n, fixed := constant(e)
	return fixed && max(n, -n) <= nearBytes || s.small[unconverted(e).Var]
}

// countFar returns how many of the accesses in some code are far apart in neighbouring iterations.
func (s *strides) countFar(body []*ir.Stmt) (count int) {
	ir.Visitor{Expr: func(e *ir.Expr) {
		if (e.Op == ir.OpIndex || e.Op == ir.OpDeref) && e.Type.Kind != ir.Array && s.ofPlace(e) == far {
			count++
		}
	}}.Stmts(body...)
	return count
}

// readsMemory reports whether an expression, which may be nil, loads anything but a variable.
func readsMemory(e *ir.Expr) bool {
	switch {
	case e == nil:
		return false
	case e.Op == ir.OpAddress, e.Op == ir.OpDecay:
		for e = e.Args[0]; e.Op == ir.OpMember; {
			e = e.Args[0]
		}
	case e.Op == ir.OpDeref, e.Op == ir.OpIndex, e.Op == ir.OpBlock, e.Op == ir.OpBuiltin && slices.ContainsFunc(e.Args, isPointer):
		return true
	}
	return slices.ContainsFunc(e.Args, readsMemory)
}

// declaredIn returns the variables that some code declares, or that its constructs make private.
func declaredIn(body []*ir.Stmt) map[*ir.Var]bool {
	own := map[*ir.Var]bool{}
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Kind == ir.Declare {
			own[s.Var] = true
		}
		if c := s.Construct; c != nil && c.Nest != nil {
			for _, d := range c.Data {
				own[d.Var] = own[d.Var] || d.Sharing != ir.Shared
			}
			for _, l := range c.Nest.Levels {
				own[l.Var] = true
			}
		}
	}}.Stmts(body...)
	return own
}
