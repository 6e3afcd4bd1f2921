// Package kmpc finds the OpenMP constructs in device code from Clang and Flang, which have already turned them into
// calls of LLVM's runtime, whose names start with __kmpc_. It puts markers in their place; see package marker.
//
// Prepare must see the code before LLVM has optimized it, while it still has the shapes and the names of blocks that
// the compilers gave it. Where a shape is not as expected, it falls back on a slower form or refuses the function.
package kmpc

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// rewriter holds what the steps of Prepare learn of a module.
type rewriter struct {
	module    *llvm.Module
	host      *llvm.Module // nil unless NeedsHost
	directive func(source.Position) string
	fortran   bool
	kernels   []*llvm.Function

	// sites maps each function that the compiler has outlined from a construct to its only call.
	sites            map[*llvm.Function]*llvm.Instruction
	leagues          map[*llvm.Function]bool // the outlined bodies of teams constructs
	regions          []*llvm.Instruction     // the calls of the outlined bodies of parallel constructs
	combined         map[*llvm.Function]distribution
	loops            map[*llvm.Function][]*loop
	spanned          map[*llvm.Function]bool    // the kernels that have a reduction across their teams
	lockedReductions map[*llvm.Function]bool    // the kernels in which a reduction across teams takes a lock
	merged           map[*llvm.Instruction]bool // the calls of __kmpc_reduce that mergeReductions has made thread-local
	hostLoops        map[source.Position][]*llvm.Instruction
	summaries        *summaries
}

// Evidence gives Prepare access to facts about the program that its device IR has lost.
type Evidence struct {
	// Host is the host's code for the same file. It may be nil unless NeedsHost.
	Host *llvm.Module
	// Directive returns the source text of the directive at a position.
	Directive func(source.Position) string
}

// Prepare replaces the calls of the OpenMP runtime in unoptimized code.
func Prepare(m *llvm.Module, evidence Evidence) (err error) {
	defer source.Catch(&err)
	r := &rewriter{
		module: m, host: evidence.Host, directive: evidence.Directive,
		fortran: IsFortran(m), sites: map[*llvm.Function]*llvm.Instruction{}, leagues: map[*llvm.Function]bool{},
		combined: map[*llvm.Function]distribution{}, loops: map[*llvm.Function][]*loop{}, spanned: map[*llvm.Function]bool{},
		lockedReductions: map[*llvm.Function]bool{}, merged: map[*llvm.Instruction]bool{},
	}
	functions := definitions(m)
	for _, step := range []func(*llvm.Function){
		r.findOmissions,
		r.refuseCopiesOfMapped,
		r.refuseConditionalLastValues,
		r.tidy,
		r.findAtomicSums,
		r.markKernel,
		r.callOutlinedFunctions,
		r.shareCombinedLoops,
		r.markLoops,
		r.measureSections,
		r.mergeReductions,
		r.markReductions,
		forwardSlots,
		r.markSimdLoops,
		r.markCriticalRegions,
		r.refuseUnaskedCopies,
		r.runTasks,
		r.replaceSimpleCalls,
	} {
		for _, f := range functions {
			step(f)
		}
	}
	r.summaries = newSummaries(m)
	for _, kernel := range r.kernels {
		r.keepAbsent(kernel)
		r.shareAmongTeams(kernel)
	}
	r.passValuesToRegions()
	r.keepRecursionApart(functions)
	return nil
}

// Finish runs the steps that need optimized code. The module cannot be printed as valid IR afterwards.
func Finish(m *llvm.Module) {
	s := newSummaries(m)
	for _, f := range definitions(m) {
		rejoinWords(f)
		confineVariables(f, s)
	}
	for _, f := range definitions(m) {
		if f.Attributes.Has(marker.Kernel) {
			liftLoads(f, s)
			markMembers(f, s)
		}
	}
}

// IsFortran reports whether Flang made a module.
func IsFortran(m *llvm.Module) bool { return m.Source == "FIRModule" }

func definitions(m *llvm.Module) []*llvm.Function {
	return slices.DeleteFunc(slices.Clone(m.Functions), func(f *llvm.Function) bool { return f.Blocks == nil })
}

// callsOf returns the direct calls in f of functions whose names start with any of the prefixes.
func callsOf(f *llvm.Function, prefixes ...string) (calls []*llvm.Instruction) {
	for i := range f.Instructions() {
		if hasPrefix(i.Calls(), prefixes...) {
			calls = append(calls, i)
		}
	}
	return calls
}

