package lower

import (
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
	head            code             // declarations for the whole kernel
	stretches       []*ir.Stmt       // the loops over the threads
	declared        map[*ir.Var]bool // in those
}

func (l *lowering) serialize() {
	s := &serializer{lowering: l, thread: ir.Ref(l.newVar("thread", ir.Int)), threads: l.special(ThreadCount), declared: map[*ir.Var]bool{}}
	s.head.add(ir.Let(s.thread.Var, nil))
	l.Body = s.list(l.Body)
	arrays, uses := map[*ir.Var]*ir.Expr{}, ir.UsesIn(l.Body)
	for _, stretch := range s.stretches {
		for _, v := range append(ir.Free(code{stretch}), addressedDeclarations(stretch.Body, uses)...) {
			if s.declared[v] && arrays[v] == nil {
				arrays[v] = ir.Ref(s.newVar(v.Name, ir.ArrayOf(v.Type, maxThreads)))
				arrays[v].Var.Points = v.Points
				s.head.add(ir.Let(arrays[v].Var, nil))
			}
		}
	}
	widen(l.Body, arrays, s.thread)
	ir.Visitor{Expr: func(e *ir.Expr) {
		switch {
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
			for _, statement := range stretch {
				s.declared[statement.Var] = true
			}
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

// addressedDeclarations returns the variables of a stretch that later ones may reach through a pointer.
func addressedDeclarations(stretch []*ir.Stmt, uses ir.Uses) (vars []*ir.Var) {
	for _, s := range stretch {
		if s.Kind == ir.Declare && uses.Addressed[s.Var.ID] {
			vars = append(vars, s.Var)
		}
	}
	return vars
}

// widen replaces variables by an element of their arrays.
func widen(body []*ir.Stmt, arrays map[*ir.Var]*ir.Expr, index *ir.Expr) {
	replace := func(e *ir.Expr) *ir.Expr {
		if e == nil || arrays[e.Var] == nil {
			return e
		}
		element := ir.Index(arrays[e.Var], index)
		element.Points = e.Points
		return element
	}
	ir.Visitor{
		Stmt: func(s *ir.Stmt) {
			switch {
			case arrays[s.Var] == nil:
				s.Expr, s.Post = replace(s.Expr), replace(s.Post)
			case s.Expr == nil:
				*s = *ir.Group()
			default:
				*s = *ir.Do(ir.Update(ir.Ref(s.Var), "=", s.Expr))
			}
		},
		Expr: func(e *ir.Expr) {
			for i, arg := range e.Args {
				e.Args[i] = replace(arg)
			}
		},
	}.Stmts(body...)
}
