// Package raise turns optimized LLVM IR into the intermediate form, much as the C front end would have written the same
// program. That matters for speed, because package lower and the driver's compiler can optimize for statements and
// array subscripts, but not the equivalent gotos and pointer casts.
//
// Each function first becomes a control-flow graph with one assignment for each instruction. The passes listed in
// graph.statements then fold the assignments into expressions, turn phis into variables, and recover structured
// statements and their scopes.
package raise

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Result is the device code of one source file.
type Result struct {
	*ir.Module
	// Kernels holds LLVM's name for each of the Regions. It is "" for a Startup region.
	Kernels []string
}

// raiser holds what the functions of a module share.
type raiser struct {
	module *llvm.Module
	*semantics.Library
	symbols

	inMemory    map[*ir.Var]bool // the variables whose values may change
	recordTypes map[string]*ir.Type
	leafCounts  map[*llvm.Type]int64

	active           *frame // the frame that is being translated
	instructionCount int
	labelCount       int
}

// Module raises a module in which markers stand for the OpenMP constructs.
func Module(m *llvm.Module, math ir.Math) (*Result, error) {
	library := semantics.NewLibrary(moduleID(m))
	r := &raiser{
		module: m, Library: library, symbols: newSymbols(),
		inMemory: map[*ir.Var]bool{}, recordTypes: map[string]*ir.Type{}, leafCounts: map[*llvm.Type]int64{},
	}
	r.IR.Math = math
	result := &Result{Module: r.IR}
	if fault := r.try(func() { r.raiseAll(result) }); fault != nil {
		return nil, fault
	}
	library.Finish()
	return result, nil
}

func (r *raiser) raiseAll(result *Result) {
	r.readEntries()
	for _, function := range r.module.Functions {
		if function.Attributes.Has(marker.Kernel) && len(function.Blocks) > 0 {
			r.IR.Regions, result.Kernels = append(r.IR.Regions, r.region(function)), append(result.Kernels, function.Name)
		}
	}
	if startup := r.startupRegion(); startup != nil {
		r.IR.Regions, result.Kernels = append(r.IR.Regions, startup), append(result.Kernels, "")
	}
	for _, region := range r.IR.Regions {
		r.needAllIn(region.Body)
	}
	r.needVisibleDefinitions()
	r.defineNeeded()
}

// try runs work, and returns the source error with which it panics, or nil. It also turns a run-time panic into an
// error. Package llvm accepts some instructions that LLVM would reject, such as the sum of two structs, and this
// package relies on such a panic instead of checking each instruction.
func (r *raiser) try(work func()) (fault *source.Error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *source.Error:
			fault = cause
		case runtime.Error:
			fault = &source.Error{Position: r.position(), Reason: fmt.Sprintf("tofrom does not understand the code that LLVM made of this (%v)", cause)}
		default:
			panic(cause)
		}
	}()
	work()
	return nil
}

func (r *raiser) position() source.Position {
	if r.active == nil {
		return source.Position{File: r.module.Source}
	}
	return r.active.Position()
}

// fileNumbers matches the part of a kernel's name that holds the device number and the inode number of its source file.
// The names of functions outlined from the kernel have that part too.
var fileNumbers = regexp.MustCompile(`__omp_offloading_[[:xdigit:]]+_[[:xdigit:]]+_`)

func withoutFileNumbers(name string) string {
	if !strings.Contains(name, "__omp_offloading_") {
		return name
	}
	return fileNumbers.ReplaceAllString(name, "")
}

// moduleID returns a digest of a module's code and the name of its source.
func moduleID(m *llvm.Module) string {
	digest := sha256.New()
	fmt.Fprintln(digest, m.Source)
	for _, g := range m.Globals {
		fmt.Fprintln(digest, withoutFileNumbers(g.Name))
	}
	for _, function := range m.Functions {
		fmt.Fprintln(digest, withoutFileNumbers(function.Name), function.Position())
		for i := range function.Instructions() {
			fmt.Fprint(digest, i.Op, i.Predicate, withoutFileNumbers(i.Calls()))
			for _, arg := range i.Args {
				fmt.Fprint(digest, withoutFileNumbers(arg.Name), arg.Int, arg.Float)
			}
		}
	}
	return hex.EncodeToString(digest.Sum(nil)[:8])
}

var lineEnding = regexp.MustCompile(`_l\d+(_\d+)?$`)

// regionName returns the name for a kernel's region: the name of the function that contains the target construct,
// followed by the line, as in main_l12.
func regionName(kernel string) string {
	name := withoutFileNumbers(kernel)
	ending := lineEnding.FindString(name)
	return source.Identifier(strings.TrimSuffix(name, ending)) + ending
}

