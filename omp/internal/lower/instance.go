package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// instance is a function as expanded for one nesting (see version). All the calls under that nesting share the
// instance. The values that may differ between those calls, the number of threads and the exact level, are passed as
// extra parameters.
type instance struct {
	original, built *ir.Func
	team            threading
}

func (x expander) call(e *ir.Expr) *ir.Expr {
	callee := x.instanceOf(e.Callee, x.team.nesting)
	args := slices.Clone(e.Args)
	if callee.team.size != nil {
		args = append(args, x.team.size)
	}
	if callee.team.level != nil {
		args = append(args, x.team.level)
	}
	for i, arg := range args {
		x.noteValue(callee.built.Params[i], arg)
	}
	expanded := call(callee.built, args...)
	expanded.At = e.At
	return expanded
}

func (all *expansion) instanceOf(f *ir.Func, in nesting) *instance {
	summary := all.summaries[f]
	if !summary.has(usesNesting) {
		in = nesting{}
	}
	if known := all.instances[version{f, in}]; known != nil {
		return known
	}
	built := &ir.Func{Symbol: f.Symbol, Name: f.Name, At: f.At, Result: f.Result}
	parameter := func(name string, t *ir.Type) *ir.Expr {
		v := all.newVar(name, t)
		built.Params = append(built.Params, v)
		return ir.Ref(v)
	}
	for _, p := range f.Params {
		parameter(p.Name, p.Type)
	}
	fresh := &instance{original: f, built: built, team: threading{nesting: in}}
	if in.forked {
		fresh.team.size = parameter("threads", ir.Int)
	}
	if summary.has(asksLevel) {
		fresh.team.level = parameter("level", ir.Int)
	}
	all.instances[version{f, in}], all.queue = fresh, append(all.queue, fresh)
	return fresh
}

func (all *expansion) expandInstance(i *instance) {
	x := all.newExpander(i.original, i.built, i.team)
	for index, p := range i.original.Params {
		x.bind(p, ir.Ref(i.built.Params[index]))
	}
	i.built.Body = x.statements(i.original.Body)
}

// functionAddress returns the host's address of a function, as an integer.
func (all *expansion) functionAddress(symbol string) *ir.Expr {
	index, listed := all.functionIndexes[symbol]
	if !listed {
		index = int64(len(all.kernel.Functions))
		all.functionIndexes[symbol], all.kernel.Functions = index, append(all.kernel.Functions, symbol)
	}
	return ir.Index(all.special(FunctionTable), ir.Number(index))
}
