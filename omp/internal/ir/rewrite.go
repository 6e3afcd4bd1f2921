package ir

import "slices"

// An expression is immutable once built, so it may be shared by several parents. A statement has exactly one parent, so
// a pass may change it in place.

// With returns a copy of e that has the operands args, or e itself if it already has those operands.
func (e *Expr) With(args ...*Expr) *Expr {
	if slices.Equal(e.Args, args) {
		return e
	}
	changed := *e
	changed.Args = args
	return &changed
}

// Replace rewrites e bottom-up: it calls replace on each subexpression, operands first, and returns the rewritten tree.
// A nil e stays nil.
func (e *Expr) Replace(replace func(*Expr) *Expr) *Expr {
	if e == nil {
		return nil
	}
	args := make([]*Expr, len(e.Args))
	for i, arg := range e.Args {
		args[i] = arg.Replace(replace)
	}
	ReplaceExprs(e.Body, replace)
	return replace(e.With(args...))
}

// ReplaceExprs applies Replace to the expressions in body, changing the statements in place. The body must contain no
// directives, since the expressions in clauses are not visited.
func ReplaceExprs(body []*Stmt, replace func(*Expr) *Expr) {
	for _, s := range body {
		s.Expr, s.Post = s.Expr.Replace(replace), s.Post.Replace(replace)
		ReplaceExprs(s.Body, replace)
		ReplaceExprs(s.Else, replace)
	}
}

// Copier copies code so that the copy shares no statement, expression or variable with the original.
type Copier struct {
	// Var returns the copy of a variable. It must return the same copy each time for the same variable.
	Var func(*Var) *Var
	// Copied, if set, may adjust the copy of an expression before anything else sees it.
	Copied func(original, copied *Expr)
}

// Stmts copies statements.
func (c Copier) Stmts(body []*Stmt) []*Stmt {
	if len(body) == 0 {
		return nil
	}
	copies := make([]*Stmt, len(body))
	for i, original := range body {
		s := *original
		s.Var, s.Expr, s.Post = c.variable(s.Var), c.Expr(s.Expr), c.Expr(s.Post)
		s.Construct, s.Body, s.Else = c.construct(s.Construct), c.Stmts(s.Body), c.Stmts(s.Else)
		copies[i] = &s
	}
	return copies
}

// Expr copies an expression, which may be nil.
func (c Copier) Expr(original *Expr) *Expr {
	if original == nil {
		return nil
	}
	e := *original
	e.Var, e.Args, e.Body = c.variable(e.Var), make([]*Expr, len(e.Args)), c.Stmts(e.Body)
	for i, arg := range original.Args {
		e.Args[i] = c.Expr(arg)
	}
	if c.Copied != nil {
		c.Copied(original, &e)
	}
	return &e
}

// Vars copies a list of variables.
func (c Copier) Vars(vars []*Var) (copies []*Var) {
	for _, v := range vars {
		copies = append(copies, c.Var(v))
	}
	return copies
}

func (c Copier) variable(v *Var) *Var {
	if v == nil {
		return nil
	}
	return c.Var(v)
}

func (c Copier) construct(original *Construct) *Construct {
	if original == nil {
		return nil
	}
	copied := *original
	copied.If, copied.Threads, copied.Data = c.Expr(copied.If), c.Expr(copied.Threads), nil
	for _, datum := range original.Data {
		d := *datum
		d.Var, d.Step, d.Start, d.Count = c.Var(d.Var), c.Expr(d.Step), c.Expr(d.Start), c.Expr(d.Count)
		if d.Reducer != nil {
			r := *d.Reducer
			r.Out, r.In, r.Init, r.Combine = c.Var(r.Out), c.Var(r.In), c.Stmts(r.Init), c.Stmts(r.Combine)
			d.Reducer = &r
		}
		copied.Data = append(copied.Data, &d)
	}
	if original.Nest != nil {
		nest := *original.Nest
		nest.TeamChunk, nest.ThreadChunk, nest.Levels = c.Expr(nest.TeamChunk), c.Expr(nest.ThreadChunk), nil
		for _, level := range original.Nest.Levels {
			l := *level
			l.Var, l.Lower, l.Bound, l.Step = c.Var(l.Var), c.Expr(l.Lower), c.Expr(l.Bound), c.Expr(l.Step)
			l.Count = c.Expr(l.Count)
			nest.Levels = append(nest.Levels, &l)
		}
		copied.Nest = &nest
	}
	return &copied
}
