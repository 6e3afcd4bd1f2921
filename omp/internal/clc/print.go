// Package clc prints a lowered kernel as OpenCL C 1.2.
package clc

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Program is the text of a whole program that holds one kernel.
type Program struct {
	Text, Kernel string
	Needs
}

// Needs is what a program uses that not every device has.
type Needs struct {
	Double      bool
	WideAtomics bool // of 64 bits
	Fence       bool // one that covers the whole GPU; see sync.cl
	AddsFloats  bool // atomically, which is faster in later versions of OpenCL C
	Registers   bool // the kernel needs many registers, so that an inner loop can keep many loads in flight
}

// Print returns the program of a kernel.
func Print(k *lower.Kernel) Program {
	p := &printer{kernel: k, functions: map[*ir.Func]string{}, defined: map[string]string{}, global: newNames(nil)}
	ir.Visitor{Expr: p.reserveName}.Stmts(k.Body...)
	for _, f := range k.Funcs {
		ir.Visitor{Expr: p.reserveName}.Stmts(f.Body...)
	}
	name := p.global.unique(k.Name)
	p.needs.Registers = k.Tiled
	for _, f := range k.Funcs {
		p.function(f)
	}
	w := p.newWriter()
	var params []string
	for _, param := range k.Params {
		params = append(params, "\n\t\t"+w.declaration(param.Var))
	}
	w.line("__kernel void ", name, "(", strings.Join(params, ","), ")")
	w.line("{")
	w.endBlock(k.Body)
	p.defineMentionedRecords()

	var out strings.Builder
	if !k.Math.Contract {
		out.WriteString("#pragma OPENCL FP_CONTRACT OFF\n")
	}
	if p.needs.Double {
		out.WriteString(requireExtension("cl_khr_fp64", "double"))
	}
	if p.needs.WideAtomics {
		out.WriteString(requireExtension("cl_khr_int64_base_atomics", "64-bit atomic operations"))
	}
	for _, part := range slices.Concat(p.records, p.helpers, p.definitions, []string{w.String()}) {
		out.WriteString("\n" + part)
	}
	return Program{out.String(), name, p.needs}
}

func requireExtension(name, what string) string {
	return fmt.Sprintf("#ifndef %[1]s\n#error \"this device has no %[2]s (%[1]s)\"\n#endif\n#pragma OPENCL EXTENSION %[1]s : enable\n", name, what)
}

// printer holds what the functions of a program share.
type printer struct {
	kernel      *lower.Kernel
	records     []string
	helpers     []string
	definitions []string
	functions   map[*ir.Func]string
	defined     map[string]string // the name of each record, helper and function, by a key for it
	mentioned   []*ir.Record      // the records that pointers refer to, and that may still need a definition
	global      *names
	needs       Needs
}

// reserveName keeps a variable from hiding a builtin that the kernel calls.
func (p *printer) reserveName(e *ir.Expr) {
	if e.Op == ir.OpBuiltin {
		p.global.taken[e.Text] = true
	}
}

// function prints a function, unless another copy of the same function has produced identical text.
func (p *printer) function(f *ir.Func) {
	const placeholder = "\x00"
	w := p.newWriter()
	var params []string
	for _, v := range f.Params {
		params = append(params, w.declaration(v))
	}
	if params == nil {
		params = []string{"void"}
	}
	if !takesLocal(params) {
		w.write("static ")
	}
	if p.kernel.OutOfLine[f] {
		w.write("__attribute__((noinline)) ")
	}
	w.line(p.declare(f.Result, placeholder+"("+strings.Join(params, ", ")+")", ir.Private, f.ResultPoints))
	w.line("{")
	w.endBlock(f.Body)
	key := f.Name + " " + w.String()
	if p.defined[key] == "" {
		p.defined[key] = p.global.unique("fn_" + source.Identifier(f.Name))
		p.definitions = append(p.definitions, strings.Replace(w.String(), placeholder, p.defined[key], 1))
	}
	p.functions[f] = p.defined[key]
}

// takesLocal reports whether any of the printed parameters is a pointer to local memory. A function with such a
// parameter must not be static. If all its calls pass the same variable, Clang would make the function refer to that
// variable directly. PoCL relocates local variables only where the kernel itself refers to them, so the function would
// then crash or use the wrong storage.
func takesLocal(params []string) bool {
	return slices.ContainsFunc(params, func(p string) bool { return strings.Contains(p, qualifiers[ir.Local]) })
}

// writer prints one function.
type writer struct {
	*printer
	strings.Builder
	depth     int
	local     *names
	variables map[*ir.Var]string
	labels    map[string]string
}

func (p *printer) newWriter() *writer {
	return &writer{printer: p, local: newNames(p.global), variables: map[*ir.Var]string{}, labels: map[string]string{}}
}

func (w *writer) write(parts ...string) {
	for _, part := range parts {
		w.WriteString(part)
	}
}

// maxIndentation keeps the text of deeply nested code in proportion to its size.
const maxIndentation = 24

// start starts a line.
func (w *writer) start(parts ...string) {
	w.write(strings.Repeat("\t", min(w.depth, maxIndentation)))
	w.write(parts...)
}

