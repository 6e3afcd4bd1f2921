package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// serialize rewrites a flattened kernel for a CPU so that one work-item runs the code of all the threads. Each run of
// statements between barriers, called a stretch, becomes a loop over the threads, and the barriers disappear:
//
//	int x = f();         int x[256];
//	barrier         →    for (thread = 0; thread < threads; thread++) x[thread] = f();
//	g(x);                for (thread = 0; thread < threads; thread++) g(x[thread]);
//
// CPU drivers do the same transformation, but PoCL's version hangs or crashes on some kernels with barriers in loops.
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
	current         *ir.Expr          // the current thread's number, for ordinary functions called from a stretch
	asksThread      map[*ir.Func]bool // the functions that need current
	voting          map[*ir.Stmt]bool

	head      code       // declarations for the whole function
	stretches []*ir.Stmt // the loops over the threads
}

func isVote(e *ir.Expr) bool { return isBuiltin(e, voteBuiltin) || isBuiltin(e, serialVoteBuiltin) }

func votes(s *ir.Stmt) bool { return s.Expr.Any(isVote) }

// function serializes f, and returns the variable that holds the current thread's number in f.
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
		default: // a vote: on the size of a parallel region, on whether a loop continues, or on whether a call is made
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

// addressedDeclarations returns the variables that a stretch declares and whose addresses are taken. Later stretches
// may reach these through a pointer.
func addressedDeclarations(stretch []*ir.Stmt, uses ir.Uses) (vars []*ir.Var) {
	for _, s := range stretch {
		if s.Kind == ir.Declare && uses.Addressed[s.Var.ID] {
			vars = append(vars, s.Var)
		}
	}
	return vars
}
