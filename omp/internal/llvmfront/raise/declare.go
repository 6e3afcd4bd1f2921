package raise

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// scope is a list of statements in which variables can be declared.
type scope struct {
	parent   *scope
	position int // the index of the statement in parent that holds this scope
	current  int // the index of the statement being read, or -1 once the scope is closed
	body     *code
	declares map[int][]*ir.Var // the variables to declare before each statement, by its index
}

// extent records where a variable must be declared. scope is the innermost scope that holds all the variable's
// mentions, and first is the index of the first statement in that scope that uses the variable.
type extent struct {
	scope *scope
	first int // -1 while only the marker of its lifetime's start has been seen
}

// declarer declares each variable in the innermost scope that holds all its mentions. That is safe because control
// enters a scope only at its top, and every path assigns a temporary or phi before reading it, so no value needs to
// survive from one execution of the scope to the next.
type declarer struct {
	*graph
	starts    map[*ir.Stmt]bool
	scopes    []*scope
	variables []*ir.Var // in the order of their first mention
	extents   map[*ir.Var]*extent
}

// declare declares the graph's variables in body, and removes the statements in starts.
func (g *graph) declare(body *code, starts map[*ir.Stmt]bool) {
	d := &declarer{graph: g, starts: starts, extents: map[*ir.Var]*extent{}}
	d.read(body, nil)
	for _, v := range d.variables {
		e := d.extents[v]
		// Declare at the top of the scope. A goto could cross a later declaration while the variable is live.
		if g.irreducible && e.first >= 0 {
			e.first = 0
		}
		e.scope.declares[e.first] = append(e.scope.declares[e.first], v)
	}
	for _, s := range d.scopes {
		d.rewrite(s)
	}
}

func (d *declarer) read(body *code, parent *scope) {
	if len(*body) == 0 {
		return
	}
	s := &scope{parent: parent, body: body, declares: map[int][]*ir.Var{}}
	if parent != nil {
		s.position = parent.current
	}
	d.scopes = append(d.scopes, s)
	mentions := ir.Visitor{Expr: func(e *ir.Expr) { d.mention(e.Var, s, true) }}
	for i, statement := range *body {
		switch s.current = i; {
		case d.starts[statement]:
			d.mention(statement.Var, s, false)
		// The body of an atomic construct must not hold declarations.
		case statement.Construct != nil && statement.Construct.Name == "atomic":
			mentions.Stmts(statement)
		default:
			mentions.Exprs(statement.Exprs()...)
			d.read(&statement.Body, s)
			d.read(&statement.Else, s)
		}
	}
	s.current = -1
}

func (d *declarer) mention(v *ir.Var, in *scope, isUse bool) {
	if d.locals[v] == nil {
		return
	}
	e := d.extents[v]
	if e == nil {
		e = &extent{in, -1}
		d.extents[v], d.variables = e, append(d.variables, v)
	}
	for ; e.scope.current < 0; e.scope = e.scope.parent {
		if e.first >= 0 {
			e.first = e.scope.position
		}
	}
	if isUse && e.first < 0 {
		e.first = e.scope.current
	}
}

func (d *declarer) rewrite(s *scope) {
	var out code
	for i, statement := range *s.body {
		for _, v := range s.declares[i] {
			if !d.irreducible && initializes(statement, v) {
				statement = ir.Let(v, statement.Expr.Args[1])
			} else {
				out = append(out, ir.Let(v, nil))
			}
		}
		if !d.starts[statement] {
			out = append(out, statement)
		}
	}
	*s.body = out
}

func initializes(s *ir.Stmt, v *ir.Var) bool {
	return s.Kind == ir.Evaluate && s.Expr.Op == ir.OpAssign && s.Expr.Text == "=" && s.Expr.Args[0].Var == v &&
		!s.Expr.Args[1].Any(func(e *ir.Expr) bool { return e.Var == v })
}
