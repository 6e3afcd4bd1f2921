package libc

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// call is a call that is being translated.
type call struct {
	Site
	name  string
	args  []*ir.Expr
	steps []*ir.Expr // evaluated in order, before the expression that the expansion returns
}

func (c *call) fail(format string, args ...any) { source.Fail(c.Position(), format, args...) }

func (c *call) takes(count int) {
	if len(c.args) != count {
		c.fail("%s takes %d arguments, not %d", c.name, count, len(c.args))
	}
}

func (c *call) takesAtLeast(count int) {
	if len(c.args) < count {
		c.fail("%s takes at least %d arguments", c.name, count)
	}
}

// require refuses the call, naming argument index, unless suitable is true.
func (c *call) require(index int, suitable bool) {
	if !suitable {
		c.fail("argument %d of %s has a type that a device cannot take there", index+1, c.name)
	}
}

// converted returns argument index converted to t, which is a number or a pointer type.
func (c *call) converted(index int, t *ir.Type) *ir.Expr {
	from := c.args[index].Type
	c.require(index, from.IsNumber() && t.IsNumber() || from.IsInteger() || from.Kind == ir.Pointer && (t.Kind == ir.Pointer || t.IsInteger()))
	return exactly(c.args[index], t)
}

// real returns an argument that must be a real number. A Half becomes a float.
func (c *call) real(index int) *ir.Expr {
	x := ir.Widen(c.args[index])
	c.require(index, x.Type.IsArithmetic())
	return x
}

// exactly is like ir.Cast, but the result has type t even for a constant, which ir.Cast would leave with its promoted
// type. That matters because the types of its arguments select the instance of a template.
func exactly(x *ir.Expr, t *ir.Type) *ir.Expr {
	if x = ir.Cast(x, t); !x.Type.Equal(t) {
		return &ir.Expr{Op: ir.OpCast, Type: t, Args: []*ir.Expr{x}}
	}
	return x
}

func (c *call) do(step *ir.Expr) { c.steps = append(c.steps, step) }

// hold evaluates a value now, and returns an expression for it that may be used any number of times.
func (c *call) hold(name string, value *ir.Expr) *ir.Expr {
	if value.Op == ir.OpLiteral {
		return value
	}
	return c.variable(name, value)
}

// variable stores a value in a new temporary.
func (c *call) variable(name string, value *ir.Expr) *ir.Expr {
	v := c.Temporary(name, value.Type)
	c.do(ir.Assign(v, value))
	return v
}

// ignore evaluates values only for their side effects.
func (c *call) ignore(values ...*ir.Expr) {
	for _, value := range values {
		if value.HasEffects() {
			c.do(ir.Cast(value, ir.VoidType))
		}
	}
}

func (c *call) builtin(result *ir.Type, name string, args ...*ir.Expr) *ir.Expr {
	e := ir.Builtin(result, name, args...)
	e.At = c.Position()
	return e
}

func (c *call) function(name string, args ...*ir.Expr) *ir.Expr {
	e := c.Function(Prefix+name, args)
	e.At = c.Position()
	return e
}

// fault ends the program with a message once the region is over.
func (c *call) fault(message string) *ir.Expr {
	return c.builtin(ir.VoidType, "tf_fault", literal(fmt.Sprintf("%v: %s", c.Position(), message)))
}

func literal(text string) *ir.Expr { return &ir.Expr{Op: ir.OpString, Type: charPointer, Text: text} }

func nothing() *ir.Expr { return ir.Cast(ir.Number(0), ir.VoidType) }

// constant returns the value of an integer literal, which may have been converted.
func constant(e *ir.Expr) (int64, bool) {
	if e.Op == ir.OpCast && (e.Type.IsInteger() || e.Type.Kind == ir.Pointer) {
		n, ok := constant(e.Args[0])
		return ir.Truncate(n, e.Type), ok
	}
	return e.Constant()
}
