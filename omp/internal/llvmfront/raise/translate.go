package raise

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// frame holds the state for translating one function's instructions into a graph. A function that is expanded inline
// has its own frame, but adds to the graph of its caller.
type frame struct {
	*graph
	function *llvm.Function
	caller   *frame
	// leave ends the current node with a return of the value, which is empty for void.
	leave func(value)

	values   map[*llvm.Value]value
	arrays   map[*llvm.Value]*ir.Var // for each alloca of variable length
	used     map[*llvm.Value]bool
	starts   map[*llvm.Block]*node
	incoming map[*llvm.Instruction]map[*llvm.Block]*llvm.Value // the operands of phis

	here        *node // where steps are added
	instruction *llvm.Instruction
}

func (r *raiser) newGraph() *graph {
	return &graph{raiser: r, entry: &node{}, locals: map[*ir.Var]*local{}}
}

// newFrame returns a frame that translates function into g, beginning at the node start. caller is nil unless the
// function is expanded inline.
func (g *graph) newFrame(function *llvm.Function, start *node, caller *frame) *frame {
	f := &frame{
		graph: g, function: function, caller: caller, here: start,
		values: map[*llvm.Value]value{}, used: map[*llvm.Value]bool{}, starts: map[*llvm.Block]*node{},
		incoming: map[*llvm.Instruction]map[*llvm.Block]*llvm.Value{}, arrays: map[*llvm.Value]*ir.Var{},
	}
	g.active = f
	return f
}

// Position returns the place of the current instruction in the user's own code, and not in a system header.
func (f *frame) Position() source.Position {
	var places []source.Position
	for ; f != nil; f = f.caller {
		if f.instruction != nil && f.instruction.Block != nil {
			places = append(places, f.instruction.Positions()...)
		}
		places = append(places, f.function.Position())
	}
	known := slices.DeleteFunc(slices.Clone(places), func(at source.Position) bool { return at.Line == 0 })
	if i := slices.IndexFunc(known, func(at source.Position) bool { return !at.InSystemHeader() }); i >= 0 {
		return known[i]
	}
	return append(known, places...)[0]
}

func (f *frame) fail(format string, args ...any) { source.Fail(f.Position(), format, args...) }

func (g *graph) newLocal(name string, t *ir.Type, l *local) *ir.Var {
	v := g.NewVar(name, t)
	g.locals[v] = l
	if l.kind == memory {
		g.inMemory[v] = true
	}
	return v
}

// sourceName recovers the source variable's name from the name of an LLVM value, such as sum from sum.addr.0. It
// returns "t" if there is none.
func sourceName(v *llvm.Value) string {
	if v == nil {
		return "t"
	}
	name, _, _ := strings.Cut(strings.TrimLeft(v.Name, "._"), ".")
	if name == "" || name[0] <= '9' {
		return "t"
	}
	return name
}

// do adds a step that is there for its effect.
func (f *frame) do(e *ir.Expr) { f.here.steps = append(f.here.steps, step{value: e}) }

// add adds a finished statement. It may name only variables in memory and the results of pin.
func (f *frame) add(s *ir.Stmt) {
	s.At = f.Position()
	f.here.steps = append(f.here.steps, step{statement: s})
}

// let evaluates e now, and returns an expression for its value that may be used any number of times.
func (f *frame) let(e *ir.Expr) *ir.Expr {
	if f.isCheap(e, 0) {
		return e
	}
	return f.keep(e)
}

func (f *frame) keep(e *ir.Expr) *ir.Expr {
	var result *llvm.Value
	if f.instruction != nil {
		result = f.instruction.Result
	}
	v := f.newLocal(sourceName(result), e.Type, &local{home: f.here, def: e})
	f.here.steps = append(f.here.steps, step{target: v, value: e})
	return ir.Ref(v)
}

// pin is like let, but later passes do not remove or rewrite the variable that it returns, so a finished statement may
// use it.
func (f *frame) pin(e *ir.Expr) *ir.Expr {
	if e.Op == ir.OpLiteral {
		return e
	}
	if l := f.locals[e.Var]; e.Op != ir.OpVar || f.inMemory[e.Var] || l != nil && l.kind == phi {
		e = f.keep(e)
	}
	if l := f.locals[e.Var]; l != nil {
		l.pinned = true
	}
	return e
}

