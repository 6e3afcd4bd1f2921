// Package lower turns a target region, with all that it calls, into a kernel that OpenCL C 1.2 can express.
//
// An OpenMP team becomes an OpenCL work-group, in one of three forms:
//
//   - The team has one thread, and every construct becomes plain sequential code. A CPU runs a work-group on one core,
//     so this is the fastest form there. It is used on a CPU whenever the program cannot observe the number of
//     threads.
//   - Each thread is a work-item. The first runs the serial code while the others wait, and all of them reach every
//     barrier: see flatten.
//   - On a CPU, a single work-item runs the code of all the threads in turn: see serialize.
//
// The function passes lists the steps of lowering. A function of the program is copied only a bounded number of times.
// Each pass takes time in proportion to the code, except that a construct's body is read again for each construct
// around it.
//
// These terms recur in the package:
//
//   - A capture is a variable that the region uses from the host code around it.
//   - Serial code is the code outside all parallel regions, which one thread of each team runs.
//   - Scratch memory is global memory that the runtime provides for one launch. It is divided into slots; see slot.
//   - A fault is a run-time error on the device, such as a failed assertion; see stopAtFaults.
//   - A wave is one run of the kernel. A launch takes several if its teams cannot all run at once; see Launch.
package lower

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// pass is one step of lowering.
type pass struct {
	name string
	run  func(*lowering)
	// without holds the features that an earlier pass must have removed.
	without ir.Features
	// adds and removes say how the pass changes the features that the code may hold.
	adds, removes ir.Features
}

// passes returns the passes in the order in which they run.
func passes() []pass {
	const plainCode = ir.Directives | ir.StatementExpressions
	return []pass{
		{name: "resolve calls", run: resolveCalls, removes: ir.UnresolvedCalls},
		{name: "choose the form of a team", run: chooseForm, without: ir.UnresolvedCalls},
		{
			name: "expand constructs", run: expandConstructs, without: ir.UnresolvedCalls,
			adds: ir.Forks | ir.Barriers | ir.KernelVariables, removes: ir.Directives | ir.Symbols,
		},
		{name: "remove statement expressions", run: removeStatementExpressions, without: ir.Directives, removes: ir.StatementExpressions},
		{name: "wrap arithmetic", run: wrapArithmetic, without: ir.Directives, removes: ir.Wrapping},
		{name: "fit floating point to the device", run: fitFloats, without: plainCode},
		{name: "erase empty values", run: eraseEmptyValues, without: plainCode, removes: ir.EmptyValues},
		{name: "limit nesting", run: limitNesting, without: plainCode | ir.Wrapping | ir.EmptyValues},
		{name: "remove recursion", run: removeRecursion, without: plainCode | ir.EmptyValues, removes: ir.Recursion},
		{name: "give arrays their slots", run: giveArraysSlots, without: plainCode | ir.Recursion, removes: ir.VariableArrays},
		{name: "stop at faults", run: stopAtFaults, without: plainCode | ir.Recursion | ir.VariableArrays},
		{name: "find fences", run: findFences, without: plainCode},
		{name: "arrange team calls", run: arrangeTeamCalls, without: plainCode | ir.Recursion},
		{name: "flatten control flow", run: flatten, without: plainCode | ir.Recursion, removes: ir.Forks},
		{name: "infer address spaces", run: inferSpaces, without: plainCode | ir.Recursion | ir.Forks},
		{name: "serialize threads", run: serialize, without: plainCode | ir.Forks},
		{name: "limit chains of calls", run: limitCallChains, without: plainCode | ir.Recursion | ir.Forks},
		{name: "pass kernel variables", run: passKernelVariables, without: ir.Recursion, removes: ir.KernelVariables},
		{name: "limit inlining", run: limitInlining, without: ir.Recursion},
	}
}

// lowering is the state that the passes share.
type lowering struct {
	*builder
	program *ir.Program
	// main is the kernel's own code, as a function without parameters. Every other function is reached from it.
	main     *ir.Func
	captures []*ir.Capture // nil once constructs have been expanded
	origins  []Origin      // where the kernel gets each capture's value

	form      form
	summaries map[*ir.Func]facts // from chooseForm, for expandConstructs
	// arrays is set by expandConstructs, and indexed by the last argument of an ir.Reserve call.
	arrays []*variableArray
	// teamFunctions is set by arrangeTeamCalls for flatten. It holds the functions that all work-items call together,
	// each with the lvalue that tells a work-item whether its thread takes part in the call.
	teamFunctions map[*ir.Func]*ir.Expr
}

// Lower returns the kernel of a region, for a CPU or for any other device.
func Lower(p *ir.Program, cpu bool) (*Kernel, error) { return Specialize(p, Target{CPU: cpu}, nil) }

func lower(p *ir.Program, target Target, verify bool, origins []Origin) (_ *Kernel, err error) {
	if err := p.Region.CheckWithins(); err != nil {
		return nil, err
	}
	defer source.Catch(&err)
	l := &lowering{builder: newBuilder(p, target), program: p, origins: origins, teamFunctions: map[*ir.Func]*ir.Expr{}}
	features := ir.FrontEndFeatures
	for _, pass := range passes() {
		if early := features & pass.without; early != 0 {
			return nil, fmt.Errorf("internal error: the pass %q runs before the removal of %v", pass.name, early)
		}
		pass.run(l)
		features = features&^pass.removes | pass.adds
		if !verify {
			continue
		}
		if err := l.verify(features); err != nil {
			return nil, fmt.Errorf("after the pass %q: %w", pass.name, err)
		}
	}
	funcs := l.functions()
	l.kernel.Funcs, l.kernel.Body = funcs[:len(funcs)-1], slices.Concat(l.prologue, l.main.Body)
	return l.kernel, nil
}

// verify checks all the code, with the kernel as it would be printed now.
func (l *lowering) verify(allowed ir.Features) error {
	kernel := *l.main
	kernel.Body = slices.Concat(l.prologue, kernel.Body)
	for _, c := range l.captures {
		kernel.Params = append(kernel.Params, c.Var)
	}
	for _, p := range l.kernel.Params {
		kernel.Params = append(kernel.Params, p.Var)
	}
	funcs := l.functions()
	funcs[len(funcs)-1] = &kernel
	return ir.Verify(funcs, l.kernelVariables(), allowed)
}
