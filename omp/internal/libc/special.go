package libc

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func find(name string) expansion {
	switch name {
	case "printf":
		return func(c *call) *ir.Expr { return c.printf(c.args) }
	case "__printf_chk":
		return func(c *call) *ir.Expr { return c.printf(c.args[1:]) }
	case "fprintf":
		return func(c *call) *ir.Expr { return c.requireConsole().printf(c.args[1:]) }
	case "__fprintf_chk":
		return func(c *call) *ir.Expr { return c.requireConsole().printf(c.args[2:]) }
	case "fflush":
		return func(c *call) *ir.Expr {
			c.requireConsole()
			return ir.Number(0)
		}
	case "puts":
		return func(c *call) *ir.Expr { return ir.Builtin(ir.Int, "printf", literal("%s\n"), c.printed(c.args[0])) }
	case "putchar":
		return func(c *call) *ir.Expr { return ir.Builtin(ir.Int, "printf", literal("%c"), ir.Cast(c.args[0], ir.Int)) }
	case "__assert_fail":
		return func(c *call) *ir.Expr {
			text, _ := c.Text(c.args[0])
			return c.fault("assertion failed: " + text)
		}
	case "abort", "trap", "exit":
		return func(c *call) *ir.Expr { return c.fault(name + " was called") }
	case "expect":
		return func(c *call) *ir.Expr { return ir.Cast(c.args[0], ir.Long) }
	case "fpclassify":
		return func(c *call) *ir.Expr {
			return ir.Builtin(ir.Int, "tf_classify", slices.Concat(c.args[len(c.args)-1:], c.args[:len(c.args)-1])...)
		}
	case "complex":
		return func(c *call) *ir.Expr { return ir.MakeComplex(ir.ComplexOf(c.args[0].Type), c.args[0], c.args[1]) }
	case "unreachable", "prefetch", "assume":
		return func(*call) *ir.Expr { return ir.Cast(ir.Number(0), ir.VoidType) }
	case "assume_aligned":
		return func(c *call) *ir.Expr { return c.args[0] }
	case "inf", "inff", "huge_val", "huge_valf", "nan", "nanf":
		return (*call).constant
	}
	f, floating := library[name], ir.Float64
	if single := library[strings.TrimSuffix(name, "f")]; f.signature == "" && strings.ContainsAny(single.signature, "rc") {
		f, floating = single, ir.Float32
	}
	if f.signature == "" {
		return nil
	}
	return func(c *call) *ir.Expr { return c.direct(f, floating) }
}

func (c *call) constant() *ir.Expr {
	constant := &ir.Expr{Op: ir.OpLiteral, Type: ir.Float32, Text: "INFINITY"}
	if strings.HasPrefix(c.name, "nan") {
		constant.Text = "NAN"
	}
	if slices.Contains([]string{"inf", "huge_val", "nan"}, c.name) {
		return ir.Cast(constant, ir.Float64)
	}
	return constant
}

func (c *call) direct(f libraryFunction, floating *ir.Type) *ir.Expr {
	args := c.args
	if len(args) != len(f.signature)-2 {
		c.fail("%s takes %d arguments", c.name, len(f.signature)-2)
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
	if e.At = c.Position(); f.converts {
		return &ir.Expr{Op: ir.OpCast, Type: e.Type, Args: []*ir.Expr{e}}
	}
	return e
}

// fault ends the program with a message once the region is over.
func (c *call) fault(message string) *ir.Expr {
	return ir.Builtin(ir.VoidType, "tf_fault", literal(fmt.Sprintf("%v: %s", c.Position(), message)))
}

func literal(text string) *ir.Expr {
	return &ir.Expr{Op: ir.OpString, Type: ir.PointerTo(ir.Char), Text: text}
}

// requireConsole refuses any stream but the two that a device's one output stands for.
func (c *call) requireConsole() *call {
	if stream := c.args[0]; stream.Op != ir.OpCast || !stream.Args[0].Is(1) && !stream.Args[0].Is(2) {
		c.fail("%s on a device takes only stdout or stderr", strings.TrimSuffix(strings.TrimPrefix(c.name, "__"), "_chk"))
	}
	return c
}

// printed returns an argument of printf, for which a string must stay a literal.
func (c *call) printed(e *ir.Expr) *ir.Expr {
	if text, ok := c.Text(e); ok {
		return literal(text)
	}
	return e
}

var conversion = regexp.MustCompile(`%([-+ #0-9.*]*)(hh|h|ll|l|j|z|t|L)?(.)`)

// printf respells a format for OpenCL C, which has no ll, j, z or t.
func (c *call) printf(args []*ir.Expr) *ir.Expr {
	e := ir.Builtin(ir.Int, "printf")
	for _, arg := range args {
		e.Args = append(e.Args, c.printed(arg))
	}
	if len(args) == 0 || e.Args[0].Op != ir.OpString {
		c.fail("the format of printf must be a string literal on a device")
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
			c.fail("printf on a device cannot do %s", text)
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
