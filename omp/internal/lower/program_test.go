package lower_test

import (
	"regexp"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

const (
	cpu = true
	gpu = false
)

var (
	here       = source.Position{File: "a.c", Line: 7}
	intPointer = ir.PointerTo(ir.Int)
)

// program builds the input of a test. Its region has the mapped int out and the int n.
type program struct {
	ir.Program
	out, n *ir.Expr
	lastID int
}

func newProgram() *program {
	p := &program{Program: ir.Program{
		Region: &ir.Region{Name: "region", At: here},
		Funcs:  map[string]*ir.Func{}, Variables: map[string]bool{}, Variants: map[string][]ir.Variant{},
	}}
	p.out, p.n = p.variable("out", ir.Int), p.variable("n", ir.Int)
	p.Region.Captures = []*ir.Capture{{Var: p.out.Var, Passing: ir.ByAddress}, {Var: p.n.Var}}
	return p
}

func (p *program) variable(name string, t *ir.Type) *ir.Expr {
	p.lastID++
	return ir.Ref(&ir.Var{ID: p.lastID, Name: name, Type: t})
}

// function defines an int function of one parameter.
func (p *program) function(name string, parameter *ir.Type, body func(x *ir.Expr) []*ir.Stmt) {
	x := p.variable("x", parameter)
	p.Funcs[name] = &ir.Func{Symbol: name, Name: name, At: here, Result: ir.Int, Params: []*ir.Var{x.Var}, Body: body(x)}
}

// formula defines an int function of an int that only returns a value.
func (p *program) formula(name string, value func(x *ir.Expr) *ir.Expr) {
	p.function(name, ir.Int, func(x *ir.Expr) []*ir.Stmt { return list(give(value(x))) })
}

func (p *program) region(body ...*ir.Stmt) *program {
	p.Region.Body = list(construct("target", body...))
	return p
}

// sharedLoop returns "omp for" over n iterations.
func (p *program) sharedLoop(body ...*ir.Stmt) *ir.Stmt {
	s := construct("loop", body...)
	level := &ir.Level{Var: p.variable("i", ir.Int).Var, Lower: ir.Number(0), Bound: p.n, Step: ir.Number(1)}
	s.Construct.Nest = &ir.Nest{Levels: []*ir.Level{level}, Threads: true}
	return s
}

func (p *program) lower(t testing.TB, cpu bool) *lower.Kernel {
	t.Helper()
	k, err := lower.LowerVerified(&p.Program, cpu)
	if err != nil {
		t.Fatal(err)
	}
	return k
}

func (p *program) text(t testing.TB, cpu bool) string {
	t.Helper()
	text := clc.Print(p.lower(t, cpu)).Text
	return text
}

func list(body ...*ir.Stmt) []*ir.Stmt { return body }

func give(value *ir.Expr) *ir.Stmt { return &ir.Stmt{Kind: ir.Return, Expr: value} }

func call(name string, args ...*ir.Expr) *ir.Expr {
	return &ir.Expr{Op: ir.OpCall, Type: ir.Int, Text: name, Args: args, At: here}
}

func construct(name string, body ...*ir.Stmt) *ir.Stmt {
	return &ir.Stmt{Kind: ir.Directive, At: here, Construct: &ir.Construct{Name: name, Traits: []string{name}}, Body: body}
}

func threadNumber() *ir.Expr { return ir.Builtin(ir.Int, "omp_get_thread_num") }

// device returns a request for a device with four compute units, on which n is 1000.
func device() lower.Request {
	return lower.Request{Device: lower.Device{ComputeUnits: 4, UnitThreads: 2048, Lockstep: 32, MaxBuffer: 4 << 30}, MaxThreads: 256, Value: func(int) int64 { return 1000 }}
}

func wantMatch(t *testing.T, text, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(text) {
		t.Errorf("want %s in\n%s", pattern, text)
	}
}