func hasPrefix(name string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// The LLVM attributes with which markers are declared. A marker that makes other threads' stores visible is
// synchronizing: LLVM must assume that it writes all memory. An isolated marker accesses no program memory except
// through its arguments.
const (
	synchronizing = "convergent nounwind"
	isolated      = "convergent nounwind willreturn memory(argmem: readwrite, inaccessiblemem: readwrite)"
)

// declare returns the address of the named function, after declaring it if the module does not have it yet.
func (r *rewriter) declare(result, name, parameters, attributes string) llvm.Untyped {
	if r.module.Function(name) == nil {
		r.add(fmt.Sprintf("declare %s @%s(%s) %s", result, llvm.Quote(name), parameters, attributes))
	}
	return llvm.Untyped{Value: llvm.Address(name)}
}

func (r *rewriter) add(text string) {
	if err := r.module.Add(text); err != nil {
		panic(err) // this package generated the text, so an error is a bug
	}
}

// freshName returns a name that no function or variable has.
func (r *rewriter) freshName(kind string) string {
	return fmt.Sprintf("tofrom.%s.%d", kind, len(r.module.Functions)+len(r.module.Globals))
}

// text returns the address of a constant string.
func (r *rewriter) text(content string) *llvm.Value {
	name := r.freshName("text")
	r.add(fmt.Sprintf("@%s = private constant [%d x i8] c%s", llvm.Quote(name), len(content)+1, llvm.Quote(content+"\x00")))
	return llvm.Address(name)
}

// refuse replaces a call by a marker.Refuse. The reason is reported as an error only if a target region uses the
// function that holds the call.
func (r *rewriter) refuse(call *llvm.Instruction, reason string) {
	r.refuseAt(llvm.Before(call), reason)
	discard(call)
}

func (r *rewriter) refuseAt(at llvm.Cursor, reason string) {
	at.Emit("call void %v(%v)", r.declare("void", marker.Refuse, "ptr", synchronizing), r.text(reason))
}

// discard removes a call. Its result becomes zero.
func discard(call *llvm.Instruction) {
	if call.Result == nil {
		call.Remove()
		return
	}
	replace(call, llvm.ZeroOf(call.Result.Type))
}

// replace removes instruction i, and replaces all uses of its result by value.
func replace(i *llvm.Instruction, value *llvm.Value) {
	i.Block.Function.Replace(map[*llvm.Value]*llvm.Value{i.Result: value})
	i.Remove()
}

// jump replaces the terminator of from by an unconditional branch to to.
func jump(from, to *llvm.Block) {
	last := from.Terminator()
	llvm.Before(last).Emit("br %v", to)
	last.Remove()
}

// following returns the instruction after i, which must not be a terminator.
func following(i *llvm.Instruction) *llvm.Instruction {
	return i.Block.Instructions[slices.Index(i.Block.Instructions, i)+1]
}

// start returns the position in b just after its phis.
func start(b *llvm.Block) llvm.Cursor {
	return llvm.Before(b.Instructions[slices.IndexFunc(b.Instructions, func(i *llvm.Instruction) bool { return i.Op != "phi" })])
}

// enclose makes the code from first up to, but not including, next the body of a construct, in the loop form that
// package marker describes. head emits the call of the marker and returns its result.
func enclose(first, next *llvm.Instruction, head func(llvm.Cursor) *llvm.Value) {
	at, before := llvm.Before(first), first.Block
	body, header := first.SplitBefore(), before.Function.AddBlock()
	at.AtEnd(before).Emit("br %v", header)
	end := next.Block
	after := next.SplitBefore()
	at.AtEnd(end).Emit("br %v", header)
	at.AtEnd(header).Emit("br %v, %v, %v", head(at.AtEnd(header)), body, after)
}

// reachable returns the basic blocks that can be reached from first, in breadth-first order and starting with first
// itself. A block for which stops returns true is included, but its successors are not followed. stops may be nil.
func reachable(first *llvm.Block, stops func(*llvm.Block) bool) []*llvm.Block {
	found, seen := []*llvm.Block{first}, map[*llvm.Block]bool{first: true}
	for n := 0; n < len(found); n++ {
		if stops != nil && stops(found[n]) {
			continue
		}
		for _, next := range found[n].Successors() {
			if !seen[next] {
				found, seen[next] = append(found, next), true
			}
		}
	}
	return found
}

// repeats reports whether a block lies in a loop.
func repeats(b *llvm.Block) bool {
	return slices.ContainsFunc(reachable(b, nil), func(other *llvm.Block) bool { return slices.Contains(other.Successors(), b) })
}

// definedBy returns the instruction that defines v if its operation is one of ops, and otherwise nil.
func definedBy(v *llvm.Value, ops ...string) *llvm.Instruction {
	if v.Kind == llvm.Local && v.Def != nil && slices.Contains(ops, v.Def.Op) {
		return v.Def
	}
	return nil
}

func number(bits, n int64) *llvm.Value { return llvm.Number(llvm.IntegerType(bits), n) }

// resize truncates or extends the integer v to the given width.
func resize(at llvm.Cursor, v *llvm.Value, bits int64, signed bool) *llvm.Value {
	switch {
	case v.Type.Bits == bits:
		return v
	case v.Type.Bits > bits:
		return at.Emit("trunc %v to i%d", v, bits)
	case signed:
		return at.Emit("sext %v to i%d", v, bits)
	}
	return at.Emit("zext %v to i%d", v, bits)
}

// binary emits an operation on two values of one type.
func binary(at llvm.Cursor, operation string, x, y *llvm.Value) *llvm.Value {
	return at.Emit("%s %v, %v", operation, x, llvm.Untyped{Value: y})
}

// newVariable adds an alloca to a function.
func newVariable(f *llvm.Function, t *llvm.Type, align int64) *llvm.Value {
	return start(f.Blocks[0]).Emit("alloca %v, align %d", t, max(align, t.Align()))
}
