package lower

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// resolveCalls copies the region and the functions that it needs out of the program. Many kernels share the program, so
// later passes may change only the copies. The pass also resolves everything that depends on lexical context.
// Afterwards:
//
//   - Each call has a Callee, and arguments of the callee's parameter types. See dispatch.go for variants and for
//     calls through pointers.
//   - Each loop construct says whether teams, threads or both share its iterations.
//   - Each variable is one *ir.Var with a unique ID, whichever module it came from.
//   - Each fault has the number of its message, and no label can clash with a label that lowering makes.
func resolveCalls(l *lowering) {
	r := &resolver{builder: l.builder, program: l.program, copies: map[string]*ir.Func{}, dispatchers: map[string]*ir.Func{}}
	region, copier := l.program.Region, r.newCopier()
	for _, original := range region.Captures {
		c := *original
		c.Var = copier.Var(c.Var)
		l.captures = append(l.captures, &c)
	}
	l.main = &ir.Func{Name: region.Name, At: region.At, Result: ir.VoidType, Body: copier.Stmts(region.Body)}
	r.statements(l.main.Body, surroundings{at: region.At})
	for len(r.queue) > 0 {
		f := r.queue[0]
		r.queue = r.queue[1:]
		r.statements(f.Body, surroundings{at: f.At, traits: []string{"target"}})
	}
}

type resolver struct {
	*builder
	program     *ir.Program
	copies      map[string]*ir.Func // by symbol
	queue       []*ir.Func          // the copies whose calls are not yet resolved
	dispatchers map[string]*ir.Func // keyed by the variants or the signature that each chooses among
	candidates  map[string][]*ir.Func
}

// surroundings is what encloses a statement within its function.
type surroundings struct {
	at        source.Position
	traits    []string // of all the constructs, for declare variant
	innermost string   // the name of the innermost construct
}

func (r *resolver) newCopier() ir.Copier {
	vars := map[int]*ir.Var{}
	var copier ir.Copier
	copier.Var = func(v *ir.Var) *ir.Var {
		if vars[v.ID] == nil {
			copied := r.copyVar(v)
			vars[v.ID] = copied
			copied.Count = copier.Expr(v.Count)
		}
		return vars[v.ID]
	}
	return copier
}

func plainName(symbol string) string {
	name, _, _ := strings.Cut(symbol, ".")
	return source.Demangle(name)
}

// function returns the copy of a function. It is nil only for one that an incomplete program lacks.
func (r *resolver) function(symbol string, at source.Position) *ir.Func {
	if f := r.copies[symbol]; f != nil {
		return f
	}
	original := r.program.Funcs[symbol]
	switch {
	case original == nil && r.program.Incomplete:
		return nil
	case original == nil:
		source.Fail(at, "no file defines %s for the device; if it is yours, put its definition under declare target", plainName(symbol))
	case original.Fault != nil && original.Fault.Position.InSystemHeader():
		source.Fail(at, "%s", original.Fault.Reason)
	case original.Fault != nil:
		panic(original.Fault)
	}
	copier := r.newCopier()
	f := &ir.Func{
		Symbol: symbol, Name: original.Name, At: original.At, Result: original.Result,
		Params: copier.Vars(original.Params), Body: copier.Stmts(original.Body),
	}
	if f.At.InSystemHeader() { // messages then name the line of the user's code that first called the function
		f.At = at
	}
	r.copies[symbol], r.queue = f, append(r.queue, f)
	return f
}

// statements resolves code that has just been copied. Nothing shares its expressions yet, so it changes them in place.
func (r *resolver) statements(body []*ir.Stmt, in surroundings) {
	for _, s := range body {
		if s.At.Line > 0 && !s.At.InSystemHeader() {
			in.at = s.At
		}
		for _, e := range s.Exprs() {
			r.expr(e, in)
		}
		inner := in
		switch c := s.Construct; {
		case s.Kind == ir.Label, s.Kind == ir.Goto:
			s.Text = userLabel + s.Text
		case c != nil && c.Name != "atomic":
			bindLoop(c.Nest, in.innermost)
			inner.traits, inner.innermost = slices.Concat(in.traits, c.Traits), c.Name
			r.statements(reducerCode(c), inner)
		}
		r.statements(s.Body, inner)
		r.statements(s.Else, inner)
	}
}

// bindLoop gives a loop directive without a bind clause to the construct around it. The nest may be nil.
func bindLoop(nest *ir.Nest, around string) {
	if nest != nil && nest.Unbound {
		nest.Unbound, nest.Teams, nest.Threads = false, around == "teams", around == "teams" || around == "parallel" || around == ""
	}
}

func (r *resolver) expr(e *ir.Expr, in surroundings) {
	if e == nil {
		return
	}
	for _, arg := range e.Args {
		r.expr(arg, in)
	}
	r.statements(e.Body, in)
	if (e.Op == ir.OpCall || e.Op == ir.OpCallPointer || e.Op == ir.OpFunction) && (e.At.Line == 0 || e.At.InSystemHeader()) {
		e.At = in.at
	}
	switch {
	case e.Op == ir.OpCall && e.Callee == nil:
		*e = *r.callTo(r.chooseVariant(e, in.traits), e)
	case e.Op == ir.OpCallPointer:
		*e = *r.callThroughPointer(e)
	case e.Op == ir.OpFunction:
		r.function(e.Text, e.At) // called only to report an error if the function cannot run on a device
	case isBuiltin(e, faultBuiltin) && e.Args[0].Op == ir.OpString:
		e.Args = []*ir.Expr{r.faultNumber(e.Args[0].Text)}
	case isBuiltin(e, messageBuiltin) && e.Args[0].Op == ir.OpString:
		*e = *r.faultNumber(e.Args[0].Text)
	}
}

// callTo returns a call of f with the arguments and the result type of e. It adds conversions, because f's definition
// may differ from the declaration that the caller saw.
func (r *resolver) callTo(f *ir.Func, e *ir.Expr) *ir.Expr {
	if f == nil {
		return ir.Builtin(e.Type, source.Identifier(plainName(e.Text)), e.Args...)
	}
	f = r.adapted(f, e)
	if len(e.Args) != len(f.Params) {
		source.Fail(e.At, "%s takes %d arguments, not %d", f.Name, len(f.Params), len(e.Args))
	}
	resolved := call(f)
	resolved.At = e.At
	for i, p := range f.Params {
		if !convertible(e.Args[i].Type, p.Type) {
			source.Fail(e.At, "argument %d of %s has another type here than in its definition at %v", i+1, f.Name, f.At)
		}
		resolved.Args = append(resolved.Args, ir.Convert(e.Args[i], p.Type))
	}
	switch {
	case e.Type.Equal(f.Result):
		return resolved
	case f.Result.Kind == ir.Void && e.Type.IsScalar(): // C89 takes a function without a declaration to return an int
		return ir.Binary(resolved, ",", ir.Cast(zero(), e.Type))
	case e.Type.Kind != ir.Void && !convertible(f.Result, e.Type):
		source.Fail(e.At, "%s returns another type here than in its definition at %v", f.Name, f.At)
	}
	return ir.Cast(resolved, e.Type)
}

func convertible(from, to *ir.Type) bool {
	isValue := func(t *ir.Type) bool { return t.IsNumber() || t.Kind == ir.Pointer }
	return from.Equal(to) || ir.MayBeSameRecord(from, to) || isValue(from) && isValue(to)
}
