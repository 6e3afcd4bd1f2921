package lower

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// expandConstructs replaces each OpenMP construct by plain code for the chosen form of a team. Afterwards, only the
// statements Fork, Turns and Barrier express threading. The pass builds new functions. A function whose expansion
// depends on the enclosing parallel regions gets one instance for each nesting under which it is called.
func expandConstructs(l *lowering) {
	all := &expansion{
		lowering: l, instances: map[version]*instance{},
		symbols: map[string]*ir.Expr{}, locks: map[string]int64{}, functionIndexes: map[string]int64{},
	}
	region := l.main
	l.main = &ir.Func{Name: region.Name, At: region.At, Result: ir.VoidType}
	x := all.newExpander(region, l.main, threading{level: zero()})
	body := x.bindCaptures(region)
	if l.form.has(setsThreads) {
		all.defaultThreads = l.storageAt("default_threads", ir.Int, l.allocate(ir.Int, false))
		body.add(ir.Set(all.defaultThreads, workItems()))
	}
	body.add(x.statements(region.Body)...)
	l.main.Body, l.captures = body, nil
	for len(all.queue) > 0 {
		next := all.queue[0]
		all.queue = all.queue[1:]
		all.expandInstance(next)
	}
	for _, f := range l.functions() {
		all.forgetChangingValues(f)
	}
}

// expansion is what the functions of a kernel share while they are expanded.
type expansion struct {
	*lowering
	instances map[version]*instance
	queue     []*instance // the instances whose bodies have not been expanded yet

	symbols         map[string]*ir.Expr // the address of each variable with static storage
	locks           map[string]int64    // the index of the control word that locks each named critical region
	functionIndexes map[string]int64    // into Kernel.Functions
	defaultThreads  *ir.Expr            // holds what omp_set_num_threads was last given, if the kernel calls it
}

// forgetChangingValues removes from Kernel.values the variables that f may reassign, so that the host does not plan a
// launch from a stale initial value.
func (all *expansion) forgetChangingValues(f *ir.Func) {
	uses := ir.UsesIn(f.Body)
	ir.Visitor{Expr: func(e *ir.Expr) {
		if e.Op == ir.OpVar && uses.MayChange(e.Var) {
			delete(all.kernel.values, e.Var)
		}
	}}.Stmts(f.Body...)
}

// expander is the context of one point in the function being expanded. Its methods take it by value, so the changes
// that a construct makes to it apply only within that construct.
type expander struct {
	*expansion
	function *ir.Func // the one being built
	uses     ir.Uses  // how the original function uses its variables
	names    *bindings
	at       source.Position
	team     threading
}

// threading describes the threads that run one point in the code.
type threading struct {
	nesting
	level *ir.Expr // the exact number of enclosing parallel regions; nil in a function that never asks for it
	size  *ir.Expr // the number of threads in the outermost parallel region, if that is forked
	depth int      // how many of the enclosing parallel regions are in this function

	// concurrent says that the program cannot rely on the innermost parallel region having a single thread.
	concurrent     bool
	teamReductions []*reduction // the reductions of the enclosing loop that the teams share
}

// thread returns the number of the thread in the innermost parallel region.
func (t threading) thread() *ir.Expr {
	if t.forked && t.nesting.level == 1 {
		return workItem()
	}
	return zero()
}

// threads returns the size of the innermost parallel region.
func (t threading) threads() *ir.Expr {
	if t.forked && t.nesting.level == 1 {
		return t.size
	}
	return one()
}

func (all *expansion) newExpander(original, built *ir.Func, team threading) expander {
	return expander{expansion: all, function: built, uses: ir.UsesIn(original.Body), names: newBindings(), at: original.At, team: team}
}

func (x expander) fail(format string, args ...any) { source.Fail(x.at, format, args...) }

// bind maps a variable of the original function to an lvalue that is private to the current thread.
func (x expander) bind(v *ir.Var, place *ir.Expr) { x.names.set(v, binding{place, x.team.depth}) }

