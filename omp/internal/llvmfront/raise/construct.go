package raise

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

func directive(c *ir.Construct, body ...*ir.Stmt) *ir.Stmt {
	return &ir.Stmt{Kind: ir.Directive, Construct: c, Body: body}
}

// marker translates a call of one of the functions of package marker.
func (f *frame) marker(name string, i *llvm.Instruction) value {
	switch {
	case name == marker.Parallel:
		c := f.head(i, "parallel")
		c.Threads, c.If = f.unless(0, i.Args[0]), f.unless(1, i.Args[1])
	case name == marker.Loop:
		f.loopConstruct(f.head(i, "loop"), i.Args)
	case name == marker.Reduce:
		f.reduceConstruct(f.head(i, "reduce"), i.Args)
	case strings.HasPrefix(name, marker.Critical):
		f.head(i, "critical").Argument = strings.TrimPrefix(name, marker.Critical)
	case strings.HasPrefix(name, marker.Index):
		return value{f.index(i)}
	case name == marker.Barrier:
		f.add(directive(&ir.Construct{Name: "barrier"}))
	case name == marker.Flush:
		f.flush()
	case name == marker.Broadcast:
		pointer := f.Temporary("broadcast", bytePointer)
		f.do(ir.Assign(pointer, f.scalar(i.Args[0])))
		f.add(directive(&ir.Construct{Name: "single", Data: []*ir.Datum{{Var: pointer.Var, Sharing: ir.Broadcast}}}))
		return value{f.let(pointer)}
	case name == marker.Refuse:
		reason, _ := f.Text(f.scalar(i.Args[0]))
		f.fail("%s", reason)
	default:
		f.fail("internal error: %s is no marker", name)
	}
	return nil
}

// head makes the current node the head of a construct with the given name, and returns that construct. i is the call of
// the construct's marker.
func (f *frame) head(i *llvm.Instruction, name string) *ir.Construct {
	all, branch := i.Block.Instructions, i.Block.Terminator()
	before := all[:len(all)-2]
	if all[len(all)-2] != i || branch.Op != "br" || len(branch.Args) == 0 || branch.Args[0] != i.Result {
		f.fail("internal error: the optimizer has changed the head of this %s construct", name)
	}
	// In LLVM's view the header runs again after the body, but in the construct it runs only once. So instructions
	// before the marker must not depend on a phi that the body changes.
	changes := func(i *llvm.Instruction) bool { return i.Op == "phi" && onlyOperand(i) == nil }
	if slices.ContainsFunc(before, func(i *llvm.Instruction) bool { return i.Op != "phi" }) && slices.ContainsFunc(before, changes) &&
		slices.ContainsFunc(before[0].Targets, func(from *llvm.Block) bool { return f.starts[from] == nil || from == i.Block }) {
		f.fail("internal error: the optimizer has moved code into the head of this %s construct", name)
	}
	f.here.directive = directive(&ir.Construct{Name: name})
	f.here.directive.At = f.Position()
	return f.here.directive.Construct
}

// unless returns the value v of a clause, or nil if v is the constant absent, which means that there is no clause.
func (f *frame) unless(absent int64, v *llvm.Value) *ir.Expr {
	if x := f.scalar(v); !x.Is(absent) {
		return f.pin(x)
	}
	return nil
}

func (f *frame) constantArgument(v *llvm.Value) int64 {
	n, known := v.Constant()
	if !known {
		f.fail("internal error: an argument of %s is not a constant", f.instruction.Calls())
	}
	return n
}

func (f *frame) loopConstruct(c *ir.Construct, args []*llvm.Value) {
	flags := marker.Flags(f.constantArgument(args[0]))
	c.NoWait, c.Nest = true, &ir.Nest{
		Teams: flags&marker.Teams != 0, Threads: flags&marker.Threads != 0, InOrder: flags&marker.InOrder != 0,
		Blocked: flags&marker.Blocked != 0, Vector: flags&marker.Vector != 0, Concurrent: flags&marker.Concurrent != 0,
		TeamChunk: f.unless(0, args[1]), ThreadChunk: f.unless(0, args[2]),
	}
	depth, rest := f.constantArgument(args[3]), args[4:]
	for range depth {
		t := f.typeOf(rest[1].Type)
		if f.constantArgument(rest[0]) == 0 {
			t = unsignedType(t.Size)
		}
		c.Nest.Levels = append(c.Nest.Levels, &ir.Level{
			Var: f.NewVar("i", t), Lower: f.pin(f.scalar(rest[1])), Step: f.pin(f.scalar(rest[2])), Count: f.pin(f.scalar(rest[3])),
		})
		rest = rest[4:]
	}
	for item := range slices.Chunk(rest, 3) {
		v := variableAt(f.scalar(item[0]))
		if v == nil || !isPlain(item[1].Type) || !v.Type.Equal(f.typeOf(item[1].Type)) {
			continue // a partial result is only a hint; the loop is correct without it
		}
		d := f.reduction(v, item[2])
		d.Partial, d.Reducer.Init = true, code{ir.Set(ir.Ref(d.Reducer.Out), f.scalar(item[1]))}
		if item[1].Kind != llvm.Local {
			c.Data = append(c.Data, d)
		}
	}
}

