package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// arrangeTeamCalls prepares the calls of functions that reach a barrier. Every work-item must reach that barrier,
// whether or not its thread makes the call.
//
// Such a function is normally inlined, which gives the best code. If inlining would make the kernel too large, a
// function with several calls remains a function, and all the work-items call it together. It then has no parameters,
// because on a CPU one call serves all the threads. Instead each thread passes its arguments and gets its result
// through a mailbox in scratch memory.
func arrangeTeamCalls(l *lowering) {
	if l.form.alone {
		return
	}
	funcs := l.functions()
	t := &teamCalls{lowering: l, blocks: map[*ir.Func]*block{}, mailboxes: map[*ir.Func]*mailbox{}, calls: countCalls(funcs)}
	isTeams := map[*ir.Func]bool{}
	for _, f := range funcs {
		isTeams[f] = ir.AnyStmt(f.Body, isCollective) || slices.ContainsFunc(callees(f), func(callee *ir.Func) bool { return isTeams[callee] })
	}
	inlineAll := affordsInlining(funcs, func(f *ir.Func) bool { return isTeams[f] })
	for _, f := range funcs {
		if !isTeams[f] {
			continue
		}
		f.Body = l.hoist(f.Body, func(e *ir.Expr) bool { return isTeams[e.Callee] })
		if f == l.main {
			f.Body = replaceStatements(f.Body, t.replaceCall)
			continue
		}
		b := t.asBlock(f)
		b.code = replaceStatements(b.code, t.replaceCall)
		if t.calls[f] > 1 && !inlineAll {
			t.share(f, b)
		}
		t.blocks[f] = b
	}
}

func isCollective(s *ir.Stmt) bool {
	return s.Kind == ir.Fork || s.Kind == ir.Turns || s.Kind == ir.Barrier
}

type teamCalls struct {
	*lowering
	blocks    map[*ir.Func]*block
	mailboxes map[*ir.Func]*mailbox
	calls     map[*ir.Func]int
}

// mailbox is where the threads leave the arguments of a function that they call together, and find its result.
type mailbox struct {
	arguments []*ir.Expr
	result    *ir.Expr
}

// share turns the block b back into the body of f, which now takes its arguments and returns its result through a
// mailbox.
func (t *teamCalls) share(f *ir.Func, b *block) {
	box := &mailbox{}
	for _, p := range b.params {
		box.arguments = append(box.arguments, ir.Deref(t.allocate(p.Type, true)))
	}
	f.Params, f.Result, f.Body = nil, ir.VoidType, b.with(box.arguments)
	if b.result != nil {
		box.result = ir.Deref(t.allocate(b.result.Type, true))
		f.Body = append(f.Body, ir.Set(box.result, ir.Ref(b.result)))
	}
	t.mailboxes[f], t.teamFunctions[f] = box, ir.Deref(t.allocate(ir.Int, true))
}

func (t *teamCalls) replaceCall(out *code, s *ir.Stmt) {
	if s.Expr == nil || t.blocks[s.Expr.Callee] == nil {
		out.add(s)
		return
	}
	result := t.call(out, s.Expr.Callee, s.Expr.Args)
	if s.Kind == ir.Declare {
		out.add(ir.Let(s.Var, result))
	}
}

// call adds the code that takes the place of a call, and returns its result, if it has one.
func (t *teamCalls) call(out *code, f *ir.Func, args []*ir.Expr) *ir.Expr {
	if box := t.mailboxes[f]; box != nil {
		for i, arg := range args {
			out.add(ir.Set(box.arguments[i], arg))
		}
		out.add(ir.Do(call(f)))
		return box.result
	}
	b := t.blocks[f]
	if t.calls[f] > 1 {
		b = t.copyBlock(b)
	}
	out.add(b.with(args)...)
	if b.result == nil {
		return nil
	}
	return ir.Ref(b.result)
}
