package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// serializer lets one work-item play all the threads of a flattened kernel, which then needs no barrier:
//
//	int x = f();         int x[256];
//	barrier         →    for (thread = 0; thread < threads; thread++) x[thread] = f();
//	g(x);                for (thread = 0; thread < threads; thread++) g(x[thread]);
//
// A driver for CPUs does the same, but PoCL's way hangs or crashes on some kernels with barriers in loops.
type serializer struct {
	*lowering
	thread, threads *ir.Expr
	head            code       // declarations for the whole kernel
	stretches       []*ir.Stmt // the loops over the threads
}

func (l *lowering) serialize() {
	s := &serializer{lowering: l, thread: ir.Ref(l.newVar("thread", ir.Int)), threads: l.special(ThreadCount)}
	s.head.add(ir.Let(s.thread.Var, nil))
	l.Body = s.list(l.Body)
	arrays := s.widen()
	ir.Visitor{Expr: func(e *ir.Expr) {
		switch {
		case e.Op == ir.OpVar && arrays[e.Var] != nil:
			points := e.Points
			*e = *ir.Index(arrays[e.Var], s.thread)
			e.Points = points
		case isCallOf(e, workItem().Text):
			*e = *s.thread
		case isCallOf(e, workItems().Text):
			*e = *s.threads
		}
	}}.Stmts(l.allCode()...)
	l.Body = append(s.head, l.Body...)
}

func isCallOf(e *ir.Expr, builtin string) bool { return e.Op == ir.OpBuiltin && e.Text == builtin }

func (s *serializer) list(body []*ir.Stmt) (out code) {
	var stretch code
	endStretch := func() {
		if len(stretch) > 0 {
			loop := ir.Loop(ir.Binary(s.thread, "<", s.threads), ir.Update(s.thread, "+=", one()), stretch...)
			s.stretches, stretch = append(s.stretches, loop), nil
			out.add(ir.Set(s.thread, zero()), loop)
		}
	}
	for _, statement := range body {
		var vote *ir.Expr
		ir.Visitor{Expr: func(e *ir.Expr) {
			if isCallOf(e, voteFunction) {
				vote = e
			}
		}}.Stmts(statement)
		switch {
		case statement.Kind == ir.Declare && statement.Var.Team:
			s.head.add(statement)
		case statement.Kind == ir.Barrier:
			endStretch()
		case vote == nil:
			stretch.add(statement)
		case statement.Kind == ir.For:
			endStretch()
			out.add(ir.Loop(nil, nil, s.list(statement.Body)...))
		default: // a declaration, or the test that ends a loop
			result := ir.Ref(s.newVar("votes", ir.Int))
			out.add(ir.Let(result.Var, zero()))
			stretch.add(ir.Set(result, greatest(result, vote.Args[1])))
			endStretch()
			if *vote = *result; statement.Kind == ir.Declare {
				stretch.add(statement)
			} else {
				out.add(statement)
			}
		}
	}
	endStretch()
	return out
}

// widen declares an array for each variable that may outlive its stretch.
func (s *serializer) widen() map[*ir.Var]*ir.Expr {
	lastUse := map[*ir.Var]*ir.Stmt{}
	for _, stretch := range s.stretches {
		ir.Visitor{Expr: func(e *ir.Expr) { lastUse[e.Var] = stretch }}.Stmts(stretch)
	}
	arrays, uses := map[*ir.Var]*ir.Expr{}, ir.UsesIn(s.Body)
	for _, stretch := range s.stretches {
		stretch.Body = slices.DeleteFunc(stretch.Body, func(statement *ir.Stmt) bool {
			v := statement.Var
			if statement.Kind != ir.Declare || lastUse[v] == nil || lastUse[v] == stretch && !uses.Addressed[v.ID] {
				return false
			}
			arrays[v] = ir.Ref(s.newVar(v.Name, ir.ArrayOf(v.Type, maxThreads)))
			arrays[v].Var.Points = v.Points
			s.head.add(ir.Let(arrays[v].Var, nil))
			if statement.Expr == nil {
				return true
			}
			*statement = *ir.Do(ir.Update(ir.Ref(v), "=", statement.Expr))
			return false
		})
	}
	return arrays
}
