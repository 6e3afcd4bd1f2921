package lower

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// conflicts finds the stores that all the iterations of a loop make to the same place, also in the functions that the loop
// calls. Threads that shared such a loop would overwrite each other's values.
type conflicts struct {
	captures []*ir.Capture
	// calls caches the answer for each function and each set of its arguments that differ between the iterations.
	calls map[callPattern]bool
}

type callPattern struct {
	callee *ir.Func
	moving string
}

// maxCallPatterns bounds the search, as a function can be called in exponentially many ways.
const maxCallPatterns = 1000

// storesInOnePlace reports whether all the iterations of a loop with this body may store to the same location. own
// holds the variables that are private to an iteration, and moving those whose values differ between the iterations.
func (l *lowering) storesInOnePlace(body []*ir.Stmt, own map[*ir.Var]bool, moving []*ir.Var) bool {
	c := &conflicts{captures: l.captures, calls: map[callPattern]bool{}}
	return c.in(body, own, moving)
}

func (c *conflicts) in(body []*ir.Stmt, own map[*ir.Var]bool, moving []*ir.Var) bool {
	steps, atomic := newStrides(body, c.captures, moving...), map[*ir.Expr]bool{}
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Construct != nil && s.Construct.Name == "atomic" {
			ir.Visitor{Expr: func(e *ir.Expr) { atomic[e] = true }}.Stmts(s.Body...)
		}
	}}.Stmts(body...)
	moves := func(e *ir.Expr) bool { return steps.ofValue(e) != still || pointsInto(e, own) }
	return ir.AnyExpr(body, func(e *ir.Expr) bool {
		switch e.Op {
		case ir.OpCall:
			return c.inCall(e, moves)
		case ir.OpBuiltin: // memcpy and similar functions, which write through their first argument
			return e.Facts().ReturnsFirst && !e.Facts().ReadsOnly && !moves(e.Args[0])
		}
		return storesToMemory(e, own) && !atomic[e] && steps.ofPlace(e.Args[0]) == still
	})
}

func (c *conflicts) inCall(call *ir.Expr, moves func(*ir.Expr) bool) bool {
	var moving []*ir.Var
	var indices []int
	for i, p := range call.Callee.Params {
		if moves(call.Args[i]) {
			moving, indices = append(moving, p), append(indices, i)
		}
	}
	pattern := callPattern{call.Callee, fmt.Sprint(indices)}
	if found, seen := c.calls[pattern]; seen || len(c.calls) >= maxCallPatterns {
		return found || !seen
	}
	own := declaredIn(call.Callee.Body)
	for _, p := range call.Callee.Params {
		own[p] = true
	}
	c.calls[pattern] = false // the provisional answer for a recursive call
	c.calls[pattern] = c.in(call.Callee.Body, own, moving)
	return c.calls[pattern]
}

// pointsInto reports whether e is a pointer that is derived from the address of a variable in vars.
func pointsInto(e *ir.Expr, vars map[*ir.Var]bool) bool {
	switch {
	case !isPointer(e):
		return false
	case e.Op == ir.OpVar: // a variable-length array is a pointer to its elements
		return e.Var.Count != nil && vars[e.Var]
	case e.Op == ir.OpAddress, e.Op == ir.OpDecay:
		for e = e.Args[0]; e.Op == ir.OpMember; {
			e = e.Args[0]
		}
		return vars[e.Var] || (e.Op == ir.OpIndex || e.Op == ir.OpDeref) && pointsInto(e.Args[0], vars)
	case e.Op == ir.OpCast, e.Op == ir.OpBinary && !isComma(e):
		return pointsInto(e.Args[0], vars)
	}
	return false
}
