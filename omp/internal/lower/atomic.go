package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// atomic runs the statement on a copy of its location, and tries again until that has not changed meanwhile:
//
//	v = x *= f();    →    operand = f(); seen = load(&x);
//	                      do { next = seen; v = next *= operand; } while (!replace(&x, &seen, next));
func (s scope) atomic(kind string, from []*ir.Stmt) (out code) {
	body := s.statements(from)
	x := atomicLocation(kind, body)
	if x == nil || !x.Type.IsScalar() {
		s.fail("this statement has none of the forms that atomic takes, or its location is not a plain scalar")
	}
	address := ir.Address(x)
	if e := body[0].Expr; kind == "" && len(body) == 1 && body[0].Kind == ir.Evaluate {
		if call := nativeAtomic(e, x); call != nil {
			return code{ir.Do(call)}
		}
		if e.Op == ir.OpAssign && e.Text == "=" && e.Args[1].Op == ir.OpPostfix {
			if call := nativeAtomic(e.Args[1], x); call != nil {
				return code{ir.Set(e.Args[0], call)}
			}
		}
	}
	if kind == "read" {
		return code{ir.Set(body[0].Expr.Args[0], ir.Builtin(x.Type, "tf_atomic_load", address))}
	}
	address = s.hold(&out, "location", address)
	next := s.declare(&out, "next", x.Type, nil)
	var rewrite func(e *ir.Expr) *ir.Expr
	rewrite = func(e *ir.Expr) *ir.Expr {
		switch {
		case e.Equal(x):
			return next
		case e.HasEffects() && !e.Any(x.Equal):
			if e.Op == ir.OpCall || e.Op == ir.OpPostfix || e.Op == ir.OpAssign {
				return s.declare(&out, "operand", e.Type, e)
			}
		}
		changed := *e
		changed.Args = slices.Clone(e.Args)
		for i, arg := range e.Args {
			changed.Args[i] = rewrite(arg)
		}
		return &changed
	}
	ir.Visitor{Stmt: func(statement *ir.Stmt) {
		if statement.Expr != nil {
			statement.Expr = rewrite(statement.Expr)
		}
	}}.Stmts(body...)
	seen := s.declare(&out, "seen", x.Type, ir.Builtin(x.Type, "tf_atomic_load", address))
	replaced := ir.Builtin(ir.Int, "tf_atomic_replace", address, ir.Address(seen), next)
	out.add(&ir.Stmt{Kind: ir.DoWhile, Expr: ir.Unary("!", replaced), Body: append(code{ir.Set(next, seen)}, body...)})
	return code{ir.Group(out...)}
}

// nativeAtomic returns the single instruction for an update of x, whose result is the old value, or nil.
func nativeAtomic(e, x *ir.Expr) *ir.Expr {
	if e.Op != ir.OpAssign && e.Op != ir.OpPostfix || e.Args[0] != x || x.Type.Kind != ir.Signed && x.Type.Kind != ir.Unsigned {
		return nil
	}
	name, operand := map[byte]string{'+': "add", '-': "sub", '&': "and", '|': "or", '^': "xor"}[e.Text[0]], one()
	if e.Op == ir.OpAssign {
		operand = e.Args[1]
	}
	if name == "" || !operand.Type.IsInteger() || x.Type.Size != 4 && (x.Type.Size != 8 || name != "add" && name != "sub") {
		return nil
	}
	return ir.Builtin(x.Type, "tf_atomic_"+name, ir.Address(x), operand)
}

// atomicLocation returns the lvalue that the statement accesses atomically, or nil.
func atomicLocation(kind string, body []*ir.Stmt) *ir.Expr {
	if len(body) == 0 || len(body) > 2 {
		return nil
	}
	var updates []*ir.Expr
	for _, s := range body {
		if s.Kind == ir.If && len(s.Body) == 1 {
			return atomicLocation("write", s.Body)
		}
		if s.Kind != ir.Evaluate || s.Expr.Op != ir.OpAssign && s.Expr.Op != ir.OpPostfix {
			return nil
		}
		updates = append(updates, s.Expr)
	}
	source := func(e *ir.Expr) *ir.Expr {
		for e = e.Args[len(e.Args)-1]; e.Op == ir.OpCast || e.Op == ir.OpUnary && e.Text == "!"; {
			e = e.Args[0]
		}
		return e
	}
	first := updates[0]
	switch inner := source(first); {
	case kind == "read":
		if inner.Op != ir.OpVar && inner.Op != ir.OpDeref && inner.Op != ir.OpIndex && inner.Op != ir.OpMember {
			return nil
		}
		return inner
	case kind == "write":
	case len(updates) == 2 && first.Text == "=" && inner.Equal(updates[1].Args[0]):
		return updates[1].Args[0]
	case len(updates) == 1 && first.Text == "=" && (inner.Op == ir.OpAssign || inner.Op == ir.OpPostfix):
		return inner.Args[0]
	}
	return first.Args[0]
}
