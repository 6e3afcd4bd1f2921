package lower

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// inlining is a function's body that is being put in place of its call.
type inlining struct {
	result *ir.Expr
	suffix string // makes its labels unique
}

func (i *inlining) end() string { return "tf_return" + i.suffix }

// call gives a call its own copy of the function, since address spaces and threads differ from one call to another.
func (s scope) call(e *ir.Expr) *ir.Expr {
	s.at = e.At
	symbol := s.chooseVariant(e.Text)
	f := s.program.Funcs[symbol]
	switch {
	case f == nil && s.program.Incomplete:
		return ir.Builtin(e.Type, plainName(symbol), e.Args...)
	case f == nil:
		s.fail("no file defines %s for the device; if it is yours, put its definition under declare target", plainName(symbol))
	case f.Fault != nil:
		panic(f.Fault)
	case slices.Contains(s.calling, symbol):
		var names []string
		for _, caller := range append(s.calling[slices.Index(s.calling, symbol):], symbol) {
			names = append(names, plainName(caller))
		}
		s.fail("recursion cannot run on an OpenCL device: %s", strings.Join(names, " calls "))
	case len(e.Args) != len(f.Params):
		s.fail("%s takes %d arguments, not %d", f.Name, len(f.Params), len(e.Args))
	}
	for i, p := range f.Params {
		e.Args[i] = ir.Convert(e.Args[i], p.Type)
	}
	s.calling = append(s.calling, symbol)
	defer func() { s.calling = s.calling[:len(s.calling)-1] }()

	if !s.alone && !s.exclusive && s.function == nil && s.needsTeam(symbol) {
		if s.hoisted != nil {
			return s.inline(f, e)
		}
		s.needsOneThread = true
	}
	declared := e.Type
	e.Callee, e.Type = s.instance(f, e.Args), f.Result
	return ir.Cast(e, declared)
}

func (s scope) chooseVariant(base string) string {
	chosen, best := base, 0
	for _, v := range s.program.Variants[base] {
		s.dependsOnCaller++
		if score := v.ScoreWithin(s.traits); score > best {
			chosen, best = v.Symbol, score
		}
	}
	return chosen
}

// needsTeam reports whether a function may reach a barrier, which every work-item must then be led to.
func (l *lowering) needsTeam(symbol string) bool {
	needs, known := l.team[symbol]
	if f := l.program.Funcs[symbol]; !known && f != nil {
		l.team[symbol] = false
		needs = ir.AnyStmt(f.Body, func(s *ir.Stmt) bool {
			c := s.Construct
			return c != nil && (slices.Contains([]string{"parallel", "barrier", "single", "scope", "critical"}, c.Name) ||
				c.Nest != nil && (c.Nest.Threads || c.Nest.Unbound))
		}) || ir.AnyExpr(f.Body, func(e *ir.Expr) bool {
			return e.Op == ir.OpCall && (l.needsTeam(e.Text) ||
				slices.ContainsFunc(l.program.Variants[e.Text], func(v ir.Variant) bool { return l.needsTeam(v.Symbol) }))
		})
		l.team[symbol] = needs
	}
	return needs
}

// callee returns the scope of a function's body.
func (s scope) callee(f *ir.Func) scope {
	s.bindings, s.traits, s.binder, s.inlined, s.at = map[int]*ir.Expr{}, []string{"target"}, "", nil, f.At
	return s
}

func (s scope) instance(f *ir.Func, args []*ir.Expr) *ir.Func {
	if known := s.instances[f.Symbol]; known != nil {
		return known
	}
	instance, before := &ir.Func{Name: f.Name, Result: f.Result}, s.dependsOnCaller
	inner := s.callee(f)
	inner.function = instance
	reusable := f.Result.Kind != ir.Pointer
	for i, p := range f.Params {
		v := inner.variable(p.Name, p.Type)
		instance.Params, inner.bindings[p.ID], s.values[v] = append(instance.Params, v), ir.Ref(v), args[i]
		reusable = reusable && p.Type.Kind != ir.Pointer
	}
	instance.Body = inner.statements(f.Body)
	s.Funcs = append(s.Funcs, instance)
	if reusable && s.dependsOnCaller == before {
		s.instances[f.Symbol] = instance
	}
	return instance
}

func (s scope) inline(f *ir.Func, call *ir.Expr) *ir.Expr {
	var out code
	inner := s.callee(f)
	s.lastID++
	inner.inlined = &inlining{result: zero(), suffix: fmt.Sprint("_", s.lastID)}
	if f.Result.Kind != ir.Void {
		inner.inlined.result = s.declare(&out, f.Name+"_result", f.Result, nil)
	}
	for i, p := range f.Params {
		inner.bindings[p.ID] = s.declare(&out, p.Name, p.Type, call.Args[i])
	}
	body := inner.statements(f.Body)
	returns := func(s *ir.Stmt) bool { return s.Kind == ir.Goto && s.Text == inner.inlined.end() }
	if last := len(body) - 1; last >= 0 && returns(body[last]) {
		body = body[:last]
	}
	if out.add(body...); ir.AnyStmt(body, returns) {
		out.add(&ir.Stmt{Kind: ir.Label, Text: inner.inlined.end()})
	}
	*s.hoisted = append(*s.hoisted, out...)
	return inner.inlined.result
}

// leave returns from the function in hand.
func (s scope) leave(value *ir.Expr) (out code) {
	result := ir.VoidType
	if s.inlined == nil {
		result = s.function.Result
	} else if s.inlined.result.Op == ir.OpVar {
		result = s.inlined.result.Type
	}
	switch {
	case value == nil && s.inlined == nil:
		return s.abandon()
	case value == nil:
	case result.Kind == ir.Void:
		out.add(ir.Do(value))
	case s.inlined == nil:
		return code{{Kind: ir.Return, Expr: ir.Convert(value, result)}}
	default:
		out.add(ir.Set(s.inlined.result, value))
	}
	if s.inlined == nil {
		return append(out, &ir.Stmt{Kind: ir.Return})
	}
	return append(out, &ir.Stmt{Kind: ir.Goto, Text: s.inlined.end()})
}

// passFreeVariables gives each function the kernel's variables that it uses as further parameters.
func (l *lowering) passFreeVariables() {
	extra := map[*ir.Func][]*ir.Var{}
	passed := map[*ir.Expr]bool{}
	pass := ir.Visitor{Expr: func(e *ir.Expr) {
		if e.Op == ir.OpCall && !passed[e] {
			passed[e] = true
			for _, v := range extra[e.Callee] {
				e.Args = append(e.Args, ir.Ref(v))
			}
		}
	}}
	for _, f := range l.Funcs {
		pass.Stmts(f.Body...)
		extra[f] = slices.DeleteFunc(ir.Free(f.Body), func(v *ir.Var) bool { return slices.Contains(f.Params, v) })
		f.Params = append(f.Params, extra[f]...)
	}
	pass.Stmts(l.Body...)
}
