package desugar

import (
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// loop is a loop in OpenMP's canonical form. Its parts are C expressions.
type loop struct {
	variable *syntax.Decl
	declared bool // the for statement declares the variable
	typeName string
	pointer  bool

	first, bound, step string // the step is a long
	down, inclusive    bool

	// These are set when the loop becomes part of a nest.
	counter, count string // C for the iteration number from 0, and for the trip count
	keepsLast      bool   // the variable is lastprivate
}

// unwrapped strips the braces from blocks that hold a single statement, and returns the statement inside.
func unwrapped(s *syntax.Stmt) *syntax.Stmt {
	for s.Kind == syntax.Block && len(s.Items) == 1 {
		s = s.Items[0]
	}
	return s
}

// readLoop takes apart a loop that a directive applies to.
func (r *rewriter) readLoop(p *syntax.Pragma, s *syntax.Stmt) *loop {
	if s.Kind == syntax.Unread {
		source.Fail(s.Err.Position, "%s", s.Err.Reason)
	}
	l := &loop{}
	if s.Kind != syntax.For || !r.readStart(l, s.Init) || !l.readStep(s.Post) || !r.readTest(p, l, s.Expr) {
		source.Fail(r.file.Position(s.Start), "%s needs loops of the form for (i = first; i < limit; i += step) here, with no other code between them",
			p.Directive.Name)
	}
	return l
}

func (r *rewriter) readStart(l *loop, s *syntax.Stmt) bool {
	switch e := s.Expr; {
	case len(s.Decls) == 1 && s.Decls[0].Init != nil && s.Decls[0].Init.Expr != nil:
		v := s.Decls[0]
		l.variable, l.declared, l.first = v, true, operand(v.Init.Expr)
		written := r.file.Text[s.Start:v.Offset] + r.file.Text[v.Offset+len(v.Name):v.End]
		l.typeName = ctoken.Rename(ctoken.Rename(oneLine(written), "register", ""), "auto", "")
		if v.Type.Kind == syntax.Inferred {
			l.typeName = "(void)0, " + l.first
		}
	case s.Kind == syntax.Evaluate && e.Kind == syntax.Assignment && e.Op == "=" && e.Args[0].Decl != nil:
		l.variable, l.first, l.typeName = e.Args[0].Decl, operand(e.Args[1]), e.Args[0].Op
	default:
		return false
	}
	t := r.checker.DeclaredType(l.variable)
	l.typeName, l.pointer = "__typeof__("+l.typeName+")", t.Kind == semantics.Pointer
	l.first = fmt.Sprintf("((%s)%s)", l.typeName, l.first)
	return l.pointer || t.IsInteger() && t.Size() <= 8
}

func (l *loop) isVariable(e *syntax.Expr) bool { return e.Kind == syntax.Name && e.Decl == l.variable }

func (l *loop) readStep(e *syntax.Expr) bool {
	if e == nil || len(e.Args) == 0 || !l.isVariable(e.Args[0]) {
		return false
	}
	sign, amount := e.Op[:min(1, len(e.Op))], "1"
	switch sum := e.Args[len(e.Args)-1]; {
	case among(e.Op, "++,--"):
	case among(e.Op, "+=,-="):
		amount = operand(sum)
	case e.Op == "=" && sum.Kind == syntax.Binary && among(sum.Op, "+,-") && l.isVariable(sum.Args[0]):
		sign, amount = sum.Op, operand(sum.Args[1])
	case e.Op == "=" && sum.Kind == syntax.Binary && sum.Op == "+" && l.isVariable(sum.Args[1]):
		sign, amount = "+", operand(sum.Args[0])
	default:
		return false
	}
	l.step = fmt.Sprintf("(%s(long)%s)", sign, amount)
	return true
}

func (r *rewriter) readTest(p *syntax.Pragma, l *loop, e *syntax.Expr) bool {
	if e == nil || e.Kind != syntax.Binary || !among(e.Op, "<,<=,>,>=,!=") {
		return false
	}
	bound := e.Args[1]
	l.down, l.inclusive = e.Op[0] == '>', among(e.Op, "<=,>=")
	if !l.isVariable(e.Args[0]) {
		if !l.isVariable(e.Args[1]) {
			return false
		}
		bound, l.down = e.Args[0], !l.down
	}
	l.bound = operand(bound)
	if t := r.checker.ValueType(bound); !t.IsInteger() && t.Kind != semantics.Pointer {
		return false
	}
	if e.Op == "!=" {
		step, constant := r.checker.Integer(r.expr(p, l.step))
		l.down = step < 0
		return constant
	}
	return true
}

// iterations returns C for the trip count, as a long. The distance between the bounds is computed as unsigned, so that
// it cannot overflow.
func (l *loop) iterations() string {
	low, high, stride, test, correction := l.first, l.bound, l.step, "<", " - 1"
	if l.down {
		low, high, stride = high, low, "-"+stride
	}
	if l.inclusive {
		test, correction = "<=", ""
	}
	distance := fmt.Sprintf("(unsigned long)(%s - %s)", high, low)
	if !l.pointer { // the ?: converts both bounds to the common type in which C compares them
		distance = fmt.Sprintf("(unsigned long)(1 ? %[1]s : %[2]s) - (unsigned long)(0 ? %[1]s : %[2]s)", high, low)
	}
	return fmt.Sprintf("(%s %s %s ? (long)((%s%s) / (unsigned long)%s) + 1 : 0L)", low, test, high, distance, correction, stride)
}

// valueAt returns C for the value of the loop's variable at the start of the given iteration, counted from 0.
func (l *loop) valueAt(iteration string) string {
	return fmt.Sprintf("(%s)(%s + %s * %s)", l.typeName, l.first, iteration, l.step)
}

// dependsOn reports whether the loop's bounds or step name a variable.
func (l *loop) dependsOn(name string) bool {
	return mentions(strings.ReplaceAll(l.first, l.typeName, "")+l.bound+l.step, name)
}

// breaksOut reports whether a loop's body has a break that would leave the loop.
func breaksOut(body *syntax.Stmt) (found bool) {
	syntax.Walk(body, func(s *syntax.Stmt) bool {
		found = found || s.Kind == syntax.Break
		return s.Kind != syntax.For && s.Kind != syntax.While && s.Kind != syntax.DoWhile && s.Kind != syntax.Switch
	})
	return found
}
