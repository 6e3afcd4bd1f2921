package ir

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Verify checks a front end's output. An error is a fault of the front end, not of the user's program.
func (m *Module) Verify() error {
	for _, r := range m.Regions {
		if err := r.CheckWithins(); err != nil {
			return err
		}
		f := &Func{Name: r.Name, At: r.At, Result: VoidType, Body: r.Body}
		for _, c := range r.Captures {
			f.Params = append(f.Params, c.Var)
		}
		if err := Verify([]*Func{f}, nil, FrontEndFeatures); err != nil {
			return err
		}
	}
	return Verify(m.Funcs, nil, FrontEndFeatures)
}

// Verify checks that the functions are well formed and use only the allowed features. Well formed means that operands
// have suitable types, variables are declared before use, and each jump has exactly one target. If allowed includes
// KernelVariables, any function may use kernelVariables without declaring them.
func Verify(funcs []*Func, kernelVariables []*Var, allowed Features) (err error) {
	defer source.Catch(&err)
	kernel, earlier := map[int]bool{}, map[*Func]bool{}
	for _, v := range kernelVariables {
		kernel[v.ID] = true
	}
	for _, f := range funcs {
		if f.Fault != nil {
			continue
		}
		v := &verifier{
			function: f, allowed: allowed, at: f.At, kernel: kernel, earlier: earlier,
			visible: map[int]int{}, labels: map[string]bool{},
		}
		v.verifyFunction()
		earlier[f] = true
	}
	return nil
}

// verifier checks one function.
type verifier struct {
	function *Func
	allowed  Features
	at       source.Position
	kernel   map[int]bool   // the IDs of the kernel's variables
	earlier  map[*Func]bool // the functions before this one

	visible  map[int]int // how many declarations of each variable are in scope, by its ID
	declared []*Var      // those declarations, in order
	labels   map[string]bool
	gotos    []*Stmt
}

// enclosing says whether a loop, and whether a switch (choice), encloses a statement. That decides where break,
// continue and case labels are valid.
type enclosing struct{ loop, choice bool }

func (v *verifier) require(ok bool, format string, args ...any) {
	if !ok {
		source.Fail(v.at, "internal error in the device code of %s: %s", v.function.Name, fmt.Sprintf(format, args...))
	}
}

func (v *verifier) allow(f Features) {
	if f&^v.allowed != 0 {
		v.require(false, "%v may not remain here", f&^v.allowed)
	}
}

func (v *verifier) verifyFunction() {
	v.require(v.function.Result != nil, "it has no result type")
	v.declare(v.function.Params...)
	v.statements(v.function.Body, enclosing{})
	for _, s := range v.gotos {
		v.require(v.labels[s.Text], "there is no label %s", s.Text)
	}
}

func (v *verifier) declare(vars ...*Var) {
	for _, variable := range vars {
		v.require(variable != nil && variable.Type != nil && variable.Type.Kind != Void, "a variable has no type")
		v.visible[variable.ID]++
		v.declared = append(v.declared, variable)
	}
}

// scope checks body in a new scope that starts with vars declared. Afterwards vars and the variables that body declares
// are out of scope again.
func (v *verifier) scope(body []*Stmt, in enclosing, vars ...*Var) {
	outer := len(v.declared)
	v.declare(vars...)
	v.statements(body, in)
	for _, variable := range v.declared[outer:] {
		v.visible[variable.ID]--
	}
	v.declared = v.declared[:outer]
}

func (v *verifier) statements(body []*Stmt, in enclosing) {
	for _, s := range body {
		v.require(s != nil, "a statement is missing")
		if s.At.Line > 0 {
			v.at = s.At
		}
		v.statement(s, in)
		v.allow(s.features())
	}
}

func (v *verifier) statement(s *Stmt, in enclosing) {
	switch s.Kind {
	case Block: // it is printed without braces, so its variables stay visible
		v.statements(s.Body, in)
	case Declare:
		v.declare(s.Var)
		v.optional(in, s.Var.Count)
		if s.Expr != nil {
			v.assignable(s.Var.Type, v.expr(s.Expr, in), "the declaration of "+s.Var.Name)
		}
	case Evaluate:
		v.expr(s.Expr, in)
	case If:
		v.condition(v.expr(s.Expr, in))
		v.scope(s.Body, in)
		v.scope(s.Else, in)
	case For, DoWhile:
		if s.Expr != nil || s.Kind == DoWhile {
			v.condition(v.expr(s.Expr, in))
		}
		v.optional(in, s.Post)
		v.scope(s.Body, enclosing{loop: true, choice: in.choice})
	case Switch:
		v.require(v.expr(s.Expr, in).IsInteger(), "a switch does not test an integer")
		v.scope(s.Body, enclosing{loop: in.loop, choice: true})
	case Case:
		v.require(in.choice, "a case label is outside a switch")
		v.optional(in, s.Expr)
	case Label:
		v.require(!v.labels[s.Text], "the label %s occurs twice", s.Text)
		v.labels[s.Text] = true
	case Goto:
		v.gotos = append(v.gotos, s)
	case Break:
		v.require(in.loop || in.choice, "a break is outside a loop or switch")
	case Continue:
		v.require(in.loop, "a continue is outside a loop")
	case Return:
		if s.Expr == nil {
			break
		}
		if t := v.expr(s.Expr, in); v.function.Result.Kind != Void {
			v.assignable(v.function.Result, t, "a return")
		}
	case Directive:
		v.directive(s)
	case Fork, Turns:
		v.optional(in, s.Expr)
		if s.Var != nil {
			v.declare(s.Var)
		}
		v.scope(s.Body, enclosing{})
	case Barrier:
	default:
		v.require(false, "a statement has the unknown kind %d", s.Kind)
	}
}

func (v *verifier) directive(s *Stmt) {
	c := s.Construct
	v.require(c != nil, "a directive has no construct")
	v.require((c.Name == "loop") == (c.Nest != nil), "%s must have loops exactly if it is a loop construct", c.Name)
	v.require(c.Nest == nil || len(c.Nest.Levels) > 0, "a loop construct has no loops")
	v.optional(enclosing{}, c.Exprs()...)
	for _, d := range c.Data {
		v.require(d.Sharing&Linear == 0 || d.Step != nil, "the linear variable %s has no step", d.Var.Name)
		if d.Sharing&Reduced != 0 {
			r := d.Reducer
			v.require(r != nil && d.Start != nil && d.Count != nil, "the reduction of %s is incomplete", d.Var.Name)
			v.scope(r.Init, enclosing{}, r.Out, r.In)
			v.scope(r.Combine, enclosing{}, r.Out, r.In)
		}
	}
	v.scope(s.Body, enclosing{loop: c.Nest != nil}, c.privatized()...)
}