func (w *writer) line(parts ...string) {
	w.start(parts...)
	w.write("\n")
}

// lineAround writes a line with an expression in it, which may be nil.
func (w *writer) lineAround(before string, e *ir.Expr, level int, after string) {
	w.start(before)
	w.expr(e, level)
	w.write(after, "\n")
}

func (w *writer) name(v *ir.Var) string {
	if w.variables[v] == "" {
		w.variables[v] = w.local.unique(v.Name)
	}
	return w.variables[v]
}

func (w *writer) label(name string) string {
	if w.labels[name] == "" {
		w.labels[name] = fmt.Sprint("label_", len(w.labels)+1)
	}
	return w.labels[name]
}

// newLabel returns a fresh label. Its key is a number, which cannot clash with the name of any label in the IR.
func (w *writer) newLabel() string { return w.label(fmt.Sprint(len(w.labels))) }

func (w *writer) declaration(v *ir.Var) string {
	home, name := ir.Private, w.name(v)
	if v.Team {
		home = ir.Local
	}
	if w.kernel.Volatile[v] {
		name = "volatile " + name
	}
	return w.declare(v.Type, name, home, v.Points)
}

func (w *writer) inside(body []*ir.Stmt) {
	w.depth++
	w.statements(body)
	w.depth--
}

func (w *writer) endBlock(body []*ir.Stmt) {
	w.inside(body)
	w.line("}")
}

// statements prints a list of statements. Nested blocks need no braces, since each variable of a function has a unique
// name.
func (w *writer) statements(body []*ir.Stmt) {
	for _, s := range body {
		w.statement(s)
	}
}

func (w *writer) statement(s *ir.Stmt) {
	switch s.Kind {
	case ir.Block:
		w.statements(s.Body)
	case ir.Declare:
		switch {
		case s.Expr == nil && s.Var.Align > 0:
			w.line(w.declaration(s.Var), fmt.Sprintf(" __attribute__((aligned(%d)));", s.Var.Align))
		case s.Expr == nil:
			w.line(w.declaration(s.Var), ";")
		default:
			w.lineAround(w.declaration(s.Var)+" = ", s.Expr, assignment, ";")
		}
	case ir.Evaluate:
		w.lineAround("", s.Expr, comma, ";")
	case ir.If:
		if w.depth < maxBraces || !nests(s.Body) && !nests(s.Else) {
			w.branches(s)
		} else {
			w.flatBranches(s)
		}
	case ir.For:
		if s.Text != "" {
			w.line("#pragma clang loop ", s.Text)
		}
		w.start("for (; ")
		w.expr(s.Expr, comma)
		w.write("; ")
		w.expr(s.Post, comma)
		w.write(") {\n")
		w.endBlock(s.Body)
	case ir.DoWhile:
		w.line("do {")
		w.inside(s.Body)
		w.lineAround("} while (", s.Expr, comma, ");")
	case ir.Switch:
		w.lineAround("switch (", s.Expr, comma, ") {")
		w.endBlock(s.Body)
	case ir.Case:
		if s.Expr == nil {
			w.line("default:;")
		} else {
			w.lineAround("case ", s.Expr, assignment, ":;")
		}
	case ir.Label:
		w.line(w.label(s.Text), ":;")
	case ir.Goto:
		w.line("goto ", w.label(s.Text), ";")
	case ir.Break:
		w.line("break;")
	case ir.Continue:
		w.line("continue;")
	case ir.Return:
		if s.Expr == nil {
			w.line("return;")
		} else {
			w.lineAround("return ", s.Expr, comma, ";")
		}
	case ir.Barrier:
		w.line("barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);")
	default:
		panic(fmt.Sprintf("clc: statement of kind %d was not lowered", s.Kind))
	}
}

// maxBraces is well below the 256 levels of braces that Clang allows.
const maxBraces = 64

// nests reports whether some statements have others inside them.
func nests(body []*ir.Stmt) bool {
	return slices.ContainsFunc(body, func(s *ir.Stmt) bool { return len(s.Body) > 0 || len(s.Else) > 0 })
}

// flatBranches prints an if statement with jumps, so that its branches lie no deeper than itself.
func (w *writer) flatBranches(s *ir.Stmt) {
	otherwise, end := w.newLabel(), w.newLabel()
	w.lineAround("if (", s.Expr, comma, ") {} else goto "+otherwise+";")
	w.statements(s.Body)
	w.line("goto ", end, ";")
	w.line(otherwise, ":;")
	w.statements(s.Else)
	w.line(end, ":;")
}

// branches prints a chain of else if without nesting it.
func (w *writer) branches(s *ir.Stmt) {
	w.lineAround("if (", s.Expr, comma, ") {")
	w.inside(s.Body)
	for len(s.Else) == 1 && s.Else[0].Kind == ir.If {
		s = s.Else[0]
		w.lineAround("} else if (", s.Expr, comma, ") {")
		w.inside(s.Body)
	}
	if len(s.Else) > 0 {
		w.line("} else {")
		w.inside(s.Else)
	}
	w.line("}")
}
