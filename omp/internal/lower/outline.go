package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// outline describes a body whose code outside its constructs only computes variables of its own. However often that
// code runs, nobody can tell. A front end that gets its code from another compiler has such code around every loop.
type outline struct {
	directives []*ir.Stmt
	own        map[*ir.Var]bool
	valued     map[*ir.Var]bool // those of its own that it gives a value
	ownsMemory bool             // a pointer may lead to one of its own variables
}

// outlineOf reports false for any other body.
func outlineOf(body []*ir.Stmt) (o outline, plain bool) {
	o.own, o.valued = map[*ir.Var]bool{}, map[*ir.Var]bool{}
	plain = o.read(body)
	return o, plain
}

func (o *outline) read(body []*ir.Stmt) bool {
	for _, s := range body {
		value := s.Expr
		switch s.Kind {
		case ir.Directive:
			o.directives = append(o.directives, s)
			continue
		case ir.Declare:
			o.own[s.Var], o.ownsMemory = true, o.ownsMemory || s.Var.Count != nil
			o.valued[s.Var] = value != nil
		case ir.Evaluate:
			if value.Op == ir.OpAssign && o.own[value.Args[0].Var] {
				o.valued[value.Args[0].Var], value = true, value.Args[1]
			}
		case ir.Block, ir.If:
		default:
			return false
		}
		if value.HasEffects() || !o.read(s.Body) || !o.read(s.Else) {
			return false
		}
		o.ownsMemory = o.ownsMemory || value.Any(func(e *ir.Expr) bool {
			return (e.Op == ir.OpAddress || e.Op == ir.OpDecay) && o.own[e.Args[0].Root()]
		})
	}
	return true
}

// named returns the constructs with a name.
func (o outline) named(name string) []*ir.Stmt {
	return slices.DeleteFunc(slices.Clone(o.directives), func(s *ir.Stmt) bool { return s.Construct.Name != name })
}

// onlyConstruct returns the directive that is all that a body does, if it has that name. Otherwise it returns nil.
func onlyConstruct(body []*ir.Stmt, name string) *ir.Stmt {
	if o, plain := outlineOf(body); plain && len(o.directives) == 1 && o.directives[0].Construct.Name == name {
		return o.directives[0]
	}
	return nil
}

// sharedLoops returns the loops of a parallel region whose threads only share loops and end their reductions. It
// returns nil for any other.
func sharedLoops(parallel *ir.Construct, body []*ir.Stmt) []*ir.Stmt {
	o, plain := outlineOf(body)
	loops, ends := o.named("loop"), o.named("reduce")
	if !plain || len(loops) == 0 || len(loops)+len(ends)+len(o.named("barrier")) != len(o.directives) ||
		slices.ContainsFunc(loops, func(s *ir.Stmt) bool { return !s.Construct.Nest.Threads }) {
		return nil
	}
	// A program that has asked for a number of threads may add something to a reduction once for each.
	for _, end := range ends {
		for _, d := range end.Construct.Data {
			onlyInLoop := slices.ContainsFunc(loops, func(s *ir.Stmt) bool { return s.Construct.Datum(d.Var) != nil })
			if parallel.Threads != nil && end.Construct.Argument == amongThreads && !onlyInLoop {
				return nil
			}
		}
	}
	return loops
}
