package offload

import (
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func TestWhichRegionsMayWriteToACapture(t *testing.T) {
	ints := ir.PointerTo(ir.Int)
	variable := func(name string, t *ir.Type) *ir.Expr { return ir.Ref(&ir.Var{Name: name, Type: t}) }
	data, other, local, parameter := variable("data", ints), variable("other", ints), variable("local", ints), variable("parameter", ints)
	one := ir.Number(1)
	store := func(at *ir.Expr) *ir.Stmt { return ir.Set(ir.Index(at, one), one) }
	call := func(arg *ir.Expr) *ir.Expr {
		return &ir.Expr{Op: ir.OpCall, Type: ints, Text: "same", Args: []*ir.Expr{arg}}
	}
	directive := func(c ir.Construct) *ir.Stmt { return &ir.Stmt{Kind: ir.Directive, Construct: &c} }
	functions := map[string]*ir.Func{"same": {Params: []*ir.Var{parameter.Var}, Body: []*ir.Stmt{{Kind: ir.Return, Expr: parameter}}}}

	for name, c := range map[string]struct {
		writes bool
		body   []*ir.Stmt
	}{
		"a read":                    {false, []*ir.Stmt{ir.Set(ir.Deref(other), ir.Deref(data))}},
		"a read of an index":        {false, []*ir.Stmt{ir.Set(ir.Index(other, ir.Deref(data)), one)}},
		"a read through a function": {false, []*ir.Stmt{ir.Set(ir.Deref(other), ir.Deref(call(data)))}},
		"a store":                   {true, []*ir.Stmt{store(data)}},
		"an increment":              {true, []*ir.Stmt{ir.Do(&ir.Expr{Op: ir.OpPostfix, Type: ir.Int, Text: "++", Args: []*ir.Expr{ir.Deref(data)}})}},
		"through a later variable":  {true, []*ir.Stmt{store(local), ir.Set(local, data)}},
		"through a function":        {true, []*ir.Stmt{store(call(data))}},
		"through a choice":          {true, []*ir.Stmt{store(ir.Conditional(ints, one, other, data))}},
		"through a distance":        {true, []*ir.Stmt{ir.Set(ir.Index(other, ir.Binary(data, "-", other)), one)}},
		"a builtin":                 {true, []*ir.Stmt{ir.Do(ir.Builtin(ir.Int, "atomic_inc", data))}},
		"a stored address":          {true, []*ir.Stmt{ir.Set(ir.Deref(ir.Cast(other, ir.PointerTo(ints))), data)}},
		"a part of the address":     {true, []*ir.Stmt{ir.Set(ir.Deref(other), ir.Cast(ir.Cast(data, ir.Ulong), ir.Int))}},
		"a reduction":               {true, []*ir.Stmt{directive(ir.Construct{Data: []*ir.Datum{{Var: other.Var, Sharing: ir.Reduced, Start: data}}})}},
		"a loop over its addresses": {true, []*ir.Stmt{directive(ir.Construct{Nest: &ir.Nest{Levels: []*ir.Level{{Var: local.Var, Lower: data}}}})}},
	} {
		p := &ir.Program{Region: &ir.Region{Body: c.body}, Funcs: functions}
		if got := mayWrite(p, &ir.Capture{Var: data.Var, Passing: ir.ByPointee}, ""); got != c.writes {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
