package lower

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// OpenCL C can call a function only by its name. A call whose target is known only at run time therefore goes to a
// dispatcher: a generated function that tests for each possible target in turn. Calls with the same possible targets
// share a dispatcher, and later passes treat it like any other function.

// newDispatcher returns an empty function with a parameter for each argument of the call e. It also returns a copy of e
// that passes those parameters on.
func (r *resolver) newDispatcher(name string, e *ir.Expr) (*ir.Func, *ir.Expr) {
	f := &ir.Func{Symbol: name, Name: name, At: e.At, Result: e.Type}
	forward := &ir.Expr{Op: ir.OpCall, Type: e.Type, Text: e.Text, At: e.At}
	for _, arg := range e.Args {
		p := r.newVar("argument", arg.Type)
		f.Params, forward.Args = append(f.Params, p), append(forward.Args, ir.Ref(p))
	}
	return f, forward
}

// chooseVariant applies declare variant to the call e, where traits describes the enclosing constructs. It returns the
// function to call, which is a dispatcher if the choice depends on a run-time condition.
func (r *resolver) chooseVariant(e *ir.Expr, traits []string) *ir.Func {
	choices := slices.DeleteFunc(slices.Clone(r.program.Variants[e.Text]), func(v ir.Variant) bool { return v.ScoreWithin(traits) == 0 })
	slices.SortStableFunc(choices, func(a, b ir.Variant) int { return cmp.Compare(b.ScoreWithin(traits), a.ScoreWithin(traits)) })
	choices = append(choices, ir.Variant{Symbol: e.Text})
	last := slices.IndexFunc(choices, func(v ir.Variant) bool { return v.Condition == "" })
	if last == 0 {
		return r.function(choices[0].Symbol, e.At)
	}
	key := fmt.Sprint(choices[:last+1], signature(typesOf(e.Args)))
	if r.dispatchers[key] != nil {
		return r.dispatchers[key]
	}
	f, forward := r.newDispatcher(plainName(e.Text), e)
	for _, v := range choices[:last+1] {
		chosen := returning(r.callTo(r.function(v.Symbol, e.At), forward))
		if v.Condition != "" {
			test := &ir.Expr{Op: ir.OpCall, Type: ir.Long, Text: v.Condition, At: e.At}
			chosen = code{ir.When(r.callTo(r.function(v.Condition, e.At), test), chosen...)}
		}
		f.Body = append(f.Body, chosen...)
	}
	r.dispatchers[key] = f
	return f
}

// callThroughPointer returns the call of a dispatcher, which also takes the pointer and the fault to raise:
//
//	p(x)    →    function_pointer(x, p, 1)
//
//	int function_pointer(int argument, ulong target, int fault) {
//	    if (target == &f) return f(argument);
//	    if (target == &g) return g(argument);
//	    tf_fault(fault);
//	}
func (r *resolver) callThroughPointer(e *ir.Expr) *ir.Expr {
	args := e.Args[1:]
	parameters := signature(typesOf(args))
	key := signature([]*ir.Type{e.Type}) + ":" + parameters
	f := r.dispatchers[key]
	if f == nil {
		var forward *ir.Expr
		f, forward = r.newDispatcher("function_pointer", e.With(args...))
		target, fault := r.newVar("target", ir.Ulong), r.newVar("fault", ir.Int)
		f.Params = append(f.Params, target, fault)
		for _, candidate := range r.candidatesFor(parameters) {
			if e.Type.Kind != ir.Void && passing(candidate.Result) != passing(e.Type) {
				continue
			}
			address := &ir.Expr{Op: ir.OpFunction, Type: ir.PointerTo(ir.FunctionType), Text: candidate.Symbol}
			f.Body = append(f.Body, ir.When(ir.Binary(ir.Ref(target), "==", ir.Cast(address, ir.Ulong)),
				returning(r.callTo(r.function(candidate.Symbol, e.At), forward))...))
		}
		f.Body = append(f.Body, ir.Do(ir.Builtin(ir.VoidType, faultBuiltin, ir.Ref(fault))))
		r.dispatchers[key] = f
	}
	fault := r.faultNumber(fmt.Sprintf("%v: this pointer is null, or leads to no function of its type that the device has; "+
		"name the function in declare target with the indirect clause", e.At))
	return r.callTo(f, e.With(slices.Concat(args, []*ir.Expr{ir.Cast(e.Args[0], ir.Ulong), fault})...))
}