// isCheap reports whether an expression always has the same value, and costs too little to deserve a variable.
func (f *frame) isCheap(e *ir.Expr, depth int) bool {
	const maxCheapDepth = 4
	switch {
	case depth > maxCheapDepth:
		return false
	case e.Op == ir.OpCast:
		return e.Type.Kind != ir.Float && e.Args[0].Type.Kind != ir.Float && f.isCheap(e.Args[0], depth+1)
	case isOffset(e):
		return e.Args[1].Op == ir.OpLiteral && f.isCheap(e.Args[0], depth+1)
	}
	return e.Op == ir.OpLiteral || e.Op == ir.OpFunction || (e.Op == ir.OpVar || e.Op == ir.OpAddress) && !f.reads(e)
}

// maxInstructions bounds a module's code, counting each copy of a function that is raised in place.
const maxInstructions = 1 << 24

// translate adds the function's code. Its parameters must have their values.
func (f *frame) translate() {
	blocks := reversePostorder(f.function.Blocks[0], (*llvm.Block).Successors)
	for _, b := range blocks {
		f.instructionCount += len(b.Instructions)
		for _, f.instruction = range b.Instructions {
			for _, arg := range f.instruction.Args {
				f.used[arg] = true
			}
			if f.instruction.Op == "alloca" && !f.instruction.Flags.Has(marker.InPlace) {
				f.allocateFixed(f.instruction)
			}
		}
	}
	if f.instructionCount > maxInstructions {
		f.fail("the device code of this file has more than %d instructions", maxInstructions)
	}
	f.here.link(f.start(blocks[0], f.here.within))
	for _, b := range blocks {
		f.here = f.starts[b]
		if f.here == nil { // only an edge that is never taken leads to this block
			continue
		}
		for _, f.instruction = range b.Instructions {
			if f.instruction == b.Terminator() {
				f.terminate(f.instruction)
			} else if result := f.evaluate(f.instruction); result != nil && f.instruction.Result != nil {
				f.values[f.instruction.Result] = result
			}
		}
	}
}

// start returns the first node of block b, and creates it if needed. The first edge to b decides, through within, which
// construct the node lies in.
func (f *frame) start(b *llvm.Block, within *node) *node {
	if f.starts[b] == nil {
		f.starts[b] = &node{within: within}
	}
	return f.starts[b]
}

// onlyOperand returns the value of a phi that has the same one on all edges, or nil.
func onlyOperand(i *llvm.Instruction) *llvm.Value {
	if slices.ContainsFunc(i.Args, func(arg *llvm.Value) bool { return arg != i.Args[0] }) {
		return nil
	}
	return i.Args[0]
}

// linkTo adds an edge to a block, with the moves for its phis.
func (f *frame) linkTo(b *llvm.Block, within *node) *edge {
	e := f.here.link(f.start(b, within))
	for _, i := range b.Instructions {
		if i.Op != "phi" {
			break
		}
		if f.incoming[i] == nil {
			f.startPhi(i, e.to)
		}
		if len(f.incoming[i]) == 0 {
			continue
		}
		for k, part := range f.value(f.incoming[i][f.instruction.Block]) {
			e.moves = append(e.moves, move{f.values[i.Result][k].Var, part})
		}
	}
	return e
}

func (f *frame) startPhi(i *llvm.Instruction, home *node) {
	f.incoming[i] = map[*llvm.Block]*llvm.Value{}
	if only := onlyOperand(i); only != nil {
		f.values[i.Result] = f.value(only)
		return
	}
	for k, from := range i.Targets {
		f.incoming[i][from] = i.Args[k]
	}
	f.values[i.Result] = value{}
	for _, part := range f.leaves(i.Result.Type) {
		v := f.newLocal(sourceName(i.Result), f.typeOf(part.Type), &local{kind: phi, home: home})
		f.values[i.Result] = append(f.values[i.Result], ir.Ref(v))
	}
}

