package clc

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// The levels of precedence in C, loosest first.
const (
	comma = iota
	assignment
	conditional
	firstBinary
	unary = firstBinary + len(binaryLevels) + iota - 4
	postfix
)

var binaryLevels = [...]string{"||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / %"}

// expr prints e for a place that binds as tightly as the given level.
func (w *writer) expr(e *ir.Expr, level int) string {
	if e == nil {
		return ""
	}
	text, own := w.bare(e)
	if own < level {
		return "(" + text + ")"
	}
	return text
}

func (w *writer) bare(e *ir.Expr) (text string, level int) {
	switch e.Op {
	case ir.OpLiteral:
		return w.literal(e)
	case ir.OpString:
		return source.Quote(e.Text), postfix
	case ir.OpVar:
		return w.name(e.Var), postfix
	case ir.OpUnary:
		if e.Text == "!" || e.Text == "~" {
			return e.Text + w.expr(e.Args[0], unary), unary
		}
		return e.Text + w.expr(e.Args[0], postfix), unary
	case ir.OpBinary:
		if e.Text == "," {
			return w.expr(e.Args[0], comma) + ", " + w.expr(e.Args[1], comma), comma
		}
		level = firstBinary + slices.IndexFunc(binaryLevels[:], func(ops string) bool { return slices.Contains(strings.Fields(ops), e.Text) })
		return w.expr(e.Args[0], level) + " " + e.Text + " " + w.expr(e.Args[1], level+1), level
	case ir.OpAssign:
		return w.expr(e.Args[0], unary) + " " + e.Text + " " + w.expr(e.Args[1], assignment), assignment
	case ir.OpPostfix:
		return w.expr(e.Args[0], postfix) + e.Text, postfix
	case ir.OpConditional:
		return w.expr(e.Args[0], firstBinary) + " ? " + w.expr(e.Args[1], conditional) + " : " + w.expr(e.Args[2], conditional), conditional
	case ir.OpCast:
		return "(" + strings.TrimSpace(w.declare(e.Type, "", ir.Private, e.Points)) + ")" + w.expr(e.Args[0], unary), unary
	case ir.OpAddress:
		return "&" + w.expr(e.Args[0], unary), unary
	case ir.OpDecay:
		return w.bare(e.Args[0])
	case ir.OpDeref:
		return "*" + w.expr(e.Args[0], unary), unary
	case ir.OpIndex:
		return w.expr(e.Args[0], postfix) + "[" + w.expr(e.Args[1], comma) + "]", postfix
	case ir.OpMember:
		if whole := e.Args[0]; whole.Op == ir.OpDeref {
			return w.expr(whole.Args[0], postfix) + "->" + safe(e.Text), postfix
		}
		return w.expr(e.Args[0], postfix) + "." + safe(e.Text), postfix
	case ir.OpBlock:
		inner := &writer{printer: w.printer, depth: w.depth, names: w.names, used: w.used}
		inner.inside(e.Body)
		return "({\n" + inner.String() + strings.Repeat("\t", w.depth) + "})", postfix
	}
	name := w.functions[e.Callee]
	if e.Op == ir.OpBuiltin {
		name = w.builtin(e)
	}
	args := make([]string, len(e.Args))
	for i, arg := range e.Args {
		args[i] = w.expr(arg, assignment)
	}
	return name + "(" + strings.Join(args, ", ") + ")", postfix
}

func (w *writer) literal(e *ir.Expr) (string, int) {
	n, isInteger := e.Constant()
	suffix := map[int64]string{8: "L"}[e.Type.Size]
	switch {
	case !isInteger && e.Type.Size == 8:
		w.usesDouble = true
		return e.Text, postfix
	case !isInteger && e.Text != "INFINITY" && e.Text != "NAN":
		return e.Text + "f", postfix
	case !isInteger:
		return e.Text, postfix
	case e.Type.Kind == ir.Unsigned:
		return fmt.Sprintf("%dU%s", uint64(n)&(math.MaxUint64>>(64-8*e.Type.Size)), suffix), postfix
	case n == math.MinInt64, n == math.MinInt32:
		return fmt.Sprintf("(%d%s - 1)", n+1, suffix), postfix
	case n < 0:
		return e.Text + suffix, unary
	}
	return e.Text + suffix, postfix
}
