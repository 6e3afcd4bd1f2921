package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// serialize lets one work-item of a CPU play all the threads of a flattened kernel, which then needs no barrier:
//
//	int x = f();         int x[256];
//	barrier         →    for (thread = 0; thread < threads; thread++) x[thread] = f();
//	g(x);                for (thread = 0; thread < threads; thread++) g(x[thread]);
//
// A driver for CPUs does the same, but PoCL's way hangs or crashes on some kernels with barriers in loops.
func serialize(l *lowering) {
	if !l.kernel.CPU || l.form.alone {
		return
	}
	threads, current := l.special(ThreadCount), l.workItemVariable("current_thread")
	asksThread := map[*ir.Func]bool{}
	for _, f := range l.functions() {
		thread := current
		if f == l.main || l.teamFunctions[f] != nil {
			s := &serializer{lowering: l, threads: threads, current: current, asksThread: asksThread, voting: containing(f.Body, votes)}
			thread = s.function(f)
		}
		ir.ReplaceExprs(f.Body, func(e *ir.Expr) *ir.Expr {
			asksThread[f] = asksThread[f] || isBuiltin(e, workItem().Text) || asksThread[e.Callee]
			switch {
			case isBuiltin(e, workItem().Text):
				return thread
			case isBuiltin(e, workItems().Text):
				return threads
			}
			return e
		})
	}
}

// serializer serializes a function that all the threads run together.
type serializer struct {
	*lowering
	thread, threads *ir.Expr
	current         *ir.Expr          // tells the functions that one thread calls which thread that is
	asksThread      map[*ir.Func]bool // those that need to know
	voting          map[*ir.Stmt]bool

	head      code       // declarations for the whole function
	stretches []*ir.Stmt // the loops over the threads
}

func isVote(e *ir.Expr) bool { return isBuiltin(e, voteBuiltin) || isBuiltin(e, serialVoteBuiltin) }

func votes(s *ir.Stmt) bool { return s.Expr.Any(isVote) }

// function serializes f, and returns its variable for the thread in hand.
func (s *serializer) function(f *ir.Func) *ir.Expr {
	s.thread = s.temporary(&s.head, "thread", ir.Int, nil)
	body := s.list(f.Body)
	declared := map[*ir.Var]bool{}
	for _, stretch := range s.stretches {
		for _, statement := range stretch.Body {
			declared[statement.Var] = true
		}
	}
	elements, uses := map[*ir.Var]*ir.Expr{}, ir.UsesIn(body)
	for _, stretch := range s.stretches {
		for _, v := range append(ir.Free(code{stretch}), addressedDeclarations(stretch.Body, uses)...) {
			if declared[v] && elements[v] == nil {
				array := s.temporary(&s.head, v.Name, ir.ArrayOf(v.Type, maxThreads), nil)
				elements[v] = ir.Index(array, s.thread)
				array.Var.Points, elements[v].Points = v.Points, v.Points
			}
		}
	}
	replaceVariables(body, elements)
	f.Body = slices.Concat(s.head, body)
	return s.thread
}

func (s *serializer) list(body []*ir.Stmt) (out code) {
	var stretch code
	endStretch := func() {
		if len(stretch) == 0 {
			return
		}
		if ir.AnyExpr(stretch, func(e *ir.Expr) bool { return s.asksThread[e.Callee] }) {
			stretch = slices.Insert(stretch, 0, ir.Set(s.current, s.thread))
		}
		loop := ir.Loop(ir.Binary(s.thread, "<", s.threads), ir.Update(s.thread, "+=", one()), stretch...)
		s.stretches, stretch = append(s.stretches, loop), nil
		out.add(ir.Set(s.thread, zero()), loop)
	}
	for _, statement := range body {
		switch {
		case statement.Kind == ir.Declare && statement.Var.Team:
			s.head.add(statement)
		case statement.Kind == ir.Barrier:
			endStretch()
		case !s.voting[statement]:
			stretch.add(statement)
		case statement.Kind == ir.For:
			endStretch()
			out.add(ir.Loop(nil, nil, s.list(statement.Body)...))
		default: // the size of a parallel region, the test that ends a loop, or that for a call
			result := s.temporary(&out, "votes", ir.Int, zero())
			statement.Expr = statement.Expr.Replace(func(e *ir.Expr) *ir.Expr {
				if !isVote(e) {
					return e
				}
				stretch.add(ir.Set(result, greatest(result, e.Args[1])))
				return result
			})
			endStretch()
			if statement.Kind == ir.If {
				out.add(statement)
			} else {
				stretch.add(statement)
			}
		}
	}
	endStretch()
	return out
}

// addressedDeclarations returns the variables of a stretch that later ones may reach through a pointer.
func addressedDeclarations(stretch []*ir.Stmt, uses ir.Uses) (vars []*ir.Var) {
	for _, s := range stretch {
		if s.Kind == ir.Declare && uses.Addressed[s.Var.ID] {
			vars = append(vars, s.Var)
		}
	}
	return vars
}