func (f *frame) terminate(i *llvm.Instruction) {
	n := f.here
	switch {
	case n.directive != nil:
		n.exit = constructs
		f.linkTo(i.Targets[0], n)
		f.linkTo(i.Targets[1], n.within)
	case i.Op == "br":
		if len(i.Args) > 0 {
			n.exit, n.test = branches, f.scalar(i.Args[0])
		}
		for _, target := range i.Targets {
			f.linkTo(target, n.within)
		}
	case i.Op == "switch":
		f.choose(i)
	case i.Op == "ret" && len(i.Args) == 0:
		f.leave(nil)
	case i.Op == "ret":
		f.leave(f.value(i.Args[0]))
	case i.Op == "unreachable":
		f.stop()
	case i.Op == "indirectbr", i.Op == "callbr":
		f.fail("a device cannot jump to a computed label")
	default:
		f.fail("a device cannot throw or catch exceptions")
	}
}

func (f *frame) choose(i *llvm.Instruction) {
	f.here.exit, f.here.test = switches, f.scalar(i.Args[0])
	edges := map[*llvm.Block]*edge{}
	for k, target := range i.Targets {
		if k == 0 && len(i.Targets) > 1 && target.Instructions[0].Op == "unreachable" {
			continue // the first case serves as the default
		}
		if edges[target] == nil {
			edges[target] = f.linkTo(target, f.here.within)
		}
		if k > 0 {
			edges[target].cases = append(edges[target].cases, f.scalar(i.Args[k]))
		}
	}
}

// stop ends the current node, for an unreachable instruction. It adds a fault unless the last step already is one.
// Package lower makes a thread leave the kernel at a fault.
func (f *frame) stop() {
	f.here.exit = stops
	if last := len(f.here.steps) - 1; last >= 0 && f.here.steps[last].value != nil {
		e := f.here.steps[last].value
		for e.Op == ir.OpBinary && e.Text == "," {
			e = e.Args[1]
		}
		if e.Op == ir.OpBuiltin && e.Text == "tf_fault" {
			return
		}
	}
	f.fault("the program reached code whose behavior is undefined")
}

func (f *frame) fault(message string) {
	text := &ir.Expr{Op: ir.OpString, Type: bytePointer, Text: f.Position().String() + ": " + message}
	f.do(ir.Builtin(ir.VoidType, "tf_fault", text))
}

// evaluate translates a constant expression, or any instruction but a terminator. It returns nil if the instruction has
// no result, or if its value has been set already, as for a phi.
func (f *frame) evaluate(i *llvm.Instruction) value {
	switch i.Op {
	case "phi":
		return nil
	case "add", "sub", "mul", "sdiv", "udiv", "srem", "urem", "shl", "lshr", "ashr", "and", "or", "xor", "icmp":
		return f.integerOperation(i)
	case "fadd", "fsub", "fmul", "fdiv", "frem", "fneg", "fcmp":
		return f.floatingOperation(i)
	case "trunc", "zext", "sext", "fptrunc", "fpext", "fptosi", "fptoui", "sitofp", "uitofp", "ptrtoint", "ptrtoaddr", "inttoptr":
		return f.convert(i)
	case "bitcast":
		return f.reinterpret(f.value(i.Args[0]), i.Args[0].Type, i.Result.Type)
	case "freeze", "addrspacecast":
		return f.value(i.Args[0])
	case "select":
		return f.selectValue(i)
	case "extractvalue", "insertvalue":
		return f.member(i)
	case "extractelement", "insertelement", "shufflevector":
		return f.vectorOperation(i)
	case "alloca":
		if i.Flags.Has(marker.InPlace) {
			f.allocateFixed(i)
		}
		return f.allocateVariable(i)
	case "getelementptr":
		return value{f.let(f.elementAddress(i))}
	case "load":
		return f.loadInstruction(i)
	case "store":
		f.storeInstruction(i)
		return nil
	case "atomicrmw":
		return value{f.modifyAtomically(i)}
	case "cmpxchg":
		return f.compareAndExchange(i)
	case "fence":
		f.flush()
		return nil
	case "call":
		return f.call(i)
	case "va_arg":
		f.fail("a device cannot run a function with a variable number of arguments")
	}
	f.fail("a device cannot run LLVM's instruction %s", i.Op)
	return nil
}
