package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// outline summarizes a plain body. A body is plain if its code outside constructs only computes variables that the body
// itself declares. Running that code more or fewer times has no visible effect. Clang and Flang generate such code
// around every loop.
type outline struct {
	directives []*ir.Stmt
	own        map[*ir.Var]bool
	valued     map[*ir.Var]bool // the variables in own that the body initializes or assigns
	ownsMemory bool             // a pointer may point to a variable in own
}

// outlineOf returns the outline of a body, and reports whether the body is plain. If not, the outline is incomplete.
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

// onlyConstruct returns the single directive of a plain body (see outline), if the directive has the given name.
// Otherwise it returns nil.
func onlyConstruct(body []*ir.Stmt, name string) *ir.Stmt {
	if o, plain := outlineOf(body); plain && len(o.directives) == 1 && o.directives[0].Construct.Name == name {
		return o.directives[0]
	}
	return nil
}

// sharedLoops returns the worksharing loops of a parallel region that contains nothing but such loops, barriers and
// "reduce" constructs. It returns nil for any other region.
func sharedLoops(parallel *ir.Construct, body []*ir.Stmt) []*ir.Stmt {
	o, plain := outlineOf(body)
	loops, ends := o.named("loop"), o.named("reduce")
	if !plain || len(loops) == 0 || len(loops)+len(ends)+len(o.named("barrier")) != len(o.directives) ||
		slices.ContainsFunc(loops, func(s *ir.Stmt) bool { return !s.Construct.Nest.Threads }) {
		return nil
	}
	// A program that has asked for a specific number of threads may add something to a reduction once in each thread,
	// outside the loops. Its result then depends on that number.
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
