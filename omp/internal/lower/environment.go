package lower

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// passKernelVariables gives functions access to the kernel's parameters and prologue variables, since OpenCL C 1.2 has
// no writable global variables. The kernel stores the variables that any function uses in a struct, the environment.
// Each function that needs them takes a pointer to that struct:
//
//	void f(void) { g(scratch); }    →    void f(struct environment *e) { char *scratch = e->scratch; g(scratch); }
//
// The IDs of the work-item and the work-group are passed the same way, because PoCL inlines every function that asks
// OpenCL for them.
func passKernelVariables(l *lowering) {
	env := &environment{
		lowering: l, t: &ir.Type{Kind: ir.Struct, Name: "environment", Align: 8},
		fields: map[*ir.Var]ir.Field{}, coordinates: map[string]*ir.Expr{}, takenBy: map[*ir.Func]bool{},
	}
	funcs := l.functions()
	for _, f := range funcs[:len(funcs)-1] {
		env.enter(f)
	}
	if len(env.variables) == 0 {
		return
	}
	record := &ir.Record{Name: env.t.Name, Size: roundUp(env.t.Size, env.t.Align), Align: env.t.Align}
	env.t.Size, l.kernel.environment = record.Size, record
	var head code
	object := l.temporary(&head, "environment", env.t, nil)
	for _, v := range env.variables {
		record.Fields = append(record.Fields, env.fields[v])
		head.add(ir.Set(ir.Member(object, env.fields[v]), ir.Ref(v)))
	}
	address := ir.Address(object)
	address.Points = ir.Private
	env.redirect(l.main, address)
	l.main.Body = append(head, l.main.Body...)
}

type environment struct {
	*lowering
	t           *ir.Type // its size grows with each field
	variables   []*ir.Var
	fields      map[*ir.Var]ir.Field
	coordinates map[string]*ir.Expr // the variable that replaces each of tf_thread, tf_threads and tf_group
	takenBy     map[*ir.Func]bool
}

func (env *environment) field(v *ir.Var) ir.Field {
	if _, known := env.fields[v]; !known {
		offset := roundUp(env.t.Size, alignmentOf(v.Type))
		env.fields[v] = ir.Field{Name: fmt.Sprintf("%s_%d", v.Name, len(env.variables)), Type: v.Type, Offset: offset}
		env.variables, env.t.Size = append(env.variables, v), offset+v.Type.Size
	}
	return env.fields[v]
}

func (env *environment) replaceCoordinate(e *ir.Expr) *ir.Expr {
	if e.Op != ir.OpBuiltin || !slices.Contains([]string{workItem().Text, workItems().Text, workGroup().Text}, e.Text) {
		return e
	}
	if env.coordinates[e.Text] == nil {
		env.coordinates[e.Text] = env.uniform(e.Text[len("tf_"):], ir.Int, e)
	}
	return env.coordinates[e.Text]
}

// enter adds the environment parameter to a function that needs it. The function starts by copying the variables that
// never change into locals, so that the driver's compiler need not assume that a store in a loop changes them.
func (env *environment) enter(f *ir.Func) {
	ir.ReplaceExprs(f.Body, env.replaceCoordinate)
	pointer := env.newVar("environment", ir.PointerTo(env.t))
	pointer.Points = ir.Private
	address := ref(pointer)

	var head code
	read := map[*ir.Var]bool{}
	ir.Visitor{Expr: func(e *ir.Expr) {
		if env.ofKernel[e.Var] && !read[e.Var] {
			read[e.Var] = true
			if field := env.field(e.Var); !env.changing[e.Var] {
				head.add(ir.Let(e.Var, ir.Member(ir.Deref(address), field)))
			}
		}
		env.takenBy[f] = env.takenBy[f] || env.ofKernel[e.Var] || env.takenBy[e.Callee]
	}}.Stmts(f.Body...)
	if env.takenBy[f] {
		env.redirect(f, address)
		f.Params, f.Body = append(f.Params, pointer), append(head, f.Body...)
	}
}

// redirect makes f pass the environment to the callees that take it, and makes f access the variables that can change
// through the environment.
func (env *environment) redirect(f *ir.Func, address *ir.Expr) {
	ir.ReplaceExprs(f.Body, func(e *ir.Expr) *ir.Expr {
		field, isField := env.fields[e.Var]
		switch {
		case isField && env.changing[e.Var]:
			return ir.Member(ir.Deref(address), field)
		case env.takenBy[e.Callee]:
			return e.With(slices.Concat(e.Args, []*ir.Expr{address})...)
		}
		return e
	})
}
