package lower

import (
	"fmt"
	"maps"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// scope is a place in the code being expanded. Expansion copies a module's code, which it never changes, and gives
// each copy variables of its own.
type scope struct {
	*lowering
	bindings map[int]*ir.Expr // what each variable of the module stands for
	at       source.Position
	function *ir.Func // nil in the kernel itself
	inlined  *inlining
	hoisted  *[]*ir.Stmt // where to put statements that must run before the expression in hand, if they can

	traits []string // the enclosing constructs, for declare variant
	binder string   // the name of the innermost
	level  int      // of parallel regions

	thread, threads *ir.Expr // in the innermost parallel region
	// together is true where the threads are work-items, which share the work and meet at barriers.
	together bool
	// outerThread and outerThreads are those of the outermost parallel region, if it has many work-items.
	outerThread, outerThreads *ir.Expr
	exclusive                 bool         // inside a critical region
	teamReductions            []*reduction // of the loop that the teams share
	concurrent                bool         // the program cannot count on the innermost parallel region to have one thread
}

func (s scope) fail(format string, args ...any) { source.Fail(s.at, format, args...) }

// nested returns a scope whose bindings can change without touching those of s.
func (s scope) nested() scope {
	s.bindings = maps.Clone(s.bindings)
	return s
}

func (s scope) variable(name string, t *ir.Type) *ir.Var {
	v := s.newVar(name, t)
	s.levels[v] = s.level
	return v
}

func (s scope) let(v *ir.Var, value *ir.Expr) *ir.Stmt {
	if value != nil {
		s.values[v] = value
	}
	return ir.Let(v, value)
}

// code is a list of statements being built.
type code []*ir.Stmt

func (c *code) add(statements ...*ir.Stmt) { *c = append(*c, statements...) }

// declare adds a variable to out.
func (s scope) declare(out *code, name string, t *ir.Type, value *ir.Expr) *ir.Expr {
	v := s.variable(name, t)
	out.add(s.let(v, value))
	return ir.Ref(v)
}

// hold evaluates an integer or pointer once.
func (s scope) hold(out *code, name string, value *ir.Expr) *ir.Expr {
	if value.Type.Kind == ir.Pointer {
		return s.declare(out, name, value.Type, value)
	}
	if n, ok := evaluate(value, nil); ok {
		return ir.Integer(ir.Long, n)
	}
	return s.declare(out, name, ir.Long, value)
}

// count returns the loop for (name = from; name < to; name += step).
func (s scope) count(name string, from, to, step *ir.Expr, body func(i *ir.Expr) code) *ir.Stmt {
	var out code
	i := s.declare(&out, name, ir.Long, from)
	out.add(ir.Loop(ir.Binary(i, "<", to), ir.Update(i, "+=", step), body(i)...))
	return ir.Group(out...)
}

func (s scope) statements(body []*ir.Stmt) (out code) {
	for _, statement := range body {
		if statement.At.Line > 0 {
			s.at = statement.At
		}
		s.hoisted = (*[]*ir.Stmt)(&out)
		expanded := s.statement(statement)
		out.add(expanded...)
	}
	return out
}

func (s scope) statement(from *ir.Stmt) (out code) {
	switch from.Kind {
	case ir.Directive:
		s.hoisted = nil
		return s.construct(from.Construct, from.Body)
	case ir.Declare:
		own := s.copyOf(&out, from.Var, s.expr(from.Var.Count))
		s.bindings[from.Var.ID] = own
		if from.Expr != nil {
			out[0] = s.let(own.Var, s.expr(from.Expr))
		}
		return out
	case ir.Return:
		return s.leave(s.expr(from.Expr))
	case ir.For, ir.DoWhile:
		s.hoisted = nil
	}
	to := &ir.Stmt{Kind: from.Kind, Text: from.Text, Expr: s.expr(from.Expr), Post: s.expr(from.Post)}
	if to.Kind == ir.Evaluate && to.Expr.Op == ir.OpLiteral && s.hoisted != nil && from.Expr.Op == ir.OpCall {
		return nil
	}
	if (from.Kind == ir.Label || from.Kind == ir.Goto) && s.inlined != nil {
		to.Text += s.inlined.suffix
	}
	to.Body, to.Else = s.statements(from.Body), s.statements(from.Else)
	return code{to}
}

// copyOf declares a new variable like v. For an array of variable length it takes the count of flat elements.
func (s scope) copyOf(out *code, v *ir.Var, count *ir.Expr) *ir.Expr {
	if count == nil {
		return s.declare(out, v.Name, v.Type, nil)
	}
	return s.declare(out, v.Name, v.Type, s.ownPart(s.reserve(out, v.Name, v.Type.Elem, count)))
}

// reserve returns a slot with count elements for each team or thread that runs this code.
func (s scope) reserve(out *code, name string, element *ir.Type, count *ir.Expr) *slot {
	s.dependsOnCaller++
	bytes := ir.Mul(long(count), ir.Number(element.Size))
	slot := s.newSlot(name, bytes, s.outerThread != nil)
	if _, fixed := slot.stride.Constant(); !fixed {
		tooLarge := fmt.Sprintf("%v: %s does not fit in a device thread's storage; raise OMP_STACKSIZE", s.at, name)
		out.add(ir.When(ir.Binary(bytes, ">", slot.stride), append(code{ir.Do(s.fault(tooLarge))}, s.abandon()...)...))
	}
	return slot
}

// abandon leaves the kernel or function after a fault.
func (s scope) abandon() (out code) {
	switch {
	case s.function == nil:
		out.add(&ir.Stmt{Kind: ir.Goto, Text: endLabel})
	case s.function.Result.Kind == ir.Void:
		out.add(&ir.Stmt{Kind: ir.Return})
	default:
		result := s.declare(&out, "undefined", s.function.Result, nil)
		out.add(&ir.Stmt{Kind: ir.Return, Expr: result})
	}
	return out
}

func (s scope) expr(from *ir.Expr) *ir.Expr {
	if from == nil {
		return nil
	}
	if from.Op == ir.OpVar {
		if bound := s.bindings[from.Var.ID]; bound != nil {
			return bound
		}
		if from.Var.Symbol == "" {
			s.fail("%s cannot be used here on a device", from.Var.Name)
		}
		return s.symbol(from.Var)
	}
	to := &ir.Expr{Op: from.Op, Type: from.Type, Text: from.Text, At: from.At}
	for _, arg := range from.Args {
		to.Args = append(to.Args, s.expr(arg))
		if from.Op == ir.OpConditional || from.Op == ir.OpBinary && (from.Text == "&&" || from.Text == "||" || from.Text == ",") {
			s.hoisted = nil
		}
	}
	switch from.Op {
	case ir.OpAddress:
		return ir.Address(to.Args[0])
	case ir.OpDecay:
		return ir.Decay(to.Args[0])
	case ir.OpCast:
		if to.Type.Kind == ir.Pointer {
			return ir.Cast(to.Args[0], to.Type)
		}
	case ir.OpCall:
		return s.call(to)
	case ir.OpBuiltin:
		return s.builtin(to)
	case ir.OpBlock:
		if to.Body = s.statements(from.Body); collective(to.Body) {
			s.needsOneThread = true
		}
	}
	return to
}
