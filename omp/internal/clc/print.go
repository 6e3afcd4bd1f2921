// Package clc prints a lowered kernel as OpenCL C 1.2.
package clc

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// Source returns a whole program that holds one kernel, and the kernel's name in it.
func Source(k *lower.Kernel) (source, name string) {
	p := &printer{kernel: k, functions: map[*ir.Func]string{}, defined: map[string]string{}, taken: map[string]bool{}}
	ir.Visitor{Expr: p.reserveName}.Stmts(k.Body...)
	for _, f := range k.Funcs {
		ir.Visitor{Expr: p.reserveName}.Stmts(f.Body...)
	}
	name = unique(k.Name, p.taken)
	for _, f := range k.Funcs {
		p.function(f)
	}
	w := p.newWriter()
	var params []string
	for _, param := range k.Params {
		params = append(params, "\n\t\t"+w.declaration(param.Var))
	}
	w.line("__kernel void %s(%s)", name, strings.Join(params, ","))
	w.braces("", k.Body)

	var out strings.Builder
	if !k.Math.Contract {
		out.WriteString("#pragma OPENCL FP_CONTRACT OFF\n")
	}
	if p.usesDouble {
		out.WriteString(requireExtension("cl_khr_fp64", "double"))
	}
	for _, part := range slices.Concat(p.records, p.helpers, p.definitions, []string{w.String()}) {
		out.WriteString("\n" + part)
	}
	return out.String(), name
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
	taken       map[string]bool
	usesDouble  bool
}

func (p *printer) reserveName(e *ir.Expr) {
	if e.Op == ir.OpBuiltin {
		p.taken[e.Text] = true
	}
}

// function prints a function, unless another copy of it came out the same.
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
	w.line("%s", p.declare(f.Result, placeholder+"("+strings.Join(params, ", ")+")", ir.Private, f.ResultPoints))
	w.braces("", f.Body)
	key := f.Name + w.String()
	if p.defined[key] == "" {
		p.defined[key] = unique("fn_"+f.Name, p.taken)
		p.definitions = append(p.definitions, "static "+strings.Replace(w.String(), placeholder, p.defined[key], 1))
	}
	p.functions[f] = p.defined[key]
}

// writer prints one function.
type writer struct {
	*printer
	strings.Builder
	depth int
	names map[*ir.Var]string
	used  map[string]bool
}

func (p *printer) newWriter() *writer {
	return &writer{printer: p, names: map[*ir.Var]string{}, used: map[string]bool{}}
}

func (w *writer) line(format string, args ...any) {
	w.WriteString(strings.Repeat("\t", w.depth))
	fmt.Fprintf(w, format+"\n", args...)
}

func (w *writer) name(v *ir.Var) string {
	if w.names[v] == "" {
		name := v.Name
		if w.taken[name] {
			name += "_"
		}
		w.names[v] = unique(name, w.used)
	}
	return w.names[v]
}

func (w *writer) declaration(v *ir.Var) string {
	home := ir.Private
	if v.Team {
		home = ir.Local
	}
	return w.declare(v.Type, w.name(v), home, v.Points)
}

func (w *writer) braces(head string, body []*ir.Stmt) {
	w.line("%s{", head)
	w.inside(body)
	w.line("}")
}

func (w *writer) inside(body []*ir.Stmt) {
	w.depth++
	w.statements(body)
	w.depth--
}

// statements prints blocks without their braces: no two variables of a function have the same name.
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
		if s.Expr == nil {
			w.line("%s;", w.declaration(s.Var))
		} else {
			w.line("%s = %s;", w.declaration(s.Var), w.expr(s.Expr, assignment))
		}
	case ir.Evaluate:
		w.line("%s;", w.expr(s.Expr, comma))
	case ir.If:
		w.line("if (%s) {", w.expr(s.Expr, comma))
		if w.inside(s.Body); len(s.Else) > 0 {
			w.line("} else {")
			w.inside(s.Else)
		}
		w.line("}")
	case ir.For:
		if s.Text != "" {
			w.line("#pragma clang loop %s", s.Text)
		}
		w.braces(fmt.Sprintf("for (; %s; %s) ", w.expr(s.Expr, comma), w.expr(s.Post, comma)), s.Body)
	case ir.DoWhile:
		w.line("do {")
		w.inside(s.Body)
		w.line("} while (%s);", w.expr(s.Expr, comma))
	case ir.Switch:
		w.braces(fmt.Sprintf("switch (%s) ", w.expr(s.Expr, comma)), s.Body)
	case ir.Case:
		if s.Expr == nil {
			w.line("default:;")
		} else {
			w.line("case %s:;", w.expr(s.Expr, assignment))
		}
	case ir.Label:
		w.line("label_%s:;", s.Text)
	case ir.Goto:
		w.line("goto label_%s;", s.Text)
	case ir.Break:
		w.line("break;")
	case ir.Continue:
		w.line("continue;")
	case ir.Return:
		w.line("%s;", strings.TrimSpace("return "+w.expr(s.Expr, comma)))
	case ir.Barrier:
		w.line("barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);")
	default:
		panic(fmt.Sprintf("clc: statement of kind %d was not lowered", s.Kind))
	}
}
