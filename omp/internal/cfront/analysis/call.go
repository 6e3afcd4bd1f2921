package analysis

import (
	"strings"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/unit"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

func (b *builder) call(n *cc.PostfixExpression) *ir.Expr {
	d := declaratorOf(n.PostfixExpression)
	if d == nil || d.Type().Kind() != cc.Function {
		b.fail("a call through a pointer cannot run on a device: OpenCL C has no function pointers")
	}
	var args []cc.ExpressionNode
	for list := n.ArgumentExpressionList; list != nil; list = list.ArgumentExpressionList {
		args = append(args, list.AssignmentExpression)
	}
	name := d.Name()
	if b.unit.Functions[name] == nil || strings.HasPrefix(name, "__tofrom_") {
		if e := b.libraryCall(strings.TrimPrefix(strings.TrimPrefix(name, "__builtin_"), "__tofrom_"), args); e != nil {
			return e
		}
	}
	if routine, ok := strings.CutPrefix(strings.TrimPrefix(name, "__tofrom_"), "omp_"); ok && (b.unit.Functions[name] == nil || name[0] == '_') {
		b.fail("omp_%s is not available on a device", routine)
	}
	b.need(name)
	result := b.valueType(d.Type().(*cc.FunctionType).Result())
	return &ir.Expr{Op: ir.OpCall, Type: result, Text: b.symbol(name), Args: b.values(args), At: b.at}
}

func (b *builder) values(nodes []cc.ExpressionNode) (values []*ir.Expr) {
	for _, n := range nodes {
		values = append(values, b.value(n))
	}
	return values
}

// declaratorOf returns what an identifier names, or nil for any other expression.
func declaratorOf(n cc.ExpressionNode) *cc.Declarator {
	if primary, ok := unit.Unwrap(n).(*cc.PrimaryExpression); ok && primary.Case == cc.PrimaryExpressionIdent {
		d, _ := primary.ResolvedTo().(*cc.Declarator)
		return d
	}
	return nil
}

// libraryCall returns a call of a function of the C library or of OpenMP, or nil if a device has none by that name.
func (b *builder) libraryCall(name string, nodes []cc.ExpressionNode) *ir.Expr {
	if name == "tgmath" {
		return b.typeGeneric(nodes)
	}
	if !libc.Has(name) {
		return nil
	}
	var args []*ir.Expr
	for _, n := range nodes {
		switch d := declaratorOf(n); {
		case d != nil && d.Name() == "stdout":
			args = append(args, ir.Cast(ir.Number(1), ir.PointerTo(ir.VoidType)))
		case d != nil && d.Name() == "stderr":
			args = append(args, ir.Cast(ir.Number(2), ir.PointerTo(ir.VoidType)))
		default:
			args = append(args, b.value(n))
		}
	}
	return libc.Call(site{b}, name, args)
}

// site gives the library what it needs of a builder.
type site struct{ *builder }

func (s site) Position() source.Position { return s.at }

func (s site) Temporary(name string, t *ir.Type) *ir.Expr { return s.temporary(name, t) }

func (s site) Text(e *ir.Expr) (string, bool) {
	if e.Op != ir.OpDecay || e.Args[0].Op != ir.OpVar || e.Args[0].Var.Name != "string" {
		return "", false
	}
	for _, static := range s.Module.Statics {
		if static.Symbol == e.Args[0].Var.Symbol {
			return strings.TrimSuffix(string(static.Bytes), "\x00"), true
		}
	}
	return "", false
}

func (s site) Data(name string, bytes []byte, t *ir.Type) *ir.Expr {
	v := s.newVar(name, t)
	s.static(v, bytes)
	return ir.Ref(v)
}

func (s site) Function(name string, _ []*ir.Expr) *ir.Expr {
	s.fail("%s is not available on a device", strings.TrimPrefix(name, libc.Prefix))
	return nil
}

// typeGeneric returns a call through tgmath.h, whose arguments are the function for float, that for double, some others,
// and then their own.
func (b *builder) typeGeneric(nodes []cc.ExpressionNode) *ir.Expr {
	double := declaratorOf(nodes[1])
	name, parameters := double.Name(), double.Type().(*cc.FunctionType).Parameters()
	args, single := nodes[len(nodes)-len(parameters):], true
	for i, arg := range b.values(args) {
		kind := parameters[i].Type().Kind()
		single = single && (kind != cc.Double && kind != cc.ComplexDouble || arg.Type.Part().Equal(ir.Float32))
		if kind == cc.Double && arg.Type.Kind == ir.Complex {
			name = "c" + strings.Replace(double.Name(), "fabs", "abs", 1)
		}
	}
	if !libc.Has(name) {
		b.fail("%s is not available on a device", name)
	}
	if single {
		name += "f"
	}
	return b.libraryCall(name, args)
}