func (f *frame) reduceConstruct(c *ir.Construct, args []*llvm.Value) {
	switch marker.Flags(f.constantArgument(args[0])) & (marker.Teams | marker.Threads) {
	case marker.Teams:
		c.Argument = "teams"
	case marker.Teams | marker.Threads:
		c.Argument = "all"
	default:
		c.Argument = "threads"
	}
	for item := range slices.Chunk(args[1:], 4) {
		c.Data = append(c.Data, f.privateCopy(item[0], item[1], item[2].Type, item[3]))
	}
}

// privateCopy describes the reduction of the private copy at address, which holds count elements of type element.
func (f *frame) privateCopy(address, combiner *llvm.Value, element *llvm.Type, count *llvm.Value) *ir.Datum {
	v := variableAt(f.scalar(address))
	if n, _ := count.Constant(); v != nil && n == 1 {
		return f.reduction(v, combiner)
	}
	if v == nil {
		v = f.arrays[address]
	}
	if v == nil {
		f.fail("internal error: the private copy of this reduction is not a variable")
	}
	size := element.Size()
	t := f.storageType(element, 1, min(address.Def.Align, size&-size))
	start := ir.Ref(v)
	if v.Count == nil {
		start = ir.Address(start)
	}
	return &ir.Datum{
		Var: v, Sharing: ir.Reduced, Start: ir.Cast(start, ir.PointerTo(t)), Count: f.pin(f.scalar(count)), Reducer: f.reducer(t, combiner),
	}
}

// reduction describes the reduction of a whole variable.
func (f *frame) reduction(v *ir.Var, combiner *llvm.Value) *ir.Datum {
	return &ir.Datum{Var: v, Sharing: ir.Reduced, Start: ir.Address(ir.Ref(v)), Count: ir.Number(1), Reducer: f.reducer(v.Type, combiner)}
}

func (f *frame) reducer(t *ir.Type, combiner *llvm.Value) *ir.Reducer {
	r := &ir.Reducer{Out: f.NewVar("omp_out", t), In: f.NewVar("omp_in", t)}
	f.inMemory[r.Out], f.inMemory[r.In] = true, true
	g := f.newGraph()
	inner := f.enter(g, f.module.Function(combiner.Name), g.entry, []value{{addressOf(ir.Ref(r.Out))}, {addressOf(ir.Ref(r.In))}})
	r.Combine = inner.translateWithoutReturn()
	f.active = f
	return r
}

func (f *frame) index(i *llvm.Instruction) *ir.Expr {
	around := f.here.within
	for around != nil && around.directive.Construct.Nest == nil {
		around = around.within
	}
	if around == nil {
		f.fail("internal error: the variable of a loop is used outside it")
	}
	v := around.directive.Construct.Nest.Levels[f.constantArgument(i.Args[0])].Var
	if name := sourceName(i.Result); name != "t" {
		v.Name = name
	}
	return cast(ir.Ref(v), f.typeOf(i.Result.Type))
}

// maxFrames limits how deeply calls of functions with the attribute marker.Body may be nested.
const maxFrames = 64

// enter returns a frame that expands function inline, starting at the node start of g, with args substituted for its
// parameters.
func (f *frame) enter(g *graph, function *llvm.Function, start *node, args []value) *frame {
	depth := 0
	for outer := f; outer != nil; outer = outer.caller {
		depth++
	}
	if depth > maxFrames {
		f.fail("constructs on a device may be nested at most %d deep", maxFrames)
	}
	if function == nil || len(function.Blocks) == 0 || len(function.Params) != len(args) {
		f.fail("internal error: a part of this construct is missing, or has other parameters")
	}
	inner := g.newFrame(function, start, f)
	for k, p := range function.Params {
		inner.values[p.Value] = args[k]
	}
	return inner
}

// inPlace translates a call of a function with the attribute marker.Body, by expanding that function inline.
func (f *frame) inPlace(function *llvm.Function, i *llvm.Instruction) (result value) {
	var args []value
	for _, arg := range i.Args {
		args = append(args, f.value(arg))
	}
	inner, after := f.enter(f.graph, function, f.here, args), &node{within: f.here.within}
	for _, part := range f.leaves(function.Result) {
		result = append(result, ir.Ref(f.newLocal("result", f.typeOf(part.Type), &local{kind: phi, home: after})))
	}
	inner.leave = func(returned value) {
		e := inner.here.link(after)
		for k, part := range returned {
			e.moves = append(e.moves, move{result[k].Var, part})
		}
	}
	inner.translate()
	f.here, f.active = after, f
	return result
}

// translateWithoutReturn returns the statements of a kernel or a combiner. Neither is a function in the result, so each
// ret becomes a jump to the end of the statements.
func (f *frame) translateWithoutReturn() code {
	end := &node{exit: finishes}
	f.leave = func(value) { f.here.link(end) }
	f.translate()
	f.instruction = nil
	return f.statements()
}
