package analysis

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/unit"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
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
	switch name {
	case "printf":
		return b.printf(nodes)
	case "__printf_chk":
		return b.printf(nodes[1:])
	case "fprintf":
		b.requireConsole(name, nodes[0])
		return b.printf(nodes[1:])
	case "__fprintf_chk":
		b.requireConsole("fprintf", nodes[0])
		return b.printf(nodes[2:])
	case "fflush":
		b.requireConsole(name, nodes[0])
		return ir.Number(0)
	case "puts":
		return ir.Builtin(ir.Int, "printf", literal("%s\n"), b.printed(nodes[0]))
	case "putchar":
		return ir.Builtin(ir.Int, "printf", literal("%c"), ir.Cast(b.value(nodes[0]), ir.Int))
	case "__assert_fail":
		text, _ := nodes[0].Value().(cc.StringValue)
		return b.fault("assertion failed: " + strings.TrimSuffix(string(text), "\x00"))
	case "abort", "trap", "exit":
		return b.fault(name + " was called")
	case "expect":
		return ir.Cast(b.value(nodes[0]), ir.Long)
	case "fpclassify":
		args := b.values(nodes)
		return ir.Builtin(ir.Int, "tf_classify", append(args[len(args)-1:], args[:len(args)-1]...)...)
	case "complex":
		args := b.values(nodes)
		return ir.MakeComplex(ir.ComplexOf(args[0].Type), args[0], args[1])
	case "tgmath":
		return b.typeGeneric(nodes)
	case "unreachable", "prefetch", "assume":
		return ir.Cast(ir.Number(0), ir.VoidType)
	case "assume_aligned":
		return b.value(nodes[0])
	case "inf", "inff", "huge_val", "huge_valf", "nan", "nanf":
		constant := &ir.Expr{Op: ir.OpLiteral, Type: ir.Float32, Text: "INFINITY"}
		if strings.HasPrefix(name, "nan") {
			constant.Text = "NAN"
		}
		if slices.Contains([]string{"inf", "huge_val", "nan"}, name) {
			return ir.Cast(constant, ir.Float64)
		}
		return constant
	}
	f, floating := library[name], ir.Float64
	if single := library[strings.TrimSuffix(name, "f")]; f.signature == "" && strings.ContainsAny(single.signature, "rc") {
		f, floating = single, ir.Float32
	}
	if f.signature == "" {
		return nil
	}
	args := b.values(nodes)
	if len(args) != len(f.signature)-2 {
		b.fail("%s takes %d arguments", name, len(f.signature)-2)
	}
	typeOf := func(letter byte) *ir.Type {
		switch letter {
		case 'r':
			return floating
		case 'R':
			return ir.PointerTo(floating)
		case 'c':
			return ir.ComplexOf(floating)
		case 'g':
			return ir.Common(ir.Common(args[0].Type, args[len(args)-1].Type), ir.Float32)
		}
		return signatureTypes[letter]
	}
	converted := make([]*ir.Expr, len(args))
	for i, arg := range args {
		converted[i] = ir.Cast(arg, typeOf(f.signature[i+2]))
	}
	e := ir.Builtin(typeOf(f.signature[0]), f.name, converted...)
	if e.At = b.at; f.converts {
		return &ir.Expr{Op: ir.OpCast, Type: e.Type, Args: []*ir.Expr{e}}
	}
	return e
}

// typeGeneric returns a call through tgmath.h, whose arguments are the function for float, that for double, some others,
// and then their own.
func (b *builder) typeGeneric(nodes []cc.ExpressionNode) *ir.Expr {
	name := declaratorOf(nodes[1]).Name()
	signature := library[name].signature
	if signature == "" {
		b.fail("%s is not available on a device", name)
	}
	args, single := nodes[len(nodes)-len(signature)+2:], true
	for i, arg := range b.values(args) {
		single = single && (signature[i+2] != 'r' && signature[i+2] != 'c' || arg.Type.Part().Equal(ir.Float32))
		if signature[i+2] == 'r' && arg.Type.Kind == ir.Complex {
			name = "c" + strings.Replace(declaratorOf(nodes[1]).Name(), "fabs", "abs", 1)
		}
	}
	if library[name].signature == "" {
		b.fail("%s is not available on a device", name)
	}
	if single {
		name += "f"
	}
	return b.libraryCall(name, args)
}

// fault ends the program with a message once the region is over.
func (b *builder) fault(message string) *ir.Expr {
	return ir.Builtin(ir.VoidType, "tf_fault", literal(fmt.Sprintf("%v: %s", b.at, message)))
}

func literal(text string) *ir.Expr {
	return &ir.Expr{Op: ir.OpString, Type: ir.PointerTo(ir.Char), Text: text}
}

// requireConsole refuses any stream but the two that a device's one output stands for.
func (b *builder) requireConsole(function string, stream cc.ExpressionNode) {
	if d := declaratorOf(stream); d == nil || d.Name() != "stdout" && d.Name() != "stderr" {
		b.fail("%s on a device takes only stdout or stderr", function)
	}
}

// printed returns an argument of printf, for which a string must stay a literal.
func (b *builder) printed(n cc.ExpressionNode) *ir.Expr {
	if primary, ok := unit.Unwrap(n).(*cc.PrimaryExpression); ok && primary.Case == cc.PrimaryExpressionString {
		return literal(strings.TrimSuffix(string(primary.Value().(cc.StringValue)), "\x00"))
	}
	return b.value(n)
}

var conversion = regexp.MustCompile(`%([-+ #0-9.*]*)(hh|h|ll|l|j|z|t|L)?(.)`)

// printf respells a format for OpenCL C, which has no ll, j, z or t.
func (b *builder) printf(nodes []cc.ExpressionNode) *ir.Expr {
	e := ir.Builtin(ir.Int, "printf")
	for _, n := range nodes {
		e.Args = append(e.Args, b.printed(n))
	}
	if len(nodes) == 0 || e.Args[0].Op != ir.OpString {
		b.fail("the format of printf must be a string literal on a device")
	}
	next := 0
	e.Args[0].Text = conversion.ReplaceAllStringFunc(e.Args[0].Text, func(text string) string {
		parts := conversion.FindStringSubmatch(text)
		flags, length, kind := parts[1], parts[2], parts[3]
		if kind != "%" {
			next++
		}
		switch {
		case strings.Contains(flags, "*"), length == "L", !strings.ContainsAny(kind, "%diouxXfFeEgGaAcsp"):
			b.fail("printf on a device cannot do %s", text)
		case strings.ContainsAny(kind, "fFeEgGaA"):
			if length = ""; next < len(e.Args) && e.Args[next].Type.Equal(ir.Float64) {
				length = "l" // or PoCL would round it to a float
			}
		case length != "" && length[0] != 'h':
			length = "l"
		}
		return "%" + flags + length + kind
	})
	return e
}
