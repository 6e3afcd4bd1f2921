package support

import (
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var voidPointer = ir.PointerTo(ir.VoidType)

// call is a call that is being translated. Its arguments have no side effects, as they are values of LLVM.
type call struct {
	Site
	name string
	args []*ir.Expr
}

func (c *call) fail(format string, args ...any) { source.Fail(c.Position(), format, args...) }

// arg returns an argument, which must be a scalar. An unsigned integer is converted to the signed type of its size.
func (c *call) arg(index int) *ir.Expr {
	if index < 0 || index >= len(c.args) || !c.args[index].Type.IsScalar() {
		c.fail("%s is called with other arguments than a device's version of it takes", c.name)
	}
	x := c.args[index]
	if x.Type.Kind == ir.Unsigned {
		return ir.Cast(x, &ir.Type{Kind: ir.Signed, Size: x.Type.Size, Align: x.Type.Align})
	}
	return x
}

// real returns an argument that must be a float or a double.
func (c *call) real(index int) *ir.Expr {
	if c.arg(index).Type.Kind != ir.Float {
		c.fail("argument %d of %s has a type that a device cannot take there", index+1, c.name)
	}
	return c.arg(index)
}

// complex returns the arguments index and index+1 as the real and imaginary parts of one complex number.
func (c *call) complex(index int) *ir.Expr {
	return ir.MakeComplex(ir.ComplexOf(c.real(index).Type), c.real(index), c.real(index+1))
}

// constant returns the value of an argument that is an integer literal or a null pointer.
func (c *call) constant(index int) (int64, bool) {
	x := c.arg(index)
	for x.Op == ir.OpCast {
		x = x.Args[0]
	}
	return x.Constant()
}

func (c *call) isZero(index int) bool {
	n, known := c.constant(index)
	return known && n == 0
}

// detail returns ": " and the text of an argument, for use in a message. It returns "" unless the argument is a string
// literal.
func (c *call) detail(index int) string {
	if index >= len(c.args) {
		return ""
	}
	text, known := c.Text(c.args[index])
	if !known {
		return ""
	}
	text, _, _ = strings.Cut(text, "\x00")
	return ": " + text
}

func (c *call) libc(name string, args ...*ir.Expr) *ir.Expr { return libc.Call(c.Site, name, args) }

func (c *call) builtin(result *ir.Type, name, text string) *ir.Expr {
	e := ir.Builtin(result, name, &ir.Expr{Op: ir.OpString, Type: ir.PointerTo(ir.Char), Text: text})
	e.At = c.Position()
	return e
}

// fault ends the program with a message once the region is over.
func (c *call) fault(message string) *ir.Expr {
	return c.builtin(ir.VoidType, "tf_fault", fmt.Sprintf("%v: %s", c.Position(), message))
}

// place returns the number of a message that names the place of the call, for __builtin_tofrom_fault_at.
func (c *call) place() *ir.Expr {
	return c.builtin(ir.Int, "tf_message", fmt.Sprintf("%v: ", c.Position()))
}

// function returns a call of the named function in variant v of this package's embedded C source.
func (c *call) function(v variant, name string, args ...*ir.Expr) *ir.Expr {
	e := c.FunctionIn(v.text(), v.rename(name), args)
	e.At = c.Position()
	return e
}

func nothing() *ir.Expr { return ir.Cast(ir.Number(0), ir.VoidType) }

// constantly is the expansion of a function that has nothing to do but to return a number.
func constantly(n int64) expansion {
	return func(*call) *ir.Expr { return ir.Number(n) }
}
