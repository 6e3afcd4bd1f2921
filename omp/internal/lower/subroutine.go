package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// The sizes here count statements and expressions along every chain of calls.
const (
	// maxUnfoldedSize is the largest kernel that keeps all its functions.
	maxUnfoldedSize = 2_000_000
	// maxUnfoldedFunction is the largest function that a larger kernel keeps.
	maxUnfoldedFunction = 20_000
)

// limitCallChains bounds the number of chains of calls in a kernel for a CPU. PoCL follows each chain in search of
// barriers, even through functions that it does not inline, which takes exponential time. So the functions that too many
// chains start from become subroutines within the kernel. Without recursion, each needs its variables only once:
//
//	x = f(a);    →    parameter = a; caller = 1; goto f;    f: ...; result = ...;
//	                  back_1: x = result;                      switch (caller) { case 1: goto back_1; }
func limitCallChains(l *lowering) {
	if !l.kernel.CPU {
		return
	}
	funcs, unfolded := l.functions(), map[*ir.Func]int{}
	for _, f := range funcs {
		unfolded[f] = size(f.Body)
		for _, callee := range callees(f) {
			unfolded[f] = min(unfolded[f]+unfolded[callee], maxUnfoldedSize+1)
		}
	}
	if unfolded[l.main] <= maxUnfoldedSize {
		return
	}
	m := &merger{builder: l.builder, subroutines: map[*ir.Func]*subroutine{}}
	var merged []*ir.Func
	for _, f := range funcs[:len(funcs)-1] {
		if unfolded[f] > maxUnfoldedFunction {
			m.add(f)
			merged = append(merged, f)
		}
	}
	body := append(m.rewrite(l.main.Body), &ir.Stmt{Kind: ir.Return})
	for _, f := range merged {
		s := m.subroutines[f]
		body.add(label(s.entry))
		body.add(s.code...)
		s.returns[0].Expr = nil // the default, so that no way leads on into the next subroutine
		body.add(&ir.Stmt{Kind: ir.Switch, Expr: s.caller, Body: s.returns})
	}
	l.main.Body = append(m.declarations, body...)
}

// merger moves functions into the kernel.
type merger struct {
	*builder
	subroutines map[*ir.Func]*subroutine
	// declarations holds all the variables, as a jump to a subroutine would end the life of those in an inner block.
	declarations code
}

type subroutine struct {
	*block
	entry   string
	caller  *ir.Expr // the number of the call to return to
	returns code     // the cases of the switch that does so
}

// add turns a function, whose callees have been added, into a subroutine.
func (m *merger) add(f *ir.Func) {
	s := &subroutine{block: m.asBlock(f), entry: m.newLabel("enter"), caller: m.temporary(&m.declarations, "caller", ir.Int, nil)}
	for _, p := range s.params {
		m.declarations.add(ir.Let(p, nil))
	}
	if s.result != nil {
		m.declarations.add(ir.Let(s.result, nil))
	}
	s.code, m.subroutines[f] = m.rewrite(s.code), s
}

func (m *merger) isCall(e *ir.Expr) bool { return e != nil && m.subroutines[e.Callee] != nil }

// rewrite replaces the calls of subroutines, and takes out the declarations.
func (m *merger) rewrite(body []*ir.Stmt) code {
	declared := map[*ir.Var]bool{}
	return replaceStatements(m.hoist(body, m.isCall), func(out *code, s *ir.Stmt) {
		if m.isCall(s.Expr) {
			s.Expr = m.call(out, s.Expr)
		}
		if s.Kind != ir.Declare {
			out.add(s)
			return
		}
		if !declared[s.Var] {
			declared[s.Var] = true
			m.declarations.add(ir.Let(s.Var, nil))
		}
		if s.Expr != nil {
			out.add(ir.Do(store(ref(s.Var), s.Expr)))
		}
	})
}

// call adds the jump to a subroutine and the label to which it returns, and returns its result.
func (m *merger) call(out *code, e *ir.Expr) *ir.Expr {
	s, back := m.subroutines[e.Callee], m.newLabel("back")
	number := ir.Number(int64(len(s.returns) / 2))
	s.returns.add(&ir.Stmt{Kind: ir.Case, Expr: number}, jump(back))
	for i, p := range s.params {
		out.add(ir.Do(store(ref(p), e.Args[i])))
	}
	out.add(ir.Set(s.caller, number), jump(s.entry), label(back))
	if s.result == nil {
		return nothing
	}
	return ref(s.result)
}
