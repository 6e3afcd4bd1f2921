package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// code is a list of statements being built.
type code []*ir.Stmt

func (c *code) add(statements ...*ir.Stmt) { *c = append(*c, statements...) }

// replaceStatements rewrites a body, innermost statements first. It calls replace for each statement, and whatever
// replace adds to out takes that statement's place.
func replaceStatements(body []*ir.Stmt, replace func(out *code, s *ir.Stmt)) (out code) {
	for _, s := range body {
		s.Body, s.Else = replaceStatements(s.Body, replace), replaceStatements(s.Else, replace)
		replace(&out, s)
	}
	return out
}

// replaceVariables replaces each variable in places by its lvalue. The variable's declaration becomes an assignment to
// the lvalue, or is removed if it has no initial value.
func replaceVariables(body []*ir.Stmt, places map[*ir.Var]*ir.Expr) {
	if len(places) == 0 {
		return
	}
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		switch {
		case s.Kind != ir.Declare || places[s.Var] == nil:
		case s.Expr == nil:
			*s = *ir.Group()
		default:
			*s = *ir.Do(ir.Update(places[s.Var], "=", s.Expr))
		}
	}}.Stmts(body...)
	ir.ReplaceExprs(body, func(e *ir.Expr) *ir.Expr {
		if place := places[e.Var]; place != nil {
			return place
		}
		return e
	})
}

var (
	bytePointer = ir.PointerTo(ir.Char)
	nothing     = ir.Cast(zero(), ir.VoidType)
)

func zero() *ir.Expr { return ir.Number(0) }
func one() *ir.Expr  { return ir.Number(1) }

func workItem() *ir.Expr  { return ir.Builtin(ir.Int, "tf_thread") }
func workItems() *ir.Expr { return ir.Builtin(ir.Int, "tf_threads") }
func workGroup() *ir.Expr { return ir.Builtin(ir.Int, "tf_group") }

// teamNumber returns OpenMP's number of the current team. That differs from the number of the work-group if the teams
// run in several waves; see Launch.
func (b *builder) teamNumber() *ir.Expr { return ir.Add(b.special(FirstTeam), workGroup()) }
func (b *builder) teamCount() *ir.Expr  { return b.special(TeamCount) }

func long(e *ir.Expr) *ir.Expr { return ir.Cast(e, ir.Long) }

func least(x, y *ir.Expr) *ir.Expr { return ir.Builtin(ir.Long, "min", long(x), long(y)) }

func greatest(x, y *ir.Expr) *ir.Expr { return ir.Builtin(ir.Long, "max", long(x), long(y)) }

func unsigned(size int64) *ir.Type { return &ir.Type{Kind: ir.Unsigned, Size: size, Align: size} }

func isPointer(e *ir.Expr) bool { return e.Type.Kind == ir.Pointer }

func isBuiltin(e *ir.Expr, name string) bool {
	return e != nil && e.Op == ir.OpBuiltin && e.Text == name
}

// ref is like ir.Ref, but also copies the address space that v points to, so it can be used after inferSpaces.
func ref(v *ir.Var) *ir.Expr {
	e := ir.Ref(v)
	e.Points = v.Points
	return e
}

// store is like ir.Assign, but does not convert a value that already has the target's type. A pointer thus keeps its
// address space.
func store(target, value *ir.Expr) *ir.Expr {
	if value.Type.Equal(target.Type) {
		return ir.Update(target, "=", value)
	}
	return ir.Assign(target, value)
}

func call(f *ir.Func, args ...*ir.Expr) *ir.Expr {
	return &ir.Expr{Op: ir.OpCall, Type: f.Result, Text: f.Symbol, Callee: f, Args: args}
}

// objectAt returns the object of a type that lies some bytes after an address.
func objectAt(address *ir.Expr, offset int64, t *ir.Type) *ir.Expr {
	return ir.Deref(ir.Cast(ir.Add(address, ir.Number(offset)), ir.PointerTo(t)))
}

// aligned returns the first address from a given one that is a multiple of alignment.
func aligned(address *ir.Expr, alignment int64) *ir.Expr {
	return ir.Builtin(bytePointer, "tf_align", ir.Cast(address, bytePointer), ir.Number(alignment))
}

func roundUp(n, multiple int64) int64 {
	multiple = max(multiple, 1)
	return (n + multiple - 1) / multiple * multiple
}

func label(name string) *ir.Stmt { return &ir.Stmt{Kind: ir.Label, Text: name} }
func jump(name string) *ir.Stmt  { return &ir.Stmt{Kind: ir.Goto, Text: name} }

func breakUnless(condition *ir.Expr) *ir.Stmt {
	return ir.When(ir.Unary("!", condition), &ir.Stmt{Kind: ir.Break})
}

// returning returns the statements that leave a function with the value of e, which may be void.
func returning(e *ir.Expr) code {
	if e.Type.Kind == ir.Void {
		return code{ir.Do(e), {Kind: ir.Return}}
	}
	return code{{Kind: ir.Return, Expr: e}}
}

// unblock returns a list of statements in which each Block statement is replaced by its contents.
func unblock(body []*ir.Stmt) (out code) {
	var add func([]*ir.Stmt)
	add = func(body []*ir.Stmt) {
		for _, s := range body {
			if s.Kind == ir.Block {
				add(s.Body)
			} else {
				out.add(s)
			}
		}
	}
	add(body)
	return out
}
