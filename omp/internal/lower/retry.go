package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// retryLoop expands an atomic construct into a compare-and-swap loop. Each attempt runs the construct's statement on a
// copy of the atomic location, and is repeated if another thread has changed the location meanwhile. An attempt changes
// only the loop's own temporaries, so no side effect is repeated:
//
//	v[i++] = x *= f();    →    operand = f(); seen = load(&x);
//	                           do { next = seen; captured = next *= operand; } while (!replace(&x, &seen, next));
//	                           v[i++] = captured;
//
// An operand that C evaluates only under some condition is evaluated by the first attempt that reaches it.
type retryLoop struct {
	expander
	location    *ir.Expr
	temporaries map[*ir.Var]bool

	next            *ir.Expr // stands for the location within an attempt
	before, after   code     // the code that runs before and after the loop
	startOfAttempts code
	captures        []capture
}

// capture is a store to something other than the atomic location, such as v in v = x++. The store is deferred until an
// attempt succeeds. It is unrelated to a region's ir.Capture.
type capture struct{ target, value *ir.Expr }

func (r *retryLoop) build(body []*ir.Stmt) (out code) {
	r.next = r.temporary(&out, "next", r.location.Type, nil)
	attempt := r.statements(body, false)
	out.add(r.before...)
	address := r.hold(&out, "location", ir.Address(r.location))
	if old := r.instruction(attempt, address); old != nil {
		return slices.Concat(out, code{ir.Set(r.next, old)}, attempt, r.after)
	}
	seen := r.temporary(&out, "seen", r.location.Type, ir.Builtin(r.location.Type, "tf_atomic_load", address))
	replaced := ir.Builtin(ir.Int, "tf_atomic_replace", address, ir.Address(seen), r.next)
	out.add(&ir.Stmt{Kind: ir.DoWhile, Expr: ir.Unary("!", replaced), Body: slices.Concat(code{ir.Set(r.next, seen)}, r.startOfAttempts, attempt)})
	return append(out, r.after...)
}

// instruction returns a single atomic call that has the same effect on the location as attempt, or nil if there is
// none. With such a call no loop is needed. The attempt then runs once on the old value that the call returns, only to
// compute the captured values.
func (r *retryLoop) instruction(attempt code, address *ir.Expr) *ir.Expr {
	var stores []*ir.Expr
	conditional := slices.ContainsFunc(attempt, func(s *ir.Stmt) bool { return s.Kind != ir.Evaluate })
	ir.Visitor{Expr: func(e *ir.Expr) {
		conditional = conditional || shortCircuits(e) && slices.ContainsFunc(e.Args[1:], (*ir.Expr).HasEffects)
		if isStore(e) && e.Args[0] == r.next {
			stores = append(stores, e)
		}
	}}.Stmts(attempt...)
	if conditional || len(stores) != 1 {
		return nil
	}
	operator, operand := operationOf(stores[0])
	changed := ir.UsesIn(attempt)
	if operand.HasEffects() || operand.Any(func(e *ir.Expr) bool { return e.Op == ir.OpVar && changed.MayChange(e.Var) }) {
		return nil
	}
	return nativeUpdate(address, operator, operand)
}

func (r *retryLoop) statements(body []*ir.Stmt, conditional bool) (out code) {
	for _, s := range unblock(body) {
		switch {
		case s.Kind == ir.Evaluate:
			out.add(ir.Do(r.expr(s.Expr, conditional, true)))
		case s.Kind == ir.If:
			branch := ir.When(r.expr(s.Expr, conditional, false))
			branch.Body, branch.Else = r.statements(s.Body, true), r.statements(s.Else, true)
			out.add(branch)
		case s.Kind == ir.Declare && s.Expr == nil:
			r.before, r.temporaries[s.Var] = append(r.before, s), true
		default:
			r.fail("this statement has none of the forms that atomic takes")
		}
	}
	return out
}

// standIn returns the variable that takes the place of an lvalue within an attempt, or nil.
func (r *retryLoop) standIn(e *ir.Expr) *ir.Expr {
	if e == r.location || e.Equal(r.location) {
		return r.next
	}
	for _, c := range r.captures {
		if e.Equal(c.target) {
			return c.value
		}
	}
	return nil
}

// varies reports whether an expression may differ from one attempt to the next.
func (r *retryLoop) varies(e *ir.Expr) bool {
	return e.Any(func(e *ir.Expr) bool { return r.standIn(e) != nil })
}

// expr rewrites an expression for use in an attempt. conditional says that e is evaluated only under some condition.
// outermost says that e is a whole statement, or is enclosed only by conversions, commas and stores.
func (r *retryLoop) expr(e *ir.Expr, conditional, outermost bool) *ir.Expr {
	if standIn := r.standIn(e); standIn != nil {
		return standIn
	}
	switch {
	case isStore(e) && r.standIn(e.Args[0]) == nil && !r.temporaries[e.Args[0].Var] && r.varies(e):
		if e.Text != "=" || !outermost {
			r.fail("an operand of this atomic construct has a side effect that depends on its location")
		}
		return r.putOff(e.Args[0], r.expr(e.Args[1], conditional, true), conditional)
	case !r.varies(e) && !e.HasEffects():
		return e
	case !r.varies(e):
		return r.once(e, conditional)
	case e.IsEffect() && !isStore(e) && !isAccess(e):
		r.fail("an operand of this atomic construct uses its location in a call or a statement expression, which could run twice")
	}
	args := make([]*ir.Expr, len(e.Args))
	for i, arg := range e.Args {
		passesOn := isConversion(e) || isComma(e) || isStore(e)
		args[i] = r.expr(arg, conditional || i > 0 && shortCircuits(e), outermost && passesOn)
	}
	if isStore(e) && r.temporaries[e.Args[0].Var] {
		r.captures = append(r.captures, capture{e.Args[0], e.Args[0]}) // the temporary now differs between attempts too
	}
	return e.With(args...)
}

// shortCircuits reports whether the first operand of e decides which others are evaluated.
func shortCircuits(e *ir.Expr) bool {
	return e.Op == ir.OpConditional || e.Op == ir.OpBinary && (e.Text == "&&" || e.Text == "||")
}

// once returns the value of an operand with side effects. The operand is evaluated at most once, however many attempts
// there are.
func (r *retryLoop) once(e *ir.Expr, conditional bool) *ir.Expr {
	if e.Type.Kind == ir.Void {
		e = ir.Binary(e, ",", zero())
	}
	if !conditional {
		return r.temporary(&r.before, "operand", e.Type, e)
	}
	operand, evaluated := r.temporary(&r.before, "operand", e.Type, nil), r.temporary(&r.before, "evaluated", ir.Int, zero())
	return ir.Conditional(e.Type, evaluated, operand, ir.Binary(ir.Assign(evaluated, one()), ",", ir.Assign(operand, e)))
}

// putOff defers the store target = value until after the loop. It returns the expression that an attempt evaluates
// instead, which saves the value in a temporary.
func (r *retryLoop) putOff(target, value *ir.Expr, conditional bool) *ir.Expr {
	captured := r.temporary(&r.before, "captured", target.Type, nil)
	r.captures = append(r.captures, capture{target, captured})
	if !conditional {
		r.after.add(ir.Set(target, captured))
		return ir.Assign(captured, value)
	}
	reached := r.temporary(&r.before, "reached", ir.Int, nil)
	r.startOfAttempts.add(ir.Set(reached, zero()))
	r.after.add(ir.When(reached, ir.Set(target, captured)))
	return ir.Binary(ir.Assign(reached, one()), ",", ir.Assign(captured, value))
}
