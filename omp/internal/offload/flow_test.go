package offload

import (
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func TestWhichRegionsMayFollowAStoredPointer(t *testing.T) {
	bytes := ir.PointerTo(ir.Char)
	variable := func(name string) *ir.Expr { return ir.Ref(&ir.Var{Name: name, Type: bytes}) }
	holder, other, local, parameter := variable("holder"), variable("other"), variable("local"), variable("parameter")
	read := func(address *ir.Expr, t *ir.Type) *ir.Expr {
		return ir.Deref(ir.Cast(ir.Add(address, ir.Number(8)), ir.PointerTo(t)))
	}
	call := func(name string, arg *ir.Expr) *ir.Expr {
		return &ir.Expr{Op: ir.OpCall, Type: bytes, Text: name, Args: []*ir.Expr{arg}}
	}
	functions := map[string]*ir.Func{"same": {Params: []*ir.Var{parameter.Var}, Body: []*ir.Stmt{{Kind: ir.Return, Expr: parameter}}}}
	copyOut := ir.Builtin(ir.VoidType, "tf_copy", other, holder, ir.Number(16))

	for name, c := range map[string]struct {
		follows bool
		steps   []*ir.Expr
	}{
		"numbers":                  {false, []*ir.Expr{read(holder, ir.Long), read(other, bytes)}},
		"a store":                  {false, []*ir.Expr{ir.Assign(read(holder, bytes), other)}},
		"a copy of plain data":     {false, []*ir.Expr{copyOut, read(other, ir.Int)}},
		"a pointer":                {true, []*ir.Expr{read(holder, bytes)}},
		"through a later variable": {true, []*ir.Expr{read(local, bytes), ir.Assign(local, holder)}},
		"through a function":       {true, []*ir.Expr{read(call("same", holder), bytes)}},
		"through a copy":           {true, []*ir.Expr{copyOut, read(other, bytes)}},
		"through memory":           {true, []*ir.Expr{ir.Assign(read(other, bytes), holder), read(read(other, bytes), bytes)}},
		"through an integer":       {true, []*ir.Expr{ir.Cast(read(holder, ir.Ulong), bytes)}},
	} {
		p := &ir.Program{Region: &ir.Region{}, Funcs: functions}
		for _, step := range c.steps {
			p.Region.Body = append(p.Region.Body, ir.Do(step))
		}
		if got := mayFollowPointers(p, &ir.Capture{Var: holder.Var, Passing: ir.ByPointee}, ""); got != c.follows {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