// declare adds the declaration of a variable to out, and records its initial value for the host's estimates.
func (x expander) declare(out *code, name string, t *ir.Type, value *ir.Expr) *ir.Expr {
	v := x.temporary(out, name, t, value)
	x.noteValue(v.Var, value)
	return v
}

func (x expander) noteValue(v *ir.Var, value *ir.Expr) {
	if value != nil && v.Type.IsInteger() {
		x.kernel.values[v] = append(x.kernel.values[v], value)
	}
}

// hold evaluates an integer or a pointer once into a new variable, which it returns. An integer constant needs no
// variable, and is returned as a literal.
func (x expander) hold(out *code, name string, value *ir.Expr) *ir.Expr {
	if isPointer(value) {
		return x.declare(out, name, value.Type, value)
	}
	if n, ok := constant(value); ok {
		return ir.Integer(ir.Long, n)
	}
	return x.declare(out, name, ir.Long, value)
}

// count returns the loop for (name = from; name < to; name += step).
func (x expander) count(name string, from, to, step *ir.Expr, body func(i *ir.Expr) code) *ir.Stmt {
	var out code
	i := x.declare(&out, name, ir.Long, from)
	out.add(ir.Loop(ir.Binary(i, "<", to), ir.Update(i, "+=", step), body(i)...))
	return ir.Group(out...)
}

func (x expander) statements(body []*ir.Stmt) (out code) {
	for _, s := range body {
		if s.At.Line > 0 {
			x.at = s.At
		}
		x.statement(&out, s)
	}
	return out
}

func (x expander) statement(out *code, from *ir.Stmt) {
	switch from.Kind {
	case ir.Directive:
		out.add(x.construct(from.Construct, from.Body)...)
	case ir.Declare:
		own := x.copyOf(out, from.Var)
		x.bind(from.Var, own) // bound before the initial value is expanded, as that may take the variable's address
		if from.Expr != nil {
			x.initialize(out, own, x.expr(from.Expr))
		}
	case ir.Return:
		x.leave(out, x.expr(from.Expr))
	default:
		to := &ir.Stmt{Kind: from.Kind, Text: from.Text, Expr: x.expr(from.Expr), Post: x.expr(from.Post)}
		to.Body, to.Else = x.statements(from.Body), x.statements(from.Else)
		out.add(to)
	}
}

// leave returns from the function. The value may be nil.
func (x expander) leave(out *code, value *ir.Expr) {
	result := x.function.Result
	if value != nil && result.Kind != ir.Void && value.Type.Kind != ir.Void {
		out.add(&ir.Stmt{Kind: ir.Return, Expr: ir.Convert(value, result)})
		return
	}
	if value != nil {
		out.add(ir.Do(value))
	}
	out.add(x.returnAnything(x.function)...)
}

// expr expands an expression, which may be nil.
func (x expander) expr(from *ir.Expr) *ir.Expr {
	switch {
	case from == nil:
		return nil
	case from.Op == ir.OpVar:
		return x.variable(from.Var)
	case from.Op == ir.OpFunction:
		return ir.Cast(x.functionAddress(from.Text), from.Type)
	}
	to := *from
	to.Args = make([]*ir.Expr, len(from.Args))
	for i, arg := range from.Args {
		to.Args[i] = x.expr(arg)
	}
	to.Body = x.statements(from.Body)
	switch {
	case to.Op == ir.OpAddress:
		return ir.Address(to.Args[0])
	case to.Op == ir.OpDecay:
		return ir.Decay(to.Args[0])
	case to.Op == ir.OpCast && isPointer(&to):
		return ir.Cast(to.Args[0], to.Type)
	case to.Op == ir.OpCall:
		return x.call(&to)
	case to.Op == ir.OpBuiltin:
		return x.builtin(&to)
	}
	return &to
}
