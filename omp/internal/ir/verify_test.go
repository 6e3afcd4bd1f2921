package ir

import (
	"strings"
	"testing"
)

func TestVerify(t *testing.T) {
	n, p := &Var{ID: 1, Name: "n", Type: Int}, &Var{ID: 2, Name: "p", Type: PointerTo(Int)}
	local, ofKernel := &Var{ID: 3, Name: "local", Type: Int}, &Var{ID: 4, Name: "of_kernel", Type: Int}
	later := &Func{Name: "later", Result: Int, Params: []*Var{n}}
	callLater := func(args ...*Expr) *Stmt { return Do(&Expr{Op: OpCall, Type: Int, Callee: later, Args: args}) }
	for _, c := range []struct {
		name    string
		body    *Stmt
		allowed Features
		want    string // empty for valid code
	}{
		{"plain code", Loop(Ref(n), nil, Let(local, Deref(Ref(p))), When(Ref(local), &Stmt{Kind: Break})), 0, ""},
		{"use before declaration", Group(Do(Ref(local)), Let(local, nil)), 0, "local is used where it is not declared"},
		{"use after the scope", Group(When(Ref(n), Let(local, nil)), Do(Ref(local))), 0, "local is used where it is not declared"},
		{"goto without label", &Stmt{Kind: Goto, Text: "out"}, 0, "there is no label out"},
		{"label twice", Group(&Stmt{Kind: Label, Text: "a"}, &Stmt{Kind: Label, Text: "a"}), 0, "occurs twice"},
		{"continue in a switch", &Stmt{Kind: Switch, Expr: Ref(n), Body: []*Stmt{{Kind: Continue}}}, 0, "continue is outside"},
		{"break out of a fork", Loop(nil, nil, &Stmt{Kind: Fork, Body: []*Stmt{{Kind: Break}}}), Forks, "break is outside"},
		{"pointer from a number", Do(Update(Ref(p), "=", Ref(n))), 0, "needs a pointer"},
		{"assignment to a value", Do(Update(Number(1), "=", Ref(n))), 0, "not an lvalue"},
		{"subscript of a number", Do(&Expr{Op: OpIndex, Type: Int, Args: []*Expr{Ref(n), Ref(n)}}), 0, "subscript needs a pointer"},
		{"missing operand", Do(&Expr{Op: OpBinary, Type: Int, Text: "+", Args: []*Expr{Ref(n)}}), 0, "1 operands, not 2"},
		{"missing argument", callLater(), Recursion, "0 arguments, not 1"},
		{"recursion allowed", callLater(Ref(n)), Recursion, ""},
		{"recursion left", callLater(Ref(n)), 0, "recursion may not remain"},
		{"directive left", &Stmt{Kind: Directive, Construct: &Construct{Name: "barrier"}}, Barriers, "directives may not remain"},
		{"barrier from a front end", &Stmt{Kind: Barrier}, FrontEndFeatures, "barriers may not remain"},
		{"kernel variable allowed", Do(Ref(ofKernel)), KernelVariables, ""},
		{"kernel variable left", Do(Ref(ofKernel)), 0, "kernel variables in functions may not remain"},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := &Func{Name: "f", Result: VoidType, Params: []*Var{n, p}, Body: []*Stmt{c.body}}
			err := Verify([]*Func{f, later}, []*Var{ofKernel}, c.allowed)
			if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestHasEffects(t *testing.T) {
	n, p := Ref(&Var{ID: 1, Type: Int}), Ref(&Var{ID: 2, Type: PointerTo(Int)})
	volatile := PointerTo(Int)
	volatile.Volatile = true
	for name, c := range map[string]struct {
		e    *Expr
		want bool
	}{
		"a load":                           {Deref(p), false},
		"a volatile load":                  {Deref(Cast(p, volatile)), true},
		"an assignment within":             {Binary(n, "+", Assign(n, n)), true},
		"a builtin of numbers":             {Builtin(Int, "abs", n), false},
		"a builtin that only reads":        {Builtin(Ulong, "tf_length", p), false},
		"an unknown builtin with pointers": {Builtin(Int, "unheard_of", p), true},
		"an allocation":                    {Builtin(p.Type, "malloc", n), true},
	} {
		if got := c.e.HasEffects(); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestReplaceLeavesSharedExpressionsAlone(t *testing.T) {
	n := Ref(&Var{ID: 1, Type: Int})
	shared := Binary(n, "+", Number(1))
	replaced := shared.Replace(func(e *Expr) *Expr {
		if e == n {
			return Number(2)
		}
		return e
	})
	if !replaced.Equal(Binary(Number(2), "+", Number(1))) || shared.Args[0] != n {
		t.Errorf("got %+v, and the original became %+v", replaced, shared)
	}
}
