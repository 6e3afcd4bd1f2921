package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// eraseEmptyValues removes objects of size zero, which GNU C allows and OpenCL C does not:
//
//   - A value or a variable of an empty struct type becomes a char that is never loaded or stored.
//   - A member of size zero, such as a flexible array, is addressed by its offset, as the printed struct leaves it
//     out.
//   - Arithmetic on a pointer to a type of size zero leaves the pointer unchanged.
func eraseEmptyValues(l *lowering) {
	funcs := l.functions()
	erase := func(v *ir.Var) {
		if v != nil && v.Type.Base().IsEmpty() {
			v.Type = ir.Char
		}
	}
	for _, v := range l.kernelVariables() {
		erase(v)
	}
	for _, f := range funcs {
		if f.Result.IsEmpty() {
			f.Result = ir.Char
		}
		for _, p := range f.Params {
			erase(p)
		}
		ir.Visitor{Stmt: func(s *ir.Stmt) {
			erase(s.Var)
			s.Expr, s.Post = asValue(s.Expr.Replace(l.withoutEmpty)), asValue(s.Post.Replace(l.withoutEmpty))
		}}.Stmts(f.Body...)
	}
}

func hasNoBytes(t *ir.Type) bool {
	return t.IsEmpty() || t.Kind == ir.Array && t.Size == 0 && !t.IsVariable() || t.IsVariable() && hasNoBytes(t.Flat())
}

// withoutEmpty rewrites one expression whose operands have already been rewritten. An lvalue of size zero becomes
// *address. The enclosing expression then either takes the address, or discards the value through asValue.
func (l *lowering) withoutEmpty(e *ir.Expr) *ir.Expr {
	at := func(address *ir.Expr) *ir.Expr {
		return &ir.Expr{Op: ir.OpDeref, Type: e.Type, Args: []*ir.Expr{ir.Cast(address, ir.PointerTo(e.Type))}}
	}
	switch {
	case e.Op == ir.OpVar && e.Type.Base().IsEmpty():
		char := *e
		char.Type = ir.Char
		return at(ir.Address(&char))
	case e.Op == ir.OpMember && hasNoBytes(e.Type):
		return at(l.memberAddress(e))
	case e.Op == ir.OpIndex && hasNoBytes(e.Type):
		return at(ir.Binary(e.Args[1], ",", e.Args[0]))
	case e.Op == ir.OpAddress && hasNoBytes(e.Args[0].Type):
		return ir.Address(e.Args[0])
	case e.Op == ir.OpDecay && hasNoBytes(e.Args[0].Type):
		return ir.Decay(e.Args[0])
	case e.Op == ir.OpDeref, len(e.Args) == 0 && e.Op != ir.OpCall:
		return e
	}
	if moved := stayInPlace(e); moved != nil {
		return moved
	}
	if slices.ContainsFunc(e.Args, func(arg *ir.Expr) bool { return arg.Type.IsEmpty() }) {
		args := make([]*ir.Expr, len(e.Args))
		for i, arg := range e.Args {
			args[i] = asValue(arg)
		}
		e = e.With(args...)
	}
	if !e.Type.IsEmpty() {
		return e
	}
	if e.Op == ir.OpAssign {
		return ir.Binary(e.Args[0], ",", e.Args[1])
	}
	char := *e
	char.Type = ir.Char
	return &char
}

// asValue replaces a read of an empty struct, *address, by (void)address, (char)0. That keeps the side effects of
// computing the address. The expression may be nil.
func asValue(e *ir.Expr) *ir.Expr {
	if e == nil || !e.Type.IsEmpty() {
		return e
	}
	return ir.Binary(ir.Cast(e.Args[0], ir.VoidType), ",", &ir.Expr{Op: ir.OpCast, Type: ir.Char, Args: []*ir.Expr{zero()}})
}

func (l *lowering) memberAddress(e *ir.Expr) *ir.Expr {
	whole := e.Args[0]
	if !whole.IsLvalue() { // a struct that a function returned; nothing can be read through the address
		return ir.Binary(ir.Cast(whole, ir.VoidType), ",", ir.Cast(zero(), bytePointer))
	}
	fields := l.kernel.Record(whole.Type.Name).Fields
	field := fields[slices.IndexFunc(fields, func(f ir.Field) bool { return f.Name == e.Text })]
	return ir.Add(ir.Cast(ir.Address(whole), bytePointer), ir.Number(field.Offset))
}

// stayInPlace rewrites arithmetic on a pointer to something without bytes. It returns nil for any other expression.
func stayInPlace(e *ir.Expr) *ir.Expr {
	if !isPointer(e) || !hasNoBytes(e.Type.Elem) || e.Op != ir.OpBinary && !isStore(e) || e.Text[0] != '+' && e.Text[0] != '-' {
		return nil
	}
	pointer, distance := e.Args[0], e.Args[len(e.Args)-1]
	switch {
	case e.Op == ir.OpPostfix:
		return pointer
	case !isPointer(pointer):
		pointer, distance = distance, pointer
	}
	return ir.Binary(distance, ",", pointer)
}
