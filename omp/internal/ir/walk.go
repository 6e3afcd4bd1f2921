package ir

import "slices"

// Visitor is called for each node of a tree, parents first. Either function may be nil.
type Visitor struct {
	Stmt func(*Stmt)
	Expr func(*Expr)
}

// Stmts visits statements, with the expressions in their clauses.
func (v Visitor) Stmts(body ...*Stmt) {
	for _, s := range body {
		if v.Stmt != nil {
			v.Stmt(s)
		}
		v.Exprs(s.Exprs()...)
		v.Stmts(s.Body...)
		v.Stmts(s.Else...)
	}
}

// Exprs visits expressions, skipping nil ones.
func (v Visitor) Exprs(exprs ...*Expr) {
	for _, e := range exprs {
		if e == nil {
			continue
		}
		if v.Expr != nil {
			v.Expr(e)
		}
		v.Exprs(e.Args...)
		v.Stmts(e.Body...)
	}
}

// Exprs returns the statement's own expressions, some of which may be nil.
func (s *Stmt) Exprs() []*Expr {
	all := []*Expr{s.Expr, s.Post}
	if s.Var != nil {
		all = append(all, s.Var.Count)
	}
	if s.Construct != nil {
		all = slices.Concat(all, s.Construct.Exprs())
	}
	return all
}

// Any reports whether e or an expression within it passes the test. It is false for a nil e.
func (e *Expr) Any(test func(*Expr) bool) bool {
	if e == nil {
		return false
	}
	return test(e) || slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.Any(test) }) || AnyExpr(e.Body, test)
}

// AnyExpr reports whether an expression in body passes the test.
func AnyExpr(body []*Stmt, test func(*Expr) bool) (found bool) {
	Visitor{Expr: func(e *Expr) { found = found || test(e) }}.Stmts(body...)
	return found
}

// AnyStmt reports whether a statement in body passes the test.
func AnyStmt(body []*Stmt, test func(*Stmt) bool) (found bool) {
	Visitor{Stmt: func(s *Stmt) { found = found || test(s) }}.Stmts(body...)
	return found
}

// Uses holds the IDs of the variables that some code assigns to, and of those whose address it takes.
type Uses struct{ Assigned, Addressed map[int]bool }

// MayChange reports whether the code assigns to v or takes its address.
func (u Uses) MayChange(v *Var) bool { return u.Assigned[v.ID] || u.Addressed[v.ID] }

// UsesIn returns the variables that body assigns to or takes the address of. Subscripting an array does not count as
// taking its address.
func UsesIn(body []*Stmt) Uses {
	u := Uses{map[int]bool{}, map[int]bool{}}
	note := func(set map[int]bool, v *Var) {
		if v != nil {
			set[v.ID] = true
		}
	}
	subscripted := map[*Expr]bool{}
	Visitor{
		Expr: func(e *Expr) {
			switch e.Op {
			case OpAssign, OpPostfix:
				note(u.Assigned, e.Args[0].Root())
			case OpIndex:
				subscripted[e.Args[0]] = true
			case OpAddress, OpDecay:
				if e.Op == OpAddress || !subscripted[e] {
					note(u.Addressed, e.Args[0].Root())
				}
				delete(subscripted, e)
			}
		},
		Stmt: func(s *Stmt) {
			if s.Construct != nil {
				for _, d := range s.Construct.Data {
					if d.WritesOriginal() {
						note(u.Assigned, d.Var)
					}
				}
			}
		},
	}.Stmts(body...)
	return u
}

// Free returns the variables that body uses and neither declares nor makes private, in the order of their first use.
func Free(body []*Stmt) []*Var {
	var free []*Var
	hidden := map[int]int{}
	var statements func([]*Stmt)
	var expressions func(...*Expr)
	expressions = func(exprs ...*Expr) {
		for _, e := range exprs {
			if e == nil {
				continue
			}
			if e.Op == OpVar && hidden[e.Var.ID] == 0 {
				hidden[e.Var.ID]++
				free = append(free, e.Var)
			}
			expressions(e.Args...)
			statements(e.Body)
		}
	}
	statements = func(body []*Stmt) {
		for _, s := range body {
			if s.Var != nil {
				hidden[s.Var.ID]++
			}
			expressions(s.Exprs()...)
			private := s.Construct.privatized()
			for _, v := range private {
				hidden[v.ID]++
			}
			statements(s.Body)
			statements(s.Else)
			for _, v := range private {
				hidden[v.ID]--
			}
		}
	}
	statements(body)
	return free
}

func (c *Construct) privatized() (vars []*Var) {
	if c == nil {
		return nil
	}
	for _, d := range c.Data {
		if d.Sharing == Privatized {
			vars = append(vars, d.Var)
		}
	}
	if c.Nest != nil {
		for _, l := range c.Nest.Levels {
			vars = append(vars, l.Var)
		}
	}
	return vars
}

// Datum returns the construct's entry for a variable, or nil.
func (c *Construct) Datum(v *Var) *Datum {
	if i := slices.IndexFunc(c.Data, func(d *Datum) bool { return d.Var.ID == v.ID }); i >= 0 {
		return c.Data[i]
	}
	return nil
}
