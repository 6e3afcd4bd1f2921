package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// The sizes here count statements and expressions as if every call were inlined.
const (
	// maxUnfoldedSize is the largest kernel that keeps all its functions. PoCL 3.1 walks it in well under a second.
	maxUnfoldedSize = 100_000_000
	// maxUnfoldedFunction is the size of the largest function that remains a function in a kernel above that limit.
	maxUnfoldedFunction = 1_000_000
)

// limitCallChains bounds the number of call chains in a kernel for a CPU. PoCL follows each chain in search of
// barriers, even through functions that it does not inline, which takes exponential time. So the functions from which
// too many chains start are merged into the kernel as subroutines, which are entered and left by goto. There is no
// recursion by now, so each subroutine needs only one copy of its variables:
//
//	x = f(a);    →    parameter = a; caller = 2; next = 1; goto dispatch; place_2: x = result;
//	                  place_1: ...; result = ...; next = caller; goto dispatch;
//	                  dispatch: switch (next) { case 1: goto place_1; case 2: goto place_2; }
//
// All the jumps go through one switch, and the variables that are live across a jump are volatile. Otherwise LLVM would
// see loops nested as deep as the calls are, and would merge every value at every label, which takes it minutes.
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
	m := &merger{builder: l.builder, subroutines: map[*ir.Func]*subroutine{}, dispatch: l.newLabel("dispatch")}
	l.kernel.Volatile = map[*ir.Var]bool{}
	m.next = m.declare(l.newVar("next", ir.Int))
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
		body.add(s.entry.label)
		body.add(s.code...)
		body.add(m.goTo(s.caller)...)
	}
	body.add(label(m.dispatch), &ir.Stmt{Kind: ir.Switch, Expr: m.next, Body: m.cases})
	m.declarations.add(body...)
	l.main.Body = m.declarations
}

// merger moves functions into the kernel.
type merger struct {
	*builder
	subroutines  map[*ir.Func]*subroutine
	declarations code

	dispatch string
	next     *ir.Expr // the number of the destination to go on at
	cases    code
}

type subroutine struct {
	*block
	entry  destination
	caller *ir.Expr // the number of the destination to return to
}

// destination is a place that the switch leads to.
type destination struct {
	label  *ir.Stmt
	number *ir.Expr
}

func (m *merger) newDestination() destination {
	d := destination{label(m.newLabel("place")), ir.Number(int64(len(m.cases) / 2))}
	m.cases.add(&ir.Stmt{Kind: ir.Case, Expr: d.number}, jump(d.label.Text))
	return d
}

func (m *merger) goTo(number *ir.Expr) code { return code{ir.Set(m.next, number), jump(m.dispatch)} }

// declare declares a variable at the top of the kernel. In an inner block, its lifetime would end at the jump to a
// subroutine.
func (m *merger) declare(v *ir.Var) *ir.Expr {
	if _, declared := m.kernel.Volatile[v]; !declared {
		m.kernel.Volatile[v] = v.Type.IsScalar() && !v.Team
		m.declarations.add(ir.Let(v, nil))
	}
	return ref(v)
}

// add turns a function, whose callees have been added, into a subroutine.
func (m *merger) add(f *ir.Func) {
	s := &subroutine{block: m.asBlock(f), entry: m.newDestination(), caller: m.declare(m.newVar("caller", ir.Int))}
	for _, p := range s.params {
		m.declare(p)
	}
	if s.result != nil {
		m.declare(s.result)
	}
	s.code, m.subroutines[f] = m.rewrite(s.code), s
}

func (m *merger) isCall(e *ir.Expr) bool { return e != nil && m.subroutines[e.Callee] != nil }

// rewrite replaces the calls of subroutines, and takes out the declarations of the variables that outlive them.
func (m *merger) rewrite(body []*ir.Stmt) code {
	body = m.hoist(body, m.isCall)
	places := map[*ir.Var]*ir.Expr{}
	for _, v := range outliving(body, m.isCall) {
		places[v] = m.declare(v)
	}
	body = replaceStatements(body, func(out *code, s *ir.Stmt) {
		if m.isCall(s.Expr) {
			s.Expr = m.call(out, s.Expr)
		}
		out.add(s)
	})
	replaceVariables(body, places)
	return body
}

// call adds the jump to a subroutine and the label to which it returns, and returns its result.
func (m *merger) call(out *code, e *ir.Expr) *ir.Expr {
	s, back := m.subroutines[e.Callee], m.newDestination()
	for i, p := range s.params {
		out.add(ir.Do(store(ref(p), e.Args[i])))
	}
	out.add(ir.Set(s.caller, back.number))
	out.add(m.goTo(s.entry.number)...)
	out.add(back.label)
	if s.result == nil {
		return nothing
	}
	return ref(s.result)
}
