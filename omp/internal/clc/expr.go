package clc

import (
	"fmt"
	"math"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// The levels of precedence in C, loosest first.
const (
	comma = iota
	assignment
	conditional
	logicalOr
	logicalAnd
	bitwiseOr
	bitwiseXor
	bitwiseAnd
	equality
	relational
	shift
	additive
	multiplicative
	unary
	postfix
)

var binaryLevels = map[string]int{
	",": comma, "||": logicalOr, "&&": logicalAnd, "|": bitwiseOr, "^": bitwiseXor, "&": bitwiseAnd,
	"==": equality, "!=": equality, "<": relational, ">": relational, "<=": relational, ">=": relational,
	"<<": shift, ">>": shift, "+": additive, "-": additive, "*": multiplicative, "/": multiplicative, "%": multiplicative,
}

func precedence(e *ir.Expr) int {
	switch e.Op {
	case ir.OpBinary:
		return binaryLevels[e.Text]
	case ir.OpAssign:
		return assignment
	case ir.OpConditional:
		return conditional
	case ir.OpUnary, ir.OpCast, ir.OpAddress, ir.OpDeref:
		return unary
	case ir.OpDecay:
		return precedence(e.Args[0])
	case ir.OpLiteral:
		if strings.HasPrefix(e.Text, "-") {
			return unary
		}
	}
	return postfix
}

// expr prints e, unless it is nil. It adds parentheses if e's precedence is lower than level.
func (w *writer) expr(e *ir.Expr, level int) {
	switch {
	case e == nil:
	case precedence(e) < level:
		w.write("(")
		w.bare(e)
		w.write(")")
	default:
		w.bare(e)
	}
}

// then prints an expression and the text that follows it.
func (w *writer) then(e *ir.Expr, level int, text ...string) {
	w.expr(e, level)
	w.write(text...)
}

// after prints some text and the expression that follows it.
func (w *writer) after(text string, e *ir.Expr, level int) {
	w.write(text)
	w.expr(e, level)
}

func (w *writer) bare(e *ir.Expr) {
	switch e.Op {
	case ir.OpLiteral:
		w.write(w.literal(e))
	case ir.OpString:
		w.write(source.Quote(e.Text))
	case ir.OpVar:
		w.write(w.name(e.Var))
	case ir.OpUnary:
		if e.Text == "!" || e.Text == "~" {
			w.after(e.Text, e.Args[0], unary)
		} else {
			w.after(e.Text, e.Args[0], postfix) // so that two signs do not run together
		}
	case ir.OpBinary:
		if e.Text == "," {
			w.then(e.Args[0], comma, ", ")
			w.expr(e.Args[1], comma)
		} else {
			w.then(e.Args[0], precedence(e), " ", e.Text, " ")
			w.expr(e.Args[1], precedence(e)+1)
		}
	case ir.OpAssign:
		w.then(e.Args[0], unary, " ", e.Text, " ")
		w.expr(e.Args[1], assignment)
	case ir.OpPostfix:
		w.then(e.Args[0], postfix, e.Text)
	case ir.OpConditional:
		w.then(e.Args[0], logicalOr, " ? ")
		w.then(e.Args[1], conditional, " : ")
		w.expr(e.Args[2], conditional)
	case ir.OpCast:
		w.cast(e, w.kernel.LaxAliasing)
	case ir.OpAddress:
		w.after("&", e.Args[0], unary)
	case ir.OpDecay:
		w.bare(e.Args[0])
	case ir.OpDeref:
		w.dereference(e.Args[0])
	case ir.OpIndex:
		w.then(e.Args[0], postfix, "[")
		w.then(e.Args[1], comma, "]")
	case ir.OpMember:
		if whole := e.Args[0]; whole.Op == ir.OpDeref {
			w.then(whole.Args[0], postfix, "->", safe(e.Text))
		} else {
			w.then(whole, postfix, ".", safe(e.Text))
		}
	case ir.OpCall:
		w.call(w.functions[e.Callee], e.Args)
	case ir.OpBuiltin:
		w.call(w.builtin(e), e.Args)
	default:
		panic(fmt.Sprintf("clc: expression with operation %d was not lowered", e.Op))
	}
}

func (w *writer) cast(e *ir.Expr, lax bool) {
	w.after("("+strings.TrimSpace(w.declareAliasing(e.Type, "", ir.Private, e.Points, lax))+")", e.Args[0], unary)
}

// dereference prints *pointer. If the pointer is a cast, the access gets the may_alias attribute. Bit-fields are
// accessed that way, through a word that may overlap other members, and programs use such casts to read the bits of a
// number.
func (w *writer) dereference(pointer *ir.Expr) {
	w.write("*")
	switch {
	case pointer.Op == ir.OpCast:
		w.cast(pointer, true)
	case pointer.Op == ir.OpBinary && pointer.Text == "+" && pointer.Args[0].Op == ir.OpCast && pointer.Args[0].Type.Kind == ir.Pointer:
		w.write("(")
		w.cast(pointer.Args[0], true)
		w.after(" + ", pointer.Args[1], multiplicative)
		w.write(")")
	default:
		w.expr(pointer, unary)
	}
}

func (w *writer) call(name string, args []*ir.Expr) {
	w.write(name, "(")
	for i, arg := range args {
		if i > 0 {
			w.write(", ")
		}
		w.expr(arg, assignment)
	}
	w.write(")")
}

func (w *writer) literal(e *ir.Expr) string {
	n, isInteger := e.Constant()
	var suffix string
	if e.Type.Size == 8 {
		suffix = "L"
	}
	switch {
	case !isInteger && e.Type.Size == 8:
		w.needs.Double = true
		return e.Text
	case !isInteger && e.Text != "INFINITY" && e.Text != "NAN":
		return e.Text + "f"
	case !isInteger:
		return e.Text
	case e.Type.Kind == ir.Unsigned:
		return fmt.Sprintf("%dU%s", uint64(n)&(math.MaxUint64>>(64-8*e.Type.Size)), suffix)
	case n == math.MinInt64, n == math.MinInt32:
		return fmt.Sprintf("(%d%s - 1)", n+1, suffix)
	}
	return e.Text + suffix
}
