package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// A stack frame starts with a header of two words: the place at which the caller resumes, and the distance back to the
// caller's frame. The function's variables follow. When the function returns, its result overwrites those variables.
const (
	headerSize     = 8
	stackAlignment = 8
)

func resumeOf(frame *ir.Expr) *ir.Expr   { return objectAt(frame, 0, ir.Int) }
func distanceOf(frame *ir.Expr) *ir.Expr { return objectAt(frame, ir.Int.Size, ir.Uint) }

// layout is the frame of a recursive function.
type layout struct {
	offsets         map[*ir.Var]int64
	resultType      *ir.Type
	size, alignment int64
}

func (l layout) resultOffset() int64 { return roundUp(headerSize, alignmentOf(l.resultType)) }

func (l layout) result(frame *ir.Expr) *ir.Expr {
	return objectAt(frame, l.resultOffset(), l.resultType)
}

// alignmentOf returns the alignment that a driver expects of an object, which a typedef on the host cannot relax.
func alignmentOf(t *ir.Type) int64 {
	if base := t.Base().Part(); base.Kind != ir.Struct {
		return max(base.Size, t.Align, 1)
	}
	return max(t.Align, 1)
}

func (l *layout) add(v *ir.Var) {
	if _, placed := l.offsets[v]; !placed {
		alignment := alignmentOf(v.Type)
		l.offsets[v] = roundUp(l.size, alignment)
		l.size, l.alignment = l.offsets[v]+v.Type.Size, max(l.alignment, alignment)
	}
}

// layOut assigns frame offsets to a function's parameters, and to the variables that are live across a recursive call.
// The other variables remain ordinary locals of the machine; see removeRecursion.
func layOut(f *ir.Func, isCall func(*ir.Expr) bool) layout {
	l := layout{offsets: map[*ir.Var]int64{}, resultType: f.Result, size: headerSize, alignment: alignmentOf(f.Result)}
	for _, v := range slices.Concat(f.Params, outliving(f.Body, isCall)) {
		l.add(v)
	}
	l.size = max(l.size, l.resultOffset()+f.Result.Size)
	return l
}

// outliving returns the variables of a body that may be live across a call for which isCall is true. Those calls must
// have been hoisted. A variable counts if its address is taken, or if it is used after a call that follows its
// declaration. A variable may be listed more than once.
func outliving(body []*ir.Stmt, isCall func(*ir.Expr) bool) (vars []*ir.Var) {
	addressed := ir.UsesIn(body).Addressed
	calling := containing(body, func(s *ir.Stmt) bool { return isCall(s.Expr) })
	calls, callsAtDeclaration := 0, map[*ir.Var]int{}
	uses := ir.Visitor{Expr: func(e *ir.Expr) {
		if before, declared := callsAtDeclaration[e.Var]; declared && before < calls {
			vars = append(vars, e.Var)
		}
	}}
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		// A loop or a label may be reached from a call that comes later in the text.
		if s.Kind == ir.Label || calling[s] && (s.Kind == ir.For || s.Kind == ir.DoWhile) {
			calls++
		}
		uses.Exprs(s.Expr, s.Post)
		if isCall(s.Expr) {
			calls++
		}
		if s.Kind != ir.Declare {
			return
		}
		callsAtDeclaration[s.Var] = calls
		if addressed[s.Var.ID] || isBuiltin(s.Expr, arrayEnd) {
			vars = append(vars, s.Var)
		}
	}}.Stmts(body...)
	return vars
}