// passing returns a key that is equal for types that a call passes in the same way. Programs often call a function
// through a pointer whose type differs in signedness or in what its pointer parameters point to, and that works on the
// host.
func passing(t *ir.Type) string {
	switch {
	case t.Kind == ir.Pointer:
		return "pointer"
	case t.IsInteger() && t.Kind != ir.Bool: // a char would not keep its value in a dispatcher for _Bool
		return fmt.Sprint("integer", t.Size)
	case t.Kind == ir.Struct: // modules may have different names for one record
		return fmt.Sprint("record", t.Size)
	}
	return fmt.Sprintf("%d/%d/%s", t.Kind, t.Size, t.Name)
}

func signature(types []*ir.Type) string {
	var parts []string
	for _, t := range types {
		parts = append(parts, passing(t))
	}
	return strings.Join(parts, ",")
}

func typesOf(args []*ir.Expr) (types []*ir.Type) {
	for _, arg := range args {
		types = append(types, arg.Type)
	}
	return types
}

// candidatesFor returns the functions that a function pointer may point to, and whose parameters have the given
// signature.
func (r *resolver) candidatesFor(parameters string) []*ir.Func {
	if r.candidates != nil {
		return r.candidates[parameters]
	}
	r.candidates = map[string][]*ir.Func{}
	skipped := unusable(r.program, r.program.Indirect)
	for _, symbol := range r.program.Indirect {
		original := r.program.Funcs[symbol]
		if original == nil || skipped[symbol] {
			continue
		}
		skipped[symbol] = true // several modules may list it
		f := *original
		f.Symbol = symbol
		var types []*ir.Type
		for _, p := range f.Params {
			types = append(types, p.Type)
		}
		key := signature(types)
		r.candidates[key] = append(r.candidates[key], &f)
	}
	return r.candidates[parameters]
}

// unusable returns the symbols of the functions that cannot run on a device, either because of their own code or
// because of something that they use. Dispatchers leave these out, so that they do not fail a region that may never
// call them.
func unusable(p *ir.Program, symbols []string) map[string]bool {
	failing, needs := map[string]bool{}, map[string][]string{}
	survey := func(symbol string) []string {
		f := p.Funcs[symbol]
		if f == nil || f.Fault != nil {
			failing[symbol] = f != nil || !p.Incomplete
			return nil
		}
		visitWithReducers(f.Body, func(e *ir.Expr) {
			switch {
			case e.Op == ir.OpCall, e.Op == ir.OpFunction:
				needs[symbol] = append(needs[symbol], e.Text)
				for _, v := range p.Variants[e.Text] {
					needs[symbol] = append(needs[symbol], v.Symbol)
					if v.Condition != "" {
						needs[symbol] = append(needs[symbol], v.Condition)
					}
				}
			case e.Op == ir.OpVar && e.Var.Symbol != "" && !p.Variables[e.Var.Symbol] && !p.Incomplete:
				failing[symbol] = true
			}
		})
		return needs[symbol]
	}
	fails := func(symbol string) bool { return failing[symbol] }
	for _, c := range components(survey, symbols...) {
		if slices.ContainsFunc(c.members, func(m string) bool { return fails(m) || slices.ContainsFunc(needs[m], fails) }) {
			for _, member := range c.members {
				failing[member] = true
			}
		}
	}
	return failing
}