func (r *raiser) region(kernel *llvm.Function) *ir.Region {
	region := &ir.Region{Name: regionName(kernel.Name), At: kernel.Position()}
	if line, err := strconv.Atoi(kernel.Attributes[marker.Kernel]); err == nil {
		region.At.Line = line
	}
	g := r.newGraph()
	f := g.newFrame(kernel, g.entry, nil)
	for _, p := range kernel.Params {
		region.Captures = append(region.Captures, f.capture(p))
	}
	region.Body = f.translateWithoutReturn()
	if kernel.Attributes.Has(marker.League) {
		region.Body = code{directive(&ir.Construct{Name: "teams"}, region.Body...)}
	}
	region.Body = code{directive(&ir.Construct{Name: "target"}, region.Body...)}
	region.Body[0].At = region.At

	used := map[*ir.Var]bool{}
	ir.Visitor{Expr: func(e *ir.Expr) { used[e.Var] = true }}.Stmts(region.Body...)
	region.Captures = withoutUnusedContents(region.Captures, used)
	return region
}

func (f *frame) capture(p *llvm.Param) *ir.Capture {
	if !isPlain(p.Type) {
		f.fail("internal error: a kernel has a parameter of the type %v", p.Type)
	}
	c := &ir.Capture{Var: f.NewVar(sourceName(p.Value), f.typeOf(p.Type))}
	f.values[p.Value] = value{ir.Ref(c.Var)}
	switch {
	case p.Attributes.Has(marker.Copied):
		c.Var.Type, c.Passing, c.Copied, f.inMemory[c.Var] = ir.Long, ir.ByAddress, true, true
		f.values[p.Value] = value{addressOf(ir.Ref(c.Var))}
	case p.Type.Kind == llvm.Pointer:
		c.Passing = ir.ByPointee
	}
	if text, present := p.Attributes[marker.Members]; present && json.Unmarshal([]byte(text), &c.Members) != nil {
		f.fail("internal error: %q does not list members", text)
	}
	if text, present := p.Attributes[marker.Within]; present {
		c.Within = &ir.Within{}
		if _, err := fmt.Sscan(text, &c.Within.Holder, &c.Within.Offset, &c.Within.Usual); err != nil {
			f.fail("internal error: %q does not say where a capture is stored", text)
		}
	}
	return c
}

// withoutUnusedContents drops each capture that is read from another's memory (see ir.Within), if the region does not
// use it and it is not the holder of a used capture. It renumbers Within.Holder in the remaining captures.
func withoutUnusedContents(captures []*ir.Capture, used map[*ir.Var]bool) (kept []*ir.Capture) {
	for _, c := range slices.Backward(captures) {
		if c.Within != nil && used[c.Var] {
			used[captures[c.Within.Holder].Var] = true
		}
	}
	indexes := make([]int, len(captures))
	for i, c := range captures {
		if c.Within != nil {
			c.Within.Holder = indexes[c.Within.Holder]
		}
		if indexes[i] = len(kept); c.Within == nil || used[c.Var] {
			kept = append(kept, c)
		}
	}
	return kept
}

// startupRegion returns the region that calls the module's constructors, or nil if none does anything.
func (r *raiser) startupRegion() *ir.Region {
	list := r.module.Global("llvm.global_ctors")
	if list == nil || list.Init == nil {
		return nil
	}
	byPriority := func(a, b *llvm.Value) int { return cmp.Compare(a.Elements[0].Int, b.Elements[0].Int) }
	region := &ir.Region{Name: "constructors", Startup: true}
	var calls code
	for _, entry := range slices.SortedStableFunc(slices.Values(list.Init.Elements), byPriority) {
		function := r.module.Function(r.unaliased(entry.Elements[1].Name))
		if function == nil || len(function.Blocks) == 0 || function.Blocks[0].Instructions[0].Op == "ret" {
			continue
		}
		region.At = cmp.Or(region.At, firstPosition(function))
		calls = append(calls, ir.Do(&ir.Expr{Op: ir.OpCall, Type: ir.VoidType, Text: r.functionSymbol(function.Name), At: firstPosition(function)}))
	}
	if calls == nil {
		return nil
	}
	region.Body = code{directive(&ir.Construct{Name: "target"}, calls...)}
	return region
}

// firstPosition returns the first source position of any instruction in a function. This serves for functions that the
// compiler generated, which have no line of their own.
func firstPosition(function *llvm.Function) source.Position {
	for i := range function.Instructions() {
		for _, at := range slices.Backward(i.Positions()) {
			if at.Line > 0 {
				return at
			}
		}
	}
	return function.Position()
}
