package semantics

// This file holds what the type checker must know of the compilers' builtins.

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
)

// builtinName returns "x" if e is a call of __builtin_x, and "" for any other expression.
func builtinName(e *syntax.Expr) string {
	if e.Kind != syntax.Call || e.Args[0].Kind != syntax.Name {
		return ""
	}
	name, found := strings.CutPrefix(e.Args[0].Op, "__builtin_")
	if !found {
		return ""
	}
	return name
}

// Selected resolves _Generic, __builtin_choose_expr and __builtin_tgmath to the expression that they select. It returns
// any other expression unchanged.
func (c *Checker) Selected(e *syntax.Expr) *syntax.Expr {
	name := builtinName(e)
	if e.Kind != syntax.Generic && name != "choose_expr" && name != "tgmath" {
		return e
	}
	return remember(c.selected, e, func() *syntax.Expr {
		switch {
		case name == "tgmath":
			return c.typeGenericCall(e)
		case name == "":
			return c.Selected(c.association(e))
		case len(e.Args) != 4:
			c.fail(e.Start, "__builtin_choose_expr takes three arguments")
		case c.mustBeInteger(e.Args[1]) != 0:
			return c.Selected(e.Args[2])
		}
		return c.Selected(e.Args[3])
	})
}

func (c *Checker) association(e *syntax.Expr) (chosen *syntax.Expr) {
	t := c.ValueType(e.Args[0])
	if t.Bits > 0 {
		// In GCC a bit-field has a distinct type, unless it is exactly as wide as a basic integer type.
		t = t.with(func(t *Type) {
			if c.dialect.clang || t.Kind == Bool || t.Bits == 8*t.size {
				t.Bits = 0
			} else if slices.Contains([]int64{8, 16, 32}, t.Bits) {
				*t = *integerOf(t.Bits/8, t.Signed)
			}
		})
	}
	for i, written := range e.Types {
		switch {
		case written == nil:
			chosen = e.Args[i+1]
		case sameType(t, c.WrittenType(written)):
			return e.Args[i+1]
		}
	}
	if chosen == nil {
		c.fail(e.Start, "_Generic has no choice for the type %s", t)
	}
	return chosen
}

// typeGenericCall resolves __builtin_tgmath(functions..., args...), which GCC's tgmath.h expands to. It returns a call
// of the function that suits the arguments.
func (c *Checker) typeGenericCall(e *syntax.Expr) *syntax.Expr {
	first := c.pointee(e.Args[1])
	split := len(e.Args) - len(first.Params)
	functions, args := e.Args[1:split], e.Args[split:]
	// Only the arguments whose parameter types differ between the functions take part in the choice.
	var wanted *Type
	deciding := 0
	for i, arg := range args {
		if !slices.ContainsFunc(functions, func(f *syntax.Expr) bool { return !Compatible(c.pointee(f).Params[i], first.Params[i]) }) {
			continue
		}
		t := c.ValueType(arg)
		if t.IsInteger() {
			t = doubleType
		}
		if deciding = i; wanted != nil {
			t = c.common(wanted, t)
		}
		wanted = t
	}
	for _, f := range functions {
		t := c.pointee(f).Params[deciding]
		if wanted != nil && t.part().size >= wanted.part().size && (t.Kind == Complex || wanted.Kind != Complex) {
			return &syntax.Expr{Kind: syntax.Call, Span: e.Span, Text: e.Text, Args: append([]*syntax.Expr{f}, args...)}
		}
	}
	c.fail(e.Start, "tgmath.h has no function for these arguments")
	return nil
}

// specialValue matches the builtins that give infinity or NaN, and their suffix for the type.
var specialValue = regexp.MustCompile(`^(?:inf|huge_val|nan)(|f|l|q|f\d+x?)$`)

// signature returns the type of the function that the call e calls.
func (c *Checker) signature(e *syntax.Expr) *Type {
	t := c.pointee(e.Args[0])
	if t.Kind != Function {
		c.fail(e.Start, "%s is not a function", e.Args[0].Text)
	}
	return t
}

func (c *Checker) callType(e *syntax.Expr) *Type {
	t := c.signature(e)
	if t != functionType {
		return t.Elem
	}
	name, args := builtinName(e), e.Args[1:]
	if suffix := specialValue.FindStringSubmatch(name); suffix != nil {
		return c.floatingLiteral(e, "0.0", cmp.Or(suffix[1], "d")).Type
	}
	switch callee := e.Args[0].Op; {
	case name == "types_compatible_p", name == "constant_p", name == "classify_type":
		return intType
	case name == "va_arg" && len(args) == 2:
		return c.TypeOf(args[1])
	case name == "complex" && len(args) == 2:
		return complexOf(c.ValueType(args[0]))
	case libc.Has(callee):
		return c.libraryResult(callee, e)
	case name != "":
		c.fail(e.Start, "%s is not available on a device", callee)
	}
	return intType
}

// libraryResult returns the result type of a call of a device library function that has no prototype.
func (c *Checker) libraryResult(name string, e *syntax.Expr) *Type {
	// Have the library translate the call with placeholder arguments, and keep only the type of the result.
	trial := c.module.newBuilder(c, c.Unit.Position(e.Start))
	var args []*ir.Expr
	for _, arg := range e.Args[1:] {
		args = append(args, trial.standIn(arg))
	}
	result := libc.Call(site{trial}, name, args).Type
	// An atomic builtin returns the type that its first argument points to. Take that type from C, since the
	// intermediate form has less detail.
	if strings.HasPrefix(name, "__sync_") || strings.HasPrefix(name, "__atomic_") {
		if len(args) > 0 && args[0].Type.Kind == ir.Pointer && args[0].Type.Elem.Equal(result) && result.Kind != ir.Void {
			return c.pointee(e.Args[1]).unqualified()
		}
	}
	return c.typeFromIR(result)
}

// standIn returns a placeholder for arg in libraryResult's trial translation. It has the argument's type, and its value
// if that is constant, but refers to none of the program's variables.
func (b *Builder) standIn(arg *syntax.Expr) *ir.Expr {
	t := b.ValueType(arg)
	switch constant := b.strict.evaluate(arg); {
	case standardStream(arg) != 0:
		return streamValue(arg)
	case constant != nil && (constant.Base == nil || constant.Base == b.Selected(arg) && constant.Base.Kind == syntax.String):
		return b.Value(arg)
	case t.Bits > 0:
		t = b.promote(t)
	}
	return b.Temporary("argument", b.Usable(t, arg.Start))
}

func (c *Checker) typeFromIR(t *ir.Type) *Type {
	switch t.Kind {
	case ir.Bool:
		return boolType
	case ir.Signed, ir.Unsigned:
		return integerOf(t.Size, t.Kind == ir.Signed)
	case ir.Half, ir.Float:
		return map[int64]*Type{2: halfType, 4: floatType, 8: doubleType}[t.Size]
	case ir.Complex:
		return complexOf(c.typeFromIR(t.Part()))
	case ir.Pointer:
		if t.Elem.Equal(ir.Char) {
			return pointerTo(c.charType())
		}
		return pointerTo(c.typeFromIR(t.Elem))
	}
	return voidType
}
