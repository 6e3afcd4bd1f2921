package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// removeStatementExpressions turns each ({ ... }) into statements, so that later passes find every jump, declaration
// and barrier among the statements of a function.
func removeStatementExpressions(l *lowering) {
	for _, f := range l.functions() {
		f.Body = l.hoist(f.Body, func(e *ir.Expr) bool { return e.Op == ir.OpBlock })
	}
}

// hoist moves each subexpression for which wanted is true out of the expression that contains it. Afterwards the
// subexpression is either a whole Evaluate statement, or the initial value of a variable of its own type. An operand
// that C evaluates only under a condition is still evaluated only under that condition:
//
//	x = a && f(b);    →    condition = a != 0; if (condition) { t = f(b); condition = t != 0; } x = condition;
func (b *builder) hoist(body []*ir.Stmt, wanted func(*ir.Expr) bool) code {
	return (&hoister{builder: b, wanted: wanted, holding: map[*ir.Expr]bool{}}).statements(body)
}

type hoister struct {
	*builder
	wanted  func(*ir.Expr) bool
	holding map[*ir.Expr]bool // caches the results of holds
}

// holds reports whether e, which may be nil, is or holds an expression to hoist.
func (h *hoister) holds(e *ir.Expr) bool {
	if e == nil || len(e.Args) == 0 {
		return e != nil && h.wanted(e)
	}
	found, known := h.holding[e]
	if !known {
		found = h.wanted(e)
		for _, arg := range e.Args {
			found = found || h.holds(arg)
		}
		h.holding[e] = found
	}
	return found
}

func (h *hoister) statements(body []*ir.Stmt) (out code) {
	for _, s := range body {
		s.Body, s.Else = h.statements(s.Body), h.statements(s.Else)
		switch {
		case !h.holds(s.Expr) && !h.holds(s.Post):
			out.add(s)
		case s.Kind == ir.Evaluate:
			h.discard(&out, s.Expr)
		case s.Kind == ir.For, s.Kind == ir.DoWhile:
			h.loop(&out, s)
		case s.Kind == ir.Declare && s.Expr.Any(func(e *ir.Expr) bool { return e.Var == s.Var }):
			out.add(ir.Let(s.Var, nil))
			h.discard(&out, store(ref(s.Var), s.Expr))
		default:
			s.Expr = h.value(&out, s.Expr)
			out.add(s)
		}
	}
	return out
}

// loop moves the test and the step of a loop to the start of its body, where a continue still leads to them:
//
//	for (; test; step) body    →    for (again = 0;; again = 1) { if (again) step; if (!test) break; body }
func (h *hoister) loop(out *code, s *ir.Stmt) {
	var step, test code
	if s.Post != nil {
		h.discard(&step, s.Post)
	}
	if s.Expr != nil {
		condition := h.value(&test, s.Expr)
		test.add(breakUnless(truth(condition)))
	}
	if s.Kind == ir.DoWhile {
		step, test = test, nil
	}
	if step == nil {
		out.add(ir.Loop(nil, nil, append(test, s.Body...)...))
		return
	}
	again := h.temporary(out, "again", ir.Int, zero())
	body := append(code{ir.When(again, step...)}, test...)
	out.add(ir.Loop(nil, ir.Assign(again, one()), append(body, s.Body...)...))
}

// variableFor declares a variable that can hold the value of e, with an initial value unless that is nil.
func (h *hoister) variableFor(out *code, name string, e, initial *ir.Expr) *ir.Expr {
	v := h.newVar(name, e.Type)
	v.Points = e.Points
	out.add(&ir.Stmt{Kind: ir.Declare, Var: v, Expr: initial})
	return ref(v)
}

// truth returns 1 if a scalar is not zero, and otherwise 0.
func truth(e *ir.Expr) *ir.Expr {
	if isPointer(e) {
		return ir.Unary("!", ir.Unary("!", e))
	}
	return ir.Binary(e, "!=", zero())
}

// discard adds the statements that evaluate an expression for its effects.
func (h *hoister) discard(out *code, e *ir.Expr) {
	switch {
	case !h.holds(e):
		out.add(ir.Do(e))
	case e.Op == ir.OpBlock:
		out.add(ir.Group(h.statements(e.Body)...))
	case e.Op == ir.OpCast:
		h.discard(out, e.Args[0])
	case isComma(e):
		h.discard(out, e.Args[0])
		h.discard(out, e.Args[1])
	case e.Op == ir.OpConditional:
		branch := ir.When(h.value(out, e.Args[0]))
		h.discard((*code)(&branch.Body), e.Args[1])
		h.discard((*code)(&branch.Else), e.Args[2])
		out.add(branch)
	case shortCircuits(e):
		out.add(ir.Do(h.value(out, e)))
	default:
		out.add(ir.Do(h.operands(out, e)))
	}
}

// value adds to out the statements hoisted from e, and returns the expression that remains to be evaluated after them.
func (h *hoister) value(out *code, e *ir.Expr) *ir.Expr {
	switch {
	case !h.holds(e):
		return e
	case e.Type.Kind == ir.Void:
		h.discard(out, e)
		return nothing
	case e.Op == ir.OpBlock:
		result, last := h.variableFor(out, "value", e, nil), e.Body[len(e.Body)-1]
		last.Expr = store(result, last.Expr)
		out.add(ir.Group(h.statements(e.Body)...))
		return result
	case isComma(e):
		h.discard(out, e.Args[0])
		return h.value(out, e.Args[1])
	case e.Op == ir.OpConditional:
		branch := ir.When(h.value(out, e.Args[0]))
		result := h.variableFor(out, "chosen", e, nil)
		h.discard((*code)(&branch.Body), store(result, e.Args[1]))
		h.discard((*code)(&branch.Else), store(result, e.Args[2]))
		out.add(branch)
		return result
	case shortCircuits(e):
		result := h.temporary(out, "condition", ir.Int, truth(h.value(out, e.Args[0])))
		branch := ir.When(result)
		if e.Text == "||" {
			branch.Expr = ir.Unary("!", result)
		}
		h.discard((*code)(&branch.Body), ir.Assign(result, truth(e.Args[1])))
		out.add(branch)
		return result
	case h.wanted(e):
		return h.variableFor(out, "result", e, h.operands(out, e))
	}
	return h.operands(out, e)
}

// operands hoists from the operands of an expression that evaluates them all. C leaves their order open, but host
// compilers run the calls in f() + g() from left to right, and programs come to rely on that.
func (h *hoister) operands(out *code, e *ir.Expr) *ir.Expr {
	args := make([]*ir.Expr, len(e.Args))
	for i, arg := range e.Args {
		args[i] = h.value(out, arg)
		if i > 0 || e.Op != ir.OpBinary || !h.holds(e.Args[1]) {
			continue
		}
		if args[i].IsEffect() || !h.holds(arg) && arg.HasEffects() {
			args[i] = h.variableFor(out, "left", arg, args[i])
		}
	}
	return e.With(args...)
}
