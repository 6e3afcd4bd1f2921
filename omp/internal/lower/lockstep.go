package lower

// A simd loop may rely on the order of its statements across iterations: in a[i] = a[i + 1], every iteration must load
// before any iteration stores. When threads run the iterations, barriers before and after each store keep that order:
//
//	a[i] = a[i + 1];    →    value = a[i + 1]; barrier; a[i] = value; barrier;
//
// The pass flatten then takes the threads through branches and inner loops together, as a vector unit does with masks.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// storesToMemory reports whether e stores to anything other than a variable in own.
func storesToMemory(e *ir.Expr, own map[*ir.Var]bool) bool {
	return isStore(e) && !own[e.Args[0].Root()]
}

// canRunInLockstep reports whether each store to memory in some code is a statement of its own.
func canRunInLockstep(body []*ir.Stmt, own map[*ir.Var]bool) bool {
	quiet := map[*ir.Func]bool{}
	var changesMemory func(e *ir.Expr, own map[*ir.Var]bool) bool
	changesMemory = func(e *ir.Expr, own map[*ir.Var]bool) bool {
		if e.Op != ir.OpCall {
			return storesToMemory(e, own) || e.Op == ir.OpBuiltin && e.IsEffect() && e.Text != faultBuiltin
		}
		if _, seen := quiet[e.Callee]; !seen {
			inner := declaredIn(e.Callee.Body)
			for _, p := range e.Callee.Params {
				inner[p] = true
			}
			quiet[e.Callee] = false // the provisional answer for a recursive call
			quiet[e.Callee] = !ir.AnyExpr(e.Callee.Body, func(e *ir.Expr) bool { return changesMemory(e, inner) })
		}
		return !quiet[e.Callee]
	}
	hidesStore := func(e *ir.Expr) bool { return e.Any(func(e *ir.Expr) bool { return changesMemory(e, own) }) }
	return !ir.AnyStmt(body, func(s *ir.Stmt) bool {
		if s.Kind == ir.Evaluate && isStore(s.Expr) {
			return slices.ContainsFunc(s.Expr.Args, hidesStore)
		}
		return s.Kind == ir.Directive || s.Kind == ir.Goto || slices.ContainsFunc(s.Exprs(), hidesStore)
	})
}

func (b *builder) inLockstep(body []*ir.Stmt, own map[*ir.Var]bool) code {
	meet := func() *ir.Stmt { return &ir.Stmt{Kind: ir.Directive, Construct: &ir.Construct{Name: "barrier"}} }
	return replaceStatements(body, func(out *code, s *ir.Stmt) {
		if s.Kind != ir.Evaluate || !storesToMemory(s.Expr, own) {
			out.add(s)
			return
		}
		if e := s.Expr; e.Op == ir.OpAssign {
			s.Expr = e.With(e.Args[0], b.temporary(out, "value", e.Args[1].Type, e.Args[1]))
		}
		out.add(meet(), s, meet())
	})
}
